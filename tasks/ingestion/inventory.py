"""What lies in the site's folders, and how that differs from the index."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from shm_core.conditions.columns import feeds_of
from shm_core.site import Site
from shm_core.site.reading import ReadOptions
from shm_core.site.sources import Source
from shm_core.site.spans import Validity
from shm_core.store.files import fingerprint
from shm_core.times import DAY_NS, SECOND_NS, day_number
from tasks.engine.context import Context
from tasks.ingestion.file_index import KEY, Change, FileEntry, FileIndex, keyed_sources, owner_of
from tasks.ingestion.listing import Listed, Pattern
from tasks.ingestion.origins import folder_of, glob_of

REVISION = 2  # raise it when files must be read again
_LISTED = {
    "name": pl.String,
    "turbine": pl.String,
    "bytes": pl.Int64,
    "signature_now": pl.String,
    "settings_now": pl.String,
}


@dataclass(frozen=True)
class Holdings:
    """A source's files, each with its turbine (empty if the path does not tell), and what is amiss."""

    files: list[tuple[Listed, str]] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """A file to index. `is_unread` says that it must be read even if its content is as `before`.

    After a rename or an edit of `path`, `before` is the file's entry under the former source.
    """

    source: str
    name: str
    turbine: str
    bytes: int
    settings: str
    is_unread: bool
    before: FileEntry | None


def as_read(source: Source) -> Source:
    """A source as its files are read: fetched files hold standard units."""
    if source.meetnet is None:
        return source
    channels = {}
    for name, one in source.channels.items():
        _, converted_by = one.measures.conversion(one.unit or one.measures.unit)
        offset = one.to_standard()[1] - one.scale * converted_by
        channels[name] = one.model_copy(update={"unit": one.measures.unit, "offset": offset})
    return source.model_copy(update={"channels": channels})


def path_of(context: Context, source: Source, name: str) -> Path:
    """Where a file of the index lies."""
    return folder_of(context, source) / name


def holdings(context: Context, source: Source) -> Holdings:
    """List a source's files."""
    site = context.site
    if source.kind != "meteo" and not source.names_its_turbine and len(site.turbines) > 1:
        return Holdings(
            faults=[
                "this source does not say which turbine its files belong to. Give it `turbine` or "
                "`turbine_column`, or put {turbine} in its `path`."
            ]
        )
    pattern = Pattern(glob_of(source), names := site.known_names)
    unreadable: list[tuple[str, str]] = []
    found = Holdings()
    for file in pattern.files(path_of(context, source, ""), unreadable):
        turbine = names.get(pattern.turbine_in(file.name) or "") if pattern.has_turbine else owner_of(site, source)
        if turbine is None:
            found.strangers.append(pattern.stranger_in(file.name))
        elif file.name != context.site_file.name and source.turbine in (None, turbine):
            found.files.append((file, turbine))
    found.faults.extend(
        f"{name} cannot be listed ({reason}). Check its name and permissions." for name, reason in unreadable
    )
    return found


def differences(context: Context, listed: dict[str, Holdings]) -> tuple[list[Job], list[Change]]:
    """The files to index, and the changes for entries whose file or source is no longer there."""
    sources, index = keyed_sources(context.site), FileIndex(context.store)
    known = index.files([*KEY, "family", "signature", "settings", "present", "first", "last"])
    by_source = {str(key[0]): rows for key, rows in known.partition_by("source", as_dict=True).items()}
    due, changes = [], list[Change]()
    for key, source in sources.items():
        files = listed[key].files
        settings = {turbine: _settings(context.site, source, turbine) for turbine in {turbine for _, turbine in files}}
        now = pl.DataFrame(
            [(file.name, turbine, file.size, file.signature, settings[turbine]) for file, turbine in files],
            _LISTED,
            orient="row",
        )
        before = by_source.get(key, known.clear())
        unread = pl.col("settings").ne_missing(pl.col("settings_now")) | _forced(context)
        due.append(
            now.join(before, on="name", how="left", maintain_order="left")
            .filter(unread | (pl.col("signature") != pl.col("signature_now")) | ~pl.col("present"))
            .select(pl.lit(key).alias("source"), "name", "turbine", "bytes", settings="settings_now", is_unread=unread)
        )
        if not listed[key].faults:
            gone = before.filter("present").join(now, on="name", how="anti").sort("name")
            changes += [Change(source=key, name=name, present=False) for name in gone["name"]]
    entries = index.entries(pl.concat(due)) if due else {}
    orphans = _orphans(context, known.filter(~pl.col("source").is_in(list(sources))), set(by_source))
    heirs = {(one["source"], one["name"]): one["adopted_by"] for one in orphans if "adopted_by" in one}
    adopted = index.entries(pl.DataFrame(list(heirs), dict.fromkeys(KEY, pl.String), orient="row"))
    entries |= {(heirs[old], old[1]): entry for old, entry in adopted.items()}
    jobs = [Job(**row, before=entries.get((row["source"], row["name"]))) for rows in due for row in rows.to_dicts()]
    return jobs, changes + orphans


