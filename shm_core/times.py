"""Between UTC times and counts from 1970."""

from datetime import UTC, date, datetime, time, timedelta

SECOND_NS = 10**9
DAY_NS = 86_400 * SECOND_NS
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def midnight(day: date) -> datetime:
    """The start of a day."""
    return datetime.combine(day, time.min, UTC)


def day_number(day: date) -> int:
    """The days since 1970."""
    return (day - EPOCH.date()).days


def date_of(number: int) -> date:
    """The date of a day since 1970."""
    return EPOCH.date() + timedelta(days=number)


def end_of_day(number: int, record_minutes: int) -> datetime:
    """The start of the last record of a day since 1970."""
    return EPOCH + timedelta(days=number + 1, minutes=-record_minutes)


def moment(time_ns: int) -> datetime:
    """The time of nanoseconds since 1970."""
    return EPOCH + timedelta(microseconds=time_ns // 1000)
