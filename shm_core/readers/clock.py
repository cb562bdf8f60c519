"""A table's time base: from its time column, the format's own start and rate, or the file's name."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import polars as pl

from shm_core.readers.epochs import Epoch, epoch_of, is_counted
from shm_core.readers.file_names import time_in_name
from shm_core.readers.names import seconds_per_unit
from shm_core.readers.numbers import to_numbers
from shm_core.readers.request import Request, Table
from shm_core.readers.stamps import clock_of_day, iso_stamps, parse_stamps
from shm_core.readers.time_columns import kind_of
from shm_core.readers.zones import NO_TIME, spell, to_utc
from shm_core.site.reading import fixed_offset
from shm_core.times import DAY_NS, SECOND_NS

_UNIX_SECONDS = (631_152_000, 4_400_000_000)  # from 1990
_LABVIEW_FROM = 2_208_988_800  # 2040 as Unix time, and 1974 as LabVIEW's
_TICKS = (6.308e17, 6.435e17)  # .NET's count for 2000 to 2040, which would pass for nanoseconds in 1990
_DAY_OF_1970 = {"excel": 25_569, "matlab": 719_529}
_EPOCHS = {
    "excel": Epoch(DAY_NS / 1000, -25_569 * DAY_NS // 1000, zoned=False),
    "matlab": Epoch(DAY_NS / 1000, -719_529 * DAY_NS // 1000, zoned=False),
    "ticks": Epoch(0.1, -719_162 * DAY_NS // 1000, zoned=False),
    "labview": Epoch(1e6, -24_107 * DAY_NS // 1000, zoned=True),
}
_ZONE_IN_NAME = re.compile(r"(?:(?i:(?<![a-z])(?:utc|gmt))|UTC)( ?[+-]\d\d?(?::?\d\d)?)?\W*$")
_SET_ZONE = 'Set `timezone` to the logger\'s clock: "UTC", a fixed "UTC+1", or a place such as "Europe/Brussels".'


@dataclass(frozen=True)
class Clock:
    """A time for each row, in nanoseconds and in the file's order, with NO_TIME for none."""

    times: np.ndarray
    absolute: bool  # since 1970 in UTC, or else from an unknown moment
    unit_assumed: bool = False  # plain numbers, taken as seconds


def read_clock(column: pl.Series, table: Table, request: Request, ids: pl.Series | None) -> Clock:
    """Interpret a time column."""
    pattern = "%" in (request.options.date_format or "")
    kind = kind_of(column)
    stated = _ZONE_IN_NAME.search(column.name) or _ZONE_IN_NAME.fullmatch(table.units.get(column.name, ""))
    if not table.zone and stated and fixed_offset(zone := f"UTC{stated[1] or ''}") is not None:
        table = replace(table, zone=zone)
    if kind == "clock":
        return _from_time_of_day(column, table, request)
    if column.dtype == pl.String and not kind and not pattern:
        column = to_numbers(column, request, table.place, None)
    if column.dtype == pl.Duration:
        return Clock(_filled(column.dt.total_nanoseconds()), absolute=False)
    if column.dtype.is_numeric():
        if not pattern and (_epoch(column.name, table, request) or not _is_compact_date(column, request)):
            return _from_numbers(column, table, request, ids)
        column = column.cast(pl.Int64, strict=False).cast(pl.String)
    if column.dtype == pl.String and (quick := iso_stamps(column)) is not None:
        column = quick
    if column.dtype == pl.String:
        stamps = parse_stamps(column, request, table.place)
        zoned = _filled(stamps["wall"] - stamps["offset"])
        local = np.where(zoned == NO_TIME, _filled(stamps["wall"]), NO_TIME)
        if (local == NO_TIME).all():
            return Clock(zoned, absolute=True)
        clock = _from_wall(local, table, request, ids)
        return Clock(np.where(zoned == NO_TIME, clock.times, zoned), clock.absolute)
    if not column.dtype.is_temporal():
        raise request.error(f"the column '{column.name}' holds no times", "Name the right one in `time_column`.")
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        return Clock(_nanoseconds(column), absolute=True)
    return _from_wall(_nanoseconds(column), table, request, ids)


def start_of(table: Table, request: Request) -> int | None:
    """When a table without dates begins, in nanoseconds of UTC."""
    origin = _origin_of(table, request)
    return None if origin is None else origin + round(table.offset_s * SECOND_NS)


def _origin_of(table: Table, request: Request) -> int | None:
    options = request.options
    if table.start is not None and not options.name_format:
        return int(table.start.astype("datetime64[ns]").astype(np.int64))
    if not request.needs_zone:
        return None
    if options.start_time:
        start, in_utc = options.start_time, options.start_time.tzinfo is not None
        start = start.astimezone(UTC).replace(tzinfo=None) if in_utc else start
    elif table.local_start and not options.name_format:
        start, in_utc = table.local_start, table.zone == "UTC"
    elif named := _named(request):
        start, in_utc = named
    else:
        return None
    wall = np.array([start], "datetime64[ns]").view(np.int64)
    if not 1700 < start.year < 2250:
        raise request.error(f"its start, {start}, cannot be right", "Give its start by `name_format`.")
    if in_utc:
        return int(wall[0])
    if not (zone := options.timezone or table.zone):
        raise request.error(f"its start, {start}, has no time zone", _SET_ZONE)
    return int(to_utc(wall, zone, request, lambda _: "its name")[0])


