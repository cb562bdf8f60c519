from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from shm_core.errors import StoreError
from shm_core.simulate import fleet
from shm_core.structure import Adjustment, build_beam
from shm_core.structure.measured import MeasuredMode, persistent_modes, tracked_modes
from shm_core.structure.scour import Shift, equivalent_scour
from shm_core.structure.updating import Tuning, update_model

STRUCTURE = fleet.design().structure.with_rotor(8000)


def measured(adjustment=None, orders=2, off=1.0):
    return [
        MeasuredMode(direction, off * frequency, 0.002, 100)
        for direction in ("FA", "SS")
        for frequency in build_beam(STRUCTURE, direction, adjustment, element_m=2).frequencies_hz[:orders]
    ]


@pytest.mark.parametrize("factor", [0.1, 10.0])
def test_soil_wrong_tenfold_is_recovered(factor):
    tuning = update_model(STRUCTURE, measured(Adjustment(soil=factor))).tuning
    assert abs(np.log(tuning.adjustment.soil / factor)) < max(tuning.soil_spread, 0.25)
    assert abs(np.log(tuning.adjustment.soil / factor)) < 0.6


def test_a_right_model_is_left_alone_despite_scatter_and_blade_modes():
    strangers = [MeasuredMode("FA", 0.65, 0.002, 100), MeasuredMode("SS", 1.45, 0.002, 100)]
    update = update_model(STRUCTURE, measured(off=1.004) + strangers)
    assert update.tuning.adjustment == Adjustment()
    assert update.tuning.soil_spread < Tuning().soil_spread
    assert not set(strangers) & set(update.matches.values())


def test_a_wrong_top_mass_is_not_blamed_on_the_soil():
    found = update_model(STRUCTURE, measured(Adjustment(top_mass=1.25))).tuning.adjustment
    assert found.top_mass == pytest.approx(1.25, abs=0.07)
    assert 0.75 < found.soil < 1.3


def test_modes_of_unknown_direction_serve_and_foreign_ones_do_not():
    anywhere = [MeasuredMode(None, mode.frequency_hz) for mode in measured(Adjustment(soil=0.2))[:2]]
    assert update_model(STRUCTURE, anywhere).tuning.adjustment.soil == pytest.approx(0.2, rel=0.3)
    assert not update_model(STRUCTURE, [MeasuredMode("FA", 0.6), MeasuredMode("FA", 1.2)]).matches


def test_recurring_candidates_become_modes():
    random, start = np.random.default_rng(0), datetime(2024, 1, 1, tzinfo=UTC)
    rows = [
        (start + timedelta(minutes=10 * record), "FA", frequency, 2.0, harmonic)
        for record in range(100)
        for frequency, harmonic in (
            (random.normal(0.3, 0.002), False), (random.normal(1.5, 0.01), False), (0.5, True),
            (random.uniform(0.1, 4), False),
        )
    ]  # fmt: skip
    table = pl.DataFrame(rows, ["time", "direction", "frequency_hz", "damping_pct", "harmonic"], orient="row")
    assert sorted(mode.frequency_hz for mode in persistent_modes(table)) == pytest.approx([0.3, 1.5], rel=0.003)
    assert persistent_modes(table.clear()) == []


def test_tracked_modes_are_taken_at_standstill():
    table = pl.DataFrame(
        {"mode": "FA1", "direction": "FA", "state": ["idling"] * 40 + ["rated_power"] * 90}
        | {"frequency_hz": [0.23] * 40 + [0.245] * 80 + [None] * 10}
    )
    assert [(mode.frequency_hz, mode.records) for mode in tracked_modes(table)] == [(0.23, 40)]


def test_a_stored_model_reads_back_and_a_newer_one_is_refused(tmp_path):
    tuning = Tuning(Adjustment(soil=0.4, top_mass=1.02), 0.3)
    tuning.save(tmp_path)
    assert Tuning.load(tmp_path) == tuning
    (tmp_path / "beam.json").write_text('{"format": 99}')
    with pytest.raises(StoreError, match="Upgrade"):
        Tuning.load(tmp_path)


def shifts(adjustment):
    return [
        Shift(before.direction, before.frequency_hz, 100 * (after.frequency_hz / before.frequency_hz - 1), 0.03)
        for before, after in zip(measured(), measured(adjustment), strict=True)
    ]


@pytest.mark.parametrize(("depth_m", "relief"), [(1.0, 0.0), (2.5, 0.0), (4.0, 1.0)])
def test_scour_depth_holds_the_planted_one(depth_m, relief):
    scour = equivalent_scour(
        STRUCTURE, Tuning(soil_spread=0.2), shifts(Adjustment(scour_m=depth_m, stress_relief=relief))
    )
    assert scour.low_m < depth_m < scour.high_m < 4 * scour.low_m
    assert "look the same" in scour.message and "proportions" not in scour.message


def test_what_scour_cannot_explain_is_said():
    assert "proportions" in equivalent_scour(STRUCTURE, Tuning(), shifts(Adjustment(top_mass=1.1))).message
    rise = equivalent_scour(STRUCTURE, Tuning(), shifts(Adjustment(soil=1.5)))
    assert rise.depth_m is None and "rise" in rise.message
    assert equivalent_scour(STRUCTURE, Tuning(), [Shift("FA", 0.6, -1, 0.1)]).depth_m is None
