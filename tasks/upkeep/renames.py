"""The stage that gives a renamed turbine or hot spot what was stored under its former name.

Each part of a move can be repeated, and the old ledger goes last, so a run that is killed finishes it next time.
"""

import json
import logging
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, cast

import polars as pl

from shm_core.errors import StoreError
from shm_core.names import key_of, some
from shm_core.store import Store
from shm_core.store.files import seal_of, write_json, write_parquet
from shm_core.store.models import DESCRIPTION_FILE, ModelVersion, model_key
from shm_core.store.periods import is_dated
from shm_core.store.table import all_tables
from shm_core.store.tables import digests_of, is_readable
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET, Entry
from tasks.engine.products import Files
from tasks.engine.stage import Result, Stage
from tasks.ingestion.file_index import FileIndex
from tasks.ingestion.kept import kept_files
from tasks.upkeep.flaw import entries_of, files_under, put_aside

Json = TypeVar("Json")
RENAMED = Files("a store that has followed the renames")
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rename:
    """A turbine's former name or, with a `hot_spot`, that of one of its hot spots."""

    turbine: str
    formerly: str
    hot_spot: str | None = None


class Renames(Stage[list[Rename]]):
    """It has a period only while something is stored under a former name."""

    name, title = "renames", "renames"
    writes = (RENAMED,)
    fleet = in_flow = True

    def plan(self, context: Context, turbine: str) -> dict[str, list[Rename]]:
        site, done = context.site, _followed(context.store)
        due = [
            Rename(name, old)
            for name, one in site.turbines.items()
            for old in one.formerly
            if context.ledger.folder(old).exists() or any(map(Path.exists, _table_folders(context.store, old)))
        ]
        if strangers := _strangers(context):
            _logger.warning(
                "The store holds results of %s, which the site file does not have, and they are not used. After a "
                'rename, give the turbine `formerly = ["%s"]`.',
                *(some(strangers), strangers[0]),
            )
        moved = {one.turbine for one in due}
        due += [
            Rename(name, old, spot)
            for name in site.turbines
            for spot, one in site.type_of(name).hot_spots.items()
            for old in one.formerly
            if [name, old, spot] not in done or name in moved
        ]
        return {"renames": due} if due else {}

    def is_lost(self, context: Context, turbine: str) -> bool:
        return True  # the same rename may come twice

    def run(self, context: Context, turbine: str, period: str, inputs: list[Rename]) -> Result:
        plain = Context(context.site, context.site_file, Store(context.store.folder))
        for rename in inputs:
            if rename.hot_spot is None:
                _rename_turbine(plain, rename.formerly, rename.turbine)
                _logger.warning("%s has taken over the results and notes of %s.", rename.turbine, rename.formerly)
            else:
                _rename_hot_spot(plain, rename.turbine, rename.formerly, rename.hot_spot)
        followed = [
            [name, old, spot]
            for name in context.site.turbines
            for spot, one in context.site.type_of(name).hot_spots.items()
            for old in one.formerly
        ]
        write_json(context.store.folder / "renames.json", followed, context.store.scratch)
        return Result()


def _followed(store: Store) -> list[list[str]]:
    """The renames of hot spots that the tables have been searched for."""
    try:
        return list(json.loads((store.folder / "renames.json").read_bytes()))
    except (OSError, ValueError):
        return []


def _strangers(context: Context) -> list[str]:
    known = {"fleet", *map(key_of, context.site.known_names)}
    names = set()
    for folder in (Path(one.path) for one in entries_of(context.store.folder / "ledger") if one.name not in known):
        for page in (context.ledger.page_at(path) for path in folder.glob("*.json")):
            names |= {name for entry in page["periods"].values() for own in entry["digests"].values() for name in own}
    return sorted(names)


