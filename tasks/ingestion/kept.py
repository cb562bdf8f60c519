"""Stored rows that stay although the catalogue has lost the input rows that they were made of."""

import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl

from shm_core.store import Store
from shm_core.store.files import write_json
from shm_core.store.periods import is_dated
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET

_TABLES = ("scada", "modes", "conditions")


def note_loss(context: Context, turbines: Iterable[str]) -> None:
    """Have all that some turbines have stored so far kept, wherever the catalogue no longer gives it."""
    owners = set(turbines)
    limits = _limits(context.store)
    for turbine in context.site.turbines if FLEET in owners else owners:
        days = [day for table in _TABLES for day in context.stamps(table, turbine) if is_dated(day)]
        limits[turbine] = max(days, default=datetime.now(UTC).date().isoformat())
    for path in kept_files(context.store):
        write_json(path, limits, context.store.scratch)


def kept_days(context: Context, turbine: str, table: str, stage: str, indexed: pl.DataFrame) -> set[str]:
    """The stored days that some source of the `indexed` rows lacks, and their neighbours, which it may have in part."""
    if not (limit := _limits(context.store).get(turbine)):
        return set()
    days = set(context.stamps(table, turbine, stage=stage))
    for month, entry in context.ledger.page(stage, turbine)["periods"].items():
        if table in entry.get("withheld", ()):
            days |= set(context.store.whole(table, turbine, stage, month)["time"].dt.date().cast(pl.String))
    stored = {day for day in days if is_dated(day) and day <= limit}
    by_day = indexed.group_by("day").agg(pl.col("source").n_unique())
    lacking = stored - set(by_day.filter(source=indexed["source"].n_unique())["day"])
    return stored & {str(date.fromisoformat(day) + timedelta(days=step)) for day in lacking for step in (-1, 0, 1)}


def with_kept(rows: pl.DataFrame | None, stored: pl.DataFrame, days: Collection[str]) -> pl.DataFrame:
    """New rows, whose gaps on some days are filled from the stored ones."""
    stored = stored.drop("turbine").filter(pl.col("time").dt.date().cast(pl.String).is_in(list(days)))
    if rows is None or rows.is_empty():
        return stored
    both = pl.concat([rows, stored], how="diagonal_relaxed")
    if stored["time"].is_unique().all():  # a row a record: each value that is missing is filled
        return both.group_by("time", maintain_order=True).agg(pl.all().drop_nulls().first())
    return both.filter((pl.int_range(pl.len()) < len(rows)) | ~pl.col("time").is_in(rows["time"].implode()))


def kept_files(store: Store) -> tuple[Path, Path]:
    """For each turbine, the last day that was stored when the catalogue lost some of its rows.

    There are two copies, because nothing else could tell that these rows must stay.
    """
    return store.folder / "kept.json", store.folder / "catalogue" / "kept.json"


def _limits(store: Store) -> dict[str, str]:
    for path in kept_files(store):
        with suppress(FileNotFoundError, ValueError):
            return dict(json.loads(path.read_bytes()))
    return {}
