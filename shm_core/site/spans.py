"""The site file's time axis: the span for which a source holds, and the data that no result may use."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from shm_core.site.base import Settings
from shm_core.times import midnight

EARLIEST, LATEST = datetime(1678, 1, 1, tzinfo=UTC), datetime(2262, 1, 1, tzinfo=UTC)  # as far as nanoseconds reach


def _day_or_time(value: object) -> object:
    if isinstance(value, str):
        try:
            value = date.fromisoformat(value) if len(value) <= len("2024-03-01") else datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"'{value}' is no day or time; write it as 2024-03-01 or 2024-03-01T12:00:00Z") from None
    if isinstance(value, datetime):
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    if not isinstance(value, date):
        raise ValueError("give a day or a time, such as 2024-03-01 or 2024-03-01T12:00:00Z")
    return value


Moment = Annotated[date | datetime, BeforeValidator(_day_or_time)]


@dataclass(frozen=True, order=True)
class Span:
    """From `start` up to, but without, `end`."""

    start: datetime = EARLIEST
    end: datetime = LATEST

    @classmethod
    def of(cls, first: date | None, last: date | None) -> Self:
        """The span of two days or times, both optional. A last day is included whole."""
        start = EARLIEST if first is None else first if isinstance(first, datetime) else midnight(first)
        if last is None or isinstance(last, datetime):
            end = last or LATEST
        else:
            end = midnight(min(last, LATEST.date())) + timedelta(days=1)
        return cls(min(max(start, EARLIEST), LATEST), min(max(end, EARLIEST), LATEST))

    def overlaps(self, other: "Span") -> bool:
        """Whether the two have a moment in common."""
        return self.start < other.end and other.start < self.end

    def holds(self, other: "Span") -> bool:
        """Whether `other` lies wholly within it."""
        return self.start <= other.start and other.end <= self.end


class Validity(Settings):
    """The time for which a source's channels and calibration hold."""

    valid_from: Moment | None = Field(
        None, description="The first day or time (UTC) for which the channels and their calibration hold."
    )
    valid_to: Moment | None = Field(
        None,
        description="The last day for which they hold, or the time at which they end. After it no data is expected "
        "of this source, and its alarms end.",
    )

    @model_validator(mode="after")
    def _span_is_ordered(self) -> Self:
        if self.span.end <= self.span.start:
            raise ValueError(f"`valid_to` ({self.valid_to}) does not lie after `valid_from` ({self.valid_from})")
        return self

    @property
    def span(self) -> Span:
        """The time for which it holds."""
        return Span.of(self.valid_from, self.valid_to)


class Exclusion(Settings):
    """Data that no result may use. A record that touches the span is left out whole."""

    start: Moment = Field(description="The first day or time (UTC).")
    end: Moment = Field(description="The last day, which is included, or the time at which the span ends.")
    reason: str = Field(min_length=1, description="Why; it is shown on the pages and in the assessment.")
    turbine: str | None = Field(None, description="Only this turbine's data; by default that of all.")
    channels: tuple[str, ...] = Field((), description="Only these channels; by default all data.")

    @model_validator(mode="after")
    def _span_is_ordered(self) -> Self:
        if self.span.end <= self.span.start:
            raise ValueError(f"`end` ({self.end}) does not lie after `start` ({self.start})")
        return self

    @property
    def span(self) -> Span:
        """The time that it covers."""
        return Span.of(self.start, self.end)

    def names(self, channel: str, turbine: str) -> bool:
        """Whether it lists a channel, whose name in the site file may hold `{turbine}`."""
        return channel.replace("{turbine}", turbine) in (name.replace("{turbine}", turbine) for name in self.channels)


def end_of(sources: Iterable[Validity]) -> datetime | None:
    """When the last of some sources ends; None if one of them has no end, or if there are none."""
    end = max((source.span.end for source in sources), default=LATEST)
    return None if end == LATEST else end
