"""Finding a single record for a command, also where no night has run yet."""

import tempfile
from dataclasses import replace
from datetime import datetime, timedelta

from shm_core.errors import ShmError, SiteError
from shm_core.signals import Record
from shm_core.store import Store
from tasks import ingestion, scada
from tasks.engine import planning
from tasks.engine.context import Context
from tasks.engine.working import perform
from tasks.ingestion.downloads import FETCHING
from tasks.ingestion.records.day import day_inputs, day_records
from tasks.ingestion.records.reading import Remarks


def find_record(context: Context, turbine: str, time: datetime | None) -> tuple[Record, list[str]]:
    """The record that holds `time`, or else the latest, and the problems met in its day's files.

    Files that the store has not taken in are indexed in a temporary one, so the store is never written.
    """
    days = day_inputs(context, turbine) if context.store.exists else {}
    if days and (time is None or time.date().isoformat() in days):
        return _pick(context, turbine, time, [])
    with tempfile.TemporaryDirectory(prefix="windshm-") as folder:
        scratch = replace(context, store=Store(folder), only=(turbine,))
        return _pick(scratch, turbine, time, take_in(scratch))


def take_in(context: Context) -> list[str]:
    """Index the files and put SCADA on the grid, in the context's store. Returns the problems that were met."""
    context.store.create()
    problems = []
    for stage in (*ingestion.STEP.stages, *scada.STEP.stages):
        for owner in () if stage in FETCHING else planning.owners(context, stage):
            work = planning.plan(context, stage, owner)
            outcomes = [perform(context, stage, unit) for unit in work.units]
            planning.settle(context, stage, outcomes)
            problems += [work.error] if work.error else []
            problems += [problem for outcome in outcomes for problem in outcome.entry.get("problems", ())]
    return problems


def _pick(context: Context, turbine: str, time: datetime | None, problems: list[str]) -> tuple[Record, list[str]]:
    days, remarks, found = list(day_inputs(context, turbine)), Remarks(), None
    for day in reversed(days) if time is None else [time.date().isoformat()]:
        for record in day_records(context, turbine, day, remarks=remarks):
            if time is None or record.start <= time < record.start + timedelta(seconds=record.duration_s):
                found = record
                if time is not None:
                    break
        if found:
            return found, [*problems, *remarks.problems]
    if problems := [*problems, *remarks.problems]:
        raise ShmError("\n".join(["No such record could be read.", *problems]))
    if not days:
        raise SiteError(f"No signal file of '{turbine}' was found. `shm check` shows what the paths match.")
    asked = f" at {time:%Y-%m-%d %H:%M} UTC" if time else ""
    raise SiteError(f"'{turbine}' has no record{asked}. Its signals run from {days[0]} to {days[-1]}.")
