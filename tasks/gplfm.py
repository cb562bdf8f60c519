"""The stage of virtual sensing: fatigue at the hot spots, from the sensors that are within reach."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys
from shm_core.fatigue.rows import Row
from shm_core.report.figures.sensing import cycle_figure, gauge_figure
from shm_core.sensing.choosing import choose_sensors
from shm_core.sensing.records import estimate_record
from shm_core.sensing.rows import fatigue_rows, profile_elevations, profile_rows, status_rows
from shm_core.sensing.scores import Score, score_gauges, validation_gauges
from shm_core.signals import Record
from shm_core.signals.loggers import planned_sensors
from shm_core.site import Site
from shm_core.site.quantities import QUANTITIES
from shm_core.store.files import fingerprint
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.schemas.sensing import MOMENT_PROFILES, SENSING, SENSING_SCORES
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from shm_core.store.table import all_tables
from shm_core.structure import structure_of
from tasks.beam_model import (
    BEAM_MODEL,
    FOLLOWED,
    beam_models,
    model_on,
    scour_on,
    scour_steps,
    structure_settings,
    tuning_on,
)
from tasks.beam_model.commissioning import CALIBRATIONS, calibration_of, calibrations, rotor_settings
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result, RunLog, Stage
from tasks.ingestion.records.archived import archived_records, with_archived
from tasks.ingestion.records.day import RECORDS, DayInputs, day_inputs, day_records, record_settings

_TABLES = ("fatigue", "sector_damage", "sensing", "sensing_scores", "moment_profiles")
_OF_THE_BEAM_MODEL = {"update_model", "update_days", "check_sensors", "follow_scour", "yaw_sweeps"}
_SEA = ("tide", "wave_height", "wave_period", "wave_direction")
_SCORES = ("correlation", "mean_relative_error_pct", "del_error_pct", "in_interval")


@dataclass(frozen=True)
class SensingDay:
    """Stamps of a day's records, sea and calibration, and its beam model: the stored one, and the scour in it."""

    records: DayInputs
    sea: str | None
    calibration: str
    model: tuple[tuple[str, ...], int] | None
    scour_m: float