def family_of(source: Source, turbine: str | None) -> str:
    """What stays of a source when its `path` is edited."""
    return fingerprint([source.kind, turbine, list(source.channels)])


def _orphans(context: Context, orphans: pl.DataFrame, indexed: Collection[str]) -> list[Change]:
    """The files of sources that are gone count as archived. A new source with the same channels takes them over."""
    changes = [Change(source=old, name=name, present=False) for old, name in orphans.filter("present")[KEY].rows()]
    for key, source in keyed_sources(context.site).items():
        if key in indexed or orphans.is_empty():
            continue
        owners = [source.turbine, *(context.site.turbines[source.turbine].formerly if source.turbine else ())]
        start, end = (round(time.timestamp()) * SECOND_NS for time in (source.span.start, source.span.end))
        is_heir = pl.col("family").is_in([family_of(source, owner) for owner in owners])
        is_heir |= pl.col("source").is_in(_forerunners(context, source, orphans))
        is_heir &= ((pl.col("first") < end) & (pl.col("last") >= start)).fill_null(True)
        changes += [Change(source=old, name=name, adopted_by=key) for old, name in orphans.filter(is_heir)[KEY].rows()]
        orphans = orphans.filter(~is_heir)
    return changes


def _forerunners(context: Context, source: Source, orphans: pl.DataFrame) -> list[str]:
    """A store of format 1 remembers no sources, so there a table's forerunner is told by the columns that it gave."""
    index, keys = FileIndex(context.store), {feed.key for feed in feeds_of(source)}
    if source.kind not in ("scada", "meteo") or index.remembered():
        return []
    found = []
    for (key, _), entry in index.entries(orphans.unique("source", keep="last", maintain_order=True)).items():
        if entry["pieces"] and source.turbine in (None, *entry["turbines"]):
            columns = set(index.piece(entry["pieces"][0]).columns) - {"turbine", "time", "step_us"}
            found += [key] if 2 * len(columns & keys) > len(columns) else []
    return found


def _settings(site: Site, source: Source, turbine: str) -> str:
    """A fingerprint of all that decides what indexing a file gives."""
    if source.kind == "signals":
        options = source.model_dump(mode="json", include=set(ReadOptions.model_fields), exclude_defaults=True)
        return fingerprint([REVISION, turbine, options])
    several = source.turbine_column or source.has_turbine_columns
    names = list(site.turbines) if several else [turbine] if turbine else []
    ratings = {name: (site.type_of(name).rated_power_kw, site.type_of(name).rotor_speed_rpm) for name in names}
    formerly = [site.turbines[name].formerly for name in names if several and site.turbines[name].formerly]
    keys = source.model_dump(mode="json", exclude=set(Validity.model_fields), exclude_defaults=True)
    return fingerprint([REVISION, turbine, keys, *formerly, list(source.channels), site.record_minutes, ratings])


def _forced(context: Context) -> pl.Expr:
    def nanoseconds(day: date, later_days: int) -> int:
        return max(min((day_number(day) + later_days) * DAY_NS, 2**63 - 1), -(2**63))

    forced = pl.lit(context.force) & pl.col("turbine").is_in(["", *context.turbines])
    if context.first_day:
        forced &= (pl.col("last") >= nanoseconds(context.first_day, 0)).fill_null(True)
    if context.last_day:
        forced &= (pl.col("first") < nanoseconds(context.last_day, 1)).fill_null(True)
    return forced
