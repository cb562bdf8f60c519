"""Whether a channel's size suits its unit."""

from collections.abc import Sequence

import numpy as np

from shm_core.signals.faults import spread
from shm_core.signals.levelling import triads
from shm_core.signals.record import Finding, Sensor
from shm_core.site.quantities import GRAVITY_MS2

# Standard deviations in the standard unit: the least and the most of a support structure, and a usual one.
_PLAUSIBLE = {
    "acceleration": (2e-5, 8.0, 0.05),
    "strain": (2e-3, 2e3, 10.0),
    "bending_moment": (0.0, 5e5, 3e3),
}
_BLADE_MOST_MS2 = 500.0  # for an accelerometer with no elevation, which may sit on the rotor
_PEER_RATIO = 300.0


def likely_wrong_units(sensors: Sequence[Sensor]) -> list[Finding]:
    """Channels, in standard units, whose gravity or size is that of another unit.

    Without gravity in it, an error of a factor of ten passes: the wind alone changes the size more than that.
    """
    findings = {finding.channel: finding for finding in _by_gravity(sensors)}
    sizes = {sensor: spread(sensor.values) for sensor in sensors}
    for sensor, size in sizes.items():
        least, most, usual = _PLAUSIBLE[sensor.quantity]
        if sensor.quantity == "acceleration" and sensor.elevation_m is None:
            most = _BLADE_MOST_MS2
        peers = [s for one, s in sizes.items() if one is not sensor and one.quantity == sensor.quantity and s]
        seen = f"The standard deviation is {size:.3g} {sensor.unit}"
        if size > 0 and not least <= size <= most:
            detail = f"{seen}, which no support structure shows.{_hint(sensor, size / usual, 30)}"
            detail += "" if abs(sensor.channel.scale) != 1 else " Counts and volts need a `scale`."
        elif len(peers) >= 2 and size > _PEER_RATIO * max(peers):
            ratio = size / float(np.median(peers))
            detail = f"{seen}, {ratio:.3g} times that of the others.{_hint(sensor, ratio, 30)}"
        else:
            continue
        findings.setdefault(sensor.name, Finding(sensor.name, "wrong_unit", detail, left_out=True))
    checked = {sensor.name for sensor in sensors if "wrong_unit" not in sensor.channel.skip_checks}
    return [finding for name, finding in findings.items() if name in checked]


def _by_gravity(sensors: Sequence[Sensor]) -> list[Finding]:
    groups: list[tuple[Sensor, ...]] = list(triads(sensors))
    grouped = {sensor for group in groups for sensor in group}
    groups += [
        (one,) for one in sensors if one.quantity == "acceleration" and one.direction == "Z" and one not in grouped
    ]
    findings = []
    for group in groups:
        gravity = float(np.linalg.norm([np.nanmean(sensor.values) for sensor in group]))
        ratio = gravity / GRAVITY_MS2
        steady = gravity > 5 * spread(group[-1].values)
        if steady and not 0.5 < ratio < 2 and (hint := _hint(group[-1], ratio, 1.04)):
            detail = f"Gravity reads {gravity:.4g} m/s2.{hint}"
            alike = [sensor for sensor in group if sensor.channel.unit == group[-1].channel.unit]
            findings += [Finding(sensor.name, "wrong_unit", detail, left_out=True) for sensor in alike]
    return findings


def _hint(sensor: Sensor, too_large_by: float, within: float) -> str:
    """A sentence that names the unit which would explain the ratio, if one does within that factor."""
    quantity = sensor.channel.measures
    stated = sensor.channel.unit or quantity.unit
    needed = quantity.conversion(stated)[0] / too_large_by
    misses = {unit: abs(np.log(quantity.conversion(unit)[0] / needed)) for unit in quantity.units}
    best = min(misses, key=misses.__getitem__)
    if misses[best] > np.log(within) or best == quantity.known_unit(stated):
        return ""
    return f" The unit may be {best}, not {stated}: correct `unit` in the site file."
