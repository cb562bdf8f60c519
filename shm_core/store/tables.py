"""Reading and writing the store's tables.

A partition is one file, `tables/TABLE/asset=KEY/month=MONTH/STAGE.PERIOD.parquet`. It is replaced in one step,
and its Parquet metadata holds the inputs, settings and model versions that made it. Where an exclusion takes
rows out of a partition that cannot be made again, the whole of it is kept under `withheld/`.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, time
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shm_core.errors import StoreError
from shm_core.names import key_of
from shm_core.store.files import to_json, write_json, write_parquet
from shm_core.store.models import Models
from shm_core.store.periods import ALL, bounds, is_dated, overlaps
from shm_core.store.table import Table, all_tables
from shm_core.times import midnight

FORMAT = 1
_PROVENANCE_KEY = "windshm"


class Store:
    """The folder that holds everything windshm writes. Opening it changes nothing."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.scratch = self.folder / "scratch"
        self.models = Models(self.folder / "models", self.scratch)
        self._marker = self.folder / "store.json"
        if self.exists:
            self._check_format()

    @property
    def exists(self) -> bool:
        """Whether the folder has been made a store."""
        return self._marker.is_file()

    def read(
        self,
        table: str,
        turbine: str | None = None,
        start: date | None = None,
        end: date | None = None,
        *,
        columns: Sequence[str] | None = None,
        stage: str | None = None,
    ) -> pl.DataFrame:
        """Rows of one turbine or of all, for the UTC days from `start` to `end`, both included.

        `columns` picks columns, and `stage` keeps the rows that one stage wrote. A table with no rows comes
        back empty, with its columns.
        """
        declared = _table(table)
        paths = self.partitions(table, turbine, start, end, stage=stage)
        rows = _scan(declared, paths)
        if "time" in declared.schema:
            if start is not None:
                rows = rows.filter(pl.col("time") >= midnight(start))
            if end is not None:
                rows = rows.filter(pl.col("time") <= datetime.combine(end, time.max, UTC))
        if len(paths) > 1:
            order = [name for name in declared.order if name in declared.schema]
            rows = rows.sort([*order] if turbine and order else ["turbine", *order], maintain_order=True)
        with _naming_the_damaged(paths):
            return (rows if columns is None else rows.select(columns)).collect()

    def partitions(
        self,
        table: str,
        turbine: str | None = None,
        start: date | None = None,
        end: date | None = None,
        *,
        stage: str | None = None,
    ) -> list[str]:
        """The files that hold such rows, in order of time within each turbine."""
        root = self.folder / "tables" / _table(table).name
        found = []
        for asset in _listing(root, "asset=") if turbine is None else [f"asset={key_of(turbine)}"]:
            for month in _listing(f"{root}/{asset}", "month="):
                if overlaps(month.removeprefix("month="), start, end):
                    folder = f"{root}/{asset}/{month}"
                    for name in _listing(folder, f"{stage}." if stage else ""):
                        parts = name.split(".")
                        if len(parts) == 3 and parts[2] == "parquet" and overlaps(parts[1], start, end):
                            found.append(f"{folder}/{name}")
        return found

    def provenance(self, partition: str | PathLike[str]) -> dict[str, Any]:
        """The stage, inputs, settings, model versions and release that made a partition."""
        with Path(partition).open("rb") as file:
            return dict(json.loads(pl.read_parquet_metadata(file)[_PROVENANCE_KEY]))

    # What follows serves the stages, and is no part of the public interface.

    def require(self) -> None:
        """Raise unless a run has made this store."""
        if not self.exists:
            raise StoreError(f"{self.folder}: there is no store here. Run `shm run` first, or give its --store.")

    def empty(self, table: str) -> pl.DataFrame:
        """A frame without rows, with every column that any partition of a table has."""
        declared = _table(table)
        return pl.DataFrame(schema=_scan(declared, self.partitions(table) if declared.open else []).collect_schema())

    def turbines(self, table: str) -> list[str]:
        """The turbines that have rows in a table, those that have left the site file included."""
        first = {Path(path).parents[1].name: path for path in self.partitions(table)}
        rows = _scan(_table(table), list(first.values())).select("turbine").unique().collect()
        return sorted(rows["turbine"])

    def last_time(self, table: str, turbine: str) -> datetime | None:
        """The time of a turbine's latest row."""
        root = self.folder / "tables" / table / f"asset={key_of(turbine)}"
        months = [name.removeprefix("month=") for name in _listing(root, "month=")]
        periods = [
            name.split(".")[1]
            for month in months[-3:]
            if is_dated(month)
            for name in _listing(root / f"month={month}", "")
        ]
        start = max((bounds(period)[0] for period in periods if is_dated(period)), default=None)
        times = self.read(table, turbine, start, columns=["time"])["time"].drop_nulls().sort()
        return times[-1] if len(times) else None

    def create(self) -> None:
        """Make the folder a store, unless it is one."""
        if self.exists:
            return
        try:
            others = [name for name in _listing(self.folder, "") if name != "lost+found"]
            if others and not self.exists:  # another run may have made it just now
                raise StoreError(
                    f"{self.folder}: this folder is no store, and holds other files ({others[0]}). "
                    "Give --store a new or empty folder."
                )
            write_json(self._marker, {"format": FORMAT})
        except OSError as error:
            raise StoreError(
                f"{self.folder}: the store cannot be made here ({error.strerror}). Give --store a folder "
                "that you can write to."
            ) from None

    def write(
        self,
        table: str,
        turbine: str,
        stage: str,
        period: str,
        rows: pl.DataFrame,
        provenance: Mapping[str, object],
        *,
        aside: bool = False,
    ) -> Path:
        """Replace one partition; with `aside`, its copy that also has the rows that are withheld."""
        rows = _table(table).conform(rows)
        if is_dated(period) and "time" in rows.columns:
            days = rows["time"].dt.date()
            if len(outside := days.filter(~days.is_between(*bounds(period)))):
                raise ValueError(f"stage {stage} gave {table} rows of {outside[0]} for the period {period}")
        path = self.path(table, turbine, stage, period, aside=aside)
        write_parquet(path, rows, self.scratch, metadata={_PROVENANCE_KEY: to_json(provenance)})
        return path

    def partition(self, table: str, turbine: str, stage: str, period: str) -> pl.DataFrame:
        """The rows of one partition, which need not exist."""
        return self.rows_in(table, self.path(table, turbine, stage, period))

    def whole(self, table: str, turbine: str, stage: str, period: str) -> pl.DataFrame:
        """The same, with the rows that are withheld."""
        return self.rows_in(table, self.whole_file(table, turbine, stage, period))

    def whole_file(self, table: str, turbine: str, stage: str, period: str) -> Path:
        """The file of `whole`."""
        aside = self.path(table, turbine, stage, period, aside=True)
        return aside if aside.exists() else self.path(table, turbine, stage, period)

    def rows_in(self, table: str, path: Path) -> pl.DataFrame:
        """The rows in a file of a table; none if there is no such file."""
        paths = [str(path)] if path.exists() else []
        with _naming_the_damaged(paths):
            return _scan(_table(table), paths).collect()

    def written_tables(self) -> list[str]:
        """The tables that have had rows."""
        return _listing(self.folder / "tables", "")

    def remove(self, table: str, turbine: str, stage: str, period: str, *, aside: bool = False) -> None:
        """Remove one partition, if it is there."""
        self.path(table, turbine, stage, period, aside=aside).unlink(missing_ok=True)

    def path(self, table: str, turbine: str, stage: str, period: str, *, aside: bool = False) -> Path:
        """Where a partition lies."""
        return self.folder / ("withheld" if aside else "tables") / table / partition_name(turbine, stage, period)

    def _check_format(self) -> None:
        try:
            found = int(json.loads(self._marker.read_text(encoding="utf-8"))["format"])
        except (ValueError, KeyError, TypeError, OSError):
            raise StoreError(f"{self._marker}: this file is damaged. Restore it from a backup.") from None
        if found > FORMAT:
            raise StoreError(
                f"{self.folder}: this store has format {found}, and this windshm reads formats up to {FORMAT}. "
                "Upgrade windshm; the store was not touched."
            )


