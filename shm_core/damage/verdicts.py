"""The alarms of the novelty index and of deviating cells, from their daily evidence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from shm_core.alarms.alarm import Alarm, Cause, Kind
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.fault_isolation import SEVERAL, UNCLEAR, Layout, culprit
from shm_core.damage.persistence import Evidence, lasting, spells

FREQUENCIES = "frequencies"
WINDOW_LIMIT = 0.5  # the share of a day's windows that may deviate
_LEAST_EVALUATED = 0.2  # of a day's records, for the day to count as watched
_RECOVERY_DAYS = 14
_SEEN = {
    FREQUENCIES: "The natural frequencies were novel in {} records",
    "spectra": "The spectra were novel in {} records",
    "snapshots": "The spectra were novel in {} snapshots",
    "hits": "The response to the actuator was novel in {} hits",
    "sensors": "The sensors did not move together as in the baseline in {} windows",
    "snapshot sensors": "The sensors did not move together as in the baseline in {} windows",
}
# Each detector as it reads in "a change in ...".
SUBJECTS = {
    FREQUENCIES: "the novelty of the frequencies",
    "spectra": "the spectra",
    "snapshots": "the spectra of snapshots",
    "hits": "the response to the actuator",
    "sensors": "how the sensors move together",
    "snapshot sensors": "how the sensors move together in snapshots",
    "fleet": "its place in the fleet",
}
_VERDICTS: dict[str, tuple[Cause, str]] = {
    SEVERAL: ("structure", "No single sensor explains it."),
    UNCLEAR: ("unclear", "These sensors cannot tell a fault of their own from a change in the structure."),
}
_FOLLOW_TRACKING = "No decision is needed unless a frequency alarm is raised too."


@dataclass(frozen=True)
class DetectorDays:
    """One detector's days under one baseline. `limit` is the share of a day's records that may deviate."""

    kind: Kind
    detector: str
    days: Sequence[Evidence]
    limit: float
    layout: Layout | None

    def alarms(self, after: date, persistence: int) -> list[Alarm]:
        """The alarms of the days `after` the baseline."""
        watched = spells(day for day in self.days if day.first.date() > after)
        return lasting(watched, limit=self.limit, persistence=persistence, subject_of=self._blamed, worded=self._worded)

    def sight(self, patience_days: int) -> Mapping[date, str | None]:
        """For each day with records, why too few of them were evaluated; None if enough were.

        After `patience_days` of that, it takes half of the records since, or of a fortnight's, to count as watching
        again. Else a baseline that lacks some weather would raise a notice with every front.
        """
        reason = "the records' operating state, conditions, level or rate were unlike the baseline's"
        sight, poor = {}, 0
        for number, day in enumerate(self.days, 1):
            lately, least = [day], _LEAST_EVALUATED
            if poor >= patience_days:
                lately, least = list(self.days[number - min(poor + 1, _RECOVERY_DAYS) : number]), 0.5
            share = sum(one.judged / (one.judged + one.unjudged) for one in lately) / len(lately)
            poor = 0 if share > least else poor + 1
            sight[day.first.date()] = reason if poor else None
        return sight

    def rows(self) -> Iterator[dict[str, object]]:
        """Rows of `detector_days`."""
        for day in self.days:
            leading = day.leading(most=12)
            yield {
                "time": day.first.replace(hour=0, minute=0, second=0, microsecond=0),
                "detector": self.detector,
                "judged": day.judged,
                "deviating": day.deviating,
                "not_evaluated": day.unjudged,
                "limit": self.limit,
                "names": list(leading),
                "shares": list(leading.values()),
            }

    def _blamed(self, evidence: Evidence) -> str:
        return culprit(self.layout, evidence.explained, evidence.deviating) if self.layout else self.detector

    def _worded(self, subject: str, evidence: Evidence) -> Alarm:
        seen = _SEEN[self.detector].format(f"{evidence.deviating} of {evidence.judged}")
        message = f"{seen} from {evidence.first:%Y-%m-%d} on."
        if shares := "; ".join(f"{name} {100 * share:.0f} %" for name, share in evidence.leading().items()):
            message += f" Largest shares: {shares}."
        time, since = evidence.last, evidence.first
        if self.layout is None:  # tracking tests the same frequencies, and knows of wander and of faulty conditions
            return Alarm(self.kind, subject, time, message, "notice", "unclear", since, advice=_FOLLOW_TRACKING)
        cause, verdict = _VERDICTS.get(subject, ("sensor", f"Without {subject}, the other sensors look healthy."))
        return Alarm(self.kind, subject, time, f"{message} {verdict}", "warning", cause, since, size=evidence.size)


def fleet_alarms(cells: pl.DataFrame, persistence: int, record_minutes: int) -> Iterator[Alarm]:
    """The notices that follow from a turbine's rows of `fleet_cells`."""
    day = timedelta(days=1, minutes=-record_minutes)
    for (mode,), own in cells.drop_nulls("residual").partition_by("mode", as_dict=True).items():
        readings: list[Reading] = []
        for time, shift, expected, deviates in own.select("time", "shift_pct", "expected_pct", "deviates").rows():
            if not deviates:
                readings.append(Normal(time + day))
                continue
            message = (
                f"{mode} stood out from the fleet on {persistence} days in a row. On the last it had shifted by "
                f"{shift:+.2f} %, where the fleet led to expect {expected:+.2f} %."
            )
            facts = {"shift_pct": shift, "farm_wide": False, "advice": _FOLLOW_TRACKING}
            readings.append(Alarm("deviating_cells", str(mode), time + day, message, "notice", "unclear", **facts))
        yield from life_cycle(readings, raise_after=persistence, clear_after=persistence)


def fleet_sight(cells: pl.DataFrame) -> Mapping[date, str | None]:
    """For each day with a shift, why none could be compared with the fleet; None if one could."""
    days = cells.group_by(pl.col("time").dt.date()).agg(pl.col("residual").count())
    return {day: None if count else "too few turbines had a shift to compare" for day, count in days.rows()}
