"""The stage that counts what data each turbine had, by month."""

from typing import TypedDict

import numpy as np
import polars as pl

from shm_core.conditions.columns import feeds_of
from shm_core.signals.health import packed
from shm_core.signals.loggers import loggers_of
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.conditions import SCADA
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.quality import QUALITY
from shm_core.store.schemas.signals import AVAILABILITY, CHANNEL_HEALTH, SIGNAL_RECORDS
from tasks.engine.context import Context
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage
from tasks.ingestion.file_index import FILE_INDEX
from tasks.ingestion.serving import sources_serving

SCADA_STREAM, _MODES = "SCADA", "modes"  # the subjects of gap alarms, beside the loggers' labels
_HOUR = (pl.col("time").dt.epoch("s") // 3600).alias("hour")
_DAY = pl.col("time").dt.truncate("1d")


class ChannelFaults(TypedDict):
    """The packed hours in which a channel had each flag."""

    stream: str
    channel: str
    flags: dict[str, list[list[int]]]


class MonthHours(TypedDict):
    """A month's packed hours with data, by stream, and those with faults."""

    hours: dict[str, list[list[int]]]
    faults: list[ChannelFaults]


MONTH_HOURS = Summary[MonthHours]("availability")


def streams_of(site: Site, turbine: str) -> list[str]:
    """The ways by which a turbine's own data come."""
    labels = dict.fromkeys(logger.label for logger in loggers_of(site, turbine))
    tables = {SCADA_STREAM: site.sources_of(turbine, "scada"), _MODES: site.sources_of(turbine, "modes")}
    return [*labels, *(name for name, sources in tables.items() if sources)]


def _scada_channels(context: Context, turbine: str) -> dict[str, str]:
    """For each mean in the `scada` table, the first channel that feeds it."""
    feeds = [feed for source in sources_serving(context, turbine, "scada") for feed in feeds_of(source)]
    return {one.column(): one.name.replace("{turbine}", turbine) for one in feeds[::-1] if one.statistic == "mean"}


class Availability(Stage[dict[str, str]]):
    """Counts a month's records and flags by day. Its summary holds the hours with data and with faults."""

    name = "availability"
    title = "data availability"
    reads = (SIGNAL_RECORDS, SCADA, MODES, QUALITY, FILE_INDEX)
    writes = (AVAILABILITY, CHANNEL_HEALTH)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources_of(turbine, "signals", "scada", "modes") else "a source of signals, SCADA or modes"

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return [site.record_minutes, streams_of(site, turbine), _scada_channels(context, turbine)]

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, str]]:
        months: dict[str, dict[str, str]] = {}
        for table in ("signal_records", "scada", "modes", "quality"):
            for month, stamps in by_month(context.stamps(table, turbine)).items():
                months.setdefault(month, {})[table] = fingerprint(stamps)
        return months

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, str]) -> Result:
        days = bounds(period)
        signals = context.store.read("signal_records", turbine, *days)
        modes = context.store.read("modes", turbine, *days, columns=["time"]).unique()
        scada = context.store.read("scada", turbine, *days).drop("turbine")
        scada = scada.filter(pl.any_horizontal(False, pl.exclude("time").is_not_null()))
        streams = {str(key[0]): part for key, part in signals.partition_by("logger", as_dict=True).items()}
        streams |= {SCADA_STREAM: scada, _MODES: modes}
        faults = [signals.select("time", "logger", "faulty", "faults").explode("faulty", "faults")]
        for column, channel in _scada_channels(context, turbine).items():
            empty = scada.filter(pl.col(column).is_null()) if column in scada.columns else scada
            faults.append(
                empty.select("time", logger=pl.lit(SCADA_STREAM), faulty=pl.lit(channel), faults=pl.lit("unusable"))
            )
        summary = {
            "hours": {
                name: packed(np.unique(rows.select(_HOUR).to_numpy())) for name, rows in streams.items() if len(rows)
            },
            "faults": _faulty_hours(pl.concat(faults).drop_nulls(), streams),
        }
        quality = context.store.read("quality", turbine, *days)
        counted = quality.group_by(_DAY, "channel", "flag", maintain_order=True).agg(
            records=pl.col("time").n_unique(), detail=pl.col("detail").last()
        )
        tables = {"availability": _shares(context, turbine, signals, scada, modes), "channel_health": counted}
        return Result(tables, summary=summary)


def _faulty_hours(faults: pl.DataFrame, streams: dict[str, pl.DataFrame]) -> list[ChannelFaults]:
    """Each channel's hours with a fault in half of its logger's records or more, by commonest flag."""
    found: list[ChannelFaults] = []
    for (stream, channel), rows in sorted(faults.partition_by("logger", "faulty", as_dict=True).items()):
        hours = (
            rows.group_by(_HOUR)
            .agg(bad=pl.len(), flag=pl.col("faults").mode().min())
            .join(streams[str(stream)].group_by(_HOUR).len(), on="hour")
            .filter(2 * pl.col("bad") >= pl.col("len"))
            .sort("hour")
        )
        flags = {flag: packed(hours.filter(flag=flag)["hour"].to_numpy()) for flag in sorted(set(hours["flag"]))}
        found += [{"stream": str(stream), "channel": str(channel), "flags": flags}] if flags else []
    return found


def _shares(
    context: Context, turbine: str, signals: pl.DataFrame, scada: pl.DataFrame, modes: pl.DataFrame
) -> pl.DataFrame:
    """The rows of `availability`."""
    site = context.site
    loggers = loggers_of(site, turbine)
    channels = [channel for logger in loggers for channel in logger.channels.values()]
    with_scada = [one.label for one in loggers if not all(c.measures.is_sensor for c in one.channels.values())]
    times = {
        "signals": signals["time"],
        "scada": pl.concat([scada["time"], signals.filter(pl.col("logger").is_in(with_scada))["time"]]),
        "modes": modes["time"],
    }
    expected = {
        "signals": loggers,
        "scada": with_scada or sources_serving(context, turbine, "scada"),
        "modes": site.sources_of(turbine, "modes") or any(one.quantity == "acceleration" for one in channels),
    }
    record = pl.col("time").dt.truncate(f"{site.record_minutes}m")
    stacked = pl.concat([one.to_frame().select(record, kind=pl.lit(name)).unique() for name, one in times.items()])
    shares = {name: (pl.col("kind") == name).sum() * site.record_minutes / 1440 for name in times if expected[name]}
    return stacked.group_by(_DAY).agg(**shares)
