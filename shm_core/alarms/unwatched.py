"""The alarm of a detector that cannot see."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date, timedelta

from shm_core.alarms.alarm import Alarm, Cause, Severity
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.times import midnight

_NO_DATA = "no data came"
_URGENT_DAYS, _WARNING_DAYS = 2, 7


def unwatched(
    subject: str,
    seen: Collection[date],
    first: date,
    last: date,
    *,
    reasons: Mapping[date, str] | None = None,
    patience_days: int = 2,
    urgent: Collection[date] = (),
    record_minutes: int = 10,
    cause: Cause = "data",
    secondary: bool = False,
) -> list[Alarm]:
    """`unwatched` alarms for the finished days from `first` to `last` that are not among those `seen`.

    `reasons` says why a day with data could not be evaluated, to follow the word "because". The alarm is a notice
    after `patience_days` or two `urgent` ones, and a warning after a week or twice the patience.
    Days without any data do not make it
    a warning, since `data_gap` does that. A `secondary` detector's alarm stays a notice, and passes over such days.
    """
    readings: list[Reading] = []
    why: Counter[str] = Counter()
    pressing = 0
    evaluated, reasons, since = set(seen), reasons or {}, first
    for number in range((last - first).days + 1):
        day = first + timedelta(days=number)
        if not why if day in evaluated else secondary and day not in reasons:
            continue
        end = midnight(day) + timedelta(days=1, minutes=-record_minutes)
        if day in evaluated:
            readings.append(Normal(end))
            why, pressing = Counter(), 0
            continue
        since = since if why else day
        why[reasons.get(day, _NO_DATA)] += 1
        pressing += day in urgent
        if (days := why.total()) >= patience_days or pressing >= _URGENT_DAYS:
            message = (
                f"A change in {subject} would not have been seen since {since}, because {why.most_common(1)[0][0]}."
            )
            is_long = pressing >= _WARNING_DAYS or days - why[_NO_DATA] >= max(_WARNING_DAYS, 2 * patience_days)
            severity: Severity = "warning" if is_long and not secondary else "notice"
            readings.append(Alarm("unwatched", subject, end, message, severity, cause, midnight(since)))
    return life_cycle(readings)
