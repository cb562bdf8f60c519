"""The index of input files, kept in the store's folder `catalogue/`.

`files.parquet` has a row for each file ever seen, `days/` a row for each turbine, file and day, and `rows/`
the tables' rows in normal form, a piece for each file and month. Workers only add to `journal/` and `rows/`;
one step then enters the journal, and may be repeated after a crash.
"""

import json
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from shm_core.errors import StoreError
from shm_core.names import key_of
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store import Store
from shm_core.store.files import fingerprint, write_json, write_parquet
from tasks.engine.products import Files
from tasks.ingestion.origins import service_key

FORMAT = 1
KEY = ["source", "name"]
FILES = pl.Schema(
    {
        "source": pl.String(),
        "name": pl.String(),  # relative to the site file
        "family": pl.String(),  # of the source, whatever its path
        "signature": pl.String(),
        "size": pl.Int64(),
        "digest": pl.String(),
        "settings": pl.String(),
        "present": pl.Boolean(),
        "first": pl.Int64(),  # nanoseconds since 1970
        "last": pl.Int64(),
        "high_rate": pl.Boolean(),
        "turbines": pl.List(pl.String),
        "pieces": pl.List(pl.String),
        "findings": pl.String(),  # JSON; null for none
    }
)
DAYS = pl.Schema(
    {
        "source": pl.String,
        "name": pl.String,
        "day": pl.String,
        "stamp": pl.Int64,  # of what the file holds for this turbine and day
        "piece": pl.String,  # for a signal file, the digest of its content
        "first": pl.Int64,
        "last": pl.Int64,
        "present": pl.Boolean,
    }
)


FILE_INDEX = Files("index of input files")


def owner_of(site: Site, source: Source) -> str:
    """The one turbine that all of a source's files belong to; empty if there is none."""
    implied = len(site.turbines) == 1 and source.kind != "meteo" and not source.names_its_turbine
    return next(iter(site.turbines)) if implied else source.turbine or ""


def keyed_sources(site: Site) -> dict[str, Source]:
    """The sources in order, each under a key that stays when its channels or other sources are edited."""
    seen: Counter[str] = Counter()
    keyed = {}
    for source in site.sources:
        key = fingerprint([source.kind, source.path, owner_of(site, source), service_key(source)])
        keyed[f"{key}-{seen[key]}"] = source
        seen[key] += 1
    return keyed


class FileIndex:
    """Reads and writes the index of one store."""

    def __init__(self, store: Store) -> None:
        self.folder, self._scratch = store.folder / "catalogue", store.scratch

    def source_facts(self) -> dict[str, dict[str, Any]]:
        """By source key: how many `files` were seen and are `present`, and if any has a `high_rate`."""
        return dict(self.overview()["sources"])

    def findings(self) -> list[dict[str, Any]]:
        """What was found in the files, each with its file's `source`, `name` and whether it is `present`."""
        where = pl.col("findings").is_not_null()
        flawed = self._collect(self.folder / "files.parquet", FILES, where, [*KEY, "present", "findings"])
        return [
            finding | {"source": source, "name": name, "present": present}
            for source, name, present, findings in flawed.iter_rows()
            for finding in json.loads(findings)
        ]

    def overview(self) -> dict[str, Any]:
        """The facts by source, and a `generation` that counts the changes to the index."""
        try:
            overview = dict(json.loads((self.folder / "overview.json").read_bytes()))
        except (FileNotFoundError, ValueError):
            return {"format": FORMAT, "generation": 0, "sources": {}}
        if overview["format"] > FORMAT:
            raise StoreError(f"{self.folder}: a later windshm wrote this catalogue. Upgrade windshm.")
        return overview

    def files(self, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """The entry of each file."""
        return self._collect(self.folder / "files.parquet", FILES, pl.lit(True), columns)

    def days(self, turbine: str, where: pl.Expr | None = None) -> pl.DataFrame:
        """What each file holds of a turbine, by day. The empty name has the files that serve all turbines."""
        return self._collect(self._days_path(turbine), DAYS, pl.lit(True) if where is None else where)

    def rows(self, piece: str, turbine: str) -> pl.DataFrame:
        """The rows of a piece that serve a turbine."""
        path = self.folder / "rows" / piece
        try:
            rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            return rows.filter((pl.col("turbine") == turbine) | (pl.col("turbine") == "")).drop("turbine").collect()
        except (FileNotFoundError, pl.exceptions.ComputeError):
            raise StoreError(
                f"{path}: this copy of input rows is lost or damaged. Restore it from a backup, or run with "
                "--force while the input files are in place."
            ) from None

    def save_piece(self, piece: str, rows: pl.DataFrame, *, anew: bool) -> None:
        """Keep rows under a name that holds their digest."""
        if anew or not (self.folder / "rows" / piece).exists():
            self._write(self.folder / "rows" / piece, rows, max(len(rows) // rows["turbine"].n_unique(), 2048))

    def post(self, changes: Sequence[Mapping[str, Any]]) -> None:
        """Add to the journal. A change has a file's key and those of its values that are new."""
        write_json(
            self.folder / "journal" / f"{time.time_ns():020}-{fingerprint(changes)}.json",
            changes,
            self._scratch,
        )

    def journal(self) -> list[Path]:
        """What was posted and not yet entered, oldest first."""
        return sorted((self.folder / "journal").glob("*.json"))

    def save_days(self, turbine: str, days: pl.DataFrame) -> None:
        """Replace a turbine's days."""
        self._write(self._days_path(turbine), days.sort("day", "source", "name"), 20_000)

    def save_files(self, files: pl.DataFrame) -> None:
        """Replace the entries, and the overview that follows from them."""
        self._write(self.folder / "files.parquet", files.sort(KEY), 200_000)
        facts = files.group_by("source").agg(
            files=pl.len(), present=pl.col("present").sum(), high_rate=pl.col("high_rate").any()
        )
        overview = {
            "format": FORMAT,
            "generation": self.overview()["generation"] + 1,
            "sources": {row.pop("source"): row for row in facts.iter_rows(named=True)},
        }
        write_json(self.folder / "overview.json", overview, self._scratch)

    def remove_pieces(self, pieces: Iterable[str]) -> None:
        """Remove rows that no entry uses any more."""
        for piece in pieces:
            (self.folder / "rows" / piece).unlink(missing_ok=True)

    def _days_path(self, turbine: str) -> Path:
        return self.folder / "days" / f"{key_of(turbine) if turbine else 'all'}.parquet"

    def _collect(
        self, path: Path, schema: pl.Schema, where: pl.Expr, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        found = pl.LazyFrame(schema=schema)
        if path.exists():
            found = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        try:
            return found.filter(where).select(columns or list(schema)).collect()
        except pl.exceptions.ComputeError:
            raise StoreError(
                f"{path}: this part of the catalogue is damaged. Restore it from a backup; or, if all input "
                f"files are still in place, remove {self.folder} and run again."
            ) from None

    def _write(self, path: Path, rows: pl.DataFrame, group_rows: int) -> None:
        write_parquet(path, rows, self._scratch, row_group_size=group_rows, compression_level=1)
