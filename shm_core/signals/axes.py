"""From sensors fixed to the tower to fore-aft and side-side motion and bending.

Headings run clockwise from north, and yaw is the heading that the nacelle faces. FA points downwind, to
yaw + 180 degrees; SS points to the left when looking downwind, to yaw + 90 degrees. A sensor with heading h
reads north x cos h + east x sin h, and a strain gauge reads the axial and thermal strain on top of that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_core.signals.record import Finding, Floats, Sensor
from shm_core.signals.resampling import common_samples

_ALIGNED_DEG = 10.0  # a lone axis this near to FA or SS counts as that direction
_LEAST_GAIN = 0.24  # the smallest singular value of a layout that is solved: two axes 20 degrees apart
_YAWING_DEG = 10.0


@dataclass(frozen=True)
class Yaw:
    """A record's yaw: its mean and spread, and its course where it was logged among the signals."""

    mean_deg: float
    std_deg: float | None = None
    series: Sensor | None = None


def resolve(
    sensors: Sequence[Sensor], yaw: Yaw | None, *, to_compass: bool = False
) -> tuple[list[Sensor], list[Finding]]:
    """Combine the tower-fixed sensors of each quantity and elevation; all others pass unchanged.

    With yaw they become FA and SS. Without it accelerometers keep their own axes, and a ring of gauges gives
    the bending to north and to east; `to_compass` does that with pairs too.
    """
    groups: dict[object, list[Sensor]] = {}
    for sensor in sensors:
        fixed = sensor.heading_deg is not None and sensor.elevation_m is not None
        key = (sensor.quantity, sensor.elevation_m, sensor.channel.validation_only) if fixed else sensor
        groups.setdefault(key, []).append(sensor)
    resolved: list[Sensor] = []
    findings: list[Finding] = []
    for group in groups.values():
        made = group if group[0].heading_deg is None else _resolve_level(group, yaw, to_compass)
        resolved += made
        if any("axial" in sensor.flags for sensor in made):
            detail = "Too few gauges at this elevation to tell bending from axial and thermal strain."
            findings += [Finding(sensor.name, "axial", detail) for sensor in group]
    if yaw is not None and any("yawing" in sensor.flags for sensor in resolved):
        detail = f"Yaw spreads by {yaw.std_deg:.0f} degrees, and only its mean is known: FA and SS are mixed."
        findings.append(Finding("", "yawing", detail))
    return resolved, findings


def _resolve_level(group: Sequence[Sensor], yaw: Yaw | None, to_compass: bool) -> list[Sensor]:
    headings = np.radians([sensor.heading_deg or 0.0 for sensor in group])
    layout = np.column_stack([np.cos(headings), np.sin(headings)])
    gauges = group[0].quantity == "strain"
    with_axial = np.column_stack([layout, np.ones(len(group))])
    if gauges and is_solvable(with_axial):
        return _two_axes(group, np.linalg.pinv(with_axial)[:2], yaw, set())
    if is_solvable(layout):
        if yaw is None and not to_compass:
            return list(group)
        return _two_axes(group, np.linalg.pinv(layout), yaw, {"axial"} if gauges else set())
    along = layout @ layout[0]
    if gauges and along.min() < 0:  # opposite gauges: their difference is bending alone
        weights = np.linalg.pinv(np.column_stack([along, np.ones(len(group))]))[:1]
        first = group[0]
        group = _combined(group, weights, {first.direction: first.heading_deg}, set())
    return [_aligned(sensor, yaw) for sensor in group]


def is_solvable(layout: Floats) -> bool:
    """Whether sensors with these rows tell the columns apart."""
    return len(layout) >= layout.shape[1] and np.linalg.svd(layout, compute_uv=False)[-1] > _LEAST_GAIN


def _two_axes(group: Sequence[Sensor], to_north_east: Floats, yaw: Yaw | None, flags: set[str]) -> list[Sensor]:
    if yaw is None:
        return _combined(group, to_north_east, {"0deg": 0.0, "90deg": 90.0}, flags)
    cos, sin = np.cos(np.radians(yaw.mean_deg)), np.sin(np.radians(yaw.mean_deg))
    if yaw.series is None and (yaw.std_deg or 0) > _YAWING_DEG:
        flags = flags | {"yawing"}
    weights = np.array([[-cos, -sin], [-sin, cos]]) @ to_north_east
    fore_aft, side_side = _combined(group, weights, {"FA": None, "SS": None}, flags)
    if yaw.series is None:
        return [fore_aft, side_side]
    # Only the motion about the mean follows the nacelle: turning a sensor's offset would make cycles of it.
    turn = turn_rad(yaw.series, yaw.mean_deg, fore_aft.offset_s + np.arange(len(fore_aft.values)) / fore_aft.rate_hz)
    means = [np.nanmean(one.values) if one.coverage else 0.0 for one in (fore_aft, side_side)]
    along, across = fore_aft.values - means[0], side_side.values - means[1]
    cos, sin = np.cos(turn), np.sin(turn)
    return [
        replace(fore_aft, values=means[0] + cos * along - sin * across),
        replace(side_side, values=means[1] + sin * along + cos * across),
    ]


def turn_rad(series: Sensor, mean_deg: float, instants_s: Floats) -> Floats:
    """Yaw less its mean, at some instants after the record's start."""
    known = np.flatnonzero(np.isfinite(series.values))
    turn = np.unwrap(np.radians(series.values[known] - mean_deg))
    turn -= 2 * np.pi * np.round(turn.mean() / (2 * np.pi))
    return np.interp(instants_s, series.offset_s + known / series.rate_hz, turn)


def _combined(
    group: Sequence[Sensor], weights: Floats, headings: dict[str, float | None], flags: set[str]
) -> list[Sensor]:
    """A sensor for each row of `weights`, with the directions and headings given."""
    samples, rate_hz = common_samples(group)
    first = min(group, key=lambda sensor: sensor.rate_hz)
    lowest_hz = max(sensor.channel.lowest_hz or 0.0 for sensor in group) or None
    narrowest = max((sensor.channel for sensor in group), key=lambda channel: channel.high_pass_hz or 0.0)
    suffix = "_validation" if first.channel.validation_only else ""
    return [
        Sensor(
            f"{first.quantity}_{first.elevation_m:g}m_{direction}{suffix}",
            values,
            rate_hz,
            narrowest.model_copy(update=_axis(direction, heading_deg) | {"lowest_hz": lowest_hz}),
            direction,
            heading_deg,
            first.offset_s,
            tuple(sensor.name for sensor in group),
            frozenset(flags).union(*(sensor.flags for sensor in group)),
        )
        for (direction, heading_deg), values in zip(headings.items(), weights @ samples.T, strict=True)
    ]


def _aligned(sensor: Sensor, yaw: Yaw | None) -> Sensor:
    """A lone axis as FA or SS while the nacelle stays in line with it (Zou et al. 2023, section 3.2)."""
    if yaw is None or sensor.heading_deg is None or (yaw.std_deg or 0) > _YAWING_DEG:
        return sensor
    for direction, turn_deg in (("FA", 180), ("SS", 90)):
        share = np.cos(np.radians(sensor.heading_deg - yaw.mean_deg - turn_deg))
        if abs(share) >= np.cos(np.radians(_ALIGNED_DEG)):
            channel = sensor.channel.model_copy(update=_axis(direction, None))
            values = np.sign(share) * sensor.values
            return replace(sensor, values=values, channel=channel, direction=direction, heading_deg=None)
    return sensor


def _axis(direction: str, heading_deg: float | None) -> dict[str, object]:
    return {"direction": direction if heading_deg is None else None, "heading_deg": heading_deg}
