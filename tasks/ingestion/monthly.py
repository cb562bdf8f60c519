"""What the stages share that put SCADA, weather and ready-made modes on the record grid, month by month."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from shm_core.conditions.columns import table_columns
from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import Series, to_grid
from shm_core.conditions.timing import record_of
from shm_core.site import Site
from shm_core.site.sources import Source, SourceKind
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds, by_month
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage
from tasks.ingestion.catalogue import indexed_days
from tasks.ingestion.file_index import FileIndex, keyed_sources

MARGIN_DAYS = 2  # frozen values and gaps are judged across the ends of a month
_MOST_FILES_NAMED = 40


@dataclass(frozen=True)
class MonthInputs:
    """The days of a month that have rows, those beside it that are read too, and a stamp of all their rows."""

    days: list[str]
    margin: list[str]
    files: list[str]
    stamp: str


class Monthly(Stage[MonthInputs]):
    """A stage over the indexed rows of one kind of source. `table` is the one that it writes."""

    kind: SourceKind
    table: str
    margin_days = MARGIN_DAYS

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources_of(turbine, self.kind) else f'a source of kind "{self.kind}"'

    def plan(self, context: Context, turbine: str) -> dict[str, MonthInputs]:
        indexed = _ranked(indexed_days(context, turbine, self.kind))
        own = indexed.group_by("day").agg(pl.format("{}:{}", "source", "stamp").str.join(",").alias("stamp"))
        stamps = dict(own.iter_rows())
        others = self.other_stamps(context, turbine)
        days = sorted({*stamps, *others})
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
            periods[month] = MonthInputs(list(inside), margin, files.get(month, []), fingerprint(content))
        return periods

    def other_stamps(self, context: Context, turbine: str) -> Mapping[str, str]:
        """Stamps of the stored tables that the stage reads."""
        return {}

    def source_rows(
        self, context: Context, turbine: str, inputs: MonthInputs
    ) -> Iterator[tuple[Source, pl.DataFrame, list[str]]]:
        """Each source in the site file's order, with its rows for the planned days, and their files."""
        days = sorted(inputs.days + inputs.margin)
        span = date.fromisoformat(days[0]), date.fromisoformat(days[-1])
        indexed = _ranked(indexed_days(context, turbine, self.kind, *span)).filter(pl.col("day").is_in(days))
        index, minutes = FileIndex(context.store), context.site.record_minutes
        for key, source in keyed_sources(context.site).items():
            pieces = indexed.filter(pl.col("source") == key).select("name", "piece").unique(maintain_order=True)
            files = {name: number for number, name in enumerate(pieces["name"].unique(maintain_order=True))}
            if files:
                parts = (
                    index.rows(piece, turbine).with_columns(file=pl.lit(files[name], pl.Int64))
                    for name, piece in pieces.iter_rows()
                )
                rows = pl.concat(parts, how="diagonal")
                records = record_of(rows["time"].dt.epoch("us").to_numpy(), rows["step_us"].to_numpy(), minutes)
                rows = rows.filter(np.isin(records // (1440 // minutes), _numbers(days)))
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


def _ranked(indexed: pl.DataFrame) -> pl.DataFrame:
    """Files in the order in which they overrule one another: archived ones first, then by name."""
    return indexed.sort("source", "present", "name", "day")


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
    facts = FileIndex(context.store).source_facts()
    columns = (
        column
        for key, source in keyed_sources(context.site).items()
        if source.kind in kinds
        for column in table_columns([source], high_rate=facts.get(key, {}).get("high_rate", False))
    )
    return list(dict.fromkeys(columns))
