"""The stages that watch the condition signals: what the baseline shows of them, their days, and their faults."""

from dataclasses import asdict, dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from shm_core.alarms.alarm import Alarm, alarm_table
from shm_core.alarms.benign import spell_table
from shm_core.alarms.conditions import fault_alarm, fault_name
from shm_core.alarms.life_cycle import ended
from shm_core.conditions.columns import table_columns
from shm_core.conditions.daily import YAW, Reference, daily_conditions
from shm_core.conditions.watch import Fault, Signal, find_faults, signals_of
from shm_core.loads.layout import neighbours_of
from shm_core.site import Site
from shm_core.site.spans import end_of
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, bounds, by_month, is_dated, overlaps
from shm_core.store.schemas.alarms import ALARMS, BENIGN_SPELLS, DAILY_CONDITIONS
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.modes import MODES
from shm_core.times import day_number, end_of_day
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Skipped, Stage
from tasks.quality.health import HORIZON, reached

REFERENCES = Summary[dict[str, object]]("condition_references")  # a `Reference` by each baseline's first day
FAULTS = Summary[dict[str, list[object]]]("condition_alarms")  # each `Fault`, by turbine
_REFERENCE, _FAULTS = TypeAdapter(Reference), TypeAdapter(list[Fault])
_MOST_NEIGHBOURS = 8


@dataclass(frozen=True)
class Span:
    """The days for which one baseline's reference holds. The first also holds for all earlier days."""

    first: date
    last: date
    baseline_end: date
    reference: Reference


def spans_of(context: Context, turbine: str) -> list[Span]:
    """A span for each baseline that is in. Until a later one is, the one before it goes on. It reads REFERENCES."""
    learned = context.summaries(REFERENCES, turbine).get(ALL, {})
    known = [one for one in context.site.baselines_of(turbine) if str(one.start) in learned]
    lasts = [*(one.start - timedelta(days=1) for one in known[1:]), date.max]
    return [
        Span(one.start if number else date.min, last, one.end, _REFERENCE.validate_python(learned[str(one.start)]))
        for number, (one, last) in enumerate(zip(known, lasts, strict=False))
    ]


def faults_of(context: Context, turbine: str) -> list[Fault]:
    """The faults of a turbine's conditions. It reads FAULTS."""
    return _FAULTS.validate_python(context.summaries(FAULTS, FLEET).get(ALL, {}).get(turbine, []))


def nearest(site: Site, turbine: str, among: list[str]) -> list[str]:
    """Some neighbours: the nearest by their coordinates, or else by their place in the site file."""
    names = list(site.turbines)
    by_place = sorted(among, key=lambda name: abs(names.index(name) - names.index(turbine)))
    ordered = dict.fromkeys([*(one.name for one in neighbours_of(site, turbine) if one.name in among), *by_place])
    return [name for name in ordered if name != turbine][:_MOST_NEIGHBOURS]


def finished(rows: pl.DataFrame, record_minutes: int) -> pl.DataFrame:
    """Daily rows without the last day while records of it may still come: no alarm may rest on half a day."""
    end = pl.col("last_record").max() + timedelta(minutes=record_minutes)
    return rows.filter(pl.col("time") + timedelta(days=1) <= end)


def _lacks(site: Site, turbine: str) -> str | None:
    if not site.sources_of(turbine, "scada", "meteo"):
        return 'a source of kind "scada" or "meteo"'
    return None if site.baselines_of(turbine) else "a [baseline]"


class ConditionReferences(Stage[dict[str, str]]):
    """Learns the tide, the power curve and the strength of a storm from each baseline."""

    name = "condition_references"
    title = "tide prediction and power curve"
    reads = (CONDITIONS,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return _lacks(site, turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, str]]:
        baselines = context.site.baselines_of(turbine)
        ready = {
            str(one.start): fingerprint([one, context.stamps(CONDITIONS.name, turbine, one.start, one.end)])
            for one in baselines
            if context.is_in(one, CONDITIONS.name, turbine)
        }
        if not ready:
            raise Skipped(f"the baseline is not in yet: the conditions must reach {baselines[0].end}")
        return {ALL: ready}

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, str]) -> Result:
        ready = [one for one in context.site.baselines_of(turbine) if str(one.start) in inputs]
        rows = {str(one.start): context.store.read(CONDITIONS.name, turbine, one.start, one.end) for one in ready}
        return Result(summary={start: asdict(Reference.fit(own)) for start, own in rows.items()})


