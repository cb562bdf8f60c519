from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from shm_core.simulate.environment import Turbine, simulate_scada, simulate_weather

START = date(2024, 1, 1)


@pytest.fixture(scope="module")
def weather():
    return simulate_weather(START, 730, seed=1)


def test_the_climate_is_that_of_the_north_sea(weather):
    by_month = weather.group_by(pl.col("time").dt.month()).mean().sort("time")
    assert 8.3 < weather["wind_speed_ms"].mean() < 10.3
    assert 0.8 < weather["wave_height_m"].mean() < 1.6
    assert np.corrcoef(weather["wind_speed_ms"], weather["wave_height_m"])[0, 1] > 0.7
    assert by_month["sea_temperature_c"][7] - by_month["sea_temperature_c"][1] > 10


def test_the_tide_is_led_by_the_moon(weather):
    spectrum = np.abs(np.fft.rfft(weather["tide_m"].to_numpy()))
    assert 1 / np.fft.rfftfreq(weather.height, 1 / 6)[spectrum.argmax()] == pytest.approx(12.42, abs=0.02)


def test_a_longer_run_begins_with_the_shorter_one(weather):
    short = simulate_weather(START, 3, seed=1)
    assert_frame_equal(short, weather.head(short.height))
    assert_frame_equal(simulate_scada(short, seed=2), simulate_scada(weather, seed=2).head(short.height))


def test_the_controller_keeps_its_limits(weather):
    scada = simulate_scada(weather, Turbine(), seed=2)
    running = scada.filter(pl.col("true_state") == "production")
    assert set(scada["true_state"]) == {"production", "curtailed", "idling", "parked"}
    assert running["rotor_speed_rpm"].is_between(6.5, 10.5).all()
    assert running.filter(pl.col("wind_speed_ms") > 17)["power_kw"].min() > 7900
    assert (scada["true_state"] == "parked").mean() == pytest.approx(0.04, abs=0.02)
