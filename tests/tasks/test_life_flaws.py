"""Outages and flawed gauges must not make a life look longer, or surer, than it is."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from shm_core.fatigue.damage import miner_damage
from shm_core.fatigue.hot_spots import hot_spot_key
from shm_core.fatigue.rainflow import count_cycles
from shm_core.fatigue.rows import hot_spot_rows
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from tests.life_sites import CURVE, DETAIL, HOUR, SITE, START, conditions, run

WAVE = np.sin(np.linspace(0, 600 * np.pi, 1201))
COMMISSIONED = ", commissioned = 2015-01-01"


@cache
def record(north_mpa, east_mpa, mean_mpa):
    stresses = {"N": north_mpa and np.roll(WAVE, 1) * north_mpa, "E": WAVE * east_mpa + mean_mpa}
    moments = {name: stress / DETAIL.mpa_per_knm for name, stress in stresses.items() if np.any(stress)}
    labels = {"time": START, "location": "weld", "source": "measured"}
    key, headings = hot_spot_key(SITE, SITE.type_of("T"), "weld"), {name: 90 * (name == "E") for name in moments}
    return hot_spot_rows(
        moments, len(WAVE) / 3600, DETAIL, [3, 4, 5], headings_deg=headings, hot_spot_key=key, **labels
    )


def gauged(east_mpa, north_mpa=1.0, mean_mpa=lambda hour: 0.0):
    """Tables from two gauges on the tower, given the amplitude at the eastern one by hour."""
    fatigue, sectors = [], []
    for hour, amplitude in east_mpa.items():
        rows, sector = record(north_mpa, amplitude, mean_mpa(hour))
        time = {"time": START + hour * HOUR}
        fatigue += [row | time for row in rows]
        sectors.append(sector | time)
    return {"fatigue": FATIGUE.frame(fatigue), "sector_damage": SECTOR_DAMAGE.frame(sectors)}


@pytest.fixture(scope="module")
def summer():
    """A year's winds, the gauges of five calm weeks, and the year's true damage."""
    hours = np.arange(24 * 366)
    seasons = 9 + 3 * np.cos(2 * np.pi * hours / len(hours))
    winds = np.clip(np.round(seasons * np.random.default_rng(0).weibull(2.2, len(hours)) / 0.886), 1, 25)
    truth = sum((winds == one).sum() * miner_damage(count_cycles(WAVE * (4 + one)), CURVE) for one in np.unique(winds))
    return winds, gauged({hour: 4 + winds[hour] for hour in range(24 * 160, 24 * 195)}), truth


def test_a_campaign_with_scada_for_under_half_of_it_is_still_weighed_by_the_year(summer, tmp_path):
    winds, tables, truth = summer
    scada = conditions(winds, yaw=90.0, state="producing")
    scada = scada.filter(~pl.int_range(pl.len()).is_between(24 * 160, 24 * 179))
    life, _ = run(tmp_path, tables | {"conditions": scada}, COMMISSIONED)
    assert life["damage_per_year_low"] < truth < life["damage_per_year_high"]


def test_weather_that_misses_the_campaign_does_not_narrow_the_range(summer, tmp_path):
    winds, tables, _ = summer
    hindcast = conditions(winds, state="missing_scada").with_columns(
        pl.col("time").dt.offset_by("-367d"), load_range=pl.lit(None, pl.String)
    )
    alone, _ = run(tmp_path / "alone", tables, COMMISSIONED)
    life, _ = run(tmp_path / "beside", tables | {"conditions": hindcast}, COMMISSIONED)
    assert life["damage_per_year_high"] == pytest.approx(alone["damage_per_year_high"])
    assert "35 days of weather" in life["note"]


def test_an_outage_of_yaw_leaves_the_damage_in_its_sector(tmp_path):
    tables, rates = gauged(dict.fromkeys(range(24 * 20), 15.0), north_mpa=5.0), []
    for hours in (0, 24 * 8):
        yaw = [None if hour < hours else 90.0 for hour in range(24 * 20)]
        scada = conditions([9.0] * len(yaw), yaw=yaw, state="producing")
        life, _ = run(tmp_path / str(hours), tables | {"conditions": scada}, COMMISSIONED)
        rates.append(life["damage_per_year"])
    assert rates[1] == pytest.approx(rates[0], rel=0.1) and "no yaw beside them for 40%" in life["note"]


@pytest.mark.parametrize("gain", [0.5, 0.01])
def test_a_gauge_that_comes_loose_is_named_with_its_days(tmp_path, gain):
    tables = gauged({hour: 15.0 * (gain if hour >= 96 else 1) for hour in range(240)}, north_mpa=0.0)
    life, _ = run(tmp_path, tables | {"conditions": conditions([9.0] * 240, state="producing")})
    assert ("On 6 days from 2024-02-03 to 2024-02-08" in life["note"]) == (gain < 0.1)


def test_the_range_of_a_lone_gauge_reaches_a_load_twice_its_own(tmp_path):
    both, _ = run(tmp_path / "both", gauged(dict.fromkeys(range(48), 7.5), north_mpa=15.0))
    lone, _ = run(tmp_path / "lone", gauged(dict.fromkeys(range(48), 7.5), north_mpa=0.0))
    assert lone["damage"] < both["damage"] / 10 and lone["damage_high"] > both["damage"]


@pytest.mark.parametrize("step", [1, 2])
def test_records_that_join_no_neighbour_say_that_slow_cycles_are_unseen(tmp_path, step):
    tables = gauged(dict.fromkeys(range(0, 96, step), 5.0), mean_mpa=lambda hour: 20.0 * (hour % 3))
    assert ("No gauge or thrust shows" in run(tmp_path, tables)[0]["note"]) == (step == 2)
