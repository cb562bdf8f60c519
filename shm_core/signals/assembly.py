"""From a record's raw channels to a checked `Record`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from shm_core.conditions import describe
from shm_core.conditions.plausibility import is_code, likely_unit, limits
from shm_core.signals.axes import Yaw, resolve
from shm_core.signals.checks import Checked, check_sensors, find_gaps
from shm_core.signals.cutting import Cut
from shm_core.signals.levelling import level
from shm_core.signals.record import Finding, Record, Sensor
from shm_core.site import Site
from shm_core.site.model import TurbineType


def assemble(
    cut: Cut,
    *,
    site: Site,
    turbine: str,
    start: datetime,
    duration_s: float,
    conditions: Mapping[str, Any],
    recording: str = "continuous",
) -> Record:
    """Check, level and turn the channels. SCADA among the signals adds to the `conditions` from tables."""
    min_coverage = site.signals.min_coverage
    mounted = [sensor for sensor in cut.sensors if sensor.channel.measures.is_sensor]
    checked = _alive(mounted) if recording == "triggered" else check_sensors(mounted, min_coverage=min_coverage)
    findings = [*cut.findings, *checked.findings]
    scada, known = [], dict(conditions)
    for sensor in cut.sensors:
        if not sensor.channel.measures.is_sensor:
            sensor, found = _checked_scada(sensor, site.type_of(turbine), min_coverage)
            findings += found
            if not any(finding.left_out for finding in found):
                scada.append(sensor)
                known = _mean_and_spread(sensor) | known
    levelled, askew = level(checked.good)
    if series := next((sensor for sensor in scada if sensor.quantity == "yaw"), None):
        known |= _mean_and_spread(series)  # the mean that the sensors are turned by
    sensors, turned = resolve(levelled, yaw_of(known, scada))
    return Record(
        turbine,
        start,
        duration_s,
        _full_enough(sensors, min_coverage),
        checked.good,
        tuple(scada),
        known,
        tuple(_with_file(finding, cut) for finding in (*findings, *askew, *turned)),
        recording,
        checked.unscaled,
        cut.files,
        {sensor.name: sensor.coverage * duration_s for sensor in cut.sensors},
    )


def yaw_of(conditions: Mapping[str, float], scada: Sequence[Sensor]) -> Yaw | None:
    """A record's yaw, from its conditions and the SCADA among its signals."""
    series = next((sensor for sensor in scada if sensor.quantity == "yaw"), None)
    return Yaw(conditions["yaw_deg"], conditions.get("yaw_std_deg"), series) if "yaw_deg" in conditions else None


def remounted(record: Record, channels: Sequence[Sensor], yaw_turn_deg: float, min_coverage: float) -> Record:
    """A record with other, levelled channels, and `yaw_turn_deg` added to its yaw."""
    conditions, scada = dict(record.conditions), record.scada
    if yaw_turn_deg and record.yaw_deg is not None:
        conditions["yaw_deg"] = (record.yaw_deg + yaw_turn_deg) % 360
        scada = tuple(replace(one, values=one.values + yaw_turn_deg * (one.quantity == "yaw")) for one in scada)
    sensors = _full_enough(resolve(channels, yaw_of(conditions, scada))[0], min_coverage)
    return replace(record, sensors=sensors, channels=tuple(channels), scada=scada, conditions=conditions)


def _full_enough(sensors: Sequence[Sensor], min_coverage: float) -> tuple[Sensor, ...]:
    return tuple(one for one in sensors if len(one.origin) == 1 or one.coverage >= min_coverage)


def _mean_and_spread(sensor: Sensor) -> dict[str, float]:
    quantity, values = sensor.channel.measures, sensor.values[~np.isnan(sensor.values)]
    found = describe(values, is_angle=True) if quantity.is_angle else {"mean": values.mean(), "std": values.std()}
    return {quantity.column(name): float(found[name]) for name in ("mean", "std")}


def _checked_scada(sensor: Sensor, design: TurbineType, min_coverage: float) -> tuple[Sensor, list[Finding]]:
    """Gaps and impossible values. Pitch, power and yaw rightly stand still, and jump."""
    findings = find_gaps(sensor, min_coverage)
    quantity, values = sensor.channel.measures, sensor.values
    low, high = limits(quantity, design, "min")
    factor, offset = quantity.conversion(sensor.channel.unit or quantity.unit)
    gain, shift = sensor.channel.to_standard()
    coded = is_code((values - shift) / gain, quantity, sensor.channel.missing_codes)
    if (impossible := coded | (values < low) | (values > high)).any():
        sensor = replace(sensor, values=np.where(impossible, np.nan, values))
        detail = f"{impossible.sum()} values are codes, or lie outside {low:g} to {high:g} {sensor.unit}."
        unit = likely_unit(
            ((values - offset) / factor)[~coded], sensor.channel.unit or sensor.unit, quantity, design, {}
        )
        detail += f" The unit may be {unit}." if unit else ""
        left_out = bool(unit) or sensor.coverage < min_coverage
        findings.append(Finding(sensor.name, "wrong_unit" if unit else "implausible", detail, left_out))
    return sensor, findings


def _alive(sensors: list[Sensor]) -> Checked:
    """Only the checks that a blow cannot trip."""
    good, findings = [], []
    for sensor in sensors:
        found = find_gaps(sensor, 1.0)
        if not found and "flat" not in sensor.channel.skip_checks and np.nanstd(sensor.values) == 0:
            found = [Finding(sensor.name, "flat", "The value never changes.", left_out=True)]
        findings += found
        if not found:
            good.append(sensor)
    return Checked(tuple(good), (), tuple(findings))


def _with_file(finding: Finding, cut: Cut) -> Finding:
    files = cut.files.get(finding.channel)
    return replace(finding, source=files[0]) if files and not finding.source else finding
