"""Levelling a three-axis nacelle accelerometer by the gravity that it reads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_core.signals.record import Finding, Floats, Sensor
from shm_core.signals.resampling import common_samples
from shm_core.site.quantities import GRAVITY_MS2

_AXES = ("FA", "SS", "Z")
_ASKEW_DEG = 2.0  # thrust tilts a tower's top by under one degree
_PLAIN_TILT_DEG = 10.0  # without three axes, a smaller tilt cannot be told from an electrical offset


def triads(sensors: Sequence[Sensor]) -> list[tuple[Sensor, ...]]:
    """The FA, SS and Z accelerometers of each elevation that has one of each."""
    found = []
    accelerometers = [sensor for sensor in sensors if sensor.quantity == "acceleration"]
    for elevation_m in dict.fromkeys(sensor.elevation_m for sensor in accelerometers):
        level = [one for one in accelerometers if one.elevation_m == elevation_m and one.direction in _AXES]
        if sorted(sensor.direction for sensor in level) == list(_AXES):
            found.append(tuple(sorted(level, key=lambda sensor: sensor.direction)))
    return found


def level(sensors: Sequence[Sensor]) -> tuple[list[Sensor], list[Finding]]:
    """Turn each askew triad so that gravity lies along Z. Others, and so a tower's own tilt, stay.

    A levelled sensor has the flag `askew`: it keeps the tilt's changes within the record, but not its mean.
    """
    changed: dict[Sensor, Sensor] = {}
    findings = []
    complete = triads(sensors)
    for triad in complete:
        gravity = np.array([np.nanmean(sensor.values) for sensor in triad])
        size = float(np.linalg.norm(gravity))
        if abs(size / GRAVITY_MS2 - 1) > 0.1 or any("askew" in one.channel.skip_checks for one in triad):
            continue
        tilt_deg = np.degrees(np.arccos(min(abs(gravity[2]) / size, 1)))
        if tilt_deg > _ASKEW_DEG:
            samples, rate_hz = common_samples(triad)
            offset_s = min(triad, key=lambda sensor: sensor.rate_hz).offset_s
            flags = frozenset({"askew"}).union(*(sensor.flags for sensor in triad))
            for sensor, values in zip(triad, _upright(gravity / size) @ samples.T, strict=True):
                changed[sensor] = replace(sensor, values=values, rate_hz=rate_hz, offset_s=offset_s, flags=flags)
                detail = f"The sensor is mounted {tilt_deg:.1f} degrees off level, and was levelled by gravity."
                findings.append(Finding(sensor.name, "askew", detail))
    for sensor in sensors:
        if sensor.quantity == "acceleration" and not any(sensor in triad for triad in complete):
            tilt_deg = _plain_tilt_deg(sensor)
            if tilt_deg > _PLAIN_TILT_DEG and "askew" not in sensor.channel.skip_checks:
                changed[sensor] = replace(sensor, flags=sensor.flags | {"askew"})
                detail = f"Its mean is that of a tilt of {tilt_deg:.0f} degrees. Levelling needs all three axes."
                findings.append(Finding(sensor.name, "askew", detail))
    return [changed.get(sensor, sensor) for sensor in sensors], findings


def _plain_tilt_deg(sensor: Sensor) -> float:
    if sensor.direction not in ("FA", "SS") or not sensor.channel.senses_gravity:
        return 0.0
    share = abs(float(np.nanmean(sensor.values))) / GRAVITY_MS2
    return float(np.degrees(np.arcsin(min(share, 1)))) if share < 1.05 else 0.0


def _upright(gravity: Floats) -> Floats:
    """The smallest rotation that takes a unit vector to the nearer end of the Z axis (Rodrigues' formula)."""
    x, y, z = gravity * np.copysign(1, gravity[2])
    cross = np.array([[0, 0, -x], [0, 0, -y], [x, y, 0]])
    return np.eye(3) + cross + cross @ cross / (1 + z)
