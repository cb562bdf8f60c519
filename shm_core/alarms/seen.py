"""What someone has seen of an alarm, so that neither an acknowledgement nor a notification covers more than that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from shm_core.alarms.alarm import FREQUENCY_KINDS, Alarm, Severity
from shm_core.alarms.life_cycle import is_worse


@dataclass(frozen=True)
class Seen:
    """An alarm as it was, and the data time `until` which it had stood. The first release kept no `severity`."""

    turbine: str
    kind: str
    subject: str | None
    raised_at: datetime
    until: datetime
    severity: Severity | None = None
    size: float | None = None

    @classmethod
    def of(cls, alarm: Alarm, latest: datetime | None = None) -> "Seen":
        """An alarm, when its turbine's data reach to `latest`."""
        until = alarm.cleared_at or max(alarm.raised_at, latest or alarm.raised_at)
        return cls(alarm.turbine, alarm.kind, alarm.subject, alarm.raised_at, until, alarm.severity, alarm.size)

    def among(self, alarms: Sequence[Alarm]) -> int | None:
        """The place of the one alarm that this is. A new model or a late file may have moved its times a little."""
        places = [place for place, alarm in enumerate(alarms) if self._may_be(alarm)]
        return min(
            places,
            key=lambda place: (abs(alarms[place].raised_at - self.raised_at), alarms[place].subject != self.subject),
            default=None,
        )

    def _may_be(self, alarm: Alarm) -> bool:
        if alarm.turbine != self.turbine:
            return False
        if self.kind in FREQUENCY_KINDS and alarm.kind in FREQUENCY_KINDS:
            is_alike = not set(alarm.subject.split(", ")).isdisjoint((self.subject or "").split(", "))
        else:
            is_alike = (alarm.kind, alarm.subject) == (self.kind, self.subject or "")
        meets = alarm.raised_at < self.until and (alarm.cleared_at is None or alarm.cleared_at > self.raised_at)
        if not is_alike or not (meets or alarm.raised_at == self.raised_at):
            return False
        if self.severity is None:
            return not alarm.escalation
        return not is_worse(alarm, replace(alarm, severity=self.severity, size=self.size))


def matched(alarms: Sequence[Alarm], seen: Sequence[Seen]) -> list[int | None]:
    """For each of `seen`, its place among the alarms of any turbines."""
    by_turbine: dict[str, list[int]] = {}
    exact: dict[tuple[str, str, str | None, datetime], int] = {}
    for place, alarm in enumerate(alarms):
        by_turbine.setdefault(alarm.turbine, []).append(place)
        exact[alarm.turbine, alarm.kind, alarm.subject, alarm.raised_at] = place
    found: list[int | None] = []
    for one in seen:
        same = exact.get((one.turbine, one.kind, one.subject, one.raised_at))
        places = by_turbine.get(one.turbine, []) if same is None else [same]
        among = one.among([alarms[place] for place in places])
        found.append(None if among is None else places[among])
    return found


def unheard(alarms: Sequence[Alarm], told: Sequence[Seen]) -> list[Alarm]:
    """The alarms that are news to someone who was `told` of others."""
    known = set(matched(alarms, told))
    return [alarm for place, alarm in enumerate(alarms) if place not in known]
