"""The commissioning check for `shm check`: on the newest files, with the site file as it is now, and with no store."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from flows.cli.single_record import take_in
from shm_core.commissioning.check import check_sensors
from shm_core.commissioning.findings import sensor_findings
from shm_core.commissioning.spectra import record_spectra
from shm_core.commissioning.survey import evidence_of
from shm_core.errors import InputError, ShmError
from shm_core.signals import Record
from shm_core.site.sources import Source
from shm_core.store import Store
from shm_core.store.schemas.modes import MODES
from shm_core.structure.measured import persistent_modes
from shm_core.times import SECOND_NS, moment
from tasks.beam_model.spectra import evenly, lacks_sensors
from tasks.engine.context import Context
from tasks.ingestion.indexed import SignalFile
from tasks.ingestion.indexing import examine
from tasks.ingestion.inventory import holdings, path_of
from tasks.ingestion.records.day import day_records
from tasks.oma import record_modes

_RECORDS, _RECENT = 8, timedelta(days=14)
_MOST_SCADA_BYTES = 300_000_000


def sensor_warnings(context: Context) -> list[str]:
    """The large errors of each turbine's sensors, each with the value that fits."""
    files = {name: _newest_files(context, name) for name in context.turbines if not lacks_sensors(context.site, name)}
    starts = {name: _starts(found, context.site.record_minutes) for name, found in files.items() if found}
    if not any(starts.values()):
        return []
    with tempfile.TemporaryDirectory(prefix="windshm-") as folder:
        scratch = _with_scada(replace(context, store=Store(folder)), starts)
        return [
            f"{name}: {message}"
            for name, times in starts.items()
            for message in _messages(scratch, name, files[name], times)
        ]


def _newest_files(context: Context, turbine: str) -> list[SignalFile]:
    """Of each logger, enough for a few records. A file that cannot be read is named by the rest of the check."""
    found = []
    for source in context.site.sources_of(turbine, "signals"):
        listed = [file for file, owner in holdings(context, source).files if owner in ("", turbine)]
        covered_s = 0.0
        for file in listed[: -_RECORDS - 5 : -1] if source.recording == "continuous" else ():
            if covered_s < _RECORDS * 60 * context.site.record_minutes and (
                one := _spanned(context, source, file.name, turbine)
            ):
                found.append(one)
                covered_s += (one.last - one.first) / np.timedelta64(1, "s")
    return found


def _spanned(context: Context, source: Source, name: str, turbine: str) -> SignalFile | None:
    path = path_of(context, source, name)
    try:
        content = examine(path, source, context.site, turbine, name)
    except InputError:
        return None
    if content.first is None or content.last is None:
        return None
    return SignalFile(name, path, source, "", np.datetime64(content.first, "ns"), np.datetime64(content.last, "ns"))


def _starts(files: Sequence[SignalFile], record_minutes: int) -> list[datetime]:
    step_ns, starts = record_minutes * 60 * SECOND_NS, set()
    for file in files:
        first_ns, last_ns = (
            int(one.astype(np.int64)) + round(file.source.clock_offset_s * 1e9) for one in (file.first, file.last)
        )
        starts |= {moment(number * step_ns) for number in range(round(first_ns / step_ns), round(last_ns / step_ns))}
    return evenly(sorted(start for start in starts if max(starts) - start < _RECENT), _RECORDS)


def _with_scada(scratch: Context, starts: dict[str, list[datetime]]) -> Context:
    """With the SCADA of those days in its store, unless that would take long to read."""
    site, days = scratch.site, [time.date() for times in starts.values() for time in times]
    sources = tuple(one for one in site.sources if one.kind == "scada")
    if sum(file.size for source in sources for file, _ in holdings(scratch, source).files) > _MOST_SCADA_BYTES:
        sources = ()
    tables = site.model_copy(update={"sources": sources})
    take_in(replace(scratch, site=tables, only=tuple(starts), first_day=min(days), last_day=max(days)))
    return scratch


def _messages(context: Context, turbine: str, files: Sequence[SignalFile], starts: Sequence[datetime]) -> Iterator[str]:
    site, sweeps = context.site, context.site.sensing.sweeps_of(turbine)
    records: list[Record] = []
    for day in sorted({start.date() for start in starts}):
        records += day_records(context, turbine, day, starts=starts, files=files)
    rows = [row for one in records if (found := record_modes(one, site)) for row in found.rows(time=one.start)]
    evidence = evidence_of([kept for one in records if (kept := record_spectra(one, sweeps))], site, turbine)
    try:
        calibration = check_sensors(evidence, site, turbine, persistent_modes(MODES.frame(rows)), None)
    except ShmError as error:  # such as a structure that cannot stand
        yield f"The sensors could not be checked. {error}"
        return
    yield from (finding.message for finding in sensor_findings(calibration, evidence))
