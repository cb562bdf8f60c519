"""Time stamps written as text, in the usual spellings. An ambiguous date is refused, never guessed."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta

import polars as pl

from shm_core.readers.request import Request
from shm_core.site.reading import DATE_ORDERS, fixed_offset
from shm_core.times import DAY_NS, SECOND_NS, day_number

_SLICE_ROWS = 250_000
_CLOCK = (
    r"(?P<hour>[01]?\d|2[0-4])[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d|60)"
    r"(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{3}))?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
)
_STAMP = rf"(?i)^(?P<date>.*?\d)(?:[T\s_,-]+{_CLOCK}\s*(?P<zone>[a-z]{{0,4}}\s*(?:[+-][\d:]{{1,5}})?))?$"
_COMPACT = r"^((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T _-]?(\d\d)-?(\d\d)(?:-?(\d\d))?([.,Z+-].*)?$"
_COMPACT_HOUR = r"^((?:19|20)\d{8})$"
_ISO = re.compile(r"(?:19|2[01])\d\d-\d\d-\d\d([T ])\d\d:\d\d(:\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?")
_YEAR_FIRST = re.compile(r"((?:19|2[01])\d\d)[-/](\d\d)[-/](\d\d) (\d\d:\d\d:\d\d(?:[.,]\d+)?)")
_LOOKS_DATED = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?(?:\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}"
    r"|\d{1,4}\w{0,2}\.?[-/ ]?[^\W\d]{3,10}\.?[-/ ,]*\d{2,4}"
    r"|[^\W\d]{3,10}\.? \d{1,2}\w{0,2},? \d{4}|(?:19|20)\d{6}(?=[T _-]\d{2}))"
    r"(?:[T\s_,-]+\d[\d:.h-]*(?:,\d+)?\s*(?:[ap]\.?m\.?)?\s*[a-z]{0,4}\s*(?:[+-][\d:]+)?)?",
    re.IGNORECASE,
)
_LOOKS_CLOCK = re.compile(r"\d{1,2}:\d\d(?::\d\d(?:[.,:]\d+)?)?\s*(?:[ap]m)?(?:Z|[+-][\d:]+)?", re.IGNORECASE)
_MONTHS = (  # beginnings in English, German, Dutch, Danish, French and Spanish
    "jan|ene", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|maj", "jun|juin", "jul|juil",
    "aug|aoû|aou|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_NAMED_OFFSETS = {"CET": "+1", "CEST": "+2", "MEZ": "+1", "MESZ": "+2", "EET": "+2", "EEST": "+3"}


def looks_dated(text: str) -> bool:
    """Whether a cell looks like a date, with or without a time of day."""
    return len(text) < 64 and bool(_LOOKS_DATED.fullmatch(text.strip()))


def looks_like_clock(text: str) -> bool:
    """Whether a cell looks like a time of day alone."""
    return bool(_LOOKS_CLOCK.fullmatch(text.strip()))


def iso_stamps(text: pl.Series) -> pl.Series | None:
    """The stamps as datetimes if all share one ISO 8601 spelling: the quick way for clean files."""
    match = _ISO.fullmatch(text[0] or "") if len(text) else None
    if not match:
        return None
    pattern = f"%Y-%m-%d{match[1]}%H:%M" + (":%S%.f" if match[2] else "")
    pattern += {None: "", "Z": "Z"}.get(match[3], "%z")
    repeats = len(text) > 1 and text[0] == text[1]
    parsed = text.str.to_datetime(pattern, time_unit="us", strict=False, cache=repeats)
    if parsed.null_count() > text.null_count():
        return None
    return parsed.dt.replace_time_zone("UTC") if match[3] == "Z" else parsed


def parse_stamps(text: pl.Series, request: Request, place: Callable[[int], str]) -> pl.DataFrame:
    """Columns `wall` (the clock's reading) and `offset` (its lead on UTC, if written), in nanoseconds.

    `wall` is null where a stamp cannot be read.
    """
    pattern = request.options.date_format or ""
    text = text.str.strip_chars()
    order = DATE_ORDERS.get(pattern)
    if "%" in pattern:
        exact = _by_pattern(text, pattern, request)
        if exact is not None:
            return exact
        order = "".join(code.lower().replace("b", "m") for code in re.findall("%-?([dmbBYy])", pattern))
        order = order if order in DATE_ORDERS.values() else None
    parts = pl.concat(_split(text.slice(row, _SLICE_ROWS)) for row in range(0, len(text), _SLICE_ROWS))
    days = _days(parts["date"], order, request, place)
    if parts["clock"].null_count() < len(parts):  # spreadsheets leave out midnight
        parts = parts.with_columns(pl.col("clock").fill_null(0))
    zones = {zone: _offset(zone) for zone in parts["zone"].drop_nulls().unique() if zone.strip()}
    for zone, offset in zones.items():
        if offset is None and not request.options.timezone and request.needs_zone:
            raise request.error(f"the zone '{zone}' of its times is not known", "Set `timezone`.")
    return parts.select(
        wall=pl.col("date").replace_strict(days, default=None, return_dtype=pl.Int64) + pl.col("clock").fill_null(0),
        offset=pl.col("zone").replace_strict(zones, default=None, return_dtype=pl.Int64)
        if zones
        else pl.lit(None, pl.Int64),
    )


def single_stamp(text: str, request: Request) -> datetime | None:
    """The clock's reading in a header's date and time of day; None if it spells none."""
    if ":" not in text or not looks_dated(text):
        return None
    if match := _YEAR_FIRST.fullmatch(text):  # the quick way, for a file with a header for each row
        with suppress(ValueError):
            return datetime.fromisoformat(f"{match[1]}-{match[2]}-{match[3]}T{match[4]}")
    wall = parse_stamps(pl.Series([text]), request, lambda _: "its header")["wall"][0]
    return None if wall is None else datetime(1970, 1, 1) + timedelta(microseconds=wall // 1000)


def clock_of_day(text: pl.Series) -> pl.Series:
    """Nanoseconds since midnight of stamps that hold no date."""
    return _split("0 " + text.str.strip_chars())["clock"]


def _by_pattern(text: pl.Series, pattern: str, request: Request) -> pl.DataFrame | None:
    try:
        parsed = text.str.to_datetime(pattern.replace(".%f", "%.f"), time_unit="us", strict=False)
    except pl.exceptions.PolarsError:
        return None
    if parsed.is_not_null().sum() < 0.99 * text.count() or not parsed.dt.year().is_between(1900, 2200).all():
        return None
    zoned = isinstance(parsed.dtype, pl.Datetime) and parsed.dtype.time_zone
    return pl.select(wall=parsed.dt.epoch("ns"), offset=pl.lit(0 if zoned else None, pl.Int64))


def _split(text: pl.Series) -> pl.DataFrame:
    text = text.str.replace(_COMPACT_HOUR, "${1}00")
    text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}${7}").str.replace(r":(Z?)$", "${1}")
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    hour, minute, second = (pl.col(name).cast(pl.Int64, strict=False) for name in ("hour", "minute", "second"))
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    fraction = pl.coalesce("fraction", "milli").str.pad_end(9, "0").str.head(9).cast(pl.Int64, strict=False)
    clock = (hour * 3600 + minute * 60 + second.fill_null(0)) * SECOND_NS + fraction.fill_null(0)
    return parts.select("date", "zone", clock=clock)


def _offset(zone: str) -> int | None:
    offset = fixed_offset(_NAMED_OFFSETS.get(zone.strip().upper(), zone))
    return None if offset is None else int(offset.total_seconds()) * SECOND_NS


def _days(dates: pl.Series, order: str | None, request: Request, place: Callable[[int], str]) -> dict[str, int]:
    """Midnight of each spelled date, under the one order of day, month and year that fits them all."""
    spelled = dates.drop_nulls().unique(maintain_order=True).head(100_000).to_list()
    readings = {
        each: {text: day for text in spelled if (day := _day(text, each, stated=bool(order))) is not None}
        for each in ([order] if order else DATE_ORDERS.values())
    }
    best = max(readings.values(), key=len)
    if not order:
        for other in readings.values():
            if unfit := [text for text in other if text not in best]:
                raise request.error(
                    f"the date '{unfit[0]}' has day and month in another order than the other dates",
                    "Export the file again with one date format; a spreadsheet may have swapped some.",
                    place(dates.index_of(unfit[0]) or 0),
                )
    rivals = [reading for reading in readings.values() if len(reading) == len(best) and reading != best]
    if rivals and not request.needs_zone:  # the spacing alone matters: the reading without leaps
        return min([best, *rivals], key=lambda days: max(days.values()) - min(days.values()))
    if rivals:
        text = next(text for text in best if best[text] != rivals[0][text])
        raise request.error(
            f"the date '{text}' can be read in more than one way, and no other date in the file settles it",
            'Set `date_format` to "day_first", "month_first" or "year_first".',
            place(dates.index_of(text) or 0),
        )
    if order and (unfit := [t for t in spelled if t not in best and (_day(t, "dmy") or _day(t, "mdy"))]):
        raise request.error(
            f"the date '{unfit[0]}' does not fit `date_format` '{request.options.date_format}'",
            "Correct `date_format`, or give files with other dates a source of their own.",
            place(dates.index_of(unfit[0]) or 0),
        )
    return best or {"": 0}


def _day(text: str, order: str, *, stated: bool = False) -> int | None:
    """Midnight in nanoseconds. `order` decides only what the spelling leaves open."""
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]{3,}", text.lower())
    months = [number for word in words for number, start in enumerate(_MONTHS, 1) if re.match(start, word)]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        digits = numbers[0]
        year_last = stated and order != "ymd"
        numbers = [digits[:2], digits[2:4], digits[4:]] if year_last else [digits[:4], digits[4:6], digits[6:]]
    if months and len(numbers) == 2:
        numbers.insert(1, str(months[-1]))
        order = "ymd" if stated and order == "ymd" else "dmy"
    elif "." in text and not stated and order != "dmy" and _day(text, "dmy") is not None:
        order = "dmy"  # dates with dots put the day first
    if len(numbers) != 3 or max(map(len, numbers)) > 4:
        return None
    if len(numbers[0]) == 4:
        order = "ymd"
    year, month, day = (numbers[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    if len(year) not in (2, 4) or not 1900 <= century + int(year) <= 2200:
        return None
    try:
        return day_number(date(century + int(year), int(month), int(day))) * DAY_NS
    except ValueError:
        return None
