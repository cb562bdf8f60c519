"""The stage of virtual sensing: fatigue at the hot spots, from the sensors that are within reach."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys
from shm_core.fatigue.rows import Row
from shm_core.report.figures.sensing import cycle_figure, gauge_figure
from shm_core.sensing.choosing import choose_sensors
from shm_core.sensing.lone_sensor import with_lone_factors
from shm_core.sensing.records import estimate_record
from shm_core.sensing.rows import fatigue_rows, profile_elevations, profile_rows, status_rows
from shm_core.sensing.scores import Score, score_gauges, validation_gauges
from shm_core.signals.loggers import planned_sensors
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.schemas.sensing import CROSS_SPECTRA, MOMENT_PROFILES, SENSING, SENSING_SCORES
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
from tasks.beam_model.lone_sensor import TRIALS, lone_factors_of
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result, RunLog
from tasks.ingestion.records.archived import RecordStage, archived_records
from tasks.ingestion.records.day import RECORDS, DayInputs, day_inputs, day_records, record_settings
from tasks.ingestion.records.sea import sea_stamps, seas_on, with_sea

_TABLES = ("fatigue", "sector_damage", "sensing", "sensing_scores", "moment_profiles")
_OF_THE_BEAM_MODEL = {"update_model", "update_days", "check_sensors", "follow_scour", "yaw_sweeps"}
_SCORES = ("correlation", "mean_relative_error_pct", "del_error_pct", "in_interval")


@dataclass(frozen=True)
class SensingDay:
    """Stamps of a day's records, sea and calibration; its stored beam model, and what is added to that."""

    records: DayInputs
    sea: str | None
    calibration: str
    model: tuple[tuple[str, ...], int] | None
    scour_m: float
    lone_factors: dict[str, float]


class VirtualSensing(RecordStage[SensingDay]):
    """Estimates each record of a turbine-day, and counts its cycles."""

    name = "sensing"
    title = "virtual strain and its fatigue"
    reads = (*RECORDS, SIGNAL_RECORDS, CONDITIONS, BEAM_MODEL, FOLLOWED, CROSS_SPECTRA, TRIALS, *CALIBRATIONS)
    writes = (FATIGUE, SECTOR_DAMAGE, SENSING, SENSING_SCORES, MOMENT_PROFILES)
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
        calibration_on, factors = calibrations(context, turbine), lone_factors_of(context, turbine)
        seas = sea_stamps(context, turbine)
        return {
            day: SensingDay(
                records,
                seas.get(day),
                fingerprint(calibration_on(day)),
                (model.name, model.version) if (model := model_on(models, day)) else None,
                scour_on(scour, day),
                factors,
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
        archived = archived_records(context, turbine, period)
        rows: dict[str, list[Row]] = defaultdict(list)
        worst, shown, most_damage = None, [], -1.0
        for record in day_records(context, turbine, period):
            if record.start in archived:
                continue
            record = with_sea(record, seas)
            found = estimate_record(record, site, elevations, tuning, calibration, for_counting=True)
            found = with_lone_factors(found, site, inputs.lone_factors)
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
            rows["moment_profiles"] = profile_rows(with_lone_factors(along, site, inputs.lone_factors), site)
        tables = {name: all_tables()[name].frame(rows[name]) for name in _TABLES}
        status = tables["sensing"]["status"]
        counts = {kind: float((status == kind).sum()) for kind in ("estimated", "doubted", "skipped")}
        return Result(tables, counts, runs=_validation_runs(site, turbine, period, tables["sensing_scores"], shown))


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
