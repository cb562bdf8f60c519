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
from typing import Any, NamedTuple, NotRequired, Required, TypedDict, cast

import polars as pl

from shm_core.errors import StoreError
from shm_core.names import key_of
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store import Store
from shm_core.store.files import fingerprint, write_json, write_parquet
from shm_core.store.retired import RetiredSource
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
        "calibration": pl.String(),  # of a table: that with which it was read, as JSON
        "rank": pl.Int64(),  # a newer content has a higher one
        "seen": pl.Int64(),  # the day on which this content was first read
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
        "calibration": pl.String,
        "rank": pl.Int64,
        "seen": pl.Int64,
    }
)


FILE_INDEX = Files("index of input files")
SOUND_STORE = Files("a store that has been checked")


class FileFinding(TypedDict):
    """Something found in a file. One that `fails` gives each run exit code 1 while the file is there."""

    flag: str
    detail: str
    turbine: str
    channel: str
    time: int | None  # nanoseconds since 1970
    fails: bool
    # Whose it is. The file's own entry in the index does without these.
    source: NotRequired[str]
    name: NotRequired[str]
    present: NotRequired[bool]


class FileEntry(TypedDict, total=False):
    """A row of `files.parquet`."""

    source: Required[str]
    name: Required[str]
    family: str
    signature: str
    size: int | None
    digest: str | None
    settings: str
    present: bool
    first: int | None
    last: int | None
    high_rate: bool | None
    turbines: list[str]
    pieces: list[str]
    findings: str | None
    calibration: str | None
    rank: int | None
    seen: int | None


class Change(FileEntry, total=False):
    """A line of the journal: a file's `source` and `name`, and those values of its entry that are new."""

    days: dict[str, list[tuple[str, int, str]]]
    adopted_by: str


class SourceFacts(TypedDict):
    """How many of a source's files were seen and are present, if any has a high rate, and its latest time."""

    files: int
    present: int
    high_rate: bool
    last: NotRequired[int | None]


class Overview(TypedDict):
    """The facts by source key, and a `generation` that counts the changes to the index."""

    format: int
    generation: int
    sources: dict[str, SourceFacts]


class Remembered(TypedDict):
    """A source as the site file last gave it. Its first calibration is that of the files that format 1 indexed."""

    source: dict[str, object]
    first_calibration: str


class Stray(NamedTuple):
    """A file's day that is implausible, and why."""

    source: str
    name: str
    day: str
    reason: str
    present: bool


def line_of(key: str) -> str:
    """What the keys of sources share that read the same files."""
    return key.partition("-")[0]


def owner_of(site: Site, source: Source) -> str:
    """The one turbine that all of a source's files belong to; empty if there is none."""
    implied = len(site.turbines) == 1 and source.kind != "meteo" and not source.names_its_turbine
    return next(iter(site.turbines)) if implied else source.turbine or ""


def keyed_sources(site: Site, *, retired: bool = False) -> dict[str, Source]:
    """The sources in order, each under a key that stays when its channels or other sources are edited.

    With `retired`, also those that have left the site file and whose rows still count.
    """
    seen: Counter[tuple[str, str]] = Counter()
    keyed: dict[str, Source] = {}
    for source in site.sources:
        if not isinstance(source, RetiredSource):
            line = fingerprint([source.kind, source.path, owner_of(site, source), service_key(source)])
            since = f"-{fingerprint(source.valid_from)[:6]}" if source.valid_from else ""
            keyed[f"{line}-{seen[line, since]}{since}"] = source
            seen[line, since] += 1
        elif retired:
            keyed.setdefault(source.key, source)
    return keyed


