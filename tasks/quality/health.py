"""The stages that raise alarms on lasting sensor faults and data gaps."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from shm_core.signals.health import (
    FAULT_WORDS,
    Episode,
    Hours,
    fault_episodes,
    gap_episodes,
    unpacked,
)
from shm_core.signals.loggers import loggers_of
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS
from shm_core.times import EPOCH
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage
from tasks.quality.availability import MONTH_HOURS, SCADA_STREAM, Availability, ChannelFaults, streams_of

_HORIZON = Summary[int]("horizon")


class Horizon(Stage[int]):
    """The midnight that the fleet's data have reached, by which a silent turbine is known to be silent."""

    name = "horizon"
    title = "the fleet's latest day"
    reads = (MONTH_HOURS,)
    fleet = True

    def plan(self, context: Context, turbine: str) -> dict[str, int]:
        ends = sorted(filter(None, (_last_hour(context, name) for name in context.site.turbines)))
        # Of three or more, the second latest: one logger with a wild clock must not leave all others behind.
        return {ALL: ends[-2 if len(ends) > 2 else -1] // 24 * 24} if ends else {}

    def run(self, context: Context, turbine: str, period: str, inputs: int) -> Result:
        return Result(summary=inputs)


def _last_hour(context: Context, turbine: str) -> int:
    """The end of a turbine's last hour with data; 0 if it has none."""
    months = context.summaries(MONTH_HOURS, turbine)
    last: dict[str, list[list[int]]] = next(
        (months[month]["hours"] for month in sorted(months, reverse=True) if months[month]["hours"]), {}
    )
    return max((sum(pairs[-1]) for pairs in last.values()), default=0)


@dataclass(frozen=True)
class HealthInputs:
    """A stamp of the months' summaries, and the hour up to which silence counts."""

    months: str
    now: int


class Health(Stage[HealthInputs]):
    """Raises `sensor_fault` and `data_gap` alarms from the months' summaries alone."""

    name = "health"
    title = "sensor faults and data gaps"
    reads = (MONTH_HOURS, _HORIZON)
    writes = (ALARMS,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return Availability().lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        asked = context.site.signals.model_dump(include={"fault_hours", "gap_hours"})
        return asked | {
            "streams": streams_of(context.site, turbine),
            "triggered": _triggered(context.site, turbine),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, HealthInputs]:
        if not (last := _last_hour(context, turbine)):
            return {}
        now = max(context.summaries(_HORIZON, FLEET).get(ALL, 0), last // 24 * 24)
        return {ALL: HealthInputs(fingerprint(context.summaries(MONTH_HOURS, turbine)), now)}

    def run(self, context: Context, turbine: str, period: str, inputs: HealthInputs) -> Result:
        settings, gapless = context.site.signals, _triggered(context.site, turbine)
        months = [summary for _, summary in sorted(context.summaries(MONTH_HOURS, turbine).items())]
        rows: list[dict[str, Any]] = []
        for stream in streams_of(context.site, turbine):
            observed = unpacked([pair for month in months for pair in month["hours"].get(stream, [])])
            if stream not in gapless:
                rows += _gap_alarms(stream, observed, inputs.now, settings.gap_hours)
            faults = [one for month in months for one in month["faults"] if one["stream"] == stream]
            rows += _fault_alarms(faults, observed, settings.fault_hours)
        return Result({"alarms": ALARMS.frame(rows)})


def _triggered(site: Site, turbine: str) -> list[str]:
    """The loggers that write only when something happens."""
    return [one.label for one in loggers_of(site, turbine) if one.source.recording == "triggered"]


def _gap_alarms(stream: str, observed: Hours, now: int, gap_hours: int) -> Iterator[dict[str, Any]]:
    what = "SCADA data" if stream == SCADA_STREAM else stream
    for episode in gap_episodes(observed, now=now, gap_hours=gap_hours):
        message = f"No {what} for {episode.raised - episode.since} hours or more"
        yield _alarm("data_gap", stream, episode, message)


def _fault_alarms(faults: list[ChannelFaults], observed: Hours, fault_hours: int) -> Iterator[dict[str, Any]]:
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
    return EPOCH + timedelta(hours=hour)


def _alarm(kind: str, subject: str, episode: Episode, message: str) -> dict[str, Any]:
    return {
        "kind": kind,
        "subject": subject,
        "since": _time(episode.since),
        "raised_at": _time(episode.raised),
        "cleared_at": None if episode.cleared is None else _time(episode.cleared),
        "message": f"{message}, from {_time(episode.since):%Y-%m-%d %H:%M} UTC.",
    }
