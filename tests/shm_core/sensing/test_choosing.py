import numpy as np
import pytest

from shm_core.sensing.choosing import choose_sensors
from shm_core.signals import Sensor
from shm_core.simulate import fleet
from shm_core.site.sources import Channel

STRUCTURE = fleet.design().structure


def sensor(name, values=None, rate_hz=10.0, quantity="acceleration", elevation_m=104, **keys):
    values = np.ones(round(600 * rate_hz)) if values is None else values
    return Sensor.of(name, values, rate_hz, Channel(quantity=quantity, elevation_m=elevation_m, **keys))


def names(choice):
    return {direction: [one.name for one in group] for direction, group in choice.sensors.items()}


def test_each_unfit_sensor_is_left_out_with_its_reason():
    sparse = np.where(np.arange(6000) < 2500, 1.0, np.nan)
    choice = choose_sensors(
        [
            sensor("top", direction="FA"),
            sensor("no axis"),
            sensor("nowhere", direction="FA", elevation_m=None),
            sensor("in the sky", direction="FA", elevation_m=300),
            sensor("slow", direction="FA", rate_hz=1.0),
            sensor("sparse", sparse, direction="FA"),
            sensor("askew", heading_deg=40, elevation_m=60),
            sensor("judge", direction="FA", quantity="strain", validation_only=True),
        ],
        STRUCTURE,
        yaw_deg=90.0,
    )
    assert names(choice) == {"FA": ["top"]}
    assert set(choice.left_out) == {"no axis", "nowhere", "in the sky", "slow", "sparse", "askew"}
    assert choice.headings_deg["FA"] == 270


def test_without_yaw_pairs_turn_to_north_and_east():
    north, east = np.random.default_rng(0).normal(size=(2, 6000))
    sensors = [
        sensor(f"{z}/{heading}", north * np.cos(np.radians(heading)) + east * np.sin(np.radians(heading)),
               elevation_m=z, heading_deg=heading)
        for z, heading in ((20, 315), (20, 45), (60, 31), (60, 121), (90, 270))
    ]  # fmt: skip
    choice = choose_sensors(sensors, STRUCTURE, None)
    assert choice.headings_deg == {"0deg": 0, "90deg": 90} and not choice.left_out
    assert [len(group) for group in choice.sensors.values()] == [2, 3]
    for direction, expected in (("0deg", north), ("90deg", east)):
        for one in choice.sensors[direction]:
            assert one.values == pytest.approx(expected)
