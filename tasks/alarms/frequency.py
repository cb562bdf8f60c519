"""The stage of `frequency_shift`, `mode_lost` and the modes' `unwatched` alarms. It sees the whole fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from shm_core.alarms.acknowledgements import notes_of
from shm_core.alarms.alarm import FREQUENCY_KINDS, Alarm, alarm_table, alarms_in
from shm_core.alarms.benign import spell_table
from shm_core.alarms.conditions import Weather
from shm_core.alarms.life_cycle import cleared, ended
from shm_core.conditions.watch import signals_of
from shm_core.errors import ShmError
from shm_core.site import Site
from shm_core.site.spans import end_of
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS, BENIGN_SPELLS, DAILY_CONDITIONS
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKING_MODELS
from shm_core.structure import structure_of
from shm_core.times import day_number, end_of_day
from shm_core.tracking.alarms import Watch, frequency_alarms
from shm_core.tracking.assessment import Position, is_ice
from shm_core.tracking.blindness import blind_alarms, unlearned_alarms
from shm_core.tracking.days import Days
from shm_core.tracking.storage import load_healthy
from tasks.beam_model import BEAM_MODEL, beam_models, model_on, structure_settings, tuning_of
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.quality.conditions import FAULTS, REFERENCES, faults_of, finished, nearest, spans_of
from tasks.quality.health import HORIZON, reached
from tasks.tracking import inputs as tracking_inputs
from tasks.tracking.inputs import FREQUENCY_MODELS, Era


@dataclass(frozen=True)
class AlarmInputs:
    """A stamp of all that a turbine's alarms rest on, and the days on which a change became its new normal."""

    stamp: str
    accepted: list[int]


class FrequencyAlarms(Stage[dict[str, AlarmInputs]]):
    """Tests the daily residuals after each baseline, from its first day on."""

    name = "frequency_alarms"
    title = "frequency alarms"
    reads = (
        DAILY_RESIDUALS,
        MODES,
        FREQUENCY_MODELS,
        BEAM_MODEL,
        DAILY_CONDITIONS,
        REFERENCES,
        FAULTS,
        HORIZON,
        TRACKING_MODELS,
    )
    writes = (ALARMS, BENIGN_SPELLS)
    fleet = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        lacking = [tracking_inputs.lacks(site, name) for name in site.turbines]
        return lacking[0] if all(lacking) else None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return [site.tracking.smallest_shift_pct, site.tracking.false_alarms_per_year, site.record_minutes, site.alarms]

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, AlarmInputs]]:
        inputs = {}
        for name, described in context.site.turbines.items():
            if stamps := context.stamps(DAILY_RESIDUALS.name, name):
                eras = tracking_inputs.eras(context, name)
                begun = [bool(context.stamps(MODES.name, name, start=era.first)) for era in eras[1:]]
                beams = [model and model.version for _, model in beam_models(context, name)]
                place = [described.type, described.latitude_deg, described.longitude_deg, _end(context, name)]
                around = [
                    *(context.stamps(table.name, name) for table in (DAILY_CONDITIONS, TRACKING_MODELS)),
                    structure_settings(context.site, name),
                    beams,
                    place,
                ]
                inputs[name] = AlarmInputs(fingerprint([stamps, eras, begun, around]), _accepted(context, name))
        if not inputs:
            raise Skipped("no turbine's modes are tracked yet")
        return {ALL: inputs}

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, AlarmInputs]) -> Result:
        site, minutes = context.site, context.site.record_minutes
        rows = {name: finished(context.store.read(DAILY_RESIDUALS.name, name), minutes) for name in inputs}
        fleet = {name: Days.of(own) for name, own in rows.items()}
        ends = sorted(int(days.day[-1]) for days in fleet.values() if len(days.day))
        horizon = ends[-2 if len(ends) > 2 else -1] if ends else 0  # one wild clock must not blind all others
        alarms: list[Alarm] = []
        spells, problems = [BENIGN_SPELLS.frame()], []
        for name, own in rows.items():
            alike = [other for other in fleet if site.turbines[other].type == site.turbines[name].type]
            neighbours = {other: fleet[other] for other in nearest(site, name, alike)}
            try:
                found = _alarms(context, name, own, neighbours, inputs[name].accepted, horizon)
            except ShmError as error:  # its alarms stay as they were, and the other turbines get theirs
                problems.append(str(error))
                found = alarms_in(context.store.read(ALARMS.name, name, stage=self.name))
            found = [replace(alarm, turbine=name) for alarm in ended(found, _end(context, name))]
            if ice := [(alarm, "ice on the rotor") for alarm in found if is_ice(alarm)]:
                spells.append(spell_table(ice, end_of_day(horizon, minutes)))
            alarms += found
        return Result({ALARMS.name: alarm_table(alarms), BENIGN_SPELLS.name: pl.concat(spells)}, problems=problems)


