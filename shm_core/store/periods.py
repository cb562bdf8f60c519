"""Periods of work: a day (`2024-03-01`), a month (`2024-03`), or anything else (`all`), which has no bounds."""

import calendar
import re
from collections.abc import Mapping
from datetime import date
from typing import TypeVar

ALL = "all"
Value = TypeVar("Value")
_DATED = re.compile(r"\d{4}-\d{2}(-\d{2})?")


def is_dated(period: str) -> bool:
    """Whether a period is a day or a month."""
    return _DATED.fullmatch(period) is not None


def bounds(period: str) -> tuple[date, date]:
    """The first and the last day of a period."""
    if not is_dated(period):
        return date.min, date.max
    if len(period) > 7:
        return (day := date.fromisoformat(period)), day
    year, month = int(period[:4]), int(period[5:])
    return date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1])


def overlaps(period: str, start: date | None, end: date | None) -> bool:
    """Whether a period has a day from `start` to `end`, both included and both optional."""
    if (start is None and end is None) or not is_dated(period):
        return True
    width = len(period)
    return (start is None or period >= start.isoformat()[:width]) and (end is None or period <= end.isoformat()[:width])


def by_month(days: Mapping[str, Value]) -> dict[str, dict[str, Value]]:
    """Group values that are keyed by day into months."""
    months: dict[str, dict[str, Value]] = {}
    for day, value in days.items():
        if is_dated(day):
            months.setdefault(day[:7], {})[day] = value
    return months
