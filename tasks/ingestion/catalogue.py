"""The catalogue of input files: what is new or changed, and which files hold a turbine's days."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.quality import QUALITY
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Earlier, Files, Summary
from tasks.engine.stage import Inputs, Result, Stage
from tasks.ingestion.downloads import DOWNLOADS
from tasks.ingestion.file_index import FILE_INDEX, SOUND_STORE, Change, FileIndex, keyed_sources
from tasks.ingestion.indexing import index_file
from tasks.ingestion.input_faults import Listing, Verdict, judge, stray_findings
from tasks.ingestion.inventory import Job, differences, holdings
from tasks.ingestion.journal import enter_journal

_logger = logging.getLogger(__name__)
_JOURNAL = Files("newly indexed files")
_BATCH_FILES = 500
_BATCH_BYTES = 250_000_000
_TABLE_WEIGHT = 20  # a table is parsed whole, while a signal file is only hashed and its times read


@dataclass(frozen=True)
class FileBatch:
    """Files to index, entries to change, or what was amiss with the listings by source key."""

    jobs: Sequence[Job] = ()
    changes: Sequence[Change] = ()
    listings: dict[str, Listing] | None = None


_LISTINGS = Summary[dict[str, Listing]]("catalogue")


class _OverSources(Stage[Inputs]):
    fleet = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources else "input files, under [[sources]]"


class ReadNewFiles(_OverSources[FileBatch]):
    """Index the files that are new or were written to, in batches, which leave the plan once entered."""

    name = "catalogue"
    title = "new input files"
    reads = (SOUND_STORE, DOWNLOADS, Earlier(FILE_INDEX))
    writes = (_JOURNAL,)
    heavy = True

    def plan(self, context: Context, turbine: str) -> dict[str, FileBatch]:
        listed = {key: holdings(context, source) for key, source in keyed_sources(context.site).items()}
        jobs, changes = differences(context, listed)
        overview = FileIndex(context.store).overview()
        listings = {
            key: Listing(strangers=sorted(set(found.strangers)), faults=found.faults)
            for key, found in listed.items()
            if found.strangers or found.faults
        }
        failed = any("error" in entry for entry in context.ledger.page(self.name, FLEET)["periods"].values())
        batches = [FileBatch(batch) for batch in _batches(context, jobs, small=failed)]
        batches += [FileBatch(changes=changes)] if changes else []
        periods = {f"files-{fingerprint([overview['generation'], batch])}": batch for batch in batches}
        return periods | ({"listing": FileBatch(listings=listings)} if listings else {})

    def run(self, context: Context, turbine: str, period: str, inputs: FileBatch) -> Result:
        if inputs.listings:
            return Result(summary=inputs.listings)
        sources = keyed_sources(context.site)
        indexed = [change for job in inputs.jobs for change in index_file(context, sources[job.source], job)]
        FileIndex(context.store).post([*indexed, *inputs.changes])
        return Result(counts={"files_read": len(inputs.jobs), "files_archived": len(inputs.changes)})


class UpdateIndex(_OverSources[str]):
    """Enter the batches in the index."""

    name = "catalogue_index"
    title = "index of input files"
    reads = (_JOURNAL,)
    writes = (FILE_INDEX,)
    in_flow = True

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        journal = [path.name for path in FileIndex(context.store).journal()]
        return {"journal": fingerprint(journal)} if journal else {}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        enter_journal(context)
        return Result()


class ReportFaults(_OverSources[str]):
    """Name the bad files for as long as they are there."""

    name = "input_files"
    title = "input files"
    reads = (FILE_INDEX, _LISTINGS)
    writes = (QUALITY,)

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        verdict = self._verdict(context)
        for warning in verdict.warnings:
            _logger.warning("%s", warning)
        return {ALL: fingerprint([verdict.problems, verdict.rows])} if verdict.rows else {}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        verdict = self._verdict(context)
        return Result({"quality": verdict.quality()}, problems=verdict.problems)

    def _verdict(self, context: Context) -> Verdict:
        index = FileIndex(context.store)
        facts = index.overview()["sources"]
        counts = {key: facts[key]["files"] if key in facts else 0 for key in keyed_sources(context.site)}
        emptied = [key for key, of_source in facts.items() if not of_source["present"]]
        listings = context.summaries(_LISTINGS, FLEET).get("listing", {})
        return judge(context.site, counts, listings, index.findings() + stray_findings(context), emptied)


def _batches(context: Context, jobs: Sequence[Job], *, small: bool) -> Iterator[list[Job]]:
    """Group files so that a task is worth its cost. After a failure, `small` groups isolate its cause."""
    most = min(len(jobs) // _BATCH_FILES + 1, _BATCH_FILES) if small else _BATCH_FILES
    sources = keyed_sources(context.site)
    batch: list[Job] = []
    weight = 0
    for job in jobs:
        batch.append(job)
        weight += job.bytes * (1 if sources[job.source].kind == "signals" else _TABLE_WEIGHT)
        if len(batch) >= most or weight >= _BATCH_BYTES:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch
