"""What lies in the site's folders, and how that differs from the index."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from shm_core.site import Site
from shm_core.site.reading import ReadOptions
from shm_core.site.sources import Source
from shm_core.store.files import fingerprint
from shm_core.times import DAY_NS, day_number
from tasks.engine.context import Context
from tasks.ingestion.file_index import KEY, FileIndex, keyed_sources, owner_of
from tasks.ingestion.listing import Listed, Pattern
from tasks.ingestion.origins import folder_of, glob_of

REVISION = 2  # raise it when files must be read again


@dataclass(frozen=True)
class Holdings:
    """A source's files, each with its turbine (empty if the path does not tell), and what is amiss."""

    files: list[tuple[Listed, str]] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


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
    pattern = Pattern(glob_of(source), site.turbines)
    unreadable: list[tuple[str, str]] = []
    found = Holdings()
    for file in pattern.files(path_of(context, source, ""), unreadable):
        turbine = pattern.turbine_in(file.name) if pattern.has_turbine else owner_of(site, source)
        if turbine is None:
            found.strangers.append(pattern.stranger_in(file.name))
        elif file.name != context.site_file.name and source.turbine in (None, turbine):
            found.files.append((file, turbine))
    found.faults.extend(
        f"{name} cannot be listed ({reason}). Check its name and permissions." for name, reason in unreadable
    )
    return found


def differences(context: Context, listed: dict[str, Holdings]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The files to index, and the changes for entries whose file or source is no longer there."""
    sources = keyed_sources(context.site)
    known = FileIndex(context.store).files(
        [*KEY, "family", "signature", "size", "digest", "settings", "present", "first", "last"]
    )
    jobs: list[dict[str, Any]] = []
    changes: list[dict[str, Any]] = []
    for key, source in sources.items():
        files = listed[key].files
        settings = {turbine: _settings(context.site, source, turbine) for turbine in {turbine for _, turbine in files}}
        now = pl.DataFrame(
            {
                "name": [file.name for file, _ in files],
                "turbine": [turbine for _, turbine in files],
                "bytes": [file.size for file, _ in files],
                "signature_now": [file.signature for file, _ in files],
            },
            {"name": pl.String, "turbine": pl.String, "bytes": pl.Int64, "signature_now": pl.String},
        ).with_columns(settings_now=pl.col("turbine").replace(settings))
        before = known.filter(pl.col("source") == key)
        unread = pl.col("settings").ne_missing(pl.col("settings_now")) | _forced(context)
        jobs += (
            now.join(before, on="name", how="left", maintain_order="left")
            .filter(unread | (pl.col("signature") != pl.col("signature_now")) | ~pl.col("present"))
            .select(
                "name",
                "turbine",
                "bytes",
                source=pl.lit(key),
                family=pl.lit(_family(source)),
                settings="settings_now",
                digest=pl.when(~unread).then("digest"),
                size_before=pl.col("size").fill_null(0),
            )
            .to_dicts()
        )
        if not listed[key].faults:
            gone = before.filter("present").join(now, on="name", how="anti").sort("name")
            changes += [{"source": key, "name": name, "present": False} for name in gone["name"]]
    return jobs, changes + _adoptions(sources, known)


def _adoptions(sources: dict[str, Source], known: pl.DataFrame) -> list[dict[str, Any]]:
    """Hand archived files to the source whose `path` was edited, so that what they gave stays."""
    changes = []
    archived = known.filter(~pl.col("present"), ~pl.col("source").is_in(list(sources)))
    for key in sorted(set(sources) - set(known["source"].unique())):
        family = pl.col("family") == _family(sources[key])
        changes += [
            {"source": old, "name": name, "adopted_by": key} for old, name in archived.filter(family).select(KEY).rows()
        ]
        archived = archived.filter(~family)
    return changes


def _family(source: Source) -> str:
    return fingerprint([source.kind, source.turbine, list(source.channels)])


def _settings(site: Site, source: Source, turbine: str) -> str:
    """A fingerprint of all that decides what indexing a file gives."""
    if source.kind == "signals":
        options = source.model_dump(mode="json", include=set(ReadOptions.model_fields), exclude_defaults=True)
        return fingerprint([REVISION, turbine, options])
    several = source.turbine_column or source.has_turbine_columns
    names = list(site.turbines) if several else [turbine] if turbine else []
    ratings = {name: (site.type_of(name).rated_power_kw, site.type_of(name).rotor_speed_rpm) for name in names}
    return fingerprint([REVISION, turbine, source, list(source.channels), site.record_minutes, ratings])


def _forced(context: Context) -> pl.Expr:
    def nanoseconds(day: date, later_days: int) -> int:
        return max(min((day_number(day) + later_days) * DAY_NS, 2**63 - 1), -(2**63))

    forced = pl.lit(context.force) & pl.col("turbine").is_in(["", *context.turbines])
    if context.first_day:
        forced &= (pl.col("last") >= nanoseconds(context.first_day, 0)).fill_null(True)
    if context.last_day:
        forced &= (pl.col("first") < nanoseconds(context.last_day, 1)).fill_null(True)
    return forced
