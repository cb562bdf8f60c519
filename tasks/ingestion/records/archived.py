"""Records whose files are gone. What was made of them stays, unless the site file now excludes them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date, datetime

import polars as pl

from shm_core.signals.loggers import loggers_of
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.site.spans import Span
from shm_core.store.files import to_json
from shm_core.store.periods import bounds
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from shm_core.store.table import TIME, Table
from tasks.engine.context import Context
from tasks.engine.stage import Inputs, Restriction, Result, Stage
from tasks.ingestion.file_index import FileIndex, keyed_sources
from tasks.ingestion.indexed import indexed_days, known_days, signal_files
from tasks.ingestion.overwritten import is_remnant_of
from tasks.ingestion.records.day import SIGNALS_STAGE, excluded_channels, record_span


class RecordStage(Stage[Inputs]):
    """A stage that works through the records of a day, with `day_records`.

    `run` gives the rows of the records that it could read. The stored rows of the others are added here, and rows
    that may not be used are withheld: they leave the tables, and come back if the exclusion is lifted.
    """

    heavy = keeps_unplanned = True

    def restrictions(self, context: Context, turbine: str) -> list[Restriction]:
        site, index = context.site, FileIndex(context.store)
        found = [Restriction(one.span, one.channels) for one in site.exclusions_of(turbine)]
        for source in site.sources_of(turbine, "signals"):
            outside = Span(end=source.span.start), Span(start=source.span.end)
            found += [Restriction(span, (source.path,)) for span in outside if span.start < span.end]
        days = sorted({date.fromisoformat(one.day) for one in index.stray(turbine)})
        return found + [Restriction(Span.of(day, day), ("implausible",)) for day in days]

    def can_remake(self, context: Context, turbine: str, period: str) -> bool:
        files = signal_files(context, turbine, *bounds(period)).get(period, [])
        is_any_archived = not indexed_days(context, turbine, "signals", *bounds(period))["present"].all()
        return bool(files) and not is_any_archived and all(file.path.exists() for file in files)

    def completed(self, context: Context, turbine: str, period: str, inputs: Inputs | None, result: Result) -> Result:
        tables, is_first = dict(result.tables), self.name == SIGNALS_STAGE
        records = stored_records(context, turbine, period)
        if inputs is not None:
            if is_first:
                tables[SIGNAL_RECORDS.name] = _with_sensors(context.site, turbine, tables[SIGNAL_RECORDS.name])
                gone = _gone(context, turbine, period, records, tables[SIGNAL_RECORDS.name], result.problems)
            else:
                gone = set(records["time"].filter(records["archived"]))
            tables = self._with_stored(context, turbine, period, tables, records, gone) if gone else tables
            records = tables[SIGNAL_RECORDS.name] if is_first else records
        if records.is_empty():
            records = _presumed_records(context.site, turbine, tables)
        if not (barred := _barred(context, turbine, period, records)):
            return replace(result, tables=tables)
        is_barred = _is_among(context.site, barred)
        if set(records["time"]) <= barred:  # also the remarks on files, which belong to no record
            is_barred = pl.lit(True)
        usable = {name: rows.filter(~is_barred) for name, rows in tables.items() if len(rows)}
        return replace(result, tables=usable, whole=tables)

    def _with_stored(
        self,
        context: Context,
        turbine: str,
        day: str,
        tables: Mapping[str, pl.DataFrame],
        records: pl.DataFrame,
        gone: Collection[datetime],
    ) -> dict[str, pl.DataFrame]:
        joined, is_gone = {}, _is_among(context.site, gone)
        for table in (one for one in self.writes if isinstance(one, Table)):
            fresh, stored = (
                tables.get(table.name, table.frame()),
                context.store.whole(table.name, turbine, self.name, day),
            )
            if table is SIGNAL_RECORDS:
                stored = records.with_columns(archived=True)
            stored = stored.filter(is_gone)
            if table.name == "mode_diagnostics" and len(stored):  # it holds one record a day
                fresh = fresh.clear()
            is_fresh = pl.col("time").is_in(fresh["time"].implode())  # a snapshot beside one that is gone
            is_snapshot = pl.col("time") != pl.col("time").dt.truncate(f"{context.site.record_minutes}m")
            parts = [fresh.filter(~is_gone | is_snapshot), stored.filter(~(is_fresh & is_snapshot))]
            joined[table.name] = pl.concat(parts, how="diagonal_relaxed")
        return joined


def archived_records(context: Context, turbine: str, day: str) -> list[datetime]:
    """The starts of a day's records that the signals stage could not read again."""
    rows = context.store.whole(SIGNAL_RECORDS.name, turbine, SIGNALS_STAGE, day)
    return rows["time"].filter(rows["archived"]).unique().sort().to_list()


