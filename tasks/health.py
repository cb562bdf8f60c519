"""The health stages: what data each turbine had, by month, and alarms on lasting faults and gaps."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from shm_core.conditions.columns import feeds_of
from shm_core.signals.health import (
    FAULT_WORDS,
    Episode,
    Hours,
    fault_episodes,
    gap_episodes,
    packed,
    unpacked,
)
from shm_core.signals.loggers import loggers_of
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, bounds, by_month
from shm_core.store.schemas.alarms import ALARMS
from tasks.context import Context
from tasks.ledger import FLEET
from tasks.stage import Result, Stage

_SCADA, _MODES = "SCADA", "modes"  # the subjects of gap alarms, beside the loggers' labels
_HOUR = (pl.col("time").dt.epoch("s") // 3600).alias("hour")
_DAY = pl.col("time").dt.truncate("1d")


def _streams(site: Site, turbine: str) -> list[str]:
    """The ways by which a turbine's own data come."""
    labels = dict.fromkeys(logger.label for logger in loggers_of(site, turbine))
    tables = {_SCADA: site.sources_of(turbine, "scada"), _MODES: site.sources_of(turbine, "modes")}
    return [*labels, *(name for name, sources in tables.items() if sources)]


def _scada_channels(site: Site, turbine: str) -> dict[str, str]:
    """For each mean in the `scada` table, the first channel that feeds it."""
    feeds = [feed for source in site.sources_of(turbine, "scada") for feed in feeds_of(source)]
    return {one.column(): one.name.replace("{turbine}", turbine) for one in feeds[::-1] if one.statistic == "mean"}


class Availability(Stage):
    """Counts a month's records and flags by day. Its summary holds the hours with data and with faults."""

    name = "availability"
    title = "data availability"

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources_of(turbine, "signals", "scada", "modes") else "a source of signals, SCADA or modes"

    def settings(self, context: Context, turbine: str) -> Any:
        site = context.site
        return [site.record_minutes, _streams(site, turbine), _scada_channels(site, turbine)]

    def plan(self, context: Context, turbine: str) -> dict[str, Any]:
        months: dict[str, dict[str, str]] = {}
        for table in ("signal_records", "scada", "modes", "quality"):
            for month, stamps in by_month(context.stamps(table, turbine)).items():
                months.setdefault(month, {})[table] = fingerprint(stamps)
        return months

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        site, days = context.site, bounds(period)
        signals = context.store.read("signal_records", turbine, *days)
        modes = context.store.read("modes", turbine, *days, columns=["time"]).unique()
        scada = context.store.read("scada", turbine, *days).drop("turbine")
        scada = scada.filter(pl.any_horizontal(False, pl.exclude("time").is_not_null()))
        streams = {str(key[0]): part for key, part in signals.partition_by("logger", as_dict=True).items()}
        streams |= {_SCADA: scada, _MODES: modes}
        faults = [signals.select("time", "logger", "faulty", "faults").explode("faulty", "faults")]
        for column, channel in _scada_channels(site, turbine).items():
            empty = scada.filter(pl.col(column).is_null()) if column in scada.columns else scada
            faults.append(
                empty.select("time", logger=pl.lit(_SCADA), faulty=pl.lit(channel), faults=pl.lit("unusable"))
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
        tables = {"availability": _shares(site, turbine, signals, scada, modes), "channel_health": counted}
        return Result(tables, summary=summary)


def _faulty_hours(faults: pl.DataFrame, streams: dict[str, pl.DataFrame]) -> list[dict[str, Any]]:
    """Each channel's hours with a fault in half of its logger's records or more, by commonest flag."""
    found = []
    for (stream, channel), rows in sorted(faults.partition_by("logger", "faulty", as_dict=True).items()):
        hours = (
            rows.group_by(_HOUR)
            .agg(bad=pl.len(), flag=pl.col("faults").mode().min())
            .join(streams[str(stream)].group_by(_HOUR).len(), on="hour")
            .filter(2 * pl.col("bad") >= pl.col("len"))
            .sort("hour")
        )
        flags = {flag: packed(hours.filter(flag=flag)["hour"].to_numpy()) for flag in sorted(set(hours["flag"]))}
        found += [{"stream": stream, "channel": channel, "flags": flags}] if flags else []
    return found


def _shares(site: Site, turbine: str, signals: pl.DataFrame, scada: pl.DataFrame, modes: pl.DataFrame) -> pl.DataFrame:
    """The rows of `availability`."""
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
        "scada": with_scada or site.sources_of(turbine, "scada"),
        "modes": site.sources_of(turbine, "modes") or any(one.quantity == "acceleration" for one in channels),
    }
    record = pl.col("time").dt.truncate(f"{site.record_minutes}m")
    stacked = pl.concat([one.to_frame().select(record, kind=pl.lit(name)).unique() for name, one in times.items()])
    shares = {name: (pl.col("kind") == name).sum() * site.record_minutes / 1440 for name in times if expected[name]}
    return stacked.group_by(_DAY).agg(**shares)


