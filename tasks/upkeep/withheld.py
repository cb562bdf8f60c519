"""Holding the withheld rows against the ledger, so that they come back when their exclusion is lifted."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path

from shm_core.names import key_of
from shm_core.store.tables import is_readable, partition_name
from tasks.engine.context import Context
from tasks.engine.ledger import Entry
from tasks.engine.planning import ARCHIVED, UNDER_WAY
from tasks.engine.stage import Stage
from tasks.upkeep.flaw import Flaw, entries_of, files_under, mark_missing, mark_restored, put_aside

_LOST = "Its rows cannot come back when their exclusion is lifted. Restore it from a backup if you can."


def withheld_flaws(context: Context, stages: Mapping[str, Stage], *, is_deep: bool) -> Iterator[Flaw]:
    """Unless `is_deep`, only those files are read that are newer than their ledger page."""
    tables = entries_of(context.store.folder / "withheld")
    for turbine in context.turbines:
        asset = f"asset={key_of(turbine)}"
        found = {
            (table.name, f"{asset}/{name}"): status
            for table in tables
            for name, status in files_under(f"{table.path}/{asset}")
        }
        pages = {stages[name]: page for name, page in context.ledger.pages(turbine).items() if name in stages}
        for stage, page in pages.items():
            for period, entry in page["periods"].items():
                for table in entry.get("withheld", ()):
                    status = found.pop((table, partition_name(turbine, stage.name, period)), None)
                    path = context.store.path(table, turbine, stage.name, period, aside=True)
                    written_ns = 0 if is_deep else context.ledger.path(stage.name, turbine).stat().st_mtime_ns
                    is_sound = status and (status.st_mtime_ns <= written_ns or is_readable(path))
                    if not is_sound and (status or entry["fingerprint"] is not None):  # else it was being let go
                        yield _lost(context, stage, turbine, period, table, path)
        for table, name in found:
            path = context.store.folder / "withheld" / table / name
            if maker := stages.get(path.name.partition(".")[0]):
                repair = partial(_enter, context, maker, turbine, table, path)
                yield Flaw(path, "is not in the ledger", "It is entered again.", repair)


def _lost(context: Context, stage: Stage, turbine: str, period: str, table: str, path: Path) -> Flaw:
    can_remake = stage.keeps_unplanned and stage.can_remake(context, turbine, period)

    def forget() -> None:
        put_aside(context.store, path)
        page = deepcopy(context.ledger.page(stage.name, turbine))
        entry = page["periods"][period]
        entry["withheld"].remove(table)
        mark_missing(entry, table, can_remake)
        context.ledger.save(stage.name, turbine, page)

    problem = "is damaged" if path.exists() else "is missing"
    return Flaw(path, problem, "It is made again." if can_remake else _LOST, forget, not can_remake)


def _enter(context: Context, stage: Stage, turbine: str, table: str, path: Path) -> None:
    """The period's restrictions are marked as unknown, so the stage applies today's to it."""
    if not is_readable(path):
        put_aside(context.store, path)
        return
    made, page = context.store.provenance(path), deepcopy(context.ledger.page(stage.name, turbine))
    entry = page["periods"].setdefault(made["period"], Entry(fingerprint=ARCHIVED, digests={}))
    entry["withheld"], entry["restrictions"] = sorted({*entry.get("withheld", ()), table}), UNDER_WAY
    entry["fingerprint"] = entry["fingerprint"] and ARCHIVED
    mark_restored(entry, table)
    if made.get("summary") is not None:
        entry.setdefault("withheld_summary", made["summary"])
    context.ledger.save(stage.name, turbine, page)