def stored_records(context: Context, turbine: str, day: str) -> pl.DataFrame:
    """A day's `signal_records`, the withheld ones too, each with the `sensors` that it was made with."""
    rows = context.store.whole(SIGNAL_RECORDS.name, turbine, SIGNALS_STAGE, day)
    if not rows["sensors"].null_count():
        return rows
    # Format 1 has them only in the provenance of the day.
    path = context.store.whole_file(SIGNAL_RECORDS.name, turbine, SIGNALS_STAGE, day)
    sensors = {
        name.replace("{turbine}", turbine): (source.get("path", ""), channel)
        for source in context.store.provenance(path)["settings"]["records"]["sources"]
        for name, channel in source.get("channels", {}).items()
    }
    return rows.with_columns(pl.col("sensors").fill_null(pl.lit(to_json(sensors))))


def sources_at(site: Site, turbine: str, span: Span) -> list[Source]:
    """The sources of signals that hold at some time of a span."""
    return [source for source in site.sources_of(turbine, "signals") if source.span.overlaps(span)]


def _with_sensors(site: Site, turbine: str, records: pl.DataFrame) -> pl.DataFrame:
    loggers, texts, column = loggers_of(site, turbine), dict[object, str](), []
    for time, label in records.select("time", "logger").iter_rows():
        span = record_span(site, time)
        own = [one for one in loggers if one.label == label and one.source.span.overlaps(span)]
        excluded = excluded_channels(site, turbine, own, span)
        if (key := (*map(id, own), *sorted(excluded))) not in texts:
            texts[key] = to_json(
                {
                    column: (one.source.path, one.channels[name])
                    for one in own
                    for column, name in one.names.items()
                    if name not in excluded
                }
            )
        column.append(texts[key])
    return records.with_columns(sensors=pl.Series(column, dtype=pl.String))


def _presumed_records(site: Site, turbine: str, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Where a day's `signal_records` are lost, each record that has rows counts as made of all the channels."""
    times = sorted({time for rows in tables.values() if len(rows) for time in rows["time"].drop_nulls()})
    sensors = to_json({name: (one.path, None) for one in site.sources_of(turbine, "signals") for name in one.channels})
    return SIGNAL_RECORDS.frame([{"time": time, "files": [], "sensors": sensors} for time in times])


def _gone(
    context: Context, turbine: str, day: str, before: pl.DataFrame, now: pl.DataFrame, problems: Collection[str]
) -> set[datetime]:
    """The stored records that could not be read again: their files are archived, written over, bad or excluded.

    Not among them is one whose files are in place and sound, and have moved in time with a corrected setting.
    """
    seconds = {(time, logger): length for time, logger, length in now.select("time", "logger", "seconds").rows()}
    short = [
        (time, files)
        for time, logger, length, files in before.select("time", "logger", "seconds", "files").rows()
        if seconds.get((time, logger), 0) < 0.99 * length
    ]
    if not short:
        return set()
    sources = [key for key, source in keyed_sources(context.site).items() if source.kind == "signals"]
    named = pl.col("name").is_in(list({file for _, files in short for file in files}))
    sound = set(known_days(context, turbine, named & pl.col("present") & pl.col("source").is_in(sources))["name"])
    archived = known_days(context, turbine, (pl.col("day") == day) & ~pl.col("present"))["name"]
    sound -= {file for file in sound if any(is_remnant_of(name, file) for name in archived)}
    sound -= {file for file in sound if any(problem.startswith(file) for problem in problems)}
    barred = _barred(context, turbine, day, before, by_channel=False)
    return {time for time, files in short if time in barred or not sound.issuperset(files)}


def _barred(
    context: Context, turbine: str, day: str, records: pl.DataFrame, *, by_channel: bool = True
) -> set[datetime]:
    """The records that were made of data that may not be used. One channel cannot be taken out of a result."""
    site, whole_day = context.site, Span.of(*bounds(day))
    stray = [one.name for one in FileIndex(context.store).stray(turbine) if one.day == day]
    exclusions = [one for one in site.exclusions_of(turbine) if one.span.overlaps(whole_day)]
    sources = site.sources_of(turbine, "signals")
    if not stray and not exclusions and all(source.span.holds(whole_day) for source in sources):
        return set()
    barred = set()
    for time, files, text in records.select("time", "files", "sensors").iter_rows():
        span, sensors = record_span(site, time), json.loads(text)
        paths = {path for path, _ in sensors.values()}
        ended = paths & {one.path for one in sources} - {one.path for one in sources_at(site, turbine, span)}
        named = (one for one in exclusions if one.span.overlaps(span))
        if (
            ended
            or not set(files).isdisjoint(stray)
            or any(
                not one.channels or (by_channel and any(one.names(name, turbine) for name in sensors)) for one in named
            )
        ):
            barred.add(time)
    return barred


def _is_among(site: Site, starts: Collection[datetime]) -> pl.Expr:
    """Snapshots and their windows lie off the grid of records."""
    record = f"{site.record_minutes}m"
    return pl.col("time").dt.truncate(record).is_in(pl.Series(sorted(starts), dtype=TIME).dt.truncate(record).implode())
