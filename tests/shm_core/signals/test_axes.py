import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from shm_core.signals import Sensor
from shm_core.signals.axes import Yaw, resolve
from shm_core.signals.levelling import level
from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.sources import Channel

TIME_S = np.arange(1200) / 2
FORE_AFT, SIDE_SIDE = np.sin(2 * np.pi * 0.3 * TIME_S), 0.3 * np.cos(2 * np.pi * 0.25 * TIME_S)
ANGLES = st.floats(0, 360)


def mounted(headings_deg, yaw_deg, quantity="acceleration", common=0.0):
    """Sensors on a tower, from vectors on a map with x to the east and y to the north."""
    yaw = np.radians(yaw_deg) * np.ones_like(TIME_S)
    downwind = -np.array([np.sin(yaw), np.cos(yaw), 0 * yaw])
    left = np.cross([0, 0, 1], downwind, axis=0)
    motion = FORE_AFT * downwind + SIDE_SIDE * left
    return [
        Sensor.of(
            f"at_{number}",
            np.array([np.sin(np.radians(heading)), np.cos(np.radians(heading)), 0]) @ motion + common,
            2.0,
            Channel(quantity=quantity, elevation_m=19, heading_deg=heading),
        )
        for number, heading in enumerate(headings_deg)
    ]


def assert_nacelle_axes(sensors, tolerance=1e-9):
    assert [sensor.direction for sensor in sensors] == ["FA", "SS"]
    np.testing.assert_allclose([sensor.values for sensor in sensors], [FORE_AFT, SIDE_SIDE], atol=tolerance)


def test_in_a_west_wind_east_is_fore_aft_and_north_is_side_side():
    channel = {"quantity": "acceleration", "elevation_m": 19}
    east = Sensor.of("east", FORE_AFT, 2.0, Channel(**channel, heading_deg=90))
    north = Sensor.of("north", SIDE_SIDE, 2.0, Channel(**channel, heading_deg=0))
    sensors, _ = resolve([east, north], Yaw(270))
    assert_nacelle_axes(sensors)
    assert (sensors[0].name, sensors[0].origin) == ("acceleration_19m_FA", ("east", "north"))


@given(ANGLES, st.sampled_from([90, -90, 60, 135, 30]), ANGLES)
def test_any_pair_of_axes_gives_fore_aft_and_side_side(heading, apart, yaw):
    assert_nacelle_axes(resolve(mounted([heading, heading + apart], yaw), Yaw(yaw))[0])


def test_without_yaw_sensors_keep_their_axes():
    pair = mounted([315, 45], 200)
    assert resolve(pair, None)[0] == pair
    assert [sensor.direction for sensor in pair] == ["315deg", "45deg"]


def test_a_nacelle_that_turns_through_north_is_followed():
    yaw = np.interp(TIME_S, [250, 350], [340, 380])
    series = Sensor.of("yaw", yaw[::2] % 360, 1.0, Channel(quantity="yaw"))
    assert_nacelle_axes(resolve(mounted([10, 100], yaw), Yaw(0.0, 18.0, series))[0], 0.005)
    assert_nacelle_axes(resolve(mounted([10, 100], yaw), Yaw(0.0, 18.0))[0], 0.4)
    assert [finding.flag for finding in resolve(mounted([10, 100], yaw), Yaw(0.0, 18.0))[1]] == ["yawing"]


def test_a_turn_makes_no_cycles_of_an_offset():
    yaw = np.interp(TIME_S, [250, 350], [100, 190])
    series = Sensor.of("yaw", yaw, 2.0, Channel(quantity="yaw"))
    sensors, _ = resolve(mounted([10, 100], yaw, common=500.0), Yaw(145.0, 40.0, series))
    assert np.ptp(sensors[0].values) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("headings", [[0, 120, 240], [45, 135, 225, 315], [45, 135, 225], range(5, 360, 60)])
def test_a_ring_gives_bending_free_of_axial_and_thermal_strain(headings):
    sensors, findings = resolve(mounted(headings, 77, "strain", common=300 + TIME_S / 10), Yaw(77))
    assert_nacelle_axes(sensors)
    assert not findings


def test_a_ring_without_yaw_gives_bending_to_north_and_east():
    sensors, _ = resolve(mounted([0, 120, 240], 180, "strain", common=TIME_S), None)
    assert [sensor.heading_deg for sensor in sensors] == [0, 90]
    np.testing.assert_allclose([sensor.values for sensor in sensors], [FORE_AFT, -SIDE_SIDE], atol=1e-9)


def test_opposite_gauges_give_one_bending():
    (sensor,), _ = resolve(mounted([30, 210], 30, "strain", common=TIME_S), Yaw(30))
    assert sensor.direction == "FA"
    np.testing.assert_allclose(sensor.values, FORE_AFT, atol=1e-9)


def test_two_gauges_cannot_shed_axial_strain_and_say_so():
    sensors, findings = resolve(mounted([0, 120], 77, "strain"), Yaw(77))
    assert_nacelle_axes(sensors)
    assert {finding.flag for finding in findings} == {"axial"}


@pytest.mark.parametrize(("yaw", "direction"), [(45, "FA"), (218, "FA"), (130, "SS"), (80, "40deg")])
def test_a_lone_axis_counts_only_in_line_with_the_nacelle(yaw, direction):
    (sensor,), _ = resolve(mounted([40], yaw), Yaw(yaw))
    assert sensor.direction == direction
    if truth := {"FA": (FORE_AFT,), "SS": (SIDE_SIDE,)}.get(direction):
        np.testing.assert_allclose(sensor.values, truth[0], atol=0.04)


def triad(rotation, up=1):
    true = np.array([0.1 * FORE_AFT, 0.1 * SIDE_SIDE, np.full(1200, up * GRAVITY_MS2)])
    return true, [
        Sensor.of(axis, values, 2.0, Channel(quantity="acceleration", elevation_m=100, direction=axis))
        for axis, values in zip(("FA", "SS", "Z"), rotation.as_matrix() @ true, strict=True)
    ]


@pytest.mark.parametrize("up", [1, -1])
def test_an_askew_sensor_is_levelled(up):
    true, askew = triad(Rotation.from_rotvec([18, 24, 0], degrees=True), up)
    levelled, findings = level(askew)
    np.testing.assert_allclose([sensor.values for sensor in levelled], true, atol=1e-9)
    assert len(findings) == 3 and "30.0 degrees" in findings[0].detail


def test_the_tilt_of_a_tower_under_thrust_stays():
    _, tilted = triad(Rotation.from_rotvec([0, 0.8, 0], degrees=True))
    assert level(tilted) == (tilted, [])