def _end(context: Context, turbine: str) -> datetime | None:
    return reached(context, end_of(context.site.sources_of(turbine, "signals", "modes")))


def _accepted(context: Context, turbine: str) -> list[int]:
    """The last whole day that each closure as the new normal had seen."""
    record = timedelta(minutes=context.site.record_minutes)
    closures = [note for note in notes_of(context.store, turbine).notes if note.closed_as == "normal"]
    return sorted(
        {day_number((one.until + record).date()) - 1 for one in closures if one.kind in FREQUENCY_KINDS and one.size}
    )


def _alarms(
    context: Context,
    turbine: str,
    rows: pl.DataFrame,
    neighbours: Mapping[str, Days],
    accepted: list[int],
    horizon: int,
) -> list[Alarm]:
    """The alarms of every era. One that is still open when the next baseline begins ends there."""
    site, minutes = context.site, context.site.record_minutes
    conditions = finished(context.store.read(DAILY_CONDITIONS.name, turbine), minutes)
    signals, spans = signals_of(conditions), spans_of(context, turbine)
    latest = max(
        horizon,
        *(int(one) for one in rows["time"].dt.epoch("d").tail(1)),
        *(int(one.day[-1]) for one in signals.values()),
        0,
    )
    alarms = []
    for era, baseline in zip(tracking_inputs.eras(context, turbine), site.baselines_of(turbine), strict=True):
        own = rows.filter(
            pl.col("time").dt.date().is_between(baseline.start, era.last), pl.col("mode").is_in(list(era.models))
        )
        if own.is_empty():
            continue
        versions = tracking_inputs.versions_of(context, era.models)
        healthy = {mode: load_healthy(versions[mode].folder) for mode in sorted(set(own["mode"]))}
        tide = np.array([one.pct_per_metre_of_tide for one in healthy.values()])
        reference = next((span.reference for span in spans if span.baseline_end == era.baseline_end), None)
        end, last = day_number(era.baseline_end), day_number(era.last)
        watch = Watch(
            Days.of(own, healthy),
            end,
            _position(context, turbine, era, own, tide),
            list(neighbours.values()),
            Weather(signals, reference),
            [day for day in accepted if day <= last],
            site.tracking,
            site.alarms.limits_of(turbine),
            minutes,
            [fault.raised for fault in faults_of(context, turbine) if fault.kind == "datum"],
        )
        found = frequency_alarms(watch) + blind_alarms(own, end, min(latest, last), minutes)
        notes = context.store.read(TRACKING_MODELS.name, turbine).filter(baseline_end=era.baseline_end)["note"]
        found += unlearned_alarms(site.type_of(turbine).modes, notes.drop_nulls().to_list(), end, minutes)
        if era.last < date.max and context.stamps(MODES.name, turbine, start=era.last + timedelta(days=1)):
            found = cleared(found, end_of_day(last, minutes), "A new baseline ended it.")
        alarms += found
    return alarms


def _position(context: Context, turbine: str, era: Era, rows: pl.DataFrame, tide: np.ndarray) -> Position:
    site, modes = context.site, rows.unique("mode", keep="last").sort("mode")
    structure = structure_of(site, turbine) if site.type_of(turbine).structure else None
    tuning = tuning_of(model_on(beam_models(context, turbine), era.baseline_end.isoformat())) if structure else None
    has_rotor = tracking_inputs.has_rotor(site, turbine)
    return Position(modes["direction"].to_list(), modes["reference_hz"].to_list(), tide, has_rotor, structure, tuning)
