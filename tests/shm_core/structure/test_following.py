from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from shm_core.simulate import fleet
from shm_core.structure import Adjustment, build_beam
from shm_core.structure.following import follow_scour
from shm_core.structure.tuning import BeamModel, Tuning, open_beam_model

STRUCTURE, START = fleet.design().structure.with_rotor(8000), datetime(2024, 1, 1, tzinfo=UTC)


def frequencies(adjustment):
    return {one: build_beam(STRUCTURE, one, adjustment, element_m=2).frequencies_hz[:2] for one in ("FA", "SS")}


def daily(*spells):
    """Rows of `daily_residuals` for spells of so many days with an adjustment."""
    healthy, random = frequencies(None), np.random.default_rng(0)
    days = [now for count, adjustment in spells for now in [frequencies(adjustment)] * count]
    rows = [
        (
            START + timedelta(day),
            f"{one}{k + 1}",
            one,
            hz,
            100 * (now[one][k] / hz - 1) + random.normal(0, 0.08),
            0.08,
            0.0,
        )
        for day, now in enumerate(days)
        for one in healthy
        for k, hz in enumerate(healthy[one])
    ]
    columns = ["time", "mode", "direction", "reference_hz", "shift_pct", "shift_std_pct", "allowance_pct"]
    return pl.DataFrame(rows, columns, orient="row")


def test_the_model_takes_on_scour_as_it_comes_and_gives_it_up_after_backfill():
    hole = [Adjustment(scour_m=depth, stress_relief=0.5) for depth in (1.5, 3.0)]
    rows = daily((30, None), (20, hole[0]), (20, hole[1]), (10, None))
    steps = follow_scour(STRUCTURE, Tuning(), rows)
    assert [(step.valid_from - START.date()).days for step in steps] == [30, 50, 70]
    assert [step.scour_m for step in steps] == pytest.approx([1.5, 3.0, 0], abs=0.2)
    assert follow_scour(STRUCTURE, Tuning(), rows.filter(pl.col("time") < START + timedelta(53))) == steps[:2]


@pytest.mark.parametrize(
    "spell", [(200, None), (1, Adjustment(scour_m=3)), (9, Adjustment(top_mass=1.03)), (9, Adjustment(water_mass=1.15))]
)
def test_noise_one_odd_day_ice_and_marine_growth_are_no_scour(spell):
    assert follow_scour(STRUCTURE, Tuning(), daily((10, None), spell, (10, None))) == []


def test_the_stored_model_predicts_frequencies_for_scour_and_tide(tmp_path):
    tuning = Tuning(Adjustment(soil=0.5), 0.3, (Adjustment(soil=0.4, water_mass=0.9),))
    BeamModel(STRUCTURE, tuning).save(tmp_path)
    model = open_beam_model(tmp_path)
    still, flood, scoured = model.predict(model.example())["fa2_hz"]
    assert model.tuning == tuning and scoured < flood < still
    assert still == pytest.approx(build_beam(STRUCTURE, "FA", tuning.adjustment).frequencies_hz[1], rel=1e-3)
    assert model.predict(pl.DataFrame({"scour_m": [None, 0]}))["fa2_hz"].to_list() == [None, still]
    with pytest.raises(ValueError, match="stands in 32 m"):
        model.predict(pl.DataFrame({"scour_m": [40.0]}))
