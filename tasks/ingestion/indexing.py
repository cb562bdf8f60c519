"""Indexing one input file: the span of a signal file, or the rows of a table with a stamp for each day."""

import hashlib
import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from shm_core.conditions.recalibration import calibration_of
from shm_core.errors import InputError
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.site.spans import EARLIEST, LATEST
from shm_core.store.files import to_json
from shm_core.times import DAY_NS, day_number
from tasks.engine.context import Context
from tasks.ingestion.content import Content, signal_content, table_content
from tasks.ingestion.file_index import Change, FileFinding, FileIndex
from tasks.ingestion.inventory import Job, as_read, family_of, path_of
from tasks.ingestion.listing import signature_of
from tasks.ingestion.overwritten import remnant, remnant_name

LONGEST_SIGNAL_FILE_DAYS = 400
_FAILURES = ("truncated", "wrong_unit", "no_unit", "unreadable_channel")


def finding(
    flag: str,
    detail: str,
    turbine: str,
    channel: str = "",
    time_ns: int | None = None,
    *,
    fails: bool = False,
) -> FileFinding:
    """A finding in a file."""
    return FileFinding(flag=flag, detail=detail, turbine=turbine, channel=channel, time=time_ns, fails=fails)


def failure(error: InputError, turbine: str) -> FileFinding:
    """The finding of a file that cannot be used."""
    detail = str(InputError("", error.problem, error.mend, error.place)).lstrip(":, ")
    return finding("unreadable_file", detail, turbine, fails=True)


def examine(path: Path, source: Source, site: Site, turbine: str, identity: str) -> Content:
    """Read a file as far as the index needs. `identity` goes into a signal stamp or a piece's name."""
    if source.kind == "signals":
        return _signal_span(path, source, turbine, identity)
    return _table_rows(path, as_read(source), site, turbine, identity)


def index_file(context: Context, source: Source, job: Job) -> list[Change]:
    """The changes to the index that a new or changed file makes. What it gave before stays if it now fails."""
    path, turbine, before = path_of(context, source, job.name), job.turbine, job.before
    family = family_of(source, source.turbine)
    change = Change(source=job.source, name=job.name, family=family, settings=job.settings, present=True)
    try:
        status = path.stat()
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except FileNotFoundError:
        return []
    except OSError as error:  # with no signature, it is tried again by each run
        cause = InputError(path, f"it cannot be read ({error.strerror})", "Check its permissions and disk.")
        change |= {"signature": "", "digest": "", "findings": to_json([failure(cause, turbine)])}
        return _failed(context, source, job, change)
    change |= {"signature": signature_of(status), "size": status.st_size, "digest": digest}
    is_same = before is not None and digest == before["digest"]
    if before and is_same and not job.is_unread and not before["findings"]:
        return [change]
    try:
        identity = digest if source.kind == "signals" else job.source + job.name
        content = examine(path, source, context.site, turbine, identity)
    except InputError as error:
        content = Content(findings=[failure(error, turbine)])
        if isinstance(error.__cause__, OSError) and error.__cause__.errno:
            change |= {"signature": "", "digest": ""}
    flags = {one["flag"] for one in content.findings}
    if _is_changing(path, status):
        change["digest"] = ""  # what was read may be newer than what was hashed
        if flags & {"unreadable_file", "truncated"}:
            detail = "it is still being written, and is left for a later run"
            change["findings"] = to_json([finding("being_written", detail, turbine)])
            return _failed(context, source, job, change)
    change["findings"] = to_json(content.findings) if content.findings else None
    if "unreadable_file" in flags or ("truncated" in flags and before and status.st_size < (before["size"] or 0)):
        return _failed(context, source, job, change)
    change["calibration"] = None if source.kind == "signals" else calibration_of(source)
    if before and is_same and before["rank"]:
        change |= {"rank": before["rank"], "seen": before["seen"]}
    else:
        change |= {"rank": _rank(context, status), "seen": day_number(datetime.now(UTC).date())}
    return [_with_content(context, change, content), *_left_over(context, source, job, content)]


def _failed(context: Context, source: Source, job: Job, change: Change) -> list[Change]:
    """The entry keeps the size and digest of the content that it holds, for the next sound file to be held against."""
    before = job.before
    if before is None or not before["turbines"]:
        return [change]
    if before["source"] != job.source:  # the former source's entry makes way for this one
        return [change, *_left_over(context, source, job, Content())]
    return [change | {"size": before["size"], "digest": before["digest"]}]


def _left_over(context: Context, source: Source, job: Job, now: Content) -> list[Change]:
    """An archived entry for what the file held before and no longer does."""
    before = job.before
    if not before or not (left := remnant(context, source, path_of(context, source, job.name), before, now)).days:
        return []
    archived = cast(Change, before) | {"source": job.source, "name": remnant_name(before)}
    archived |= {"present": False, "findings": None}
    return [_with_content(context, archived, left) | {"high_rate": before["high_rate"]}]


def _with_content(context: Context, change: Change, content: Content) -> Change:
    index = FileIndex(context.store)
    for piece, rows in content.pieces.items():
        index.save_piece(piece, rows, anew=context.force)
    return change | {
        "first": content.first,
        "last": content.last,
        "high_rate": content.high_rate,
        "days": content.days,
        "turbines": list(content.days),
        "pieces": list(content.pieces),
    }


def _rank(context: Context, status: os.stat_result) -> int:
    """The time of writing, as finely as every file system keeps it, and then the order of the runs."""
    return (int(status.st_mtime) // 2 << 24) + FileIndex(context.store).overview()["generation"] + 1


def _is_changing(path: Path, before: os.stat_result) -> bool:
    try:
        return signature_of(path.stat()) != signature_of(before)
    except OSError:
        return True


def _signal_span(path: Path, source: Source, turbine: str, digest: str) -> Content:
    from shm_core.readers import time_span

    span = time_span(path, source)
    first, last = (int(end.astype("datetime64[ns]").astype(np.int64)) for end in span)
    if last - first > LONGEST_SIGNAL_FILE_DAYS * DAY_NS:
        raise InputError(
            path,
            f"its times run from {span[0].astype('datetime64[D]')} to {span[1].astype('datetime64[D]')}",
            f"Correct the stray time stamp, or split it into files of at most {LONGEST_SIGNAL_FILE_DAYS} days.",
        )
    return signal_content(turbine, digest, first, last)


def _table_rows(path: Path, source: Source, site: Site, turbine: str, identity: str) -> Content:
    from shm_core.conditions.normal_form import normal_form

    form = normal_form(path, source, site, turbine)
    findings = [
        finding(
            note.flag,
            note.detail,
            owner,
            note.channel,
            None if note.time is None else int(note.time.astype("datetime64[ns]").astype(np.int64)),
            fails=note.flag in _FAILURES,
        )
        for owner, note in form.notes
    ]
    if form.strangers:
        findings.append(finding("unknown_turbine", "\n".join(form.strangers), turbine))
    rows = form.rows if form.rows.is_empty() else form.rows.filter(pl.col("time").is_between(EARLIEST, LATEST))
    if beyond := len(form.rows) - len(rows):
        detail = f"{beyond} rows are dated before {EARLIEST.year} or after {LATEST.year}, and are set aside"
        findings.append(finding("implausible_time", detail, turbine))
    content = table_content(rows, identity, site.record_minutes)
    return replace(content, findings=findings, high_rate=content.high_rate and source.kind in ("scada", "meteo"))
