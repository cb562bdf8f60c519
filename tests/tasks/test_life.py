"""Life through its stages, from moment series whose damage is known by counting them uncut."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from shm_core.fatigue import count_cycles, miner_damage
from tests.life_sites import CURVE, conditions, modelled, run, sensed, sine


def test_damage_equals_that_of_the_uncut_signal_also_across_a_months_end(tmp_path):
    noise = np.random.default_rng(1).normal(size=(96, 50))
    moments = 5 * noise + 60 * np.sin(np.arange(noise.size) / 700).reshape(noise.shape)
    row, store = run(tmp_path, sensed(moments, [30.0] * 96))
    assert row["damage"] == pytest.approx(miner_damage(count_cycles(moments.ravel()), CURVE), rel=2e-3)
    assert row["damage_slow"] > row["damage_virtual"] > 0
    assert row["damage_slow"] + row["damage_virtual"] == pytest.approx(row["damage"])
    assert (row["sector_deg"], row["covered_share"]) == (30, 1)
    assert store.read("life_history")["damage"].is_sorted()


def test_a_step_across_a_gap_is_no_cycle(tmp_path):
    row, _ = run(tmp_path, sensed([sine(10), None, sine(10) + 300], [0.0] * 3))
    assert row["damage_slow"] == 0
    assert row["damage"] == pytest.approx(1.5 * row["damage_virtual"])


def test_a_turning_nacelle_spreads_the_damage_and_unknown_yaw_does_not(tmp_path):
    series = [sine(10), None] * 7 + [sine(10)]
    fixed, turning, unknown = (
        run(tmp_path / name, sensed(series, yaws))[0]
        for name, yaws in (("a", [0.0] * 15), ("b", [0.0] * 8 + [90.0] * 7), ("c", [None] * 15))
    )
    assert turning["damage"] == pytest.approx(fixed["damage"] / 2)
    assert unknown["damage"] == pytest.approx(fixed["damage"])
    assert unknown["sector_deg"] is None
    assert "Yaw is unknown" in unknown["note"]


def test_gaps_are_filled_by_wind_and_not_by_the_average(tmp_path):
    winds = [5.0] * 50 + [15.0] * 50
    truth = [1e-7] * 50 + [1e-5] * 50
    row, _ = run(tmp_path, {"fatigue": modelled(truth[:55]), "conditions": conditions(winds)})
    assert row["damage"] == pytest.approx(sum(truth))
    assert row["damage_filled"] == pytest.approx(45e-5)
    assert row["covered_share"] == row["scada_share"] == pytest.approx(0.55)
    assert row["damage_per_year"] == pytest.approx(np.mean(truth) * 8766)
    assert row["years_left_low"] < row["years_left"] < row["years_left_high"]
    assert "indicative" in row["note"]


def test_each_record_counts_once_from_its_best_source_and_flagged_rows_not_at_all(tmp_path):
    tables = sensed([sine(10), None, None, None], [0.0] * 4)
    own = tables["fatigue"].filter(m=3, direction="FA")["damage"].item()
    flagged = modelled([0, 0, 0, 1.0], flag="unfamiliar").filter(pl.col("damage") > 0)
    tables["fatigue"] = pl.concat([tables["fatigue"], modelled([5e-6] * 3), flagged])
    row, _ = run(tmp_path, tables | {"conditions": conditions([8.0] * 4)})
    assert (row["damage_virtual"], row["damage_scada"]) == pytest.approx((own, 1e-5), rel=2e-3)
    assert (row["virtual_share"], row["scada_share"], row["covered_share"]) == pytest.approx((0.25, 0.5, 0.75))


def test_earlier_years_are_filled_and_the_alarm_does_not_look_ahead(tmp_path):
    hours, rate = 24 * 130, 1 / (10 * 8766)  # a life of ten years
    more = ", commissioned = 2016-03-10"
    rows = {}
    for name, length in (("whole", hours), ("part", 24 * 70)):
        tables = {"fatigue": modelled([rate] * length), "conditions": conditions([9.0] * length)}
        rows[name] = run(tmp_path / name, tables, more)
    row, store = rows["whole"]
    years = (row["time"] - row["since"]).days / 365.25
    assert row["life_used"] == pytest.approx(years / 10, rel=1e-3)
    assert row["years_left"] == pytest.approx(10 - years, rel=1e-2)
    assert row["design_years_left"] == pytest.approx(25 - years, rel=1e-3)
    assert store.read("alarms")["raised_at"].to_list() == [datetime(2024, 4, 1, tzinfo=UTC)]
    assert store.read("alarms").equals(rows["part"][1].read("alarms"))


def test_a_commissioning_day_after_the_first_record_is_doubted(tmp_path):
    row, _ = run(tmp_path, sensed([sine(50)] * 3, [0.0] * 3), ", commissioned = 2028-06-01")
    assert "Check `commissioned`" in row["note"]
