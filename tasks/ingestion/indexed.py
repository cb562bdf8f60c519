"""What the index holds for a turbine: the files and days that count, in the order in which they overrule."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.site.sources import Source, SourceKind
from shm_core.site.spans import Span
from shm_core.times import DAY_NS, SECOND_NS
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.ingestion.file_index import FileIndex, keyed_sources, line_of
from tasks.ingestion.inventory import path_of

_LINE = pl.col("source").str.split("-").list.first()
# With its numbers padded, `export_10` sorts after `export_9`.
_NATURAL = pl.col("name").str.replace_all(r"(\d+)", "0" * 20 + "${1}").str.replace_all(r"0*(\d{20})", "${1}")


@dataclass(frozen=True)
class SignalFile:
    """A signal file: `name` is relative to the site file, and `first` and `last` are its own times in UTC."""

    name: str
    path: Path
    source: Source
    digest: str
    first: np.datetime64
    last: np.datetime64


def known_days(context: Context, turbine: str, where: pl.Expr | None = None) -> pl.DataFrame:
    """All rows of the index that concern a turbine, whether or not they count."""
    index = FileIndex(context.store)
    return pl.concat([index.days(turbine, where), index.days(FLEET, where)])


def indexed_days(
    context: Context, turbine: str, kind: SourceKind, start: date | None = None, end: date | None = None
) -> pl.DataFrame:
    """A row for each file of a kind and each day of a turbine that it touches, archived files included.

    Left out are implausible days, and those outside a source's span.
    """
    sources = keyed_sources(context.site, retired=True)
    sources = {key: one for key, one in sources.items() if one.kind == kind and one.turbine in (None, turbine)}
    where = _LINE.is_in([line_of(key) for key in sources])
    if start is not None:
        where &= pl.col("day") >= start.isoformat()
    if end is not None:
        where &= pl.col("day") <= end.isoformat()
    rows = known_days(context, turbine, where)
    if stray := FileIndex(context.store).stray(turbine):
        pairs = pl.DataFrame([(one.name, one.day) for one in stray], ["name", "day"], orient="row")
        rows = rows.join(pairs, on=["name", "day"], how="anti", maintain_order="left")
    whole = [key for key, source in sources.items() if source.span == Span()]
    parts = [_of_its_span(rows, key, source) for key, source in sources.items() if key not in whole]
    return pl.concat([rows.filter(pl.col("source").is_in(whole)), *parts])


def _of_its_span(rows: pl.DataFrame, key: str, source: Source) -> pl.DataFrame:
    """A source with a span also takes the files that were archived before its path was divided in time."""
    own = rows.filter(source=key)
    kin = rows.filter(line_of(key) == _LINE).join(own, on="name", how="anti", maintain_order="left")
    kin = kin.unique(["name", "day"], keep="first", maintain_order=True).with_columns(source=pl.lit(key))
    offset = timedelta(seconds=abs(source.clock_offset_s))
    first, last = source.span.start - offset, source.span.end + offset - timedelta(microseconds=1)
    return pl.concat([own, kin]).filter(pl.col("day").is_between(pl.lit(f"{first:%F}"), pl.lit(f"{last:%F}")))


def ranked(indexed: pl.DataFrame) -> pl.DataFrame:
    """Each source's files from the oldest to the newest, which overrules the others."""
    return indexed.sort("source", pl.col("rank").fill_null(0), _NATURAL, "name", "day")


def signal_files(
    context: Context, turbine: str, start: date | None = None, end: date | None = None
) -> dict[str, list[SignalFile]]:
    """For each day from `start` to `end`, the signal files in place that touch it.

    They are in order of time. Of two that begin together, the newer comes first. A file is left out if a newer one
    of the same span has been archived, whose results stand.
    """
    sources = keyed_sources(context.site)
    rows = ranked(indexed_days(context, turbine, "signals", start, end)).reverse()
    has_archived_newer = (~pl.col("present")).cum_sum().over("source", "day", "first", "last") > 0
    rows = rows.filter(~has_archived_newer)
    rows = rows.sort("day", "first", maintain_order=True).select("source", "name", "day", "piece", "first", "last")
    days: dict[str, list[SignalFile]] = {}
    for key, name, day, digest, first, last in rows.iter_rows():
        span = np.datetime64(first, "ns"), np.datetime64(last, "ns")
        path = path_of(context, sources[key], name)
        days.setdefault(day, []).append(SignalFile(name, path, sources[key], digest, *span))
    return days


def signal_days(context: Context, turbine: str) -> pl.DataFrame:
    """For each `day` with signals: a `stamp` that changes with its files' content but not by archiving, and the
    seconds of it that lie in files that are `in_place` and that are `archived`."""
    start = pl.col("day").str.to_date("%F").cast(pl.Int64) * DAY_NS
    covered = (pl.min_horizontal("last", start + DAY_NS) - pl.max_horizontal("first", start) + 1) / SECOND_NS
    return (
        indexed_days(context, turbine, "signals")
        .group_by("day")
        .agg(
            pl.col("stamp").sum(),
            in_place=covered.filter("present").sum(),
            archived=covered.filter(~pl.col("present")).sum(),
        )
        .sort("day")
    )


def signal_stamps(context: Context, turbine: str) -> dict[str, str]:
    """The stamp of each day that has signal files in place, but for a file's last samples after midnight."""
    days = signal_days(context, turbine).filter(pl.col("in_place") >= pl.col("archived").clip(upper_bound=2))
    return {day: f"{stamp:x}" for day, stamp in days.select("day", "stamp").iter_rows()}
