"""Findings as the cards at the head of a page."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import TypedDict

import polars as pl

from shm_core.alarms.advice import NAMES
from shm_core.alarms.alarm import FREQUENCY_KINDS, SEVERITIES, Alarm, Severity, alarms_in
from shm_core.alarms.findings import URGENCY, Finding, Topic, group_alarms
from shm_core.report.view import TurbineView

_RECENT = timedelta(days=14)


class Card(TypedDict):
    """An open finding, as plain JSON."""

    topic: Topic
    severity: Severity
    cause: str | None
    title: str
    since: str
    raised: str
    last_raised: str
    raised_anew: str | None
    equivalent: str | None
    now: str | None
    check_next: str
    evidence: list[str]
    notes: list[str]
    is_acknowledged: bool


def cards_of(
    view: TurbineView, noted: pl.DataFrame, shifts_pct: Mapping[str, float], last_day: date | None
) -> tuple[list[Card], list[str]]:
    """A turbine's open findings, and a sentence on each change that has lately ended. `noted` has the notes."""
    alarms = alarms_in(noted)
    notes = {alarm: text.split("\n") for alarm, text in zip(alarms, noted["notes"], strict=True) if text}
    closed = {alarm: how for alarm, how in zip(alarms, noted["closed_as"], strict=True) if how}
    cards, ended = [], []
    for finding in group_alarms(alarms, view.site):
        if finding.cleared_at is None:
            cards.append(_card(view, finding, notes, shifts_pct))
        elif finding.lead.rank and finding.topic in URGENCY[:4] and last_day:
            how = {"false": "was closed as false", "normal": "was closed as the new normal"}.get(
                closed.get(finding.lead, "")
            )
            how = how or (
                "has recovered"
                if finding.lead.kind in FREQUENCY_KINDS and "recovered" in finding.lead.message
                else "has ended"
            )
            if finding.cleared_at.date() >= last_day - _RECENT:
                ended.append(f"{finding.title}, from {finding.since:%F} to {finding.cleared_at:%F}, {how}.")
    return sorted(cards, key=urgency), ended


def urgency(card: Card) -> tuple[bool, int, int, str]:
    """What nobody has seen comes first, but a call for action stays at the top when it is acknowledged."""
    is_settled = card["is_acknowledged"] and card["severity"] != "action"
    return is_settled, -SEVERITIES.index(card["severity"]), URGENCY.index(card["topic"]), card["raised"]


def _card(
    view: TurbineView, finding: Finding, notes: Mapping[Alarm, Sequence[str]], shifts_pct: Mapping[str, float]
) -> Card:
    lead = finding.lead
    still_open = [alarm for alarm in finding.evidence if alarm.cleared_at is None]
    # An acknowledgement of the latest row of an event covers the earlier ones, and a warning covers its notices.
    seen = [alarm for alarm in still_open if alarm in notes]
    unseen = [alarm for alarm in still_open if alarm not in notes and not any(_covers(one, alarm) for one in seen)]
    scour = view.read("scour").filter(raised_at=lead.raised_at, subject=lead.subject)["message"].to_list()
    listed = ", ".join(f"{mode} {shift:+.2f} %" for mode, shift in sorted(shifts_pct.items(), key=lambda one: one[1]))
    is_diagnosed = lead.kind not in ("sensor_fault", "data_gap", "unwatched", "fatigue")
    return Card(
        topic=finding.topic,
        severity=lead.severity,
        cause=NAMES[lead.cause] if is_diagnosed and lead.cause not in ("structure", "unclear") else None,
        title=finding.title,
        since=f"{finding.since:%F}",
        raised=f"{finding.raised_at:%F}",
        last_raised=f"{max(alarm.raised_at for alarm in still_open):%F}",
        raised_anew=f"{lead.raised_at:%F}" if lead.escalation else None,
        equivalent=scour[0] if scour and "seabed" in finding.check_next else None,
        now=f"Over the last 7 days: {listed}." if listed and any(one.shift_pct for one in still_open) else None,
        check_next=finding.check_next,
        evidence=[alarm.message for alarm in finding.evidence],
        notes=list(dict.fromkeys(line for alarm in finding.evidence[::-1] for line in notes.get(alarm, ()))),
        is_acknowledged=not unseen,
    )


def _covers(seen: Alarm, other: Alarm) -> bool:
    is_earlier = other.kind == seen.kind and other.escalation < seen.escalation and other.subject == seen.subject
    is_earlier &= other.raised_at <= seen.raised_at and other.rank <= seen.rank  # a step may follow a drift
    return is_earlier or (other.severity == "notice" and seen.rank > 0)
