"""Lasting faults and gaps. Time is counted in whole hours since 1970, and no rule looks ahead."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_core.runs import runs
from shm_core.signals.record import Record

Hours = NDArray[np.int64]

FAULT_WORDS = {
    "missing": "gives no values",
    "flat": "is frozen",
    "no_signal": "shows noise alone",
    "step": "jumps in level",
    "clipped": "is clipped",
    "noisy": "has a raised noise floor",
    "spikes": "has spikes",
    "wrong_unit": "seems to be in another unit",
    "wrong_rate": "is not at its rate",
    "implausible": "gives impossible values",
    "gap": "drops out",
    "unusable": "gives no usable values",
}
_SOUND_HOURS = 3  # hours with sound data that end a fault ...
_QUIET_HOURS = 6  # ... once it has stayed away this long
_ESTABLISHED_HOURS = 12  # data that must have come before its absence means anything
_HABIT_HOURS = 168  # the latest hours with data, from which the usual pauses are learnt
_CONTINUOUS_SHARE = 0.7


@dataclass(frozen=True)
class Episode:
    """An event: the hour in which it began, and the ends of the hours that raised and that cleared it."""

    since: int
    raised: int
    cleared: int | None


def channel_faults(record: Record) -> dict[str, str]:
    """The flag of each channel with a fault of its own. A gap that the whole logger shares is none."""
    covered = {sensor.name: sensor.coverage for sensor in (*record.channels, *record.scada)}
    faults: dict[str, str] = {}
    for finding in sorted(record.findings, key=lambda finding: not finding.left_out):
        own_gap = covered.get(finding.channel, 0) < 0.9 * max(covered.values(), default=0)
        if finding.channel and finding.flag in FAULT_WORDS and (finding.flag != "gap" or own_gap):
            faults.setdefault(finding.channel, finding.flag)
    return faults


def fault_episodes(observed: Hours, faulty: Hours, *, fault_hours: int) -> list[Episode]:
    """Faults that last for `fault_hours` of the `observed` hours in a row. Hours without data say nothing."""
    episodes: list[Episode] = []
    starts, ends = runs(np.isin(observed, faulty))
    raised = None
    for start, end, following in zip(starts, ends, [*starts[1:], len(observed)], strict=False):
        if raised is None and end - start >= fault_hours:
            raised = int(observed[start]), int(observed[start + fault_hours - 1]) + 1
        clearing = max(end + _SOUND_HOURS - 1, int(np.searchsorted(observed, observed[end - 1] + _QUIET_HOURS)))
        if raised is not None and clearing < following:
            episodes.append(Episode(*raised, int(observed[clearing]) + 1))
            raised = None
    return episodes + ([Episode(*raised, None)] if raised else [])


def gap_episodes(observed: Hours, *, now: int, gap_hours: int, is_due: bool = False) -> list[Episode]:
    """Pauses of `gap_hours` or more, up to the hour `now`.

    Data that come in campaigns, or for a few records a day, must pause for twice as long as is their habit. Data
    that have hardly begun have no habit; if more `is_due`, a last pause of a week counts.
    """
    pauses = np.diff(observed, append=now) - 1
    episodes = []
    for index in np.flatnonzero(pauses >= gap_hours):
        if index + 1 >= _ESTABLISHED_HOURS:
            limit = max(gap_hours, 2 * _usual_pause(pauses[max(index - _HABIT_HOURS, 0) : index]))
            if pauses[index] >= limit:
                since = int(observed[index]) + 1
                cleared = int(observed[index + 1]) + 1 if index + 1 < len(observed) else None
                episodes.append(Episode(since, since + limit, cleared))
        elif is_due and index + 1 == len(observed) and pauses[index] >= (limit := max(gap_hours, _HABIT_HOURS)):
            episodes.append(Episode(int(observed[index]) + 1, int(observed[index]) + 1 + limit, None))
    return episodes


def _usual_pause(pauses: Hours) -> int:
    """Zero for data that come all the time. Once a day's worth has come, one outage makes no habit."""
    habit = np.sort(pauses)[: -1 if len(pauses) >= 23 else None]
    return 0 if len(habit) >= _CONTINUOUS_SHARE * (len(habit) + habit.sum()) else int(habit[-1]) + 1


def packed(hours: Hours) -> list[list[int]]:
    """Ascending, distinct hours as pairs of first hour and count."""
    return [[int(run[0]), len(run)] for run in np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1) if len(run)]


def unpacked(pairs: Sequence[Sequence[int]]) -> Hours:
    """The inverse of `packed`."""
    firsts, counts = np.array(pairs, np.int64).reshape(-1, 2).T
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
