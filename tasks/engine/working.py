"""Doing one unit of a stage in a worker: run it, write its partitions, and post what MLflow is to get."""

from collections.abc import Mapping
from contextlib import suppress

import polars as pl

from shm_core import __version__
from shm_core.errors import StoreError
from shm_core.store.files import seal_of
from shm_core.store.table import Table, all_tables
from shm_core.store.tables import digests_of
from tasks.engine import outbox
from tasks.engine.changes import MEASURES, Change, Tally, changed_days
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET, Entry
from tasks.engine.lock import check_holder
from tasks.engine.planning import Outcome, Unit, remove_partitions
from tasks.engine.secrets import redact
from tasks.engine.stage import Result, Skipped, Stage


def perform(context: Context, stage: Stage, unit: Unit) -> Outcome:
    """Run a unit and store its result. Errors pass to the caller."""
    entry = Entry(fingerprint=unit.fingerprint, digests={}, settings=unit.settings_fingerprint)
    if unit.restrictions:
        entry["restrictions"] = unit.restrictions
    context.store.models.promoted.clear()
    if unit.is_archived:
        result, provenance = _as_stored(context, stage, unit)
    else:
        try:
            result = stage.run(context, unit.turbine, unit.period, unit.inputs)
            result = stage.completed(context, unit.turbine, unit.period, unit.inputs, result)
        except Skipped as reason:
            result, entry["skipped"] = Result(), str(reason)
        provenance = {
            "stage": stage.name,
            "period": unit.period,
            "settings": unit.settings,
            "inputs": unit.inputs,
            "fingerprint": unit.fingerprint,
            "windshm": __version__,
        }
        if stage.keeps_unplanned:  # so that its entry in the ledger can be made again
            provenance["summary"] = result.summary
    if undeclared := set(result.tables) - {one.name for one in stage.writes if isinstance(one, Table)}:
        raise ValueError(f"the stage {stage.name} does not list {', '.join(sorted(undeclared))} under `writes`")
    check_holder(context.store, context.run)
    changes = _store(context, stage, unit, result, provenance, entry)
    if promoted := context.store.models.promoted:
        entry["models"] = {one.folder.relative_to(context.store.folder).as_posix(): one.seal() for one in promoted}
    if result.problems:
        entry["problems"] = [redact(problem) for problem in dict.fromkeys(result.problems)]
    if unit.is_archived and unit.before and "lost" in unit.before:
        entry["lost"] = unit.before["lost"]
    if result.summary is not None:
        entry["withheld_summary" if unit.is_archived and result.whole else "summary"] = result.summary
    outbox.post(context.store, stage.name, unit.turbine, unit.period, result)
    counts = {name: float(x) for name, x in result.counts.items()}
    rows = {name: len(frame) for name, frame in result.tables.items()}
    return Outcome(unit.turbine, unit.period, entry, counts, rows, changes)


def _as_stored(context: Context, stage: Stage, unit: Unit) -> tuple[Result, dict[str, object]]:
    """An archived period's stored rows under today's restrictions. They keep their provenance."""
    store, where, before = context.store, (unit.turbine, stage.name, unit.period), unit.before
    names = [one.name for one in stage.writes if isinstance(one, Table) and store.whole_file(one.name, *where).exists()]
    summary = before and before.get("summary", before.get("withheld_summary"))
    stored = Result({name: store.whole(name, *where) for name in names}, summary=summary)
    provenance = store.provenance(store.whole_file(names[0], *where)) if names else {}
    return stage.completed(context, unit.turbine, unit.period, None, stored), provenance


def _store(
    context: Context, stage: Stage, unit: Unit, result: Result, provenance: Mapping[str, object], entry: Entry
) -> list[Change]:
    """Replace the unit's partitions. Withheld rows are put aside first and let go last, so no kill loses them."""
    store, where = context.store, (stage.name, unit.period)
    aside = _partitions(result.whole, unit.turbine)
    for (table, turbine), rows in aside.items():
        store.write(table, turbine, *where, rows, provenance, aside=True)
        entry.setdefault("withheld", []).append(table)
    partitions = _partitions(result.tables, unit.turbine)
    for (table, turbine), rows in partitions.items():
        entry["digests"].setdefault(table, {})[turbine] = digests_of(rows)
    changes = _changes(context, stage, unit, partitions, entry)
    for (table, turbine), rows in partitions.items():
        path = store.write(table, turbine, *where, rows, provenance)
        entry.setdefault("seals", {}).setdefault(table, {})[turbine] = seal_of(path)
    if unit.before is not None:
        remove_partitions(context, stage, unit.turbine, unit.period, keep=list(partitions))
        for table in unit.before.get("withheld", ()):
            if (table, unit.turbine) not in aside:
                store.remove(table, unit.turbine, *where, aside=True)
    return changes


def _changes(
    context: Context, stage: Stage, unit: Unit, partitions: Mapping[tuple[str, str], pl.DataFrame], entry: Entry
) -> list[Change]:
    changes = []
    for table, by_turbine in unit.before["digests"].items() if unit.before else ():
        for turbine, before in by_turbine.items() if table in MEASURES else ():
            if days := changed_days(before, entry["digests"].get(table, {}).get(turbine, {}), unit.last_settled):
                with suppress(StoreError):  # a damaged partition is being made again
                    stored = context.store.partition(table, turbine, stage.name, unit.period)
                    now = partitions.get((table, turbine), stored.clear())
                    tallies = Tally.of(table, stored, days), Tally.of(table, now, days)
                    changes.append(Change(table, turbine, tuple(days), *tallies, stage.title, unit.reason))
    return changes


def _partitions(tables: Mapping[str, pl.DataFrame], owner: str) -> dict[tuple[str, str], pl.DataFrame]:
    """The rows by table and turbine, as they are stored."""
    partitions: dict[tuple[str, str], pl.DataFrame] = {}
    for table, rows in tables.items():
        if len(rows):
            rows = rows if owner == FLEET else rows.with_columns(turbine=pl.lit(owner, pl.String))
            parts = rows.partition_by("turbine", as_dict=True) if owner == FLEET else {(owner,): rows}
            partitions |= {(table, str(key[0])): all_tables()[table].conform(part) for key, part in parts.items()}
    return partitions