class Horizon(Stage):
    """The midnight that the fleet's data have reached, by which a silent turbine is known to be silent."""

    name = "horizon"
    title = "the fleet's latest day"
    fleet = True

    def plan(self, context: Context, turbine: str) -> dict[str, Any]:
        ends = sorted(filter(None, (_last_hour(context, name) for name in context.site.turbines)))
        # Of three or more, the second latest: one logger with a wild clock must not leave all others behind.
        return {ALL: ends[-2 if len(ends) > 2 else -1] // 24 * 24} if ends else {}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        return Result(summary=inputs)


def _last_hour(context: Context, turbine: str) -> int:
    """The end of a turbine's last hour with data; 0 if it has none."""
    months = context.summaries(Availability.name, turbine)
    last: dict[str, list[list[int]]] = next(
        (months[month]["hours"] for month in sorted(months, reverse=True) if months[month]["hours"]), {}
    )
    return max((sum(pairs[-1]) for pairs in last.values()), default=0)


class Health(Stage):
    """Raises `sensor_fault` and `data_gap` alarms from the months' summaries alone."""

    name = "health"
    title = "sensor faults and data gaps"

    def lacks(self, site: Site, turbine: str) -> str | None:
        return Availability().lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> Any:
        asked = context.site.signals.model_dump(include={"fault_hours", "gap_hours"})
        return asked | {
            "streams": _streams(context.site, turbine),
            "triggered": _triggered(context.site, turbine),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, Any]:
        if not (last := _last_hour(context, turbine)):
            return {}
        now = max(context.summaries(Horizon.name, FLEET).get(ALL, 0), last // 24 * 24)
        return {ALL: {"months": fingerprint(context.summaries(Availability.name, turbine)), "now": now}}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        settings, gapless = context.site.signals, _triggered(context.site, turbine)
        months = [summary for _, summary in sorted(context.summaries(Availability.name, turbine).items())]
        rows: list[dict[str, Any]] = []
        for stream in _streams(context.site, turbine):
            observed = unpacked([pair for month in months for pair in month["hours"].get(stream, [])])
            if stream not in gapless:
                rows += _gap_alarms(stream, observed, inputs["now"], settings.gap_hours)
            faults = [one for month in months for one in month["faults"] if one["stream"] == stream]
            rows += _fault_alarms(faults, observed, settings.fault_hours)
        metrics = {"open_alarms": sum(row["cleared_at"] is None for row in rows)}
        return Result({"alarms": ALARMS.frame(rows)}, metrics)


def _triggered(site: Site, turbine: str) -> list[str]:
    """The loggers that write only when something happens."""
    return [one.label for one in loggers_of(site, turbine) if one.source.recording == "triggered"]


def _gap_alarms(stream: str, observed: Hours, now: int, gap_hours: int) -> Iterator[dict[str, Any]]:
    what = "SCADA data" if stream == _SCADA else stream
    for episode in gap_episodes(observed, now=now, gap_hours=gap_hours):
        message = f"No {what} for {episode.raised - episode.since} hours or more"
        yield _alarm("data_gap", stream, episode, message)


def _fault_alarms(faults: list[dict[str, Any]], observed: Hours, fault_hours: int) -> Iterator[dict[str, Any]]:
    channels: dict[str, dict[str, list[list[int]]]] = {}
    for fault in faults:
        for flag, pairs in fault["flags"].items():
            channels.setdefault(fault["channel"], {}).setdefault(flag, []).extend(pairs)
    for channel, flags in channels.items():
        hours = {flag: unpacked(pairs) for flag, pairs in sorted(flags.items())}
        faulty = np.concatenate(list(hours.values()))
        for episode in fault_episodes(observed, faulty, fault_hours=fault_hours):
            seen = {flag: int(np.sum((own >= episode.since) & (own < episode.raised))) for flag, own in hours.items()}
            words = FAULT_WORDS[max(seen, key=seen.__getitem__)]
            yield _alarm("sensor_fault", channel, episode, f"Channel {channel} {words}")


def _time(hour: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(hours=hour)


def _alarm(kind: str, subject: str, episode: Episode, message: str) -> dict[str, Any]:
    return {
        "kind": kind,
        "subject": subject,
        "since": _time(episode.since),
        "raised_at": _time(episode.raised),
        "cleared_at": None if episode.cleared is None else _time(episode.cleared),
        "message": f"{message}, from {_time(episode.since):%Y-%m-%d %H:%M} UTC.",
    }


STAGES: tuple[Stage, ...] = (Availability(), Horizon(), Health())
