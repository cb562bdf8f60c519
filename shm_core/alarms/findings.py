"""Alarms grouped into findings: one for each event, with the evidence of every detector that saw it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from shm_core.alarms.advice import ADVICE
from shm_core.alarms.alarm import FREQUENCY_KINDS, UNCLEAR, Alarm, names_channel
from shm_core.site import Site

Topic = Literal["structure", "farm_wide", "rotor", "unclear", "unwatched", "fatigue", "sensor", "data", "conditions"]
URGENCY: tuple[Topic, ...] = (
    *("structure", "farm_wide", "rotor", "unclear", "unwatched"),
    *("fatigue", "sensor", "data", "conditions"),
)
Related = Callable[[Alarm, Alarm], bool]

_SLACK = timedelta(days=7)  # detectors need different times to speak of one event
_OWN_FINDING: dict[str, tuple[Topic, str]] = {
    "damping": ("structure", "Changed damping"),
    "resonance": ("structure", "A mode is near a rotor harmonic"),
    "inclination": ("structure", "Lasting inclination"),
    "imbalance": ("rotor", "Rotor imbalance"),
    "vibration": ("unclear", "Changed level of vibration"),
    "fatigue": ("fatigue", "Fatigue"),
    "unwatched": ("unwatched", "Not watched"),
}
_BENIGN = {"mass at the rotor": "Mass at the rotor", "mass under water": "Mass under water", "conditions": "Conditions"}
_LONE_SENSOR = "Check the sensor's mounting, cable and calibration. If it is sound, inspect the structure near it."
_BLIND = "Restore what is missing. If the conditions have changed for good, give the turbine a new baseline."


@dataclass(frozen=True)
class Finding:
    """One event on one turbine. `evidence` holds its alarms, the one that says most first."""

    topic: Topic
    title: str
    evidence: tuple[Alarm, ...]
    check_next: str

    @property
    def lead(self) -> Alarm:
        """The alarm that gives the finding its severity and its cause."""
        return self.evidence[0]

    @property
    def since(self) -> datetime:
        """When it probably began."""
        return min(alarm.start for alarm in self.evidence)

    @property
    def raised_at(self) -> datetime:
        """The time of its first alarm."""
        return min(alarm.raised_at for alarm in self.evidence)

    @property
    def cleared_at(self) -> datetime | None:
        """None while any of its alarms is open."""
        ends = [alarm.cleared_at for alarm in self.evidence if alarm.cleared_at]
        return max(ends) if len(ends) == len(self.evidence) else None


def group_alarms(alarms: Iterable[Alarm], site: Site) -> list[Finding]:
    """The findings behind some alarms: open ones first, then by severity and urgency, the latest first."""
    by_turbine: dict[str, list[Alarm]] = {}
    for alarm in sorted(alarms, key=lambda alarm: (alarm.raised_at, alarm.kind, alarm.subject)):
        by_turbine.setdefault(alarm.turbine, []).append(alarm)
    findings = [
        _finding(topic, group)
        for turbine, own in by_turbine.items()
        for topic, group in _events(own, list(site.channels_of(turbine, "signals")))
    ]
    return sorted(
        findings,
        key=lambda one: (
            one.cleared_at is not None,
            -one.lead.rank,
            URGENCY.index(one.topic),
            -one.raised_at.timestamp(),
        ),
    )


def _events(alarms: Sequence[Alarm], channels: Sequence[str]) -> list[tuple[Topic, list[Alarm]]]:
    def named(alarm: Alarm) -> set[str]:
        return {channel for channel in channels if names_channel(alarm.subject, channel)}

    def playing(role: str) -> list[Alarm]:
        return [alarm for alarm in alarms if _role(alarm, bool(named(alarm))) == role]

    def always(one: Alarm, other: Alarm) -> bool:
        return True

    def same_subject(one: Alarm, other: Alarm) -> bool:
        return one.subject == other.subject

    faults, gaps = _chains(playing("fault"), same_subject), _chains(playing("data"), always)
    lone = [a for a in playing("lone") if not _join(a, faults, lambda a, b: bool(named(a) & named(b)))]
    changes = _chains(playing("change"), always)
    # Once the structure has changed, the baseline no longer tells which sensor is the odd one.
    lone = [a for a in lone if not _join(a, changes, lambda a, b: b.raised_at <= a.raised_at + _SLACK)]
    faults += _chains(lone, lambda one, other: bool(named(one) & named(other)))
    doubts = [
        alarm
        for alarm in playing("doubt")
        if not _join(alarm, changes, always)
        and not _join(alarm, faults + (gaps if alarm.kind == "mode_lost" else []), _began_together)
    ]
    events: list[tuple[Topic, list[Alarm]]] = [(_topic(group, faults), group) for group in changes]
    events += [("unclear", group) for group in _chains(doubts, always)]
    events += [("sensor", group) for group in faults]
    events += [("data", group) for group in gaps]
    events += [("conditions", group) for group in _chains(playing("conditions"), same_subject)]
    events += [("unwatched", [alarm]) for alarm in playing("baseline")]
    for kind, (topic, _) in _OWN_FINDING.items():
        events += [(topic, group) for group in _chains(playing(kind), always)]
    return events


def _role(alarm: Alarm, names_a_channel: bool) -> str:
    if alarm.cause == "baseline" and alarm.subject == "baseline":
        return "baseline"
    if alarm.kind in _OWN_FINDING:
        return alarm.kind
    if alarm.kind in FREQUENCY_KINDS:
        return "doubt" if alarm.kind == "mode_lost" and alarm.shift_pct is None else "change"
    if alarm.kind in ("sensor_fault", "data_gap"):
        return "conditions" if alarm.cause == "conditions" else "fault" if alarm.kind == "sensor_fault" else "data"
    if names_a_channel:
        return "lone"
    return "doubt" if alarm.subject == UNCLEAR or alarm.cause == "unclear" or alarm.severity == "notice" else "change"


def _topic(group: Sequence[Alarm], faults: Sequence[Sequence[Alarm]]) -> Topic:
    if shifts := [alarm for alarm in group if alarm.kind in FREQUENCY_KINDS and alarm.shift_pct is not None]:
        lead = min(shifts, key=_weight)
        if lead.cause == "conditions" and lead.severity == "notice":
            return "conditions"
        return "farm_wide" if lead.farm_wide else "structure"
    faulty = any(_overlap(alarm, other) for alarm in group for fault in faults for other in fault)
    return "unclear" if faulty else "structure"


def _overlap(one: Alarm, other: Alarm) -> bool:
    return all(
        first.cleared_at is None or second.start <= first.cleared_at + _SLACK
        for first, second in ((one, other), (other, one))
    )


def _began_together(one: Alarm, other: Alarm) -> bool:
    return one.start - _SLACK <= other.raised_at and other.start - _SLACK <= one.raised_at


def _join(alarm: Alarm, groups: Sequence[list[Alarm]], related: Related) -> bool:
    """Add an alarm to the first group that has a related one at the same time."""
    for group in groups:
        if any(_overlap(alarm, other) and related(alarm, other) for other in group):
            group.append(alarm)
            return True
    return False


def _chains(alarms: Sequence[Alarm], related: Related) -> list[list[Alarm]]:
    groups: list[list[Alarm]] = []
    for alarm in sorted(alarms, key=lambda alarm: alarm.start):
        if not _join(alarm, groups, related):
            groups.append([alarm])
    return groups


def _weight(alarm: Alarm) -> tuple[bool, int, bool, bool, float]:
    """The latest of the gravest open alarms says the most; of several detectors', that on a frequency or a sensor."""
    is_direct = alarm.kind in ("sensor_fault", "data_gap") or (alarm.kind in FREQUENCY_KINDS and bool(alarm.shift_pct))
    return alarm.cleared_at is not None, -alarm.rank, not is_direct, alarm.size is None, -alarm.raised_at.timestamp()