class DailyConditions(Stage[str]):
    """Sums up each day of a month's conditions."""

    name = "daily_conditions"
    title = "daily conditions"
    reads = (CONDITIONS, REFERENCES)
    writes = (DAILY_CONDITIONS,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return _lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return context.site.record_minutes

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        if not (spans := spans_of(context, turbine)):
            raise Skipped("the baseline is not in yet")
        start, stamps = context.site.baselines_of(turbine)[0].start, [fingerprint(span) for span in spans]
        return {
            month: fingerprint(
                [
                    days,
                    [
                        stamp
                        for span, stamp in zip(spans, stamps, strict=True)
                        if overlaps(month, span.first, span.last)
                    ],
                ]
            )
            for month, days in by_month(context.stamps(CONDITIONS.name, turbine, start)).items()
        }

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        first, last = bounds(period)
        parts = [
            daily_conditions(
                context.store.read(CONDITIONS.name, turbine, max(first, span.first), min(last, span.last)),
                span.reference,
                context.site.record_minutes,
            )
            for span in spans_of(context, turbine)
            if overlaps(period, span.first, span.last)
        ]
        return Result({DAILY_CONDITIONS.name: pl.concat(parts)})


class ConditionAlarms(Stage[dict[str, str]]):
    """Raises a notice for each fault of a condition signal. It sees the whole fleet, to compare headings."""

    name = "condition_alarms"
    title = "faults in the conditions"
    reads = (DAILY_CONDITIONS, REFERENCES, MODES, HORIZON)
    writes = (ALARMS, BENIGN_SPELLS)
    fleet = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        lacking = [_lacks(site, name) for name in site.turbines]
        return lacking[0] if all(lacking) else None

    def settings(self, context: Context, turbine: str) -> object:
        places = [(name, one.latitude_deg, one.longitude_deg) for name, one in context.site.turbines.items()]
        ends = [reached(context, end_of([source])) for source in context.site.sources]
        return [context.site.record_minutes, places, list(filter(None, ends))]

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, str]]:
        inputs = {
            name: fingerprint([stamps, list(context.stamps(MODES.name, name)), spans_of(context, name)])
            for name in context.site.turbines
            if (stamps := context.stamps(DAILY_CONDITIONS.name, name))
        }
        if not inputs:
            raise Skipped("no turbine's baseline is in yet")
        return {ALL: inputs}

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, str]) -> Result:
        minutes = context.site.record_minutes
        days = {name: finished(context.store.read(DAILY_CONDITIONS.name, name), minutes) for name in inputs}
        yaws = {name: yaw for name, rows in days.items() if (yaw := signals_of(rows.filter(signal=YAW)).get(YAW))}
        alarms: list[Alarm] = []
        spells, summary = [BENIGN_SPELLS.frame()], {}
        for name, rows in days.items():
            with_modes = [day for day in context.stamps(MODES.name, name) if is_dated(day)][:-1]
            active = np.union1d(rows["time"].dt.epoch("d"), np.array(with_modes, "datetime64[D]").astype(int))
            others = [yaws[other] for other in nearest(context.site, name, list(yaws))]
            faults = [fault for span in spans_of(context, name) for fault in _faults(span, rows, active, others)]
            own = [replace(fault_alarm(fault, minutes), turbine=name) for fault in faults]
            ends = [_end(context, name, fault.signal) for fault in faults]
            benign = [(alarm, fault_name(fault)) for alarm, fault in zip(own, faults, strict=True) if fault.spoils]
            spells += [spell_table(benign, end_of_day(int(active[-1]), minutes))] if benign else []
            alarms += [one for alarm, end in zip(own, ends, strict=True) for one in ended([alarm], end)]
            summary[name] = [asdict(fault) for fault in faults if fault.spoils]
        return Result({ALARMS.name: alarm_table(alarms), BENIGN_SPELLS.name: pl.concat(spells)}, summary=summary)


def _end(context: Context, turbine: str, signal: str) -> datetime | None:
    """When the last source of a signal was retired."""
    sources = context.site.sources_of(turbine, "scada", "meteo")
    return reached(context, end_of(one for one in sources if signal in table_columns([one])))


def _faults(span: Span, rows: pl.DataFrame, active: np.ndarray, yaws: list[Signal]) -> list[Fault]:
    """The faults under one baseline. The next one learns the signals anew, and so ends them."""
    last = day_number(span.last)
    signals = signals_of(rows.filter(pl.col("time").dt.date().is_between(span.first, span.last)))
    found = find_faults(signals, active[active <= last], day_number(span.baseline_end) + 1, span.reference.tide, yaws)
    return [replace(one, cleared=last) if one.cleared is None and span.last < date.max else one for one in found]