def _named(request: Request, *, needs_clock: bool = True) -> tuple[datetime, bool] | None:
    pattern = request.options.name_format
    whole = request.path.absolute().as_posix() if "/" in (pattern or "") else request.path.name
    for name in (request.inner_name, whole):
        if found := time_in_name(name, pattern, needs_clock=needs_clock):
            return found
    if pattern:
        raise request.error(f"its name holds no time like '{pattern}'", "Correct `name_format`.")
    return None


def _filled(nanoseconds: pl.Series) -> np.ndarray:
    return (nanoseconds.fill_null(NO_TIME) if nanoseconds.has_nulls() else nanoseconds).to_numpy()


def _nanoseconds(column: pl.Series) -> np.ndarray:
    """Placeholders such as the year 1 or 9999 do not fit in nanoseconds, and count as no time."""
    unit = column.dtype.time_unit if isinstance(column.dtype, pl.Datetime) else None
    if unit == "ns":
        return column.to_numpy().view(np.int64)  # NaT is NO_TIME
    micro = column.to_numpy().view(np.int64) if unit == "us" else _filled(column.dt.epoch("us"))
    if len(micro) and micro.min() > -9e15 and micro.max() < 9e15:
        return micro * 1000
    return np.where((micro > -9e15) & (micro < 9e15), micro * 1000, NO_TIME)


def _from_wall(wall: np.ndarray, table: Table, request: Request, ids: pl.Series | None) -> Clock:
    wall = _closing_midnights(wall, request, ids)
    zone = request.options.timezone or table.zone
    if zone and table.zone and fixed_offset(zone) != fixed_offset(table.zone):
        request.note("zone_conflict", f"the file gives its times in {table.zone}, and `timezone` {zone}, which is used")
    if zone:
        return Clock(to_utc(wall, zone, request, table.place, ids), absolute=True)
    if request.needs_zone:
        raise request.error("its times have no offset from UTC", _SET_ZONE)
    return Clock(wall, absolute=False)


