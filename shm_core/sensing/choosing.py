"""Which of a record's sensors serve which direction of bending."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shm_core.fatigue.sectors import nacelle_headings
from shm_core.signals.axes import resolve
from shm_core.signals.record import Sensor
from shm_core.site.sources import Channel
from shm_core.site.structure import Structure

_FAST_ENOUGH_HZ = 4.0  # a slower sensor would cut the band of all others to below the second mode
_COMMON_SHARE = 0.6  # of the fullest sensor's samples, which the chosen sensors must have in common
_PARALLEL = np.cos(np.radians(5.0))


@dataclass(frozen=True)
class Choice:
    """The sensors of each direction, where each direction points if that is known, and what was left out why."""

    sensors: dict[str, list[Sensor]]
    headings_deg: dict[str, float] | None
    left_out: dict[str, str] = field(default_factory=dict)


def choose_sensors(sensors: Sequence[Sensor], structure: Structure, yaw_deg: float | None) -> Choice:
    """FA and SS where there are such sensors; without yaw, tower-fixed ones serve in compass axes.

    The two kinds cannot be combined without yaw, so the kind that tells more is taken.
    """
    left_out, usable = {}, []
    for sensor in sensors:
        if not sensor.channel.validation_only and sensor.direction != "Z":
            if reason := unfit_place(sensor.channel, structure):
                left_out[sensor.name] = reason
            else:
                usable.append(sensor)
    turning = {one: [sensor for sensor in usable if sensor.direction == one] for one in ("FA", "SS")}
    fixed = _in_compass_axes([sensor for sensor in usable if sensor.heading_deg is not None])
    groups = max(turning, fixed, key=_worth)
    groups = {direction: _together(group, left_out) for direction, group in groups.items() if group}
    used = {name for group in groups.values() for sensor in group for name in sensor.origin}
    for sensor in usable:
        if not used.issuperset(sensor.origin):
            left_out.setdefault(sensor.name, "its axis is not that of the others")
    headings = {one: group[0].heading_deg for one, group in groups.items() if group[0].heading_deg is not None}
    if not headings and yaw_deg is not None:
        headings = nacelle_headings(yaw_deg)
    return Choice(groups, headings or None, left_out)


def unfit_place(channel: Channel, structure: Structure) -> str | None:
    """Why the model can do nothing with a channel where the site file puts it, if so."""
    elevation, is_gauge = channel.elevation_m, channel.quantity != "acceleration"
    if elevation is None:
        return "it has no `elevation_m`"
    if channel.direction not in ("FA", "SS") and channel.heading_deg is None:
        return "it has no `direction` or `heading_deg`"
    if not structure.foot_m <= elevation <= structure.top_m + (0 if is_gauge else 15):
        return "it lies outside the structure"
    if not is_gauge and not structure.soil and elevation < structure.foot_m + 0.5:
        return "the model is clamped there"
    return None


def _worth(groups: dict[str, list[Sensor]]) -> tuple[int, int, int]:
    """Directions covered, then directions with a gauge, then sensors."""
    gauged = sum(any(sensor.quantity != "acceleration" for sensor in group) for group in groups.values())
    return sum(map(bool, groups.values())), gauged, sum(map(len, groups.values()))


def _in_compass_axes(sensors: list[Sensor]) -> dict[str, list[Sensor]]:
    """Pairs turned to north and east, or lone axes: the two headings at right angles that have the most."""
    turned = resolve(sensors, None, to_compass=True)[0]
    angles = np.radians([sensor.heading_deg or 0.0 for sensor in turned])
    choices = []
    for first in sorted({(sensor.heading_deg or 0.0) % 90 for sensor in turned}):
        groups = {}
        for heading in (first, first + 90):
            name, shares = f"{heading:g}deg", np.cos(angles - np.radians(heading))
            groups[name] = [
                replace(sensor, values=np.sign(share) * sensor.values, direction=name, heading_deg=heading)
                for sensor, share in zip(turned, shares, strict=True)
                if abs(share) >= _PARALLEL
            ]
        choices.append(groups)
    return max(choices, key=_worth, default={})


def _together(group: list[Sensor], left_out: dict[str, str]) -> list[Sensor]:
    """Without the sensors that would cost the others most of their band or of their time."""
    fastest = min(max(sensor.rate_hz for sensor in group), _FAST_ENOUGH_HZ)
    left_out |= {one.name: "it is sampled too slowly" for one in group if one.rate_hz < 0.99 * fastest}
    group = [one for one in group if one.name not in left_out]
    if not all(len(one.values) for one in group):
        return group
    places = np.linspace(0, 1, 997, endpoint=False)
    known = {one: np.isfinite(one.values[(places * len(one.values)).astype(int)]) for one in group}
    fullest = max(mask.mean() for mask in known.values())
    while np.all(list(known.values()), axis=0).mean() < _COMMON_SHARE * fullest and len(known) > 1:
        emptiest = min(known, key=lambda one: known[one].mean())
        left_out[emptiest.name] = "it has too many gaps"
        del known[emptiest]
    return list(known)
