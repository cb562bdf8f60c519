"""The stages that raise alarms on lasting sensor faults and data gaps."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from shm_core.alarms.alarm import Alarm, Kind, alarm_table
from shm_core.alarms.life_cycle import ended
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
from shm_core.site.sources import Source
from shm_core.site.spans import Span, end_of
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS
from shm_core.times import EPOCH
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage
from tasks.quality.availability import MONTH_HOURS, SCADA_STREAM, Availability, ChannelFaults, streams_of

HORIZON = Summary[int]("horizon")
_ALL_DATA = "all sources"


class Horizon(Stage[int]):
    """The hour by which a silent turbine is known to be silent: by the fleet's data, or by the last scheduled night."""

    name = "horizon"
    title = "the fleet's latest day"
    reads = (MONTH_HOURS,)
    fleet = True

    def plan(self, context: Context, turbine: str) -> dict[str, int]:
        ends = sorted(filter(None, (_last_hour(context, name) for name in context.site.turbines)))
        # Of three or more, the second latest: one logger with a wild clock must not leave all others behind.
        hours = [ends[-2 if len(ends) > 2 else -1] // 24 * 24] if ends else []
        if due := context.silent_after:
            hours.append(int(due.timestamp()) // 3600)
        return {ALL: max(hours)} if hours else {}

    def run(self, context: Context, turbine: str, period: str, inputs: int) -> Result:
        return Result(summary=inputs)


def reached(context: Context, end: datetime | None) -> datetime | None:
    """`end`, once the fleet's data have come within a day of it. The caller reads HORIZON."""
    horizon = context.summaries(HORIZON, FLEET).get(ALL)
    return end if end and (horizon is None or end <= _time(horizon + 24)) else None


def _last_hour(context: Context, turbine: str) -> int:
    """The end of a turbine's last hour with data; 0 if it has none."""
    months = context.summaries(MONTH_HOURS, turbine)
    last: dict[str, list[list[int]]] = next(
        (months[month]["hours"] for month in sorted(months, reverse=True) if months[month]["hours"]), {}
    )
    return max((sum(pairs[-1]) for pairs in last.values()), default=0)


@dataclass(frozen=True)
class HealthInputs:
    """A stamp of the months' summaries, the hour up to which silence counts, and whether nights are scheduled."""

    months: str
    now: int
    is_scheduled: bool


class Health(Stage[HealthInputs]):
    """Raises `sensor_fault` and `data_gap` alarms from the months' summaries alone."""

    name = "health"
    title = "sensor faults and data gaps"
    reads = (MONTH_HOURS, HORIZON)
    writes = (ALARMS,)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return Availability().lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        asked = context.site.signals.model_dump(include={"fault_hours", "gap_hours"})
        return asked | {
            "streams": streams_of(context.site, turbine),
            "triggered": _triggered(context.site, turbine),
            "spans": [source.span for source in context.site.sources_of(turbine)],
            "exclusions": context.site.exclusions_of(turbine),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, HealthInputs]:
        if not (last := _last_hour(context, turbine)) and context.silent_after is None:
            return {}
        now = max(context.summaries(HORIZON, FLEET).get(ALL, 0), last // 24 * 24)
        return {
            ALL: HealthInputs(
                fingerprint(context.summaries(MONTH_HOURS, turbine)), now, context.silent_after is not None
            )
        }

    def run(self, context: Context, turbine: str, period: str, inputs: HealthInputs) -> Result:
        settings, gapless = context.site.signals, _triggered(context.site, turbine)
        months = [summary for _, summary in sorted(context.summaries(MONTH_HOURS, turbine).items())]
        rows: list[Alarm] = []
        if not _last_hour(context, turbine):
            return Result({ALARMS.name: alarm_table(self._never_heard(context, turbine, _time(inputs.now)))})
        for stream in streams_of(context.site, turbine):
            observed = unpacked([pair for month in months for pair in month["hours"].get(stream, [])])
            sources, own = _sources(context.site, turbine, stream), list[Alarm]()
            if stream not in gapless:
                excused = _unexpected(context.site, turbine, sources, observed, inputs.now)
                own += _gap_alarms(stream, np.union1d(observed, excused), inputs, settings.gap_hours)
            faults = [one for month in months for one in month["faults"] if one["stream"] == stream]
            for alarm in _fault_alarms(stream, faults, observed, settings.fault_hours):
                listing = [
                    one for one in sources if alarm.subject in (n.replace("{turbine}", turbine) for n in one.channels)
                ]
                own += ended([alarm], reached(context, end_of(listing)))
            rows += ended(own, reached(context, end_of(sources)))
        return Result({ALARMS.name: alarm_table(rows)})

    def _never_heard(self, context: Context, turbine: str, now: datetime) -> list[Alarm]:
        """The alarm of a turbine without any data. It keeps the time of its first night, so that it is sent once."""
        sources = context.site.sources_of(turbine, "signals", "scada", "modes")
        if not any(one.span.start < now < one.span.end and one.recording != "triggered" for one in sources):
            return []
        earlier = context.store.read(ALARMS.name, turbine, stage=self.name).filter(subject=_ALL_DATA)["raised_at"]
        message = "No data of this turbine has ever come."
        return [Alarm("data_gap", _ALL_DATA, min([now, *earlier]), message, cause="data")]


def _sources(site: Site, turbine: str, stream: str) -> list[Source]:
    if loggers := [one.source for one in loggers_of(site, turbine) if one.label == stream]:
        return loggers
    return list(site.sources_of(turbine, "scada" if stream == SCADA_STREAM else "modes"))


def _unexpected(site: Site, turbine: str, sources: list[Source], observed: Hours, now: int) -> Hours:
    """The hours since a stream began for which none of its sources holds, or which the site file excludes."""
    hours = np.arange(observed[0] if len(observed) else now, now)

    def touching(span: Span) -> np.ndarray:
        return (hours + 1 > span.start.timestamp() / 3600) & (hours < span.end.timestamp() / 3600)

    is_expected = np.any([touching(source.span) for source in sources], axis=0)
    for exclusion in site.exclusions_of(turbine):
        is_expected &= ~touching(exclusion.span) | bool(exclusion.channels)
    return hours[~is_expected]


def _triggered(site: Site, turbine: str) -> list[str]:
    """The loggers that write only when something happens."""
    return [one.label for one in loggers_of(site, turbine) if one.source.recording == "triggered"]


def _gap_alarms(stream: str, observed: Hours, inputs: HealthInputs, gap_hours: int) -> Iterator[Alarm]:
    what = "SCADA data" if stream == SCADA_STREAM else stream
    for episode in gap_episodes(observed, now=inputs.now, gap_hours=gap_hours, is_due=inputs.is_scheduled):
        message = f"No {what} for {episode.raised - episode.since} hours or more"
        yield _alarm("data_gap", stream, stream, episode, message)


def _fault_alarms(stream: str, faults: list[ChannelFaults], observed: Hours, fault_hours: int) -> Iterator[Alarm]:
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
            yield _alarm("sensor_fault", stream, channel, episode, f"Channel {channel} {words}")


def _time(hour: int) -> datetime:
    return EPOCH + timedelta(hours=hour)


def _alarm(kind: Kind, stream: str, subject: str, episode: Episode, message: str) -> Alarm:
    """A faulty SCADA channel is a notice: the models fall back, and say so themselves if they go blind."""
    of_scada = stream == SCADA_STREAM
    return Alarm(
        kind,
        subject,
        _time(episode.raised),
        f"{message}, from {_time(episode.since):%Y-%m-%d %H:%M} UTC.",
        "notice" if of_scada and kind == "sensor_fault" else "warning",
        "data" if kind == "data_gap" else "conditions" if of_scada else "sensor",
        _time(episode.since),
        None if episode.cleared is None else _time(episode.cleared),
    )