def _closing_midnights(wall: np.ndarray, request: Request, ids: pl.Series | None) -> np.ndarray:
    """Move a 00:00 that ends a day's rows under that day's date to the next day, as 24:00 would be."""
    if not (wall[1:] < wall[:-1]).any():
        return wall
    rows = np.flatnonzero(wall != NO_TIME)
    groups = np.zeros(len(rows), int) if ids is None else ids.rank("dense").fill_null(0).to_numpy()[rows]
    order = np.argsort(groups, kind="stable")
    rows, groups = rows[order], groups[order]
    times, goes_on = wall[rows], np.append(groups[1:] == groups[:-1], False)
    steps = np.diff(times, append=times[-1:])
    at = np.flatnonzero(times[2:] % DAY_NS == 0) + 2
    in_step = (steps[at - 2] > 0) & (steps[at - 2] <= DAY_NS // 8) & (steps[at - 1] + DAY_NS == steps[at - 2])
    at = at[goes_on[at - 2] & goes_on[at - 1] & in_step & (~goes_on[at] | (steps[at] > DAY_NS))]
    if not len(at):
        return wall
    request.note("closing_midnight", f"{len(at)} rows at 00:00 end the day of their date, and count as 24:00")
    wall = wall.copy()
    wall[rows[at]] += DAY_NS
    return wall


def _from_time_of_day(column: pl.Series, table: Table, request: Request) -> Clock:
    since_midnight = column.to_physical() if column.dtype == pl.Time else clock_of_day(column)
    midnights = (since_midnight.forward_fill().diff() < -DAY_NS // 2).fill_null(False).cum_sum()
    elapsed = since_midnight + midnights.cast(pl.Int64) * DAY_NS
    named = _named(request, needs_clock=False) if request.needs_zone else None
    if named is None or not elapsed.count():
        return Clock(_filled(elapsed), absolute=False)
    start = int(np.datetime64(named[0], "ns").astype(np.int64))
    first = elapsed.drop_nulls()[0]
    if start % DAY_NS and abs(start % DAY_NS - first) > DAY_NS // 2:  # named and begun on two sides of midnight
        start += DAY_NS if start % DAY_NS > first else -DAY_NS
    wall = _filled(elapsed + start // DAY_NS * DAY_NS)
    return Clock(wall, absolute=True) if named[1] else _from_wall(wall, table, request, None)


def _is_compact_date(column: pl.Series, request: Request) -> bool:
    """Whole numbers such as 20240301, 2024030112 or 202403011200."""
    numbers = column.drop_nulls().head(5000)
    if not len(numbers) or not numbers[0] > 1.9e7 or (numbers != numbers.round()).any():
        return False
    if request.options.date_format in ("unix", "seconds"):
        return False
    digits, day = numbers.cast(pl.Int64, strict=False).cast(pl.String), r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    if digits.str.contains(rf"^(19|20){day}(([01]\d|2[0-4])([0-5]\d){{0,2}})?$").all(ignore_nulls=False):
        return True
    if digits.str.contains(rf"^{day}([01]\d|2[0-4])[0-5]\d$").all() and digits.str.head(8).n_unique() > 2:
        raise request.error(
            f"the times in '{column.name}', such as {digits[0]}, may spell dates or count seconds",
            'Set `date_format` to "%y%m%d%H%M" or "unix".',
        )
    return False


def _epoch(name: str, table: Table, request: Request) -> Epoch | None:
    """What numbers count from, where the source or the column's heading says so."""
    stated = request.options.date_format or ""
    if stated in _EPOCHS or stated in ("unix", "seconds"):
        return _EPOCHS.get(stated)
    for text in filter(is_counted, (stated, table.units.get(name, ""), name)):
        try:
            return epoch_of(text)
        except ValueError as reason:
            mend = 'Set `date_format` to a unit such as "seconds since 1970-01-01".'
            raise request.error(f"times in '{text[:80]}' cannot be used: {reason}", mend) from None
    return None


def _from_numbers(column: pl.Series, table: Table, request: Request, ids: pl.Series | None) -> Clock:
    stated = request.options.date_format
    unit_s = seconds_per_unit(column.name, table.units.get(column.name))
    values = column.cast(pl.Float64)
    middle = float(values.fill_nan(None).median() or 0.0)  # type: ignore[arg-type]
    if epoch := _epoch(column.name, table, request):
        times = pl.Series(epoch.times(column.to_numpy()))
        wall = _nanoseconds(times.dt.round("1ms") if epoch.unit_us > 1e9 else times)  # days hold no microseconds
        return Clock(wall, absolute=True) if epoch.zoned else _from_wall(wall, table, request, ids)
    for per_second in (1, 10**3, 10**6, 10**9) if stated != "seconds" else ():
        if _UNIX_SECONDS[0] < middle / per_second < _UNIX_SECONDS[1] and (
            not unit_s or round(unit_s * per_second, 6) == 1
        ):
            if values.min() < middle / 2 and (values < middle / 2).mean() > 0.1:  # type: ignore[operator]
                break  # a counter that runs up from zero
            if stated != "unix" and (doubt := _other_origin(column.name, middle, per_second)):
                if request.needs_zone:
                    problem = f"the times in '{column.name}', such as {middle:.0f}, {doubt[0]}"
                    raise request.error(problem, f'Set `date_format` to "{doubt[1]}" or "unix".')
                unit_s = 1e-7 if doubt[1] == "ticks" else 1 / per_second  # the spacing alone matters
                since = ((values - middle) * (unit_s * 1e6)).round().cast(pl.Int64, strict=False)
                return Clock(_nanoseconds(since.cast(pl.Datetime("us"))), absolute=False)
            if column.dtype.is_integer():
                counts = column.cast(pl.Int64, strict=False).set(values.abs() >= 9e9 * per_second, None)
                return Clock(_filled(counts * (SECOND_NS // per_second)), absolute=True)
            micro = (values * (1e6 / per_second)).round().cast(pl.Int64, strict=False)
            return Clock(_nanoseconds(micro.cast(pl.Datetime("us"))), absolute=True)
    if not unit_s and stated != "seconds" and (request.needs_zone or not request.options.rate_hz):
        for name, day in _DAY_OF_1970.items():
            if values.is_between(day + 7305, day + 47_482).all() and values.count():
                raise request.error(
                    f"the times in '{column.name}', such as {middle:.6f}, may count days or seconds",
                    f'Set `date_format` to "{name}" or "seconds", or name the column "time [s]".',
                )
    elapsed = (values * ((unit_s or 1.0) * SECOND_NS)).round().cast(pl.Int64, strict=False)
    return Clock(_filled(elapsed), absolute=False, unit_assumed=not unit_s and stated != "seconds")


def _other_origin(name: str, middle: float, per_second: int) -> tuple[str, str] | None:
    """Why numbers that would pass for Unix time are likely none, and the `date_format` that then fits."""
    seconds = middle / per_second
    unit = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds"}.get(per_second, "nanoseconds")
    if seconds > _LABVIEW_FROM:
        as_labview = spell(int(seconds * SECOND_NS) + _EPOCHS["labview"].origin_us * 1000)[:16]
        doubt = f"would lie decades ahead as Unix time, and at {as_labview} counted from 1904, as LabVIEW does"
        return doubt, "labview" if per_second == 1 else f"{unit} since 1904-01-01 00:00 UTC"
    if _TICKS[0] < middle < _TICKS[1]:
        return "may be the ticks of .NET, or nanoseconds in 1990", "ticks"
    if "gps" in name.lower() and "utc" not in name.lower():  # GPS time has led UTC by 18 s since 2017
        return "may count from 1980, as GPS does", f"{unit} since 1980-01-05 23:59:42 UTC"
    return None
