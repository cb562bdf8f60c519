"""Checking the catalogue of input files. Its entries and its days each hold enough to make the other again."""

import json
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from shm_core.errors import StoreError
from shm_core.store.tables import is_readable
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.ingestion.content import signal_content, table_content
from tasks.ingestion.file_index import DAYS, FILES, KEY, FileIndex, keyed_sources
from tasks.ingestion.inventory import path_of
from tasks.ingestion.kept import note_loss
from tasks.upkeep.flaw import Flaw, entries_of, files_under, put_aside

_REMADE = "It is made again."
_KEPT = (
    "The input files that are in place are read again. The stored results of archived files stay, but a later "
    "change of the site file no longer reaches them; restore the catalogue from a backup if you can."
)


def catalogue_flaws(context: Context, *, is_deep: bool) -> Iterator[Flaw]:
    """Unless `is_deep`, only those files are read whole that are newer than the catalogue's entries."""
    index = FileIndex(context.store)
    for path in (*index.folder.glob("*.json"), *index.journal()):
        if not _is_json(path):
            yield Flaw(path, "is damaged", _REMADE, partial(_without, context, path))
    entries = index.folder / "files.parquet"
    try:
        files = index.files([*KEY, "present", "turbines", "pieces"])
    except StoreError:
        files = None
    if files is None or not entries.exists() or (is_deep and not is_readable(entries)):
        has_days = bool(entries_of(index.folder / "days"))
        if entries.exists() or (has_days and not index.journal()) or (not has_days and _has_results(context)):
            outcome = _REMADE if has_days else _KEPT
            yield Flaw(entries, _problem(entries), outcome, partial(_remake_entries, context))
        return
    if not (overview := index.folder / "overview.json").exists() and not index.journal():
        yield Flaw(overview, "is missing", _REMADE, partial(_without, context, overview))
    written_ns = 0 if is_deep else entries.stat().st_mtime_ns
    found = dict(files_under(str(index.folder / "rows")))
    lost = [
        piece
        for piece in files["pieces"].explode().drop_nulls()
        if piece not in found
        or (found[piece].st_mtime_ns > written_ns and not is_readable(index.folder / "rows" / piece))
    ]
    for piece in lost:
        key, name = files.filter(pl.col("pieces").list.contains(piece)).select(KEY).row(0)
        path, source = index.folder / "rows" / piece, keyed_sources(context.site).get(key)
        outcome = _REMADE if source and path_of(context, source, name).exists() else _KEPT
        problem = f"{_problem(path)}; it held rows of {name}"
        yield Flaw(path, problem, outcome, partial(_drop_piece, context, piece), outcome == _KEPT)
    for turbine in sorted(set(files["turbines"].explode().drop_nulls())):
        path = index.days_path(turbine)
        if not path.exists() or (path.stat().st_mtime_ns > written_ns and not is_readable(path)):
            yield Flaw(path, _problem(path), _REMADE, partial(_remake_days, context, turbine, lost))


def _problem(path: Path) -> str:
    return "is damaged" if path.exists() else "is missing"


def _is_json(path: Path) -> bool:
    try:
        json.loads(path.read_bytes())
    except ValueError:
        return False
    return True


def _has_results(context: Context) -> bool:
    tables = ("scada", "modes", "conditions", "signal_records")
    return any(context.stamps(table, turbine) for turbine in context.site.turbines for table in tables)


def _without(context: Context, path: Path) -> None:
    """What a journal held is found again, and the other files follow from the entries."""
    index = FileIndex(context.store)
    put_aside(context.store, path)
    if is_readable(index.folder / "files.parquet"):
        index.save_files(index.files())


def _remake_entries(context: Context) -> None:
    index = FileIndex(context.store)
    note_loss(context, [FLEET])
    put_aside(context.store, index.folder / "files.parquet")
    signals = [key for key, source in keyed_sources(context.site).items() if source.kind == "signals"]
    parts = [pl.DataFrame(schema=DAYS).with_columns(turbine=pl.lit(FLEET))]
    for turbine in (FLEET, *context.site.turbines):
        if not is_readable(index.days_path(turbine)):
            put_aside(context.store, index.days_path(turbine))
        parts.append(index.days(turbine).with_columns(turbine=pl.lit(turbine)))
    is_table = pl.col("piece").str.ends_with(".parquet")
    files = (
        pl.concat(parts)
        .group_by(KEY)
        .agg(
            pl.col("first", "last", "present", "calibration", "rank", "seen").first(),
            turbines=pl.col("turbine").unique().sort(),
            pieces=pl.col("piece").filter(is_table).unique().sort(),
            digest=pl.col("piece").filter(pl.col("source").is_in(signals)).first(),
        )
        .with_columns(signature=pl.lit(""), settings=pl.lit(""), high_rate=False)
    )
    index.save_files(pl.concat([pl.DataFrame(schema=FILES), files], how="diagonal"))


def _drop_piece(context: Context, piece: str) -> None:
    index = FileIndex(context.store)
    files, is_hit = index.files(), pl.col("pieces").list.contains(piece)
    turbines = set(files.filter(is_hit)["turbines"].explode())
    note_loss(context, turbines)
    put_aside(context.store, index.folder / "rows" / piece)
    for turbine in turbines:
        if is_readable(index.days_path(turbine)):
            index.save_days(turbine, index.days(turbine, pl.col("piece") != piece))
    unread = pl.when(is_hit).then(pl.lit("")).otherwise("settings").alias("settings")
    index.save_files(files.with_columns(unread, pl.col("pieces").list.filter(pl.element() != piece)))


def _remake_days(context: Context, turbine: str, lost: Collection[str]) -> None:
    index, rows = FileIndex(context.store), []
    for entry in index.files().filter(pl.col("turbines").list.contains(turbine)).iter_rows(named=True):
        days = [
            (day, stamp, piece)
            for piece in entry["pieces"]
            if piece not in lost
            for day, stamp, _ in table_content(index.piece(piece), "", context.site.record_minutes).days.get(
                turbine, ()
            )
        ]
        if not entry["pieces"] and entry["calibration"] is None and entry["first"] is not None:
            days = signal_content(turbine, entry["digest"], entry["first"], entry["last"]).days[turbine]
        rows += [entry | dict(zip(("day", "stamp", "piece"), day, strict=True)) for day in days]
    put_aside(context.store, index.days_path(turbine))
    index.save_days(turbine, pl.DataFrame([{name: row[name] for name in DAYS} for row in rows], DAYS))
    index.save_files(index.files())
