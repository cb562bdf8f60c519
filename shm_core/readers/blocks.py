"""From a format's table to a block: the columns asked for, as numbers, in the order of time."""

from dataclasses import replace

import numpy as np
import polars as pl

from shm_core.readers.clock import Clock, read_clock, start_of
from shm_core.readers.names import matches
from shm_core.readers.numbers import MISSING, decimal_mark, to_numbers
from shm_core.readers.recording import Block
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import even_times, rate_of, refine
from shm_core.readers.time_columns import find_time, nearest
from shm_core.readers.zones import NO_TIME

_RATE_TOLERANCE = 0.01


def chosen_columns(request: Request) -> dict[str, str] | None:
    """For each column that was asked for and found, its name in the file."""
    if request.columns is None:
        return None
    chosen = {}
    for wanted in request.columns:
        found = matches(wanted, request.offered)
        if len(found) > 1:
            raise request.error(f"'{wanted}' may mean {' or '.join(map(repr, found[:5]))}", "Name one exactly.")
        if found:
            chosen[wanted] = found[0]
        else:
            request.note(
                "missing_channel",
                f"there is no column '{wanted}'. {nearest(wanted, request.offered)}",
                wanted,
            )
    if request.columns and not chosen:
        wanted = request.columns[0]
        others = " nor any other that is asked for" if len(request.columns) > 1 else ""
        raise request.error(f"it has no column '{wanted}'{others}", nearest(wanted, request.offered))
    return chosen


def to_block(table: Table, chosen: dict[str, str] | None, request: Request) -> Block | None:
    """The table as a block, or None if it holds nothing that was asked for."""
    present = set(table.frame.columns)
    if chosen and not present.intersection(chosen.values()):
        return None
    stamps, time_names = find_time(table, request) if request.timed else (None, [])
    if stamps is None and table.elapsed_ns is not None and request.timed:
        stamps = pl.Series("time", table.elapsed_ns).cast(pl.Duration("ns"))
    ids = _turbine_column(table, request)
    if chosen is None:
        chosen = {name.strip(): name for name in table.frame.columns if name not in (*time_names, ids)}
    chosen = {asked: name for asked, name in chosen.items() if name in present}
    if ids and request.options.turbine_column:
        chosen = {request.options.turbine_column: ids} | chosen
    frame = _values(table, list(dict.fromkeys(chosen.values())), ids, request)
    asked_as = {name: asked for asked, name in chosen.items()}
    request.notes[:] = [replace(note, channel=asked_as.get(note.channel, note.channel)) for note in request.notes]
    if stamps is None:
        block = _evenly_spaced(frame, table, request)
    else:
        clock = read_clock(stamps, table, request, _series_of(frame, ids, chosen, request))
        block = _stamped(frame, stamps, clock, table, request)
    return replace(
        block,
        frame=pl.DataFrame({asked: block.frame[name] for asked, name in chosen.items()}),
        units={asked: table.units[name] for asked, name in chosen.items() if table.units.get(name)},
        time_column=time_names[0] if time_names else None,
    )


def _series_of(frame: pl.DataFrame, ids: str | None, chosen: dict[str, str], request: Request) -> pl.Series | None:
    """What tells the rows of one time apart: their turbine, and in a long table their channel."""
    tags = chosen.get(request.options.series_column or "")
    if tags is None:
        return frame[ids] if ids else None
    names = frame[tags].cast(pl.String).fill_null("")
    return frame[ids] + "\0" + names if ids else names


def _evenly_spaced(frame: pl.DataFrame, table: Table, request: Request) -> Block:
    rate_hz = _agreed_rate(table.rate_hz, request)
    start = start_of(table, request) if rate_hz and request.timed else None
    if start is None or rate_hz is None:
        return Block(frame, None, rate_hz)
    _check_reach(start, (table.frame.height or table.rows) / rate_hz * 1e9, request)
    return Block(frame, even_times(start, table.frame.height or table.rows, rate_hz).view("datetime64[ns]"), rate_hz)


