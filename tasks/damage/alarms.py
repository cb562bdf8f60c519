"""The `novelty` and `deviating_cells` alarms, from each detector's daily evidence."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from shm_core.alarms.alarm import Alarm, alarm_table, names_channel
from shm_core.alarms.benign import explained
from shm_core.damage.persistence import Evidence
from shm_core.damage.verdicts import FREQUENCIES, SUBJECTS, WINDOW_LIMIT, DetectorDays, fleet_alarms, fleet_sight
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, is_dated
from shm_core.store.schemas.alarms import ALARMS, BENIGN_SPELLS
from shm_core.store.schemas.damage import DETECTOR_DAYS, FLEET_CELLS
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from tasks.damage.baselines import (
    DaySummary,
    Watch,
    alarm_settings,
    evidence_of,
    lacking,
    opened,
    patience_days,
    watches,
)
from tasks.damage.endings import ends_reached, until_ended
from tasks.damage.novelty import NOVELTY_EVIDENCE, novelty_versions
from tasks.damage.novelty_features import RECORDING_OF
from tasks.damage.novelty_training import NOVELTY_MODELS
from tasks.damage.signals import SIGNAL_EVIDENCE, SIGNAL_MODELS, signal_version
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.quality.health import HORIZON

_WINDOWED = ("sensors", "snapshot sensors")


class DamageAlarms(Stage[str]):
    """Goes through the whole history of daily evidence, which is small."""

    name, title = "damage_alarms", "alarms of novelty and deviating cells"
    reads = (
        *(NOVELTY_EVIDENCE, SIGNAL_EVIDENCE, FLEET_CELLS),
        *(NOVELTY_MODELS, SIGNAL_MODELS, SIGNAL_RECORDS, BENIGN_SPELLS, HORIZON),
    )
    writes = (ALARMS, DETECTOR_DAYS)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacking(site, turbine, "frequencies", "spectra", "sensors", "fleet")

    def settings(self, context: Context, turbine: str) -> object:
        return [alarm_settings(context.site, turbine), context.site.damage.detectors]

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        evidence = [
            context.summaries(NOVELTY_EVIDENCE, turbine),
            context.summaries(SIGNAL_EVIDENCE, turbine),
            context.stamps(FLEET_CELLS.name, turbine),
            [day for watch in watches(context.site, turbine) for day in _signal_days(context, watch)],
        ]
        if not any(evidence):
            raise Skipped("no damage detector has evaluated anything yet")
        models = [version.version for _, _, version in novelty_versions(context, turbine)]
        models += [one.version for watch in watches(context.site, turbine) if (one := signal_version(context, watch))]
        spells = context.stamps(BENIGN_SPELLS.name, turbine)
        return {ALL: fingerprint([evidence, models, spells, ends_reached(context, turbine)])}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        site, persistence = context.site, context.site.damage.persistence_days
        fleet, spells = (context.store.read(table.name, turbine) for table in (FLEET_CELLS, BENIGN_SPELLS))
        alarms: list[Alarm] = []
        days: list[dict[str, object]] = []
        for watch in watches(site, turbine):
            cells = fleet.filter(pl.col("time").dt.date().is_between(watch.baseline.end, watch.last_day, "right"))
            found = {"fleet": list(fleet_alarms(cells, persistence, site.record_minutes))}
            sights = {"fleet": fleet_sight(cells)}
            for series in _series(context, watch):
                days += series.rows()
                found[series.detector] = explained(series.alarms(watch.baseline.end, persistence), spells)
                sights[series.detector] = series.sight(patience_days(site))
            for detector, sight in (sights | _unlearnt(context, watch, set(sights))).items():
                for alarm in found.get(detector, []) + watch.unwatched(SUBJECTS[detector], sight, site):
                    alarms += until_ended(context, watch, [alarm], _sources(site, turbine, detector, alarm.subject))
        return Result(tables={ALARMS.name: alarm_table(alarms), DETECTOR_DAYS.name: DETECTOR_DAYS.frame(days)})


def _series(context: Context, watch: Watch) -> Iterator[DetectorDays]:
    months = dict(sorted(context.summaries(NOVELTY_EVIDENCE, watch.turbine).items()))
    for own, kind, version in novelty_versions(context, watch.turbine):
        if own == watch:
            model, summaries = opened(version), [day for month in months.values() for day in month.get(kind, ())]
            yield DetectorDays("novelty", kind, _within(watch, summaries), model.limit, model.layout)
    days = dict(sorted(context.summaries(SIGNAL_EVIDENCE, watch.turbine).items()))
    signals = signal_version(context, watch)
    for recording, model in opened(signals).items() if signals else ():
        if model.windows:
            evidence = _within(watch, [day[recording] for day in days.values() if recording in day])
            detector = "sensors" if recording == "continuous" else "snapshot sensors"
            yield DetectorDays("deviating_cells", detector, evidence, WINDOW_LIMIT, model.windows.layout)


def _sources(site: Site, turbine: str, detector: str, subject: str) -> Sequence[Source]:
    """The sources behind an alarm: those of the channels that it names, or else all that feed its detector."""
    if detector in (FREQUENCIES, "fleet"):
        return site.sources_of(turbine, "signals", "modes")
    sources = site.sources_of(turbine, "signals")
    return [one for one in sources if any(names_channel(subject, name) for name in one.channels)] or sources


def _within(watch: Watch, summaries: Sequence[DaySummary]) -> list[Evidence]:
    return [evidence_of(summary) for summary in summaries if watch.holds(summary["first"][:10])]


def _signal_days(context: Context, watch: Watch) -> list[str]:
    stamps = context.stamps(SIGNAL_RECORDS.name, watch.turbine, watch.baseline.end, watch.last_day)
    return [day for day in stamps if is_dated(day) and not watch.in_baseline(day)]


def _unlearnt(context: Context, watch: Watch, learnt: set[str]) -> dict[str, Mapping[date, str | None]]:
    """The signal detectors that the site's sensors call for, and that the baseline was too thin to give."""
    site, turbine = context.site, watch.turbine
    ambient = [source for source in site.sources_of(turbine, "signals") if source.recording != "triggered"]
    sensors = {name for source in ambient for name, one in source.channels.items() if one.measures.is_sensor}
    missing = []
    if lacking(site, turbine, "spectra") is None and learnt.isdisjoint(RECORDING_OF):
        missing.append("spectra")
    if lacking(site, turbine, "sensors") is None and len(sensors) > 1 and learnt.isdisjoint(_WINDOWED):
        missing.append("sensors")
    days = map(date.fromisoformat, _signal_days(context, watch))
    return dict.fromkeys(missing, dict.fromkeys(days, "the baseline has too few records of any one operating state"))
