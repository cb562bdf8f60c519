"""For formats that store channels one by one: gathering those with one time base into tables."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial

import numpy as np
import polars as pl

from shm_core.readers import limits
from shm_core.readers.names import distinct, is_time_name, matches
from shm_core.readers.request import Request, Table
from shm_core.readers.segments import Timing


@dataclass(frozen=True)
class Channel:
    """A stored channel. `values` loads it, and is called only if it is needed."""

    name: str
    length: int
    values: Callable[[], np.ndarray]
    group: str = ""
    unit: str = ""
    rate_hz: float | None = None
    start: np.datetime64 | None = None  # in UTC
    local_start: datetime | None = None
    is_time: bool = False
    offset_s: float = 0.0  # of the first sample from `local_start`
    timing: Timing | None = None
    refusal: tuple[str, str] | None = None  # why its values cannot be given, and the remedy


def gather(channels: Sequence[Channel], request: Request, zone: str | None = None) -> list[Table]:
    """A table for each time base. A name that two groups use is told apart as `group/name`."""
    channels = [channel for channel in channels if channel.length]
    uses = Counter(channel.name for channel in channels)
    asked = {*(request.columns or ()), request.options.time_column}
    full = [f"{channel.group}/{channel.name}" if channel.group else channel.name for channel in channels]
    names = distinct(
        [path if uses[each.name] > 1 or path in asked else each.name for each, path in zip(channels, full, strict=True)]
    )
    named = dict(zip(names, channels, strict=True))
    clocks = [name for name in names if named[name].is_time or is_time_name(name)]
    clocks += matches(request.options.time_column, names) if request.options.time_column else []
    kept = set(request.select(names, clocks))
    named = _without_refused(named, kept, request)
    clocks = [name for name in clocks if name in named]
    kept &= set(named)
    limits.check_values(request.path, sum(named[name].length for name in kept))
    bases: dict[tuple[object, ...], list[str]] = {}
    for name, channel in named.items():
        if name not in clocks:
            own = [clock for clock in clocks if _fits(named[clock], channel, same_group=True)]
            shared = own or [clock for clock in clocks if _fits(named[clock], channel, same_group=False)]
            begins = channel.start or channel.local_start, channel.offset_s, channel.timing
            bases.setdefault((channel.length, channel.rate_hz, begins, *dict.fromkeys(shared)), []).append(name)
    tables = []
    for base, members in bases.items():
        loaded = [str(clock) for clock in base[3:]] + [name for name in members if name in kept]
        if request.columns and not kept.intersection(members):
            continue
        first = named[members[0]]
        frame = pl.DataFrame({name: _series(named[name].values()) for name in loaded})
        units = {name: named[name].unit for name in loaded}
        tables.append(
            Table(
                frame,
                units,
                rate_hz=first.rate_hz,
                start=first.start,
                local_start=first.local_start,
                zone=zone,
                offset_s=first.offset_s,
                elapsed_ns=first.timing.elapsed_ns() if first.timing else None,
                rows=first.length,
            )
        )
    return tables


def _without_refused(named: dict[str, Channel], kept: set[str], request: Request) -> dict[str, Channel]:
    """A channel that cannot be given fails the file if it was asked for or is the last, and else is noted."""
    refused = {name: one.refusal for name, one in named.items() if one.refusal}
    usable = {name: one for name, one in named.items() if name not in refused}
    for name, (problem, mend) in refused.items():
        if (request.columns and name in kept) or all(one.is_time for one in usable.values()):
            raise request.error(problem, mend)
        if request.columns is None:
            request.note("channel_left_out", f"{problem}; it is left out", name)
    return usable


def channels_of(
    name: str, group: str, shape: tuple[int, ...], load: Callable[[], np.ndarray], length: int | None = None
) -> list[Channel]:
    """The channels in an array, numbered. In a matrix, time runs along the axis of that `length`, or the longer."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) == 1:
        return [Channel(name, sizes[0], lambda: load().ravel(), group)]
    if len(sizes) != 2:
        return []
    matrix = cache(lambda: load().reshape(sizes))
    along = sizes.index(length if length in sizes else max(sizes))

    def column(index: int) -> np.ndarray:
        return matrix()[:, index] if along == 0 else matrix()[index]

    count = min(sizes[1 - along], limits.CHANNELS + 1)
    return [Channel(f"{name}_{index + 1}", sizes[along], partial(column, index), group) for index in range(count)]


def _fits(clock: Channel, channel: Channel, *, same_group: bool) -> bool:
    if same_group:
        return clock.length == channel.length and clock.group == channel.group
    return clock.length == channel.length and (channel.start is None or channel.rate_hz is None)


def _series(values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "SOU":
        return pl.Series([item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in values])
    if values.dtype.kind == "M":
        return pl.Series(values.astype("datetime64[us]"))
    kind = np.float32 if values.dtype == np.float16 else values.dtype.newbyteorder("=")
    return pl.Series(np.ascontiguousarray(values, dtype=kind))
