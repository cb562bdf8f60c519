from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks import troubles
from shm_core.conditions.daily import YAW, Reference, daily_conditions
from shm_core.conditions.tide import Tide
from shm_core.conditions.watch import find_faults, signals_of, trusted
from shm_core.readers import read_table
from shm_core.simulate.environment import simulate_scada, simulate_weather
from shm_core.times import day_number

START = date(2024, 3, 1)
EVENT = START + timedelta(50)
WEATHER = simulate_weather(START, 100, 3)
FARM = [
    simulate_scada(WEATHER, seed=seed).join(WEATHER.drop("wind_speed_ms", "wind_direction_deg"), on="time")
    for seed in range(3)
]
REFERENCE = Reference.fit(FARM[0].filter(troubles.during(START, 30)))


def signals(rows):
    return signals_of(daily_conditions(rows, REFERENCE, 10))


def faults(rows, neighbours=(), reference=REFERENCE, first=START):
    days = signals_of(daily_conditions(rows, reference, 10))
    active = rows["time"].dt.epoch("d").unique().sort().to_numpy()
    return find_faults(days, active, day_number(first) + 30, reference.tide, [signals(one)[YAW] for one in neighbours])


def test_healthy_conditions_have_no_fault():
    assert faults(FARM[0], FARM[1:]) == []


@pytest.mark.parametrize(
    ("trouble", "signal", "kind", "size", "within"),
    [
        (troubles.lost_gauge, "tide_m", "gap", 0, 2),
        (troubles.wrong_datum, "tide_m", "datum", 0.5, 12),
        (troubles.late_clock, "tide_m", "clock", 60, 2),
        (troubles.stuck_temperature, "sea_temperature_c", "stuck", None, 21),
        (troubles.turned_north, "yaw_deg", "north", 20, 2),
    ],
)
def test_a_fault_is_named_with_its_size_and_ends_with_it(trouble, signal, kind, size, within):
    (fault,) = faults(trouble(FARM[0], EVENT, 30))
    assert (fault.signal, fault.kind) == (signal, kind) and 0 <= fault.raised - day_number(EVENT) < within
    assert 30 <= fault.cleared - day_number(EVENT) <= 38
    assert size is None or fault.size == pytest.approx(size, rel=0.3)


def test_a_north_that_turns_the_wind_direction_too_shows_against_the_neighbours_and_blames_neither():
    turned = troubles.turned_north(FARM[0], EVENT, 99).with_columns(wind_direction_deg=pl.col("yaw_deg"))
    assert faults(turned) == [] == faults(FARM[1], [turned, FARM[2]])
    assert [one.kind for one in faults(turned, FARM[1:])] == ["north"]


def test_the_predicted_tide_stands_in_for_a_faulty_gauge():
    wrong = troubles.wrong_datum(FARM[0], EVENT, 99, 1.5)
    used = trusted(wrong, faults(wrong), REFERENCE.tide).with_columns(true=FARM[0]["tide_m"]).drop_nulls("tide_error_m")
    assert len(used) > 40 * 144 and np.sqrt(((used["tide_m"] - used["true"]) ** 2).mean()) < 0.25


def test_a_measured_gauge_is_predicted_beyond_its_record_and_raises_no_fault(reference_data):
    rows = read_table(next((reference_data / "metocean").glob("*.noos")))
    time = pl.col("time").cast(pl.Int64).cast(pl.String).str.to_datetime("%Y%m%d%H%M", time_zone="UTC")
    rows = rows.select(time, tide_m="waterlevel")
    first = rows["time"][0].date() + timedelta(1)
    reference = Reference.fit(rows.filter(troubles.during(first, 30)))
    later = rows.filter(pl.col("time").dt.date() >= first + timedelta(30)).drop_nulls()
    error = later["tide_m"].to_numpy() - reference.tide.predict(later["time"].dt.epoch("s").to_numpy())
    assert error.std() < 0.3 * later["tide_m"].std()
    assert faults(rows, reference=reference, first=first) == []


def test_under_a_week_gives_no_prediction():
    assert Tide.fit(3600 * np.arange(100), np.sin(np.arange(100) / 2)) is None
