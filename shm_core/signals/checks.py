"""All checks of a record's channels, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from shm_core.runs import runs
from shm_core.signals import faults, noise
from shm_core.signals.record import Finding, Floats, Sensor
from shm_core.signals.scale import likely_wrong_units
from shm_core.site.signals import Check
from shm_core.site.sources import Channel


@dataclass(frozen=True)
class Checked:
    """The channels that passed, those that failed by their unit alone, and all that was found."""

    good: tuple[Sensor, ...]
    unscaled: tuple[Sensor, ...]
    findings: tuple[Finding, ...]


def check_sensors(sensors: Sequence[Sensor], *, min_coverage: float, units_known: bool = True) -> Checked:
    """Check the channels of one record, each alone and then against those of the same quantity."""
    findings: list[Finding] = []
    passed = []
    for sensor in sensors:
        own = find_gaps(sensor, min_coverage)
        if not any(finding.left_out for finding in own):
            values, found = faults.inspect(sensor.name, sensor.values, sensor.rate_hz, sensor.channel.skip_checks)
            if values is not sensor.values:
                sensor = replace(sensor, values=values)
                if sensor.coverage < min_coverage:
                    found = [replace(one, left_out=True) if one.flag == "flat" else one for one in found]
            own += found
        findings += own
        if not any(finding.left_out for finding in own):
            passed.append(sensor)
    wrong_units = likely_wrong_units(passed) if units_known else []
    doubted = {finding.channel for finding in wrong_units}
    for group in dict.fromkeys((sensor.quantity, sensor.name in doubted) for sensor in passed):
        findings += noise.compare([one for one in passed if (one.quantity, one.name in doubted) == group])
    failed = {finding.channel for finding in findings if finding.left_out}
    flagged = [
        replace(sensor, flags=sensor.flags | {one.flag for one in findings if one.channel == sensor.name})
        for sensor in passed
        if sensor.name not in failed
    ]
    return Checked(
        tuple(sensor for sensor in flagged if sensor.name not in doubted),
        tuple(sensor for sensor in flagged if sensor.name in doubted),
        (*findings, *wrong_units),
    )


def check_channels(
    channels: Mapping[str, ArrayLike], rate_hz: float, skip: Sequence[Check] = ()
) -> tuple[dict[str, Floats], tuple[Finding, ...]]:
    """Check channels of one kind and of any unit, each of shape (samples,), that have no site file.

    Returns those that passed, with spikes interpolated and frozen stretches as NaN, and what was found. `skip`
    names checks to leave out.
    """
    sensors = []
    for name, samples in channels.items():
        values = np.ma.filled(np.ma.asarray(samples, np.float64), np.nan)
        values = np.where(np.isfinite(values), values, np.nan)
        sensors.append(
            Sensor(name, values, rate_hz, Channel.model_construct(quantity="acceleration", skip_checks=tuple(skip)))
        )
    checked = check_sensors(sensors, min_coverage=0.1, units_known=False)
    return {sensor.name: sensor.values for sensor in checked.good}, checked.findings


def find_gaps(sensor: Sensor, min_coverage: float) -> list[Finding]:
    """Missing samples. One at either end is none: the clock may tick on either side of a record's border."""
    if len(sensor.values) and sensor.coverage == 1:
        return []
    missing = np.isnan(sensor.values)
    if missing.all():
        return [Finding(sensor.name, "missing", "The channel has no values.", left_out=True)]
    if not missing[1:-1].any():
        return []
    count = np.count_nonzero(missing)
    gaps = len(runs(missing)[0])
    detail = (
        f"{count / sensor.rate_hz:.4g} s of {len(missing) / sensor.rate_hz:.4g} s are missing, in {gaps} "
        f"gap{'s' * (gaps > 1)}."
    )
    return [Finding(sensor.name, "gap", detail, left_out=bool(1 - count / len(missing) < min_coverage))]
