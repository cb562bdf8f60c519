"""The catalogue of input files: what is new or changed, and which files hold a turbine's days."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shm_core.site import Site
from shm_core.site.sources import Source, SourceKind
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.quality import QUALITY
from shm_core.times import DAY_NS
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Earlier, Files, Summary
from tasks.engine.stage import Result, Stage
from tasks.ingestion.downloads import DOWNLOADS
from tasks.ingestion.file_index import FILE_INDEX, FileIndex, keyed_sources
from tasks.ingestion.indexing import index_file
from tasks.ingestion.input_faults import Verdict, judge
from tasks.ingestion.inventory import differences, holdings, path_of
from tasks.ingestion.journal import enter_journal

_logger = logging.getLogger(__name__)
_JOURNAL = Files("newly indexed files")
_LISTINGS = Summary[dict[str, Any]]("catalogue")
_BATCH_FILES = 500
_BATCH_BYTES = 250_000_000
_TABLE_WEIGHT = 20  # a table is parsed whole, while a signal file is only hashed and its times read


@dataclass(frozen=True)
class SignalFile:
    """A signal file: `name` is relative to the site file, and `first` and `last` are its own times in UTC."""

    name: str
    path: Path
    source: Source
    digest: str
    first: np.datetime64
    last: np.datetime64


def indexed_days(
    context: Context, turbine: str, kind: SourceKind, start: date | None = None, end: date | None = None
) -> pl.DataFrame:
    """A row for each file of a kind and each day of a turbine that it touches, archived files included."""
    sources = keyed_sources(context.site)
    keys = [key for key, source in sources.items() if source.kind == kind and source.turbine in (None, turbine)]
    where = pl.col("source").is_in(keys)
    if start is not None:
        where &= pl.col("day") >= start.isoformat()
    if end is not None:
        where &= pl.col("day") <= end.isoformat()
    index = FileIndex(context.store)
    return pl.concat([index.days(turbine, where), index.days(FLEET, where)])


def signal_files(
    context: Context, turbine: str, start: date | None = None, end: date | None = None
) -> dict[str, list[SignalFile]]:
    """For each day from `start` to `end`, the signal files in place that touch it, in order of time."""
    sources = keyed_sources(context.site)
    rows = indexed_days(context, turbine, "signals", start, end).filter("present").sort("day", "first", "name")
    days: dict[str, list[SignalFile]] = {}
    for key, name, day, _, digest, first, last, _ in rows.iter_rows():
        span = np.datetime64(first, "ns"), np.datetime64(last, "ns")
        path = path_of(context, sources[key], name)
        days.setdefault(day, []).append(SignalFile(name, path, sources[key], digest, *span))
    return days


def signal_stamps(context: Context, turbine: str) -> dict[str, str]:
    """For each day with signals, a stamp that changes with its files' content, but not by archiving.

    A day whose files are mostly archived is left out: it cannot be made again.
    """
    start = pl.col("day").str.to_date("%F").cast(pl.Int64) * DAY_NS
    covered = pl.min_horizontal("last", start + DAY_NS) - pl.max_horizontal("first", start) + 1
    days = (
        indexed_days(context, turbine, "signals")
        .with_columns(balance=pl.when("present").then(covered).otherwise(-covered) / 1e9)
        .group_by("day")
        .agg(pl.col("stamp", "balance").sum())
        .filter(pl.col("balance") > -1e-6)
        .sort("day")
    )
    return {day: f"{stamp:x}" for day, stamp, _ in days.iter_rows()}


class _OverSources(Stage):
    fleet = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources else "input files, under [[sources]]"


class ReadNewFiles(_OverSources):
    """Index the files that are new or were written to, in batches, which leave the plan once entered."""

    name = "catalogue"
    title = "new input files"
    reads = (DOWNLOADS, Earlier(FILE_INDEX))
    writes = (_JOURNAL,)
    heavy = True

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        listed = {key: holdings(context, source) for key, source in keyed_sources(context.site).items()}
        jobs, changes = differences(context, listed)
        overview = FileIndex(context.store).overview()
        listings = {
            key: {"strangers": sorted(set(found.strangers)), "faults": found.faults}
            for key, found in listed.items()
            if found.strangers or found.faults
        }
        failed = any("error" in entry for entry in context.ledger.page(self.name, FLEET)["periods"].values())
        batches = [{"jobs": batch} for batch in _batches(context, jobs, small=failed)]
        batches += [{"changes": changes}] if changes else []
        periods = {f"files-{fingerprint([overview['generation'], batch])}": batch for batch in batches}
        return periods | ({"listing": {"listings": listings}} if listings else {})

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        if "listings" in inputs:
            return Result(summary=inputs["listings"])
        sources = keyed_sources(context.site)
        indexed = [index_file(context, sources[job["source"]], job) for job in inputs.get("jobs", ())]
        FileIndex(context.store).post([*filter(None, indexed), *inputs.get("changes", ())])
        return Result()


class UpdateIndex(_OverSources):
    """Enter the batches in the index."""

    name = "catalogue_index"
    title = "index of input files"
    reads = (_JOURNAL,)
    writes = (FILE_INDEX,)

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        journal = [path.name for path in FileIndex(context.store).journal()]
        return {"journal": fingerprint(journal)} if journal else {}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        enter_journal(context)
        return Result()


class ReportFaults(_OverSources):
    """Name the bad files for as long as they are there."""

    name = "input_files"
    title = "input files"
    reads = (FILE_INDEX, _LISTINGS)
    writes = (QUALITY,)

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        verdict = self._verdict(context)
        for warning in verdict.warnings:
            _logger.warning("%s", warning)
        return {ALL: fingerprint([verdict.problems, verdict.rows])} if verdict.rows else {}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        verdict = self._verdict(context)
        return Result({"quality": verdict.quality()}, problems=verdict.problems)

    def _verdict(self, context: Context) -> Verdict:
        index = FileIndex(context.store)
        facts = index.source_facts()
        counts = {key: facts.get(key, {}).get("files", 0) for key in keyed_sources(context.site)}
        emptied = [key for key, of_source in facts.items() if not of_source["present"]]
        listings = context.summaries(_LISTINGS, FLEET).get("listing", {})
        return judge(context.site, counts, listings, index.findings(), emptied)


def _batches(context: Context, jobs: Sequence[Mapping[str, Any]], *, small: bool) -> Iterator[list[Any]]:
    """Group files so that a task is worth its cost. After a failure, `small` groups isolate its cause."""
    most = min(len(jobs) // _BATCH_FILES + 1, _BATCH_FILES) if small else _BATCH_FILES
    sources = keyed_sources(context.site)
    batch: list[Any] = []
    weight = 0
    for job in jobs:
        batch.append(job)
        weight += job["bytes"] * (1 if sources[job["source"]].kind == "signals" else _TABLE_WEIGHT)
        if len(batch) >= most or weight >= _BATCH_BYTES:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch
