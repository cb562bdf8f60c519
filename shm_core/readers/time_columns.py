"""Finding the column, or the columns, that hold a table's time."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from shm_core.readers.names import DATE_PARTS, clock_part, is_time_name, matches, plain
from shm_core.readers.request import Request, Table
from shm_core.readers.stamps import looks_dated, looks_like_clock
from shm_core.site.table_sources import TableSourceOptions

_DATE_NAMES = ("date", "datum", "yyyymmdd")


def find_time(table: Table, request: Request) -> tuple[pl.Series | None, list[str]]:
    """The table's times as the file writes them, and the columns that they come from."""
    named = matches(request.options.time_column or "", table.frame.columns)
    stated = request.options.date_format
    if stated is None or stated == "year_first" or stated.startswith("%Y%m%d"):
        dated = [_as_date(one) for one in table.frame if one.name in named or is_time_name(one.name)]
        table = replace(table, frame=table.frame.with_columns(dated))
    frame = table.frame
    kinds = {column.name: kind_of(column) for column in frame}
    dates = [name for name, kind in kinds.items() if kind == "date"]
    clocks = [name for name, kind in kinds.items() if kind == "clock"]
    name = table.time_column
    if request.options.time_column and (frame.width or not table.rate_hz):
        found = matches(request.options.time_column, frame.columns)
        if len(found) != 1 and not (name or table.rate_hz):
            raise request.error(
                f"it has no single column '{request.options.time_column}'",
                f"Correct `time_column`. {nearest(request.options.time_column, request.offered)}",
            )
        name = found[0] if found else name
    elif table.elapsed_ns is not None or (table.start is not None and table.rate_hz):
        return None, []
    if name is None:
        parts = {plain(column): column for column in frame.columns if plain(column) in DATE_PARTS}
        if "stamp" not in kinds.values() and not dates and set(DATE_PARTS[:4]) <= set(parts):
            return _from_parts(frame, parts), list(parts.values())
        name = _likeliest(kinds, table, request)
    if name is None:
        return None, []
    if kinds[name] in ("date", "clock") and dates and clocks:
        day = name if name in dates else _only(dates, request)
        clock = name if name in clocks else _only(clocks, request)
        joined = _as_text(frame[day]).str.replace(r"[ T]00:00:00(\.0*)?$", "") + " " + _as_text(frame[clock])
        return joined.alias(name), [name, day, clock]
    if kinds[name] == "date":
        return _with_hours(frame, name, request)
    return frame[name], [name]


def _as_date(column: pl.Series) -> pl.Series:
    """A column of numbers such as 20240301 as dates, also where they are text, or their thousands are grouped."""
    if not (column.dtype.is_numeric() or column.dtype == pl.String):
        return column

    def digits(cells: pl.Series) -> pl.Series:
        return (
            cells.cast(pl.String).str.strip_chars().str.replace(r"[.,]0$", "").str.replace_all(r"[.,'’\s](\d{3})", "$1")
        )

    some = digits(column.head(2000).drop_nulls().head(200))
    if not len(some) or some.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$").sum() < 0.9 * len(some):
        return column
    return digits(column).str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3")


