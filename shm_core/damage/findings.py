"""Alarms grouped into findings: one for each event, with the evidence of every detector that saw it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

import polars as pl

from shm_core.damage.suspects import UNCLEAR, names_channel
from shm_core.site import Site

Alarm = Mapping[str, Any]
Cause = Literal["structure", "unclear", "sensor", "farm_wide", "fatigue", "data"]

URGENCY: tuple[Cause, ...] = ("structure", "unclear", "fatigue", "sensor", "farm_wide", "data")
_SLACK = timedelta(days=7)  # detectors need different times to speak of one event
_CHECKS: dict[str, str] = {
    "lower": "Survey the seabed for scour, then inspect the grouted and bolted connections. Rule out ice on the "
    "blades and added mass.",
    "higher": "Look for repairs, backfilled scour, removed mass or a controller change. If one explains it, give "
    "this turbine a new baseline.",
    "structure": "Rule out a controller change and work on the sensors, then inspect the structure, starting where "
    "the evidence names a sensor.",
    "unclear": "Check the sensors' mounting, cables and calibration first. If they are sound, inspect the structure.",
    "farm_wide": "Look for a common cause: weather unlike the baseline's, a weather source gone wrong, or a "
    "controller update. After a storm, survey a sample of the foundations.",
    "sensor": "Check the sensor's mounting, cable and logger input.",
    "lone sensor": "Check the sensor's mounting, cable and calibration. If it is sound, inspect the structure near it.",
    "fatigue": "Compare this period's loads with the wind and the operating states, and review the inspection plan.",
    "data": "Check the logger, its clock and the file transfer. Late files are taken up by the next run.",
}


@dataclass(frozen=True)
class Finding:
    """One event on one turbine. `evidence` holds its rows of the `alarms` table."""

    turbine: str
    cause: Cause
    title: str
    since: datetime
    raised_at: datetime
    cleared_at: datetime | None  # None while any of its alarms is open
    evidence: tuple[Alarm, ...]
    check_next: str


def group_alarms(alarms: pl.DataFrame, site: Site) -> list[Finding]:
    """The findings behind an `alarms` table: open ones first, then by urgency, the latest first."""
    findings = []
    for (turbine,), rows in alarms.sort("raised_at", "kind", "subject").partition_by("turbine", as_dict=True).items():
        channels = list(site.channels_of(str(turbine), "signals"))
        findings += [_finding(cause, group) for cause, group in _events(rows.to_dicts(), channels)]
    return sorted(
        findings,
        key=lambda one: (
            one.cleared_at is not None,
            URGENCY.index(one.cause),
            -one.raised_at.timestamp(),
            one.turbine,
        ),
    )


def _events(alarms: Sequence[Alarm], channels: Sequence[str]) -> list[tuple[Cause, list[Alarm]]]:
    def named(alarm: Alarm) -> set[str]:
        return {channel for channel in channels if names_channel(alarm["subject"] or "", channel)}

    by_role: dict[str, list[Alarm]] = {role: [] for role in ("change", "doubt", "lone", "fault", "fatigue", "data")}
    for alarm in alarms:
        by_role[_role(alarm, bool(named(alarm)))].append(alarm)
    faults = _chains(by_role["fault"], lambda one, other: one["subject"] == other["subject"])
    gaps = _chains(by_role["data"], lambda one, other: True)
    lone = [a for a in by_role["lone"] if not _join(a, faults, lambda a, b: bool(named(a) & named(b)))]
    changes = _chains(by_role["change"], lambda one, other: True)
    # Once the structure has changed, the baseline no longer tells which sensor is the odd one.
    lone = [a for a in lone if not _join(a, changes, lambda a, b: b["raised_at"] <= a["raised_at"] + _SLACK)]
    faults += _chains(lone, lambda one, other: bool(named(one) & named(other)))
    doubts = [
        alarm
        for alarm in by_role["doubt"]
        if not _join(alarm, changes, lambda one, other: True)
        and not _join(alarm, faults + (gaps if alarm["kind"] == "mode_lost" else []), _began_together)
    ]
    events: list[tuple[Cause, list[Alarm]]] = [(_cause(group, faults), group) for group in changes]
    events += [("unclear", group) for group in _chains(doubts, lambda one, other: True)]
    events += [("sensor", group) for group in faults]
    events += [("fatigue", group) for group in _chains(by_role["fatigue"], lambda one, other: True)]
    return events + [("data", group) for group in gaps]


def _role(alarm: Alarm, names_a_channel: bool) -> str:
    kind = alarm["kind"]
    if kind in ("novelty", "deviating_cells"):
        return "lone" if names_a_channel else "doubt" if alarm["subject"] == UNCLEAR else "change"
    if kind == "mode_lost":
        return "doubt" if alarm.get("shift_pct") is None else "change"
    return {"frequency_shift": "change", "sensor_fault": "fault", "fatigue": "fatigue"}.get(kind, "data")


def _cause(group: Sequence[Alarm], faults: Sequence[Sequence[Alarm]]) -> Cause:
    shifts = [alarm for alarm in group if alarm.get("shift_pct") is not None or alarm["kind"] == "frequency_shift"]
    if shifts:
        return "farm_wide" if all(alarm.get("farm_wide") for alarm in shifts) else "structure"
    faulty = any(_overlap(alarm, other) for alarm in group for fault in faults for other in fault)
    return "unclear" if faulty else "structure"


def _start(alarm: Alarm) -> datetime:
    return alarm.get("since") or alarm["raised_at"]


def _overlap(one: Alarm, other: Alarm) -> bool:
    return all(
        first["cleared_at"] is None or _start(second) <= first["cleared_at"] + _SLACK
        for first, second in ((one, other), (other, one))
    )


def _began_together(one: Alarm, other: Alarm) -> bool:
    return _start(one) - _SLACK <= other["raised_at"] and _start(other) - _SLACK <= one["raised_at"]


def _join(alarm: Alarm, groups: Sequence[list[Alarm]], related: Callable[[Alarm, Alarm], bool]) -> bool:
    """Add an alarm to the first group that has a related one at the same time."""
    for group in groups:
        if any(_overlap(alarm, other) and related(alarm, other) for other in group):
            group.append(alarm)
            return True
    return False


def _chains(alarms: Sequence[Alarm], related: Callable[[Alarm, Alarm], bool]) -> list[list[Alarm]]:
    groups: list[list[Alarm]] = []
    for alarm in sorted(alarms, key=_start):
        if not _join(alarm, groups, related):
            groups.append([alarm])
    return groups


def _finding(cause: Cause, group: Sequence[Alarm]) -> Finding:
    group = sorted(group, key=lambda alarm: alarm["raised_at"])
    ends = [alarm["cleared_at"] for alarm in group]
    title, check = _wording(cause, group)
    return Finding(
        turbine=group[0]["turbine"],
        cause=cause,
        title=title,
        since=min(map(_start, group)),
        raised_at=group[0]["raised_at"],
        cleared_at=None if None in ends else max(ends),
        evidence=tuple(group),
        check_next=_CHECKS[check],
    )


def _subjects(group: Sequence[Alarm], *kinds: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(a["subject"] for a in group if a["subject"] and (not kinds or a["kind"] in kinds)))


def _wording(cause: Cause, group: Sequence[Alarm]) -> tuple[str, str]:
    """The title, and the key of what to check."""
    shifts = [alarm for alarm in group if alarm.get("shift_pct") is not None]
    if cause in ("structure", "farm_wide") and shifts:
        largest = max(shifts, key=lambda alarm: abs(alarm["shift_pct"]))
        way = "lower" if largest["shift_pct"] < 0 else "higher"
        change = f"{way} natural frequencies"  # no size: each detector's is that of the day on which it spoke
        return (f"Structural change: {change}", way) if cause == "structure" else (f"Farm-wide: {change}", cause)
    if cause == "sensor":
        if faulty := _subjects(group, "sensor_fault"):
            return f"Sensor fault: {', '.join(faulty)}", "sensor"
        return f"One sensor disagrees with the others: {group[0]['subject']}", "lone sensor"
    if cause == "unclear" and (lost := _subjects(group, "mode_lost")):
        return f"No longer found: {', '.join(lost)}", cause
    titles = {
        "structure": "Structural change: the vibration differs from the baseline",
        "farm_wide": "Farm-wide frequency shift",
        "unclear": "The vibration differs from the baseline: sensor or structure",
        "fatigue": f"Fatigue: {', '.join(_subjects(group))}",
        "data": f"Missing data: {', '.join(_subjects(group))}",
    }
    return titles[cause], cause