def _rename_turbine(context: Context, old: str, new: str) -> None:
    store, ledger = context.store, context.ledger
    folders = _move_models(store, old, new)
    for stage, page in ledger.pages(old).items():
        own = ledger.page(stage, new)
        periods = dict(own["periods"])
        for period, entry in page["periods"].items():
            if period not in periods or (is_dated(period) and not periods[period]["digests"]):
                periods[period] = _moved_entry(store, stage, period, entry, old, new, folders)
            elif is_dated(period):  # a run under the new name came before `formerly` did
                periods[period] = _merged_entry(store, stage, period, entry, periods[period], old, new)
        ledger.save(stage, new, {**own, "periods": periods})
    for stage, page in ledger.pages(FLEET).items():
        if old in json.dumps(page, ensure_ascii=False) or old in _names_in(page):
            periods = {
                period: _moved_entry(store, stage, period, entry, old, new, folders) | {"fingerprint": None}
                for period, entry in page["periods"].items()
            }
            ledger.save(stage, FLEET, {**page, "periods": cast(dict[str, Entry], periods)})
    _move_in_catalogue(store, old, new)
    notes = store.folder / "acknowledgements"
    for path in sorted((notes / key_of(old)).glob("*.json")):
        _rewrite(path, notes / key_of(new) / path.name, old, new)
        path.unlink(missing_ok=True)
    for path in (store.folder / "notified.json", *kept_files(store)):
        _rewrite(path, path, old, new)
    _move_unlisted(store, old, new)
    for folder in (*_table_folders(store, old), ledger.folder(old)):
        if folder.exists():
            shutil.rmtree(folder)


def _table_folders(store: Store, turbine: str) -> list[Path]:
    asset = f"asset={key_of(turbine)}"
    return [store.folder / root / table / asset for root in ("withheld", "tables") for table in all_tables()]


def _move_unlisted(store: Store, old: str, new: str) -> None:
    """Move the partitions that a damaged ledger does not list. The store's check then enters them."""
    for source, target in zip(_table_folders(store, old), _table_folders(store, new), strict=True):
        table, aside = source.parent.name, source.parent.parent.name == "withheld"
        for path in (source / name for name, _ in files_under(str(source)) if not (target / name).exists()):
            made = store.provenance(path) if is_readable(path) else None
            if made is None or store.path(table, new, made["stage"], made["period"]).exists():
                put_aside(store, path)  # withheld rows would hide those that the new name has
            else:
                rows = store.rows_in(table, path).with_columns(turbine=pl.lit(new))
                store.write(table, new, made["stage"], made["period"], rows, made, aside=aside)


def _names_in(page: object) -> set[str]:
    if isinstance(page, dict):
        return set(page).union(*map(_names_in, page.values()))
    return set().union(*map(_names_in, page)) if isinstance(page, list) else {page} if isinstance(page, str) else set()


def _renamed(content: Json, old: str, new: str) -> Json:
    """JSON in which each key or text that is the old name is the new one."""
    if isinstance(content, dict):
        return cast(Json, {_renamed(key, old, new): _renamed(value, old, new) for key, value in content.items()})
    if isinstance(content, list):
        return cast(Json, [_renamed(value, old, new) for value in content])
    return cast(Json, new) if content == old else content


def _rewrite(path: Path, target: Path, old: str, new: str) -> None:
    try:
        write_json(target, _renamed(json.loads(path.read_bytes()), old, new))
    except FileNotFoundError:
        pass
    except ValueError:  # a damaged file moves as it is, and is named by whoever reads it
        target.parent.mkdir(exist_ok=True)
        path.replace(target)


def _moved_entry(
    store: Store, stage: str, period: str, entry: Entry, old: str, new: str, folders: dict[str, str]
) -> Entry:
    """Its digests stay, so that nothing is computed again only because of a name."""
    moved = _renamed(entry, old, new)
    for table in all_tables():
        for aside in (True, False):
            if is_readable(path := store.path(table, old, stage, period, aside=aside)):
                rows = store.rows_in(table, path).with_columns(turbine=pl.lit(new))
                path = store.write(table, new, stage, period, rows, store.provenance(path), aside=aside)
                if not aside:
                    moved.setdefault("seals", {}).setdefault(table, {})[new] = seal_of(path)
    if "models" in moved:
        versions = ((*name.rpartition("/"), seal) for name, seal in entry["models"].items())
        moved["models"] = {f"{folders.get(model, model)}/{version}": seal for model, _, version, seal in versions}
    return moved