def _stamped(frame: pl.DataFrame, stamps: pl.Series, clock: Clock, table: Table, request: Request) -> Block:
    frame, times = _timed_rows(frame, clock, stamps, table, request)
    _check_reach(0, float(times.max()) - float(times.min()), request)
    frame, times, rate_hz = _in_order(frame, times, request)
    given = request.options.rate_hz or table.rate_hz
    if clock.unit_assumed and rate_hz and given and _differ(given, rate_hz):
        request.note("wrong_rate", f"'{stamps.name}' as seconds gives {rate_hz:g} Hz; the stated {given:g} Hz is used")
        _check_reach(0, float(np.abs(times).max()) * rate_hz / given, request)
        times, rate_hz = np.rint(times * (rate_hz / given)).astype(np.int64), given
    own_hz = table.rate_hz if table.elapsed_ns is not None else None
    if rate_hz and table.rate_hz and not own_hz and _differ(rate_hz, table.rate_hz):
        request.note("wrong_rate", f"its times give {rate_hz:g} Hz, which is used, and its header {table.rate_hz:g} Hz")
    rate_hz = _agreed_rate(own_hz or rate_hz or table.rate_hz, request)
    if not clock.absolute:
        start = start_of(table, request)
        if start is None:
            return Block(frame, None, rate_hz, elapsed_s=(times - times[0]) / 1e9)
        _check_reach(start, float(times[-1] - times[0]), request)
        times = times + (start if _counts_from_midnight(times[0], request) else start - times[0])
    return Block(frame, times.view("datetime64[ns]"), rate_hz)


def _check_reach(start_ns: int, span_ns: float, request: Request) -> None:
    """Nanoseconds since 1970 reach over three centuries each way, and would wrap round in silence."""
    if not abs(start_ns) + span_ns < 9e18:
        problem = f"its times reach over {span_ns / (365.25 * 86_400e9):.3g} years, or lie centuries away"
        raise request.error(problem, "Correct the stray time, or `rate_hz` and `date_format`.")


def _counts_from_midnight(first_ns: int, request: Request) -> bool:
    """Whether a running time is that of the day, because the file's name gives the date alone."""
    pattern = request.options.name_format
    return bool(pattern and "%H" not in pattern and not request.options.start_time and 0 < first_ns < 86_400e9)


def _turbine_column(table: Table, request: Request) -> str | None:
    wanted = request.options.turbine_column
    found = matches(wanted, table.frame.columns) if wanted else []
    if wanted and len(found) != 1:
        mend = f"Correct `turbine_column`. {nearest(wanted, request.offered)}"
        raise request.error(f"it has no single column '{wanted}'", mend)
    return found[0] if found else None


def _values(table: Table, names: list[str], ids: str | None, request: Request) -> pl.DataFrame:
    written = request.as_written(names)
    ends = matches(request.log.end_column, names) if request.log and request.log.end_column else []
    texts = (table.frame[name] for name in names if name not in written and table.frame[name].dtype == pl.String)
    mark = table.decimal or decimal_mark(texts)
    columns = []
    for column in (table.frame[name] for name in names):
        if column.name in ends:
            column = _as_times(column, table, request, table.frame[ids].cast(pl.String) if ids else None)
        elif column.name in written and column.dtype != pl.Duration:
            column = _as_ids(column)
        elif column.dtype in (pl.String, pl.Categorical, pl.Enum):
            column = to_numbers(column.cast(pl.String), request, table.place, mark)
        elif column.dtype in (pl.Boolean, pl.Null) or (column.dtype.is_numeric() and column.dtype != pl.Float32):
            column = column.cast(pl.Float64)
        columns.append(_finite(column, request) if column.dtype.is_float() else column)
    return pl.DataFrame(columns)


def _as_times(column: pl.Series, table: Table, request: Request, ids: pl.Series | None) -> pl.Series:
    """A second column of times, in UTC. Many of its cells may be empty, or hold a dash."""
    if column.dtype == pl.String:
        column = column.set(column.str.strip_chars().str.to_lowercase().is_in(MISSING).fill_null(False), None)
    times, given = np.full(len(column), NO_TIME), column.is_not_null()
    if given.any():
        clock = read_clock(column.filter(given), table, request, None if ids is None else ids.filter(given))
        if not clock.absolute or (clock.times == NO_TIME).all():
            raise request.error(f"the column '{column.name}' holds no dates", "Name the right one in `end_column`.")
        times[given.to_numpy()] = clock.times
    return pl.Series(column.name, times.view("datetime64[ns]")).dt.replace_time_zone("UTC")


