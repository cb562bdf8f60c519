"""The life cycle that every detector's alarms follow: raised, raised anew as they grow worse, and cleared.

No rule looks ahead, so a history run at once gives the alarms of the same history run night by night.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from shm_core.alarms.alarm import Alarm

GROWTH = 1.5


@dataclass(frozen=True)
class Normal:
    """A detector looked, and found nothing. `remark` ends the message of the alarms that this clears."""

    time: datetime
    remark: str = ""


Reading = Alarm | Normal


def life_cycle(
    readings: Iterable[Reading], *, raise_after: int = 1, clear_after: int = 1, margin: float = 0.0
) -> list[Alarm]:
    """The alarms that follow from one series of a detector's readings, in order of time.

    A reading is the alarm as it would be worded at that time, or `Normal`. Leave out the days that say neither.
    `raise_after` readings in a row raise an alarm, and as many that are worse than it raise it anew, as a further
    row. `clear_after` normal ones in a row clear all rows; a change of sign clears those of the other sign.
    `margin` is the growth in `size` that noise can explain.
    """
    ended: list[Alarm] = []
    still_open: list[Alarm] = []
    worse: list[Alarm] = []
    normal = 0
    for reading in readings:
        if isinstance(reading, Normal):
            normal, worse = normal + 1, []
            if normal >= clear_after:
                ended, still_open = ended + cleared(still_open, reading.time, reading.remark), []
            continue
        normal = 0
        worse = [*worse, reading] if all(is_worse(reading, told, margin) for told in still_open) else []
        if len(worse) >= raise_after:
            step = still_open[-1].escalation + 1 if still_open else 0
            if still_open and _is_reversed(reading, still_open[-1]):
                ended, still_open = ended + cleared(still_open, reading.raised_at), []
            since = reading.since or (still_open[0].since if still_open else worse[0].raised_at)
            still_open.append(replace(reading, since=since, escalation=step))
            worse = []
    return ended + still_open


def is_worse(alarm: Alarm, told: Alarm, margin: float = 0.0) -> bool:
    """Whether an alarm is news beside an earlier one: more severe, of the other sign, or larger by half."""
    if alarm.rank > told.rank or _is_reversed(alarm, told):
        return True
    if alarm.size is None or told.size is None:
        return alarm.size is not None
    return abs(alarm.size) > abs(told.size) and abs(alarm.size) >= max(GROWTH * abs(told.size), abs(told.size) + margin)


def cleared(alarms: Iterable[Alarm], time: datetime, remark: str = "") -> list[Alarm]:
    """The alarms, with those that are open cleared at `time`."""
    return [
        alarm if alarm.cleared_at else replace(alarm, cleared_at=time, message=f"{alarm.message} {remark}".strip())
        for alarm in alarms
    ]


def ended(alarms: Iterable[Alarm], end: datetime | None) -> list[Alarm]:
    """The alarms of a source that was retired at `end`: none is raised or stays open after that."""
    if end is None:
        return list(alarms)
    before = [alarm for alarm in alarms if alarm.raised_at <= end]
    return cleared(
        (replace(one, cleared_at=None) if one.cleared_at and one.cleared_at > end else one for one in before),
        end,
        "The monitoring has ended.",
    )


def _is_reversed(alarm: Alarm, told: Alarm) -> bool:
    return (alarm.size or 0.0) * (told.size or 0.0) < 0