class FileIndex:
    """Reads and writes the index of one store."""

    def __init__(self, store: Store) -> None:
        self.folder, self._scratch = store.folder / "catalogue", store.scratch

    def findings(self) -> list[FileFinding]:
        """What was found in the files, each with its file's `source`, `name` and whether it is `present`."""
        where = pl.col("findings").is_not_null()
        flawed = self._collect(self.folder / "files.parquet", FILES, where, [*KEY, "present", "findings"])
        return [
            finding | {"source": source, "name": name, "present": present}
            for source, name, present, findings in flawed.iter_rows()
            for finding in json.loads(findings)
        ]

    def overview(self) -> Overview:
        """The index in a few numbers."""
        try:
            overview = cast(Overview, json.loads((self.folder / "overview.json").read_bytes()))
        except (FileNotFoundError, ValueError):
            return {"format": FORMAT, "generation": 0, "sources": {}}
        if overview["format"] > FORMAT:
            raise StoreError(f"{self.folder}: a later windshm wrote this catalogue. Upgrade windshm.")
        return overview

    def remembered(self) -> dict[str, Remembered]:
        """The sources that the index has files of, by key."""
        return dict(self._json("sources.json"))

    def stray(self, turbine: str) -> list[Stray]:
        """The implausible days of a turbine's files, and of those that serve all turbines."""
        found = self.all_stray()
        return [one for owner in dict.fromkeys([turbine, ""]) for one in found.get(owner, ())]

    def all_stray(self) -> dict[str, list[Stray]]:
        """The same for each turbine; the empty name has those of the files that serve all."""
        return {owner: [Stray(*one) for one in own] for owner, own in self._json("stray.json").items()}

    def is_reviewed(self) -> bool:
        """Whether the files that a review of the index writes are there."""
        return all((self.folder / name).exists() for name in ("sources.json", "stray.json", "retired.json"))

    def save_review(self, remembered: Mapping[str, Remembered], stray: Mapping[str, Sequence[Stray]]) -> None:
        """Replace the remembered sources and the implausible days."""
        write_json(self.folder / "sources.json", remembered, self._scratch)
        write_json(self.folder / "stray.json", stray, self._scratch)

    def entries(self, keys: pl.DataFrame) -> dict[tuple[str, str], FileEntry]:
        """The entries of some files, by `source` and `name`."""
        rows = self.files().join(keys.select(KEY), on=KEY, how="semi").to_dicts() if len(keys) else []
        return {(row["source"], row["name"]): cast(FileEntry, row) for row in rows}

    def files(self, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """The entry of each file."""
        return self._collect(self.folder / "files.parquet", FILES, pl.lit(True), columns)

    def days(self, turbine: str, where: pl.Expr | None = None) -> pl.DataFrame:
        """What each file holds of a turbine, by day. The empty name has the files that serve all turbines."""
        return self._collect(self.days_path(turbine), DAYS, pl.lit(True) if where is None else where)

    def rows(self, piece: str, turbine: str) -> pl.DataFrame:
        """The rows of a piece that serve a turbine."""
        return self.piece(piece, (pl.col("turbine") == turbine) | (pl.col("turbine") == "")).drop("turbine")

    def piece(self, piece: str, where: pl.Expr | None = None) -> pl.DataFrame:
        """The rows of a piece."""
        path = self.folder / "rows" / piece
        try:
            rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            return (rows if where is None else rows.filter(where)).collect()
        except (FileNotFoundError, pl.exceptions.ComputeError):
            raise StoreError(
                f"{path}: this copy of input rows is lost or damaged. Restore it from a backup, or run `shm verify` "
                "and then `shm run`."
            ) from None

    def save_piece(self, piece: str, rows: pl.DataFrame, *, anew: bool) -> None:
        """Keep rows under a name that holds their digest."""
        if anew or not (self.folder / "rows" / piece).exists():
            self._write(self.folder / "rows" / piece, rows, max(len(rows) // rows["turbine"].n_unique(), 2048))

    def post(self, changes: Sequence[Change]) -> None:
        """Add to the journal."""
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
        self._write(self.days_path(turbine), days.sort("day", "source", "name"), 20_000)

    def save_files(self, files: pl.DataFrame) -> None:
        """Replace the entries, and the overview that follows from them."""
        self._write(self.folder / "files.parquet", files.sort(KEY), 200_000)
        facts = files.group_by("source").agg(
            files=pl.len(),
            present=pl.col("present").sum(),
            high_rate=pl.col("high_rate").any(),
            last=pl.col("last").max(),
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

    def days_path(self, turbine: str) -> Path:
        """The file of a turbine's days."""
        return self.folder / "days" / f"{key_of(turbine) if turbine else 'all'}.parquet"

    def _json(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / name).read_bytes()))
        except (FileNotFoundError, ValueError):  # the store's check has it made again
            return {}

    def _collect(
        self, path: Path, schema: pl.Schema, where: pl.Expr, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        found = pl.LazyFrame(schema=schema)
        if path.exists():
            found = pl.scan_parquet(path, glob=False, hive_partitioning=False, schema=schema, missing_columns="insert")
        try:
            return found.filter(where).select(columns or list(schema)).collect()
        except pl.exceptions.ComputeError:
            raise StoreError(
                f"{path}: this part of the catalogue is damaged. Restore it from a backup, or let `shm run` "
                "make it again."
            ) from None

    def _write(self, path: Path, rows: pl.DataFrame, group_rows: int) -> None:
        write_parquet(path, rows, self._scratch, row_group_size=group_rows, compression_level=1)