def _merged_entry(store: Store, stage: str, period: str, entry: Entry, own: Entry, old: str, new: str) -> Entry:
    """The old name's rows of the times that the new name has none of."""
    merged: Entry = json.loads(json.dumps(own))
    for table in (name for name in entry["digests"] if "time" in all_tables()[name].schema):
        if is_readable(path := store.path(table, old, stage, period)):
            rows = store.partition(table, new, stage, period)
            others = store.rows_in(table, path).join(rows, on="time", how="anti").with_columns(turbine=pl.lit(new))
            rows = all_tables()[table].conform(pl.concat([rows, others], how="diagonal_relaxed"))
            _replace(store, merged, table, new, stage, period, rows, store.provenance(path))
    return merged


def _replace(
    store: Store, entry: Entry, table: str, turbine: str, stage: str, period: str, rows: pl.DataFrame, provenance: dict
) -> None:
    path = store.write(table, turbine, stage, period, rows, provenance)
    entry["digests"].setdefault(table, {})[turbine] = digests_of(rows)
    entry.setdefault("seals", {}).setdefault(table, {})[turbine] = seal_of(path)


def _move_models(store: Store, old: str, new: str) -> dict[str, str]:
    """Gives each moved model's new folder by its old one. A model that the new name has already stays."""
    folders = {}
    for folder in (Path(one.path) for one in entries_of(store.folder / "models")):
        try:
            versions = [ModelVersion.at(one) for one in sorted(folder.glob("v*"))]
        except StoreError:  # the store's check tells of it
            continue
        if versions and versions[0].name[0] != "loads" and versions[0].name[1:2] in ((old,), (new,)):
            kind, _, *rest = versions[0].name
            source, target = (f"models/{model_key((kind, name, *rest))}" for name in (old, new))
            folders[source] = target
            if folder != store.folder / target and not (store.folder / target).exists():
                for version in versions:
                    path = version.folder / DESCRIPTION_FILE
                    write_json(path, json.loads(path.read_bytes()) | {"name": [kind, new, *rest]}, store.scratch)
                folder.rename(store.folder / target)
            elif folder != store.folder / target:
                (folder / "champion.json").unlink(missing_ok=True)
    return folders


def _move_in_catalogue(store: Store, old: str, new: str) -> None:
    index = FileIndex(store)
    files = index.files()
    for piece in files.filter(pl.col("turbines").list.contains(old))["pieces"].explode().drop_nulls():
        if is_readable(path := index.folder / "rows" / piece):
            write_parquet(path, index.piece(piece).with_columns(pl.col("turbine").replace(old, new)), store.scratch)
    days = pl.concat([index.days(new), index.days(old)]).unique(["source", "name", "day"], keep="first")
    index.save_days(new, days)
    index.save_files(files.with_columns(pl.col("turbines").list.eval(pl.element().replace(old, new))))
    index.days_path(old).unlink(missing_ok=True)


def _rename_hot_spot(context: Context, turbine: str, old: str, new: str) -> None:
    """Of a time that has rows under both names, those of the new one stay."""
    store = context.store
    tables = [name for name, table in all_tables().items() if {"location", "time"} <= set(table.schema)]
    for stage, page in context.ledger.pages(turbine).items():
        periods = json.loads(json.dumps(page["periods"]))
        for period, entry in periods.items():
            for table, aside in ((table, aside) for table in tables for aside in (True, False)):
                path = store.path(table, turbine, stage, period, aside=aside)
                if not path.exists() or not is_readable(path):
                    continue
                rows, seal = store.rows_in(table, path), entry.get("seals", {}).get(table, {}).get(turbine)
                was_cut_short = not aside and seal and new in rows["location"] and seal != seal_of(path)
                if old in rows["location"] or was_cut_short:
                    is_new = pl.col("time").is_in(rows.filter(location=new)["time"].implode())
                    rows = rows.filter((pl.col("location") != old) | ~is_new)
                    rows = all_tables()[table].conform(rows.with_columns(pl.col("location").replace(old, new)))
                    if aside:
                        store.write(table, turbine, stage, period, rows, store.provenance(path), aside=True)
                    else:
                        _replace(store, entry, table, turbine, stage, period, rows, store.provenance(path))
        if periods != page["periods"]:
            context.ledger.save(stage, turbine, {**page, "periods": periods})
    for path in (store.folder / "acknowledgements" / key_of(turbine)).glob("*.json"):
        _rewrite(path, path, old, new)