def _as_ids(column: pl.Series) -> pl.Series:
    if column.dtype.is_float() and (column == column.round()).all():
        column = column.cast(pl.Int64, strict=False)
    return column.cast(pl.String).str.replace_all("\u00a0", " ", literal=True).str.strip_chars().replace("", None)


def _finite(column: pl.Series, request: Request) -> pl.Series:
    if np.isfinite(float(column.sum())):
        return column
    if infinite := column.is_infinite().sum():
        request.note("unreadable_value", f"{infinite} values are infinite and count as missing", column.name)
    return column.set(~column.is_finite().fill_null(True), None)


def _timed_rows(
    frame: pl.DataFrame, clock: Clock, stamps: pl.Series, table: Table, request: Request
) -> tuple[pl.DataFrame, np.ndarray]:
    """Leave out rows without a time: empty rows in silence, a few others with a note."""
    timed = clock.times != NO_TIME
    if timed.all():
        return frame, clock.times
    rows = np.flatnonzero(~timed)
    written = (stamps.gather(rows).cast(pl.String).str.strip_chars() != "").fill_null(False).to_numpy()
    filled = written.copy()
    for column in frame:
        filled |= column.gather(rows).is_not_null().to_numpy()
    if filled.any() or not timed.any():
        row = int(rows[np.argmax(filled)])
        problem = f"'{stamps.cast(pl.String)[row] or ''}' in '{stamps.name}' is no time that can be read"
        if not any(note.flag == "ambiguous_time" for note in request.notes):
            if not timed.any() or filled.sum() > max(5, 0.05 * len(timed)):
                mend = "Set `date_format` to its pattern, or name another column in `time_column`."
                raise request.error(problem, mend, table.place(row))
            request.note("unreadable_time", f"{table.place(row)}: {problem}; {filled.sum()} such rows are left out")
    return frame.filter(timed) if frame.width else frame, clock.times[timed]


def _in_order(
    frame: pl.DataFrame, times: np.ndarray, request: Request
) -> tuple[pl.DataFrame, np.ndarray, float | None]:
    backward = np.count_nonzero(times[1:] < times[:-1])
    if backward and backward > np.count_nonzero(times[1:] > times[:-1]):
        frame, times = frame.reverse(), times[::-1].copy()
        backward = np.count_nonzero(times[1:] < times[:-1])
    if backward:
        order = np.argsort(times, kind="stable")
        frame, times = frame[order] if frame.width else frame, times[order]
    elif not (request.as_written(frame.columns) or request.options.series_column) and not _copies(frame, times):
        refined = refine(times, request.options.rate_hz)
        if refined:
            return frame, *refined
    return frame, times, rate_of(times)


def _copies(frame: pl.DataFrame, times: np.ndarray) -> bool:
    """Whether rows that share a stamp are copies of one sample, or belong to differently named things."""
    head = times[:20_000]
    rows = np.flatnonzero(head[1:] == head[:-1])
    if not len(rows) or not frame.width:
        return False
    rows = rows[:: 1 + len(rows) // 200]
    first, second = (frame.head(20_001).rechunk()[rows + step] for step in (0, 1))
    if any(one.dtype == pl.String and (one != other).all() for one, other in zip(first, second, strict=True)):
        return True
    return first.equals(second) and not first[1:].equals(first[:-1])


def _differ(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) > _RATE_TOLERANCE


def _agreed_rate(own_hz: float | None, request: Request) -> float | None:
    given = request.options.rate_hz
    if own_hz and given and _differ(given, own_hz):
        request.note("wrong_rate", f"the file is sampled at {own_hz:g} Hz, not at the stated {given:g} Hz")
    return own_hz or given
