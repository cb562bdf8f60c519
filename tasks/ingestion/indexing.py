"""Indexing one input file: the span of a signal file, or the rows of a table with a stamp for each day."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shm_core.conditions.flags import MINUTE_US
from shm_core.conditions.grid import FEWEST_SAMPLES
from shm_core.conditions.timing import record_of
from shm_core.errors import InputError
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store.files import fingerprint, to_json
from shm_core.times import DAY_NS
from tasks.engine.context import Context
from tasks.ingestion.file_index import FileIndex
from tasks.ingestion.inventory import as_read, path_of
from tasks.ingestion.listing import signature_of

LONGEST_SIGNAL_FILE_DAYS = 400
_STAMP_BITS = 40  # a day's stamps are summed
_FAILURES = ("truncated", "wrong_unit", "no_unit", "unreadable_channel")


@dataclass(frozen=True)
class Content:
    """What a file holds: `days` is by turbine, and `pieces` has a table's rows by month."""

    first: int | None = None
    last: int | None = None
    high_rate: bool = False
    days: dict[str, list[tuple[str, int, str]]] = field(default_factory=dict)  # day, stamp, piece
    pieces: dict[str, pl.DataFrame] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)


def finding(
    flag: str,
    detail: str,
    turbine: str,
    channel: str = "",
    time_ns: int | None = None,
    *,
    fails: bool = False,
) -> dict[str, Any]:
    """Something found in a file. One that `fails` gives each run exit code 1 while the file is there."""
    return {
        "flag": flag,
        "detail": detail,
        "turbine": turbine,
        "channel": channel,
        "time": time_ns,
        "fails": fails,
    }


def failure(error: InputError, turbine: str) -> dict[str, Any]:
    """The finding of a file that cannot be used."""
    detail = str(InputError("", error.problem, error.mend, error.place)).lstrip(":, ")
    return finding("unreadable_file", detail, turbine, fails=True)


def examine(path: Path, source: Source, site: Site, turbine: str, identity: str) -> Content:
    """Read a file as far as the index needs. `identity` goes into a signal stamp or a piece's name."""
    if source.kind == "signals":
        return _signal_span(path, source, turbine, identity)
    return _table_rows(path, as_read(source), site, turbine, identity)


def index_file(context: Context, source: Source, job: Mapping[str, Any]) -> dict[str, Any]:
    """The change to the index that a new or changed file makes. What it gave before stays if it now fails."""
    path, turbine = path_of(context, source, job["name"]), job["turbine"]
    change = {name: job[name] for name in ("source", "name", "family", "settings")} | {"present": True}
    try:
        status = path.stat()
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except FileNotFoundError:
        return {}
    except OSError as error:  # with no signature, it is tried again by each run
        cause = InputError(path, f"it cannot be read ({error.strerror})", "Check its permissions and disk.")
        return change | {"signature": "", "digest": "", "findings": to_json([failure(cause, turbine)])}
    change |= {"signature": signature_of(status), "size": status.st_size, "digest": digest}
    if digest == job["digest"]:
        return change
    try:
        identity = digest if source.kind == "signals" else job["source"] + job["name"]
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
            return change | {"findings": to_json([finding("being_written", detail, turbine)])}
    change["findings"] = to_json(content.findings) if content.findings else None
    if "unreadable_file" in flags or ("truncated" in flags and status.st_size < job["size_before"]):
        return change
    index = FileIndex(context.store)
    for piece, rows in content.pieces.items():
        index.save_piece(piece, rows, anew=context.force)
    facts = {"first": content.first, "last": content.last, "high_rate": content.high_rate}
    return change | facts | {"days": content.days, "turbines": list(content.days), "pieces": list(content.pieces)}


def _is_changing(path: Path, before: Any) -> bool:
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
            f"Mend the stray time stamp, or split it into files of at most {LONGEST_SIGNAL_FILE_DAYS} days.",
        )
    stamp = int(fingerprint([digest, first, last]), 16) >> (64 - _STAMP_BITS)
    days = np.arange(first // DAY_NS, last // DAY_NS + 1).astype("datetime64[D]").astype(str).tolist()
    return Content(first, last, days={turbine: [(day, stamp, digest) for day in days]})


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
    if form.rows.is_empty():
        return Content(findings=findings)
    start_us, step_us = form.rows["time"].dt.epoch("us").to_numpy(), form.rows["step_us"].to_numpy()
    day = record_of(start_us, step_us, site.record_minutes) // (1440 // site.record_minutes)
    place = pl.int_range(pl.len(), dtype=pl.UInt64).over("turbine", "day")  # order decides between repeats
    keys = pl.DataFrame({"turbine": form.rows["turbine"], "day": day, "hash": form.rows.hash_rows(seed=0)})
    stamps = (
        keys.with_columns(pl.col("hash") * (2 * place + 1))
        .group_by("turbine", "day")
        .agg(pl.col("hash").sum())
        .sort("turbine", "day")
    )
    salt = int(fingerprint(form.rows.columns), 16)
    months: dict[str, list[tuple[str, str, int]]] = {}
    names = stamps["day"].to_numpy().astype("datetime64[D]").astype(str).tolist()
    for owner, name, value in zip(stamps["turbine"], names, stamps["hash"], strict=True):
        months.setdefault(name[:7], []).append((owner, name, (value ^ salt) >> (64 - _STAMP_BITS)))
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    by_month = form.rows.with_columns(pl.Series("month", month)).partition_by("month", as_dict=True, include_key=False)
    days: dict[str, list[tuple[str, int, str]]] = {}
    pieces = {}
    for name, stamped in months.items():
        piece = f"{name}/{fingerprint([identity, stamped])}.parquet"
        pieces[piece] = by_month[(int(np.datetime64(name, "M").astype(np.int64)),)]
        for owner, its_day, stamp in stamped:
            days.setdefault(owner, []).append((its_day, stamp, piece))
    high_rate = source.kind in ("scada", "meteo") and step_us.min() * FEWEST_SAMPLES <= site.record_minutes * MINUTE_US
    return Content(int(start_us.min()) * 1000, int(start_us.max()) * 1000, bool(high_rate), days, pieces, findings)