class VirtualSensing(Stage[SensingDay]):
    """Estimates each record of a turbine-day, and counts its cycles."""

    name = "sensing"
    title = "virtual strain and its fatigue"
    reads = (*RECORDS, SIGNAL_RECORDS, CONDITIONS, BEAM_MODEL, FOLLOWED, *CALIBRATIONS)
    writes = (FATIGUE, SECTOR_DAMAGE, SENSING, SENSING_SCORES, MOMENT_PROFILES)
    heavy = True
    keeps_unplanned = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        design, sensors = site.type_of(turbine), planned_sensors(site, turbine)
        if design.structure is None:
            return "a `structure` in its turbine type"
        if not design.hot_spots and not any(one.channel.validation_only for one in sensors):
            return "`hot_spots` in its turbine type"
        if not choose_sensors(sensors, design.structure, None).sensors:
            return "an accelerometer or gauge with an `elevation_m` on the structure, and a horizontal axis"
        return None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return {
            "records": record_settings(context, turbine),
            "structure": structure_settings(site, turbine),
            "rotor": rotor_settings(site, turbine),
            "sensing": site.sensing.model_dump(mode="json", exclude=_OF_THE_BEAM_MODEL, exclude_defaults=True),
            "slopes": site.fatigue.slopes,
            "hot_spots": hot_spot_keys(site, site.type_of(turbine)),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, SensingDay]:
        models, scour = beam_models(context, turbine), scour_steps(context, turbine)
        calibration_on = calibrations(context, turbine)
        seas = context.stamps(CONDITIONS.name, turbine) if _has_sea(context.site, turbine) else {}
        return {
            day: SensingDay(
                records,
                seas.get(day),
                fingerprint(calibration_on(day)),
                (model.name, model.version) if (model := model_on(models, day)) else None,
                scour_on(scour, day),
            )
            for day, records in day_inputs(context, turbine).items()
        }

    def run(self, context: Context, turbine: str, period: str, inputs: SensingDay) -> Result:
        site, version = context.site, inputs.model[1] if inputs.model else None
        structure, sensors = structure_of(site, turbine), planned_sensors(site, turbine)
        tuning, calibration = (
            tuning_on(context, turbine, period),
            calibration_of(calibrations(context, turbine)(period)),
        )
        seas = seas_on(context, turbine, date.fromisoformat(period))
        planned = choose_sensors(sensors, structure, None)
        elevations = [spot.elevation_m for spot in site.type_of(turbine).hot_spots.values()]
        elevations += sorted({one.elevation_m or 0.0 for one in validation_gauges(sensors, structure)})
        archived = [] if context.force else archived_records(context, turbine, period)
        rows: dict[str, list[Row]] = defaultdict(list)
        worst, shown, most_damage = None, [], -1.0
        for record in day_records(context, turbine, period):
            if record.start in archived:
                continue
            record = with_sea(record, seas)
            found = estimate_record(record, site, elevations, tuning, calibration, for_counting=True)
            fatigue, sectors = fatigue_rows(found, site, planned, model_version=version)
            scores = list(score_gauges(found, structure))
            rows["fatigue"] += fatigue
            rows["sector_damage"] += sectors
            rows["sensing"] += status_rows(found)
            rows["sensing_scores"] += ({"time": record.start, "gauge": s.gauge, **s.figures} for s in scores)
            damage = sum(row["damage"] for row in fatigue if row["flag"] is None)
            if found.estimates and damage > most_damage:
                worst, shown, most_damage = record, scores, damage
        if worst is not None:
            along = estimate_record(worst, site, profile_elevations(structure), tuning, calibration, for_counting=True)
            rows["moment_profiles"] = profile_rows(along, site)
        tables = {name: all_tables()[name].frame(rows[name]) for name in _TABLES}
        if archived:
            tables = with_archived(context, turbine, self.name, tables, archived)
        status = tables["sensing"]["status"]
        counts = {kind: float((status == kind).sum()) for kind in ("estimated", "doubted", "skipped")}
        return Result(tables, counts, runs=_validation_runs(site, turbine, period, tables["sensing_scores"], shown))


def seas_on(context: Context, turbine: str, day: date) -> dict[datetime, dict[str, float]]:
    """What is known of the tide and the waves in each of a day's records."""
    if not _has_sea(context.site, turbine):
        return {}
    rows = context.store.read(CONDITIONS.name, turbine, day, day)
    rows = rows.select("time", *(name for one in _SEA if (name := QUANTITIES[one].column()) in rows.columns))
    return {
        row.pop("time"): {name: value for name, value in row.items() if value is not None and value == value}
        for row in rows.iter_rows(named=True)
    }


def with_sea(record: Record, seas: Mapping[datetime, Mapping[str, float]]) -> Record:
    """A record with its tide and waves among its conditions."""
    return replace(record, conditions={**record.conditions, **seas.get(record.start, {})})


def _has_sea(site: Site, turbine: str) -> bool:
    return any(one.quantity in _SEA for one in site.channels_of(turbine, "meteo", "scada").values())


def _validation_runs(site: Site, turbine: str, day: str, scores: pl.DataFrame, shown: Sequence[Score]) -> list[RunLog]:
    """A run for each gauge: the day's mean scores, and the figures of its most damaging record."""
    runs = []
    for (gauge,), rows in scores.partition_by("gauge", as_dict=True).items():
        means = rows.select(pl.col(_SCORES).mean(), worst_del_error_pct=pl.col("del_error_pct").abs().max())
        score = next((one for one in shown if one.gauge == gauge), None)
        runs.append(
            RunLog(
                "virtual sensing",
                f"{turbine} {gauge} {day}",
                params={"turbine": turbine, "gauge": gauge, "day": day, "method": site.sensing.method},
                metrics={name: value for name, value in means.row(0, named=True).items() if value is not None},
                figures={"cycles": cycle_figure(score), "series": gauge_figure(score)} if score else {},
                tables={"scores": rows.drop("turbine")},
            )
        )
    return runs


STEP = Step(
    "GPLFM",
    "Estimates bending moments and their fatigue at the hot spots, by latent force models.",
    (VirtualSensing(),),
)
