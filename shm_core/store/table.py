"""What a stored table is: its columns, their types and meanings."""

import functools
import importlib
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from shm_core.store import schemas

TIME = pl.Datetime("us", "UTC")


@dataclass(frozen=True)
class Table:
    """A table's schema. Every table has `turbine`; one with a `time` column is read by day.

    `columns` maps a name to its type and a sentence for the manual. Rows are sorted by `order`. An `open`
    table may hold further columns. An `internal` one serves the stages and is left out of the manual.
    """

    name: str
    description: str
    columns: Mapping[str, tuple[Any, str]]
    order: tuple[str, ...] = ("time",)
    open: bool = False
    internal: bool = False

    @functools.cached_property
    def schema(self) -> pl.Schema:
        """Names and types, `turbine` first."""
        return pl.Schema({"turbine": pl.String} | {name: kind for name, (kind, _) in self.columns.items()})

    def frame(self, rows: Sequence[Mapping[str, Any]] = ()) -> pl.DataFrame:
        """A frame of this schema from rows; keys that a row lacks are null."""
        if unknown := {key for row in rows[:1] for key in row} - set(self.schema):
            raise ValueError(f"table {self.name} has no columns {sorted(unknown)}")
        return pl.DataFrame(list(rows), schema=self.schema)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """`frame` with this table's columns, types and row order; columns that it lacks are null."""
        present = frame.schema
        further = [name for name in present if name not in self.schema]
        if further and not self.open:
            raise ValueError(f"table {self.name} has no columns {further}")
        if present != self.schema:
            declared = [
                frame[name].cast(kind)
                if name in present
                else pl.repeat(None, len(frame), dtype=kind, eager=True).alias(name)
                for name, kind in self.schema.items()
            ]
            frame = pl.DataFrame(declared + [frame[name] for name in further])
        return frame.sort("turbine", *(name for name in self.order if name in self.schema), maintain_order=True)


@functools.cache
def all_tables() -> dict[str, Table]:
    """Every table declared in a module of `shm_core.store.schemas`, by name."""
    modules = [importlib.import_module(f"{schemas.__name__}.{m.name}") for m in pkgutil.iter_modules(schemas.__path__)]
    tables: dict[str, Table] = {}
    for table in (value for module in modules for value in vars(module).values() if isinstance(value, Table)):
        if tables.setdefault(table.name, table) is not table:
            raise ValueError(f"two tables are named {table.name}")
    return tables
