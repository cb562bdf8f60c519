"""A file that is written over, such as an export of the last week: what it no longer covers stays, as archived."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

import polars as pl

from shm_core.errors import StoreError
from shm_core.site.sources import Source
from tasks.engine.context import Context
from tasks.ingestion.content import Content, days_of, signal_content, table_content
from tasks.ingestion.file_index import FileEntry, FileIndex

_logger = logging.getLogger(__name__)
_MARK = ", as it was before it was written over"


def remnant_name(before: FileEntry) -> str:
    """The name in the index of what is left of a file."""
    return f"{before['name']}{_MARK} ({(before['digest'] or '')[:8]}{before['last']:x})"


def is_remnant_of(name: str, file: str) -> bool:
    """Whether a name in the index stands for an earlier content of a file."""
    return name.startswith(f"{file}{_MARK}")


def remnant(context: Context, source: Source, path: Path, before: FileEntry, now: Content) -> Content:
    """What a file held `before`, less all that it covers `now`."""
    first, last = before["first"], before["last"]
    if first is None or last is None or _begins_as_before(path, before):
        return Content()
    if source.kind != "signals":
        left = _uncovered_rows(context, before, now)
    elif now.first is not None and now.last is not None and now.first <= first and last <= now.last:
        return Content()
    else:
        left = signal_content(before["turbines"][0], before["digest"] or "", first, last)
    if left.last is not None and now.first is not None and left.last > now.first:  # else it only moved on in time
        days = sorted(day for own in left.days.values() for day, *_ in own)
        _logger.warning(
            "%s no longer holds all that it did from %s to %s. Those data stay in use; if they were wrong, add "
            "them to [[exclusions]] in the site file.",
            *(before["name"], days[0], days[-1]),
        )
    return left


def _begins_as_before(path: Path, before: FileEntry) -> bool:
    """Whether the file is the same, or has only grown. Its times may have moved then, but by a changed setting."""
    digest, left = hashlib.sha256(), before["size"] or 0
    with suppress(OSError), path.open("rb") as file:
        while left and (block := file.read(min(left, 1 << 20))):
            digest.update(block)
            left -= len(block)
    return bool(before["size"]) and digest.hexdigest()[:32] == before["digest"]


def _uncovered_rows(context: Context, before: FileEntry, now: Content) -> Content:
    """A turbine's row is covered if the file now has that day for it, and the row lies within its first and last."""
    index, minutes, parts = FileIndex(context.store), context.site.record_minutes, []
    for piece in sorted(set(before["pieces"]) - set(now.pieces)):
        with suppress(StoreError):  # the store's check tells of a piece that is lost
            parts.append(index.piece(piece))
    if not parts:
        return Content()
    rows = pl.concat(parts, how="diagonal")
    if now.pieces:
        new = pl.concat(one.select("turbine", "time", "step_us") for one in now.pieces.values())
        covered = (
            new.with_columns(day=days_of(new, minutes))
            .with_columns(first=pl.col("time").min().over("turbine"), last=pl.col("time").max().over("turbine"))
            .select("turbine", "day", "first", "last")
            .unique()
        )
        keys = rows.select("turbine", "time", day=days_of(rows, minutes))
        keys = keys.join(covered, on=["turbine", "day"], how="left", maintain_order="left")
        rows = rows.filter(~keys["time"].is_between(keys["first"], keys["last"]).fill_null(False))
    return table_content(rows, before["source"] + remnant_name(before), minutes)