def _finding(topic: Topic, group: Sequence[Alarm]) -> Finding:
    evidence = tuple(sorted(group, key=_weight))
    lead = evidence[0]
    still_open = [alarm for alarm in evidence if (alarm.cleared_at is None) == (lead.cleared_at is None)]
    check = ADVICE["unclear" if topic == "unclear" and lead.cause == "structure" else lead.cause]
    if topic == "sensor" and lead.kind != "sensor_fault":
        check = _LONE_SENSOR
    elif topic == "unwatched" and lead.cause == "data":
        check = _BLIND
    return Finding(topic, _title(topic, still_open), evidence, lead.advice or check)


def _title(topic: Topic, still_open: Sequence[Alarm]) -> str:
    lead = still_open[0]

    def subjects(*kinds: str) -> str:
        return ", ".join(sorted({alarm.subject for alarm in still_open if alarm.kind in kinds}))

    if lead.kind in FREQUENCY_KINDS and lead.shift_pct is not None:
        change = f"{'lower' if lead.shift_pct < 0 else 'higher'} natural frequencies"
        if lead.severity == "notice":
            return f"{_BENIGN.get(lead.cause, 'Minor change')}: {change}"
        return f"{'Farm-wide' if topic == 'farm_wide' else 'Structural change'}: {change}"
    if lead.subject == "baseline":
        return "The baseline is unfit"
    if lead.kind in _OWN_FINDING:
        return f"{_OWN_FINDING[lead.kind][1]}: {subjects(lead.kind)}"
    if topic in ("sensor", "conditions") and subjects("sensor_fault"):
        return f"{'Sensor fault' if topic == 'sensor' else 'Fault in the conditions'}: {subjects('sensor_fault')}"
    if topic == "sensor":
        return f"One sensor disagrees with the others: {lead.subject}"
    if subjects("data_gap"):
        return f"Missing data: {subjects('data_gap')}"
    if topic == "unclear" and subjects("mode_lost"):
        return f"No longer found: {subjects('mode_lost')}"
    if topic == "structure":
        return "Structural change: the vibration differs from the baseline"
    return "The vibration differs from the baseline" + (": sensor or structure" if lead.rank else "")