def _with_hours(frame: pl.DataFrame, name: str, request: Request) -> tuple[pl.Series, list[str]]:
    """Dates that repeat, joined with the columns of whole hours and minutes beside them."""
    asked = {found for column in request.columns or () for found in matches(column, frame.columns)}
    highest = {"hour": 24, "minute": 59, "second": 59, "hhmm": 2400}
    parts: dict[str, pl.Series] = {}
    for column in frame if frame[name].n_unique() < frame.height else ():
        if (part := clock_part(column.name)) and column.name not in asked:
            numbers = column.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
            if numbers.count() and (numbers.is_between(0, highest[part]) & (numbers == numbers.round())).all():
                parts.setdefault(part, numbers.cast(pl.Int64))
    if "hour" in parts and not pl.DataFrame([frame[name], parts["hour"]]).is_duplicated().any():
        parts = {"hour": parts["hour"]}  # in hourly rows, `mm` is rain sooner than minutes
    names = [name, *(column.name for column in parts.values())]
    if "hhmm" in parts:
        parts |= {"hour": parts["hhmm"] // 100, "minute": parts["hhmm"] % 100}
    if "hour" not in parts:
        return frame[name], [name]
    ends = isinstance(request.options, TableSourceOptions) and request.options.time_label == "end"
    if (parts["hour"].min(), parts["hour"].max()) == (1, 24) and "minute" not in parts and not ends:
        request.note("hour_ending", 'its hours run from 1 to 24, so each ends its interval: set `time_label = "end"`')
    clock = [pl.lit(parts.get(part, 0)).cast(pl.String).str.zfill(2) for part in DATE_PARTS[3:]]
    day = _as_text(frame[name]).str.replace(r"[ T]00:00:00(\.0*)?$", "")
    return pl.select(pl.format("{} {}:{}:{}", pl.lit(day), *clock)).to_series().alias(name), names


def kind_of(column: pl.Series) -> str | None:
    """`stamp`, `date` or `clock` for a column of dates with times, of dates, or of times of day."""
    if column.dtype.is_float() and plain(column.name) not in _DATE_NAMES:
        return None
    if column.dtype == pl.Datetime:
        return "stamp" if _has_time_of_day(column) else "date"
    if column.dtype in (pl.Date, pl.Time):
        return "date" if column.dtype == pl.Date else "clock"
    if column.dtype.is_numeric() and plain(column.name) in _DATE_NAMES:  # such as 20240301
        return "date" if column.count() and column.is_between(19_700_101, 21_001_231).all() else None
    if column.dtype != pl.String:
        return None
    cells = [cell for cell in column.head(2000).drop_nulls().head(12) if cell.strip()]
    dated = [cell for cell in cells if looks_dated(cell)]
    if 2 * len(dated) > len(cells):
        return "stamp" if any(":" in cell or len(cell) > 12 for cell in dated) else "date"
    return "clock" if 2 * sum(map(looks_like_clock, cells)) > len(cells) else None


def _has_time_of_day(column: pl.Series) -> bool:
    # Since 2001 every zone's midnight is a whole quarter of an hour in UTC, so most columns need no calendar.
    first_ms = column.head(8).to_numpy().astype("datetime64[ms]").view("int64").tolist()
    if any(time_ms > 10**12 and time_ms % 900_000 for time_ms in first_ms):
        return True
    return bool(column.head(5000).dt.time().drop_nulls().to_physical().max())


def nearest(wanted: str, names: Sequence[str]) -> str:
    """A sentence that names the likeliest columns."""
    near = difflib.get_close_matches(wanted, names, n=3) if len(names) > 12 else []
    shown = ", ".join(f"'{name[:60]}'" for name in near or names[:12])
    return f"The nearest are {shown}." if near else f"It has {shown}{' and more' if len(names) > 12 else ''}."


def _likeliest(kinds: dict[str, str | None], table: Table, request: Request) -> str | None:
    for wanted in ("stamp", "date", "clock"):
        if names := [name for name, kind in kinds.items() if kind == wanted]:
            named = [name for name in kinds if is_time_name(name) and kinds[name] is None]
            running = [name for name in named if table.frame[name].head(100).drop_nulls().n_unique() > 1]
            running = [name for name in running if not clock_part(name)]
            if wanted == "date" and running and "clock" not in kinds.values():
                raise request.error(
                    f"'{names[0]}' holds dates, and '{running[0]}' no times of day such as 13:50",
                    "Write date and time in one column, or name the column to use in `time_column`.",
                )
            fullest = max(table.frame[name].count() for name in names)
            return _only([name for name in names if table.frame[name].count() >= 0.95 * fullest], request)
    asked = {name for column in request.columns or () for name in matches(column, list(kinds))}
    named = [name for name in kinds if is_time_name(name) and name not in asked and table.frame[name].count()]
    return _only(named, request) if named else None


def _only(names: list[str], request: Request) -> str:
    for chosen in (
        names,
        [name for name in names if "utc" in name.lower()],
        [name for name in names if is_time_name(name)],
    ):
        if len(chosen) == 1:
            return chosen[0]
    if not request.needs_zone:
        return names[0]
    raise request.error(f"several columns hold times: {', '.join(names)}", "Name one in `time_column`.")


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_numeric():
        return column.cast(pl.Int64, strict=False).cast(pl.String)
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    return column.dt.to_string("%Y-%m-%d") if column.dtype.is_temporal() else column.str.strip_chars()


def _from_parts(frame: pl.DataFrame, parts: dict[str, str]) -> pl.Series:
    def part(name: str, kind: type[pl.DataType] = pl.Int64) -> pl.Expr:
        if name not in parts:
            return pl.lit("00")
        number = pl.lit(frame[parts[name]]).cast(pl.Float64, strict=False).cast(kind, strict=False)
        return pl.when(number < 10).then(pl.lit("0")).otherwise(pl.lit("")) + number.cast(pl.String)

    text = pl.format("{}-{}-{} {}:{}:{}", *map(part, DATE_PARTS[:5]), part("second", pl.Float64))
    return pl.select(text).to_series().alias(parts["year"])
