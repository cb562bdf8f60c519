"""What the stages share that put SCADA, weather and ready-made modes on the record grid, month by month."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from shm_core.conditions.columns import feeds_of, table_columns
from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import Series, to_grid
from shm_core.conditions.recalibration import recalibrated
from shm_core.conditions.statistics import STATISTICS
from shm_core.conditions.timing import record_of
from shm_core.site import Site
from shm_core.site.sources import Source, SourceKind
from shm_core.site.spans import Span
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds, by_month
from shm_core.store.table import TIME
from tasks.engine.context import Context
from tasks.engine.stage import Restriction, Result, Stage
from tasks.ingestion.file_index import FileIndex, keyed_sources
from tasks.ingestion.indexed import indexed_days, ranked
from tasks.ingestion.kept import kept_days, with_kept

MARGIN_DAYS = 2  # frozen values and gaps are judged across the ends of a month
_MOST_FILES_NAMED = 40


@dataclass(frozen=True)
class MonthInputs:
    """The days of a month that have rows, those beside it that are read too, and a stamp of all their rows."""

    days: list[str]
    margin: list[str]
    files: list[str]
    stamp: str
    kept: list[str]  # days whose stored rows stay, since the catalogue has lost what they were made of


class Monthly(Stage[MonthInputs]):
    """A stage over the indexed rows of one kind of source. `table` is the one that it writes."""

    kind: SourceKind
    table: str
    margin_days = MARGIN_DAYS

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources_of(turbine, self.kind) else f'a source of kind "{self.kind}"'

    def plan(self, context: Context, turbine: str) -> dict[str, MonthInputs]:
        indexed = ranked(indexed_days(context, turbine, self.kind))
        own = indexed.group_by("day").agg(pl.format("{}:{}", "source", "stamp").str.join(",").alias("stamp"))
        stamps = dict(own.iter_rows())
        others = self.other_stamps(context, turbine)
        kept = kept_days(context, turbine, self.table, self.name, indexed)
        days = sorted({*stamps, *others, *kept})
        if context.first_day or context.last_day:
            days = context.admitted(days, context.stamps(self.table, turbine, stage=self.name))
        seen = {*days, *(day for day in stamps if context.first_day and day < context.first_day.isoformat())}
        names = indexed.group_by(pl.col("day").str.slice(0, 7)).agg(pl.col("name").unique().sort())
        files = dict(names.select("day", pl.col("name").list.head(_MOST_FILES_NAMED)).iter_rows())
        periods = {}
        for month, inside in by_month(dict.fromkeys(days)).items():
            first, last = bounds(month)
            around = (timedelta(days=number) for number in range(1, self.margin_days + 1))
            margin = sorted(seen & {day.isoformat() for step in around for day in (first - step, last + step)})
            margin = [day for day in margin if day in stamps]
            content = [[stamps.get(day) for day in (*inside, *margin)], [others.get(day) for day in inside]]
            periods[month] = MonthInputs(
                list(inside), margin, files.get(month, []), fingerprint(content), sorted(kept & set(inside))
            )
        return periods

    def restrictions(self, context: Context, turbine: str) -> list[Restriction]:
        margin, site = timedelta(days=self.margin_days), context.site
        found = [(one.span, one.channels) for one in site.exclusions_of(turbine)]
        for source in site.sources_of(turbine, self.kind):
            outside = Span(end=source.span.start), Span(start=source.span.end)
            found += [(span, (source.label,)) for span in outside if span.start < span.end]
        return [
            Restriction(Span(span.start - margin, span.end + margin), (str(span.start), str(span.end), *subject))
            for span, subject in found
        ]

    def completed(
        self, context: Context, turbine: str, period: str, inputs: MonthInputs | None, result: Result
    ) -> Result:
        tables, whole = dict(result.tables), {}
        if inputs and inputs.kept:
            fresh, stored = tables.get(self.table), context.store.whole(self.table, turbine, self.name, period)
            usable = _without_excluded_channels(context.site, turbine, stored)
            tables[self.table] = with_kept(fresh, usable, inputs.kept)
            if any(one.span.overlaps(Span.of(*bounds(period))) for one in context.site.exclusions_of(turbine)):
                whole[self.table] = with_kept(fresh, stored, inputs.kept)  # there is no other copy of these rows
        spans = [one.span for one in context.site.exclusions_of(turbine) if not one.channels]
        is_excluded = _touches(spans, timedelta(minutes=context.site.record_minutes))
        return replace(result, tables={name: rows.filter(~is_excluded) for name, rows in tables.items()}, whole=whole)

    def other_stamps(self, context: Context, turbine: str) -> Mapping[str, str]:
        """Stamps of the stored tables that the stage reads."""
        return {}

    def source_rows(
        self, context: Context, turbine: str, inputs: MonthInputs
    ) -> Iterator[tuple[Source, pl.DataFrame, list[str]]]:
        """Each source in the site file's order, with its rows for the planned days, and their files."""
        days = sorted(inputs.days + inputs.margin)
        span = date.fromisoformat(days[0]), date.fromisoformat(days[-1])
        indexed = ranked(indexed_days(context, turbine, self.kind, *span)).filter(pl.col("day").is_in(days))
        index, minutes = FileIndex(context.store), context.site.record_minutes
        remembered = index.remembered()
        for key, source in keyed_sources(context.site, retired=True).items():
            pieces = indexed.filter(pl.col("source") == key).select("name", "piece", "calibration")
            pieces = pieces.unique(maintain_order=True)
            files = {name: number for number, name in enumerate(pieces["name"].unique(maintain_order=True))}
            if files:
                first = remembered[key]["first_calibration"] if key in remembered else "{}"
                parts = (
                    recalibrated(index.rows(piece, turbine), calibration or first, source).with_columns(
                        file=pl.lit(files[name], pl.Int64)
                    )
                    for name, piece, calibration in pieces.iter_rows()
                )
                rows = pl.concat(parts, how="diagonal")
                records = record_of(rows["time"].dt.epoch("us").to_numpy(), rows["step_us"].to_numpy(), minutes)
                rows = rows.with_columns(record=pl.Series(records * minutes * 60_000_000).cast(TIME))
                rows = rows.filter(np.isin(records // (1440 // minutes), _numbers(days)))
                rows = _permitted(context.site, turbine, source, rows).drop("record")
                if len(rows):
                    yield source, rows, list(files)

    def gridded(
        self, context: Context, turbine: str, inputs: MonthInputs, flags: Flags
    ) -> tuple[list[np.ndarray], list[Series]]:
        """The records for which each source has rows, and all their series."""
        site = context.site
        grids = [
            to_grid(rows, files, source, site.type_of(turbine), flags, drop_frozen=site.conditions.drop_frozen)
            for source, rows, files in self.source_rows(context, turbine, inputs)
        ]
        return [records for records, _ in grids], [one for _, series in grids for one in series]

    def result(self, rows: pl.DataFrame, flags: Flags, inputs: MonthInputs) -> Result:
        """The rows of the planned days, and the flags of their month, which include the days with no rows."""
        month = pl.col("time").dt.date().is_between(*bounds(inputs.days[0][:7]))
        planned = pl.col("time").dt.epoch("d").is_in(_numbers(inputs.days).tolist())
        return Result({self.table: rows.filter(planned), "quality": flags.frame().filter(month)})


def _permitted(site: Site, turbine: str, source: Source, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows whose `record` begins in the source's span, less the data that is excluded."""
    length, exclusions = timedelta(minutes=site.record_minutes), site.exclusions_of(turbine)
    whole = _touches([one.span for one in exclusions if not one.channels], length, "record")
    rows = rows.filter(pl.col("record").is_between(source.span.start, source.span.end, "left"), ~whole)
    for feed in feeds_of(source):
        if feed.key in rows.columns and (spans := [one.span for one in exclusions if one.names(feed.name, turbine)]):
            rows = rows.with_columns(pl.when(~_touches(spans, length, "record")).then(feed.key))
    return rows


def _without_excluded_channels(site: Site, turbine: str, stored: pl.DataFrame) -> pl.DataFrame:
    """Stored rows, less the values in the columns that an excluded channel feeds."""
    length, exclusions = timedelta(minutes=site.record_minutes), site.exclusions_of(turbine)
    sources = *site.sources_of(turbine, "scada"), *site.sources_of(turbine, "meteo")
    for feed in (feed for source in sources for feed in feeds_of(source)):
        if spans := [one.span for one in exclusions if one.names(feed.name, turbine)]:
            columns = {feed.column(), *map(feed.column, STATISTICS)} & set(stored.columns)
            stored = stored.with_columns(pl.when(~_touches(spans, length)).then(column) for column in columns)
    return stored


def _touches(spans: Sequence[Span], length: timedelta, column: str = "time") -> pl.Expr:
    """Whether the record that begins at a time has a moment in any of the spans."""
    touching = (pl.col(column).is_between(span.start - length, span.end, "none") for span in spans)
    return pl.any_horizontal(False, *touching).fill_null(False)


def _numbers(days: Sequence[str]) -> np.ndarray:
    return np.array(days, "datetime64[D]").astype(np.int64)


def grid_settings(context: Context, turbine: str, kind: SourceKind) -> dict[str, object]:
    """The settings on which the gridded rows of one kind of source depend."""
    site, design = context.site, context.site.type_of(turbine)
    return {
        "record_minutes": site.record_minutes,
        "drop_frozen": site.conditions.drop_frozen,
        "rated_power_kw": design.rated_power_kw,
        "rotor_speed_rpm": design.rotor_speed_rpm,
        "sources": [(source.label, list(source.channels.items())) for source in site.sources_of(turbine, kind)],
    }


def fleet_columns(context: Context, *kinds: SourceKind) -> list[str]:
    """The same for all turbines, so that a table's partitions can be read as one."""
    facts = FileIndex(context.store).overview()["sources"]
    columns = (
        column
        for key, source in keyed_sources(context.site, retired=True).items()
        if source.kind in kinds
        for column in table_columns([source], high_rate=key in facts and facts[key]["high_rate"])
    )
    return list(dict.fromkeys(columns))
