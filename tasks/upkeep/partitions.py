"""Holding the partitions against the ledger, and the ledger against the partitions."""

import json
import os
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path

from shm_core.names import key_of
from shm_core.store.files import seal_of
from shm_core.store.table import all_tables
from shm_core.store.tables import digests_of, is_readable, partition_name
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET, Entry
from tasks.engine.stage import Stage
from tasks.upkeep.flaw import Flaw, files_under, mark_missing, mark_restored, put_aside

_REMADE = "It is made again."
_LOST = (
    "Its raw files are gone, so it cannot be made again, and later results do without it. Restore it from a backup "
    "if you can."
)
Found = dict[tuple[str, str], os.stat_result]  # by table and name within it


def partition_flaws(context: Context, stages: Mapping[str, Stage], *, is_deep: bool) -> Iterator[Flaw]:
    """Unless `is_deep`, only those files are read whose size is wrong or that are newer than their ledger page."""
    tables = [name for name in context.store.written_tables() if name in all_tables()]
    of_fleet: dict[str, list[tuple[Stage, str, Entry, int]]] = {}
    for stage, period, entry, written_ns in _entries(context, stages, FLEET):
        for turbine in {name for own in entry["digests"].values() for name in own}:
            of_fleet.setdefault(turbine, []).append((stage, period, entry, written_ns))
    yield from _damaged_pages(context, FLEET)
    for turbine in context.turbines:
        asset, root = f"asset={key_of(turbine)}", context.store.folder / "tables"
        found = {
            (table, f"{asset}/{name}"): one for table in tables for name, one in files_under(f"{root}/{table}/{asset}")
        }
        entries = [*_entries(context, stages, turbine), *of_fleet.get(turbine, ())]
        yield from _damaged_pages(context, turbine)
        for stage, period, entry, written_ns in entries:
            yield from _of_entry(context, stage, turbine, period, entry, found, 0 if is_deep else written_ns)
        yield from _unrecorded(context, stages, turbine, found)


def _entries(context: Context, stages: Mapping[str, Stage], owner: str) -> Iterator[tuple[Stage, str, Entry, int]]:
    for name, page in context.ledger.pages(owner).items():
        if name in stages and page["periods"]:
            written_ns = context.ledger.path(name, owner).stat().st_mtime_ns
            yield from ((stages[name], period, entry, written_ns) for period, entry in page["periods"].items())


def _damaged_pages(context: Context, owner: str) -> Iterator[Flaw]:
    for name, page in context.ledger.pages(owner).items():
        if not page["periods"]:
            path = context.ledger.path(name, owner)
            try:
                json.loads(path.read_bytes())
            except ValueError:
                yield Flaw(path, "is damaged", _REMADE, partial(put_aside, context.store, path))


def _of_entry(
    context: Context, stage: Stage, turbine: str, period: str, entry: Entry, found: Found, written_ns: int
) -> Iterator[Flaw]:
    """Takes the entry's partitions out of `found`."""
    name, is_open = partition_name(turbine, stage.name, period), entry["fingerprint"] is None
    for table, by_turbine in entry["digests"].items():
        if turbine not in by_turbine:
            continue
        status, seal = found.pop((table, name), None), entry.get("seals", {}).get(table, {}).get(turbine)
        seal = None if is_open else seal  # a run that was cut short may have written it anew
        if status and status.st_mtime_ns <= written_ns and (not seal or seal.startswith(f"{status.st_size}:")):
            continue
        path = context.store.path(table, turbine, stage.name, period)
        if (status and (seal_of(path) == seal if seal else is_readable(path))) or (is_open and not status):
            continue
        owner = FLEET if stage.fleet else turbine
        can_remake = stage.can_remake(context, owner, period)
        repair = partial(_forget, context, stage, period, table, turbine, can_remake)
        yield Flaw(
            path, "is damaged" if status else "is missing", _REMADE if can_remake else _LOST, repair, not can_remake
        )


def _forget(context: Context, stage: Stage, period: str, table: str, turbine: str, can_remake: bool) -> None:
    """Without its digests, what follows from a partition is redone too, unless it comes back as it was."""
    owner = FLEET if stage.fleet else turbine
    put_aside(context.store, context.store.path(table, turbine, stage.name, period))
    page = context.ledger.page(stage.name, owner)
    entry = deepcopy(page["periods"][period])
    del entry["digests"][table][turbine]
    mark_missing(entry, table, can_remake)
    context.ledger.save(stage.name, owner, {**page, "periods": page["periods"] | {period: entry}})


def _unrecorded(context: Context, stages: Mapping[str, Stage], turbine: str, found: Found) -> Iterator[Flaw]:
    """Partitions that the ledger does not know: its page was lost, or they were restored from a backup."""
    by_stage: dict[str, list[tuple[str, Path]]] = {}
    for table, name in found:
        stage, *rest = name.rpartition("/")[2].split(".")
        if stage in stages and len(rest) == 2 and rest[1] == "parquet":
            by_stage.setdefault(stage, []).append((table, context.store.folder / "tables" / table / name))
    for name, files in by_stage.items():
        owner = FLEET if stages[name].fleet else turbine
        periods = context.ledger.page(name, owner)["periods"]
        busy = {partition_name(turbine, name, period) for period, one in periods.items() if one["fingerprint"] is None}
        if files := [(table, path) for table, path in files if "/".join(path.parts[-3:]) not in busy]:
            problem = f"lacks {len(files)} partitions of {turbine} that are in the store"
            repair = partial(_enter, context, stages[name], turbine, files)
            yield Flaw(context.ledger.path(name, owner), problem, "They are entered again.", repair)


def _enter(context: Context, stage: Stage, turbine: str, files: list[tuple[str, Path]]) -> None:
    owner = FLEET if stage.fleet else turbine
    page = deepcopy(context.ledger.page(stage.name, owner))
    for table, path in files:
        if not is_readable(path):
            put_aside(context.store, path)
            continue
        made = context.store.provenance(path)
        entry = page["periods"].setdefault(made["period"], Entry(fingerprint=made["fingerprint"], digests={}))
        entry["digests"].setdefault(table, {})[turbine] = digests_of(context.store.rows_in(table, path))
        entry.setdefault("seals", {}).setdefault(table, {})[turbine] = seal_of(path)
        mark_restored(entry, table)
        if not stage.keeps_unplanned:
            entry["fingerprint"] = None
        elif made.get("summary") is not None:
            entry.setdefault("summary", made["summary"])
    context.ledger.save(stage.name, owner, page)
