"""Cycles across records where no gauge gives the mean, against a simulated signal that is counted uncut."""

import polars as pl
import pytest

from benchmarks.validation.fatigue import conditions_of, counted, life, uncut_damage
from benchmarks.validation.fatigue_cases import moments, weather


@pytest.fixture(scope="module")
def days():
    records = weather(5, seed=2)
    load = moments(records, seed=2, rate_hz=1.0, sea=0.6)
    return records, load, uncut_damage(load)


def test_scadas_thrust_gives_the_low_frequency_cycles_of_records_without_a_mean(days):
    records, load, truth = days
    row = life(counted(records, load, gauged=False) | {"conditions": conditions_of(records)})
    assert row["damage_virtual"] < 0.8 * truth
    assert row["damage"] == pytest.approx(truth, rel=0.1)
    assert row["damage_low"] < truth < row["damage_high"]


def test_a_gauge_calibrates_the_thrust_and_its_zero_makes_no_cycle(days):
    records, load, truth = days
    shifted = type(load)(load.north_east + 4e5, load.rate_hz)
    tables, is_gauged = counted(records, shifted), pl.col("time") < records["time"][300]
    estimates = tables["fatigue"].with_columns(source=pl.lit("scada"), del_mean="del", hot_spot_key=None)
    tables = {name: rows.filter(is_gauged) for name, rows in tables.items()}
    tables["fatigue"] = pl.concat([tables["fatigue"], estimates], how="vertical_relaxed")
    row = life(tables | {"conditions": conditions_of(records)})
    assert row["thrust_factor"] > 1.04
    assert row["damage"] == pytest.approx(truth, rel=0.05)
