"""Records whose files are gone. A stage that redoes their day keeps what it made of them."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

import polars as pl

from shm_core.store.table import TIME
from tasks.engine.context import Context


def archived_records(context: Context, turbine: str, day: str) -> list[datetime]:
    """The starts of a day's records that the signals stage could not read again."""
    when = date.fromisoformat(day)
    rows = context.store.read("signal_records", turbine, when, when, columns=["time", "archived"])
    return rows["time"].filter(rows["archived"]).unique().sort().to_list()


def with_archived(
    context: Context, turbine: str, stage: str, tables: Mapping[str, pl.DataFrame], archived: Sequence[datetime]
) -> dict[str, pl.DataFrame]:
    """A stage's new rows of a day, and its stored ones of that day's `archived` records, of which there are some.

    Snapshots and their windows lie off the grid of records.
    """
    joined, day, record = {}, archived[0].date(), f"{context.site.record_minutes}m"
    is_gone = pl.col("time").dt.truncate(record).is_in(pl.Series(archived, dtype=TIME).dt.truncate(record).implode())
    for name, rows in tables.items():
        stored = context.store.read(name, turbine, day, day, stage=stage).filter(is_gone)
        joined[name] = pl.concat([rows, stored.join(rows, on="time", how="anti", maintain_order="left")])
    return joined
