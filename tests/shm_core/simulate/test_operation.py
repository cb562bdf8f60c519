from datetime import date

import numpy as np
import pytest
from scipy import signal

from shm_core.simulate import fleet
from shm_core.simulate.environment import simulate_weather
from shm_core.simulate.excitation import Synthesiser, wave_spectra
from shm_core.structure import Adjustment

ROW = fleet.turbine_conditions(simulate_weather(date(2025, 1, 1), 1), 0).row(0, named=True) | {"tide_m": 0.0}
RUNNING = ROW | {
    "true_state": "production",
    "wind_speed_ms": 8.0,
    "rotor_speed_rpm": 8.0,
    "power_limit_kw": 8e3,
}
PARKED = ROW | {"true_state": "parked", "rotor_speed_rpm": 0.0}


@pytest.fixture(scope="module")
def plant():
    return fleet.plant()


def peak_hz(records, low_hz, high_hz):
    lines_hz, density = signal.welch(np.array(records), 10.0, nperseg=3000)
    return lines_hz[np.argmax(density.mean(axis=0) * ((lines_hz > low_hz) & (lines_hz < high_hz)))]


def test_the_mean_moment_is_thrust_times_lever_and_tilt_shows_in_the_accelerometer(plant):
    response = plant.respond(RUNNING | {"wind_speed_std_ms": 0.2}, 0)
    thrust_kn = 0.5e-3 * 1.225 * np.pi * 82**2 * 8.0**2 * 0.75
    assert response.moment("FA", -27).mean() == pytest.approx(thrust_kn * (106.5 + 27), rel=0.15)
    assert -0.15 < response.acceleration("FA", 104).mean() < -0.02
    assert response.scada["wind_speed"].std() == pytest.approx(0.2)


def test_spectra_peak_at_the_beams_modes_and_at_the_blade_passing(plant):
    parked = [plant.respond(PARKED, seed).acceleration("SS", 62) for seed in range(8)]
    assert [peak_hz(parked, 0.1, 0.5), peak_hz(parked, 0.9, 1.6)] == pytest.approx(
        plant.frequencies_hz("SS")[:2], rel=0.015
    )
    steady = [plant.respond(RUNNING | {"wind_speed_std_ms": 0.3}, seed).acceleration("FA", 104) for seed in range(4)]
    assert peak_hz(steady, 0.36, 0.6) == pytest.approx(3 * 8.0 / 60, rel=0.03)


def test_tide_and_scour_lower_the_second_mode_more_than_the_first(plant):
    scoured = fleet.plant(Adjustment(scour_m=2)).frequencies_hz("SS")
    for first, second in (plant.frequencies_hz("SS", 2.0)[:2], scoured[:2]) / plant.frequencies_hz("SS")[:2]:
        assert second < first < 1


def test_the_sea_has_its_significant_height():
    make = Synthesiser(60_000, 5.0, np.random.default_rng(0))
    variance = sum(make.series(spectrum).var() for spectrum in wave_spectra(ROW, make).values())
    assert 4 * np.sqrt(variance) == pytest.approx(ROW["wave_height_m"], rel=0.05)