def partition_name(turbine: str, stage: str, period: str) -> str:
    """A partition's path within the folder of its table."""
    month = period[:7] if is_dated(period) else ALL
    label = period if is_dated(period) or period == ALL else key_of(period)
    return f"asset={key_of(turbine)}/month={month}/{stage}.{label}.parquet"


def _table(name: str) -> Table:
    tables = all_tables()
    if name not in tables:
        public = sorted(table.name for table in tables.values() if not table.internal)
        raise StoreError(f"There is no table '{name}'. The tables are: {', '.join(public)}.")
    return tables[name]


def _listing(folder: str | Path, prefix: str) -> list[str]:
    try:
        names = os.listdir(folder)  # noqa: PTH208  (years of partitions: pathlib is several times slower)
    except FileNotFoundError:
        return []
    return sorted(name for name in names if name.startswith(prefix) and not name.startswith("."))


def _scan(table: Table, paths: list[str]) -> pl.LazyFrame:
    empty = pl.LazyFrame(schema=table.schema)
    if not paths:
        return empty
    if table.open:
        parts = [pl.scan_parquet(path, glob=False, hive_partitioning=False) for path in paths]
        return pl.concat([empty, *parts], how="diagonal_relaxed")
    return pl.scan_parquet(
        paths,
        glob=False,
        hive_partitioning=False,
        schema=table.schema,
        missing_columns="insert",
        extra_columns="ignore",
    )


def is_readable(path: str | Path) -> bool:
    """Whether all of a Parquet file can be read."""
    try:
        pl.read_parquet(path, glob=False, hive_partitioning=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        return False
    return True


@contextmanager
def _naming_the_damaged(paths: list[str]) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.ComputeError, OSError):
        if damaged := next((path for path in paths if not is_readable(path)), None):
            raise StoreError(
                f"{damaged}: this partition cannot be read. Restore it from a backup, or run `shm verify` and then "
                "`shm run`, which makes it again if it can."
            ) from None
        raise


def digests_of(rows: pl.DataFrame) -> dict[str, str]:
    """For each day, a digest of its rows."""
    hashes = rows.hash_rows(seed=0).to_numpy()
    if "time" not in rows.columns:
        days = np.zeros(len(rows), np.int64) - 1
    else:
        days = rows["time"].dt.epoch("d").fill_null(-1).to_numpy()
    order = np.argsort(days, kind="stable")
    distinct, starts = np.unique(days[order], return_index=True)
    return {
        ALL if day == -1 else str(np.datetime64(int(day), "D")): hashlib.blake2b(
            part.tobytes(), digest_size=6
        ).hexdigest()
        for day, part in zip(distinct, np.split(hashes[order], starts[1:]), strict=False)
    }
