"""Doing one unit of a stage in a worker: run it, write its partitions, and post what MLflow is to get."""

import polars as pl

from shm_core import __version__
from shm_core.store.table import Table
from tasks.engine import outbox
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET, Entry
from tasks.engine.lock import check_holder
from tasks.engine.planning import Outcome, Unit, remove_partitions
from tasks.engine.secrets import redact
from tasks.engine.stage import Result, Skipped, Stage


def perform(context: Context, stage: Stage, unit: Unit) -> Outcome:
    """Run a unit and store its result. Errors pass to the caller."""
    entry = Entry(fingerprint=unit.fingerprint, digests={}, settings=unit.settings_fingerprint)
    try:
        result = stage.run(context, unit.turbine, unit.period, unit.inputs)
    except Skipped as reason:
        result, entry["skipped"] = Result(), str(reason)
    if undeclared := set(result.tables) - {one.name for one in stage.writes if isinstance(one, Table)}:
        raise ValueError(f"the stage {stage.name} does not list {', '.join(sorted(undeclared))} under `writes`")
    provenance = {
        "stage": stage.name,
        "period": unit.period,
        "settings": unit.settings,
        "inputs": unit.inputs,
        "fingerprint": unit.fingerprint,
        "windshm": __version__,
    }
    check_holder(context.store, context.run)
    written = []
    for table, rows in result.tables.items():
        for turbine, part in _by_turbine(rows, unit.turbine).items():
            digests = context.store.write(table, turbine, stage.name, unit.period, part, provenance)
            entry["digests"].setdefault(table, {})[turbine] = digests
            written.append((table, turbine))
    if unit.before is not None:
        remove_partitions(context, stage, unit.turbine, unit.period, keep=written)
    if result.problems:
        entry["problems"] = [redact(problem) for problem in dict.fromkeys(result.problems)]
    if result.summary is not None:
        entry["summary"] = result.summary
    outbox.post(context.store, stage.name, unit.turbine, unit.period, result)
    counts = {name: float(x) for name, x in result.counts.items()}
    return Outcome(unit.turbine, unit.period, entry, counts, {name: len(rows) for name, rows in result.tables.items()})


def _by_turbine(rows: pl.DataFrame, turbine: str) -> dict[str, pl.DataFrame]:
    if rows.is_empty():
        return {}
    if turbine != FLEET:
        return {turbine: rows.with_columns(turbine=pl.lit(turbine, pl.String))}
    return {str(key[0]): part for key, part in rows.partition_by("turbine", as_dict=True).items()}
