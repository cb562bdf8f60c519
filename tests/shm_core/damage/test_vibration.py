from datetime import UTC, datetime

import numpy as np
import pytest

from shm_core.damage.vibration import vibration_rows
from shm_core.signals import Record, Sensor
from shm_core.site.model import TurbineType
from shm_core.site.sources import Channel

START = datetime(2025, 1, 1, tzinfo=UTC)
DESIGN = TurbineType(rotor_speed_rpm=(6.6, 10.4))


def sensor(name, values, rate_hz=10.0, **keys):
    return Sensor.of(name, values, rate_hz, Channel(**{"quantity": "acceleration", "elevation_m": 100} | keys))


def rows_of(*sensors, scada=(), modes=(), **conditions):
    return vibration_rows(Record("T", START, 600, sensors, sensors, scada, conditions), DESIGN, modes)


def amplitude(row):
    return np.sqrt(2 * (row["one_p_ms2"] ** 2 - row["one_p_background_ms2"] ** 2))


@pytest.mark.parametrize("rate_hz", [10, 31.25])
def test_level_line_and_tilt_of_known_signals_at_any_rate(rate_hz):
    time = np.arange(600 * rate_hz) / rate_hz
    values = 0.02 * np.sin(2 * np.pi * 10.4 / 60 * time) + 0.1 * np.sin(2 * np.pi * 1.234 * time) - 0.0856
    values += np.sin(2 * np.pi * 4.7 * time)  # beyond the band
    (row,) = rows_of(sensor("a", values, rate_hz, direction="SS"), rotor_speed_rpm=10.4)
    assert row["level_ms2"] == pytest.approx(np.hypot(0.02, 0.1) / np.sqrt(2), rel=0.01)
    assert amplitude(row) == pytest.approx(0.02, rel=0.05)
    assert row["tilt_deg"] == pytest.approx(0.5, abs=0.005)


def test_the_background_of_noise_is_unbiased():
    noise = np.random.default_rng(0).normal(size=(300, 6000))
    rows = [rows_of(sensor("a", values, direction="SS"), rotor_speed_rpm=10.4)[0] for values in noise]
    band, background = (np.mean([row[key] ** 2 for row in rows]) for key in ("one_p_ms2", "one_p_background_ms2"))
    assert band / background == pytest.approx(1, abs=0.08)


def test_a_varying_speed_is_followed_where_it_is_logged_and_bracketed_where_not():
    time = np.arange(6000) / 10
    rpm = 8.5 + 0.5 * np.sin(2 * np.pi * time / 300)
    tower = sensor("a", 0.02 * np.sin(2 * np.pi * np.cumsum(rpm) / 600), direction="SS")
    (followed,) = rows_of(tower, scada=(sensor("n", rpm[::10], 1.0, quantity="rotor_speed"),))
    (bracketed,) = rows_of(tower, rotor_speed_rpm=8.5)
    (combed,) = rows_of(tower, modes=[{"frequency_hz": 0.425, "harmonic_order": 3}])
    assert followed["one_p_lines"] == 5 < bracketed["one_p_lines"]
    assert [amplitude(row) for row in (followed, bracketed, combed)] == pytest.approx([0.02] * 3, rel=0.05)


def test_axes_without_yaw_count_together_and_an_ac_coupled_one_gives_no_tilt():
    wave = np.sin(2 * np.pi * 0.3 * np.arange(6000) / 10)
    rows = rows_of(sensor("n", 0.6 * wave, heading_deg=0), sensor("e", 0.8 * wave, heading_deg=90, lowest_hz=0.1))
    assert [(row["sensor"], row["one_p_ms2"]) for row in rows] == [("acceleration_100m_horizontal", None), ("n", None)]
    assert rows[0]["level_ms2"] == pytest.approx(np.sqrt(0.5), rel=0.01)
