"""Telling the days that a wrong clock gave from those on which there really was data."""

from collections.abc import Collection
from datetime import date, timedelta
from itertools import pairwise

_FIRST_DAY = date(1985, 1, 1)  # clocks fall back to 1900, 1904, 1970 or 1980, and no monitored turbine is that old
_FIRST_WEATHER_DAY = date(1901, 1, 1)
AHEAD_DAYS = 2  # a wrong time zone may put data this far after the day on which it is read
_APART, _FAR_APART = timedelta(days=180), timedelta(days=5 * 365)
_FEW_DAYS, _A_MONTH = 2, 31
_RECENT = timedelta(days=7)


def stray_days(days: Collection[date], *, today: date, is_weather: bool = False) -> dict[date, str]:
    """The implausible ones among the days that have data, each with the reason.

    They lie in the future, in a year to which clocks fall back, or far from all other data and are few. Data that
    has just begun again after a long pause is not among them, nor are the many short campaigns of a sparse history.
    """
    first = _FIRST_WEATHER_DAY if is_weather else _FIRST_DAY
    stray = {day: "lies in the future" for day in days if day > today + timedelta(days=AHEAD_DAYS)}
    stray |= {day: "lies before any such data was recorded" for day in days if day < first}
    groups = _groups(sorted(set(days) - set(stray)))
    if len(groups) < 2:
        return stray
    main = max(reversed(groups), key=len)
    in_few = sum(len(group) for group in groups if len(group) <= _FEW_DAYS)
    are_rare = in_few < len(main)
    for number, group in enumerate(groups):
        neighbours = groups[max(number - 1, 0) : number + 2]
        gap = min(later[0] - earlier[-1] for earlier, later in pairwise(neighbours))
        is_apart = (len(group) <= _FEW_DAYS and are_rare) or (len(group) <= _A_MONTH and gap > _FAR_APART)
        if is_apart and group is not main and group[-1] < today - _RECENT:
            stray |= dict.fromkeys(group, f"lies {gap.days} days from all other data")
    return stray


def _groups(days: list[date]) -> list[list[date]]:
    groups: list[list[date]] = []
    for day in days:
        if groups and day - groups[-1][-1] <= _APART:
            groups[-1].append(day)
        else:
            groups.append([day])
    return groups
