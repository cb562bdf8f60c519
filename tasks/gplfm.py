"""The stage of virtual sensing: fatigue at the hot spots, from the sensors that are within reach."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys
from shm_core.signals.loggers import planned_sensors
from shm_core.site import Site
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.schemas.sensing import MOMENT_PROFILES, SENSING, SENSING_SCORES
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from shm_core.store.table import all_tables
from tasks.beam_model import BEAM_MODEL, beam_models, model_on, structure_settings, tuning_of
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result, RunLog, Stage
from tasks.ingestion.records.archived import archived_records, with_archived
from tasks.ingestion.records.day import RECORDS, day_inputs, day_records, record_settings

if TYPE_CHECKING:
    from shm_core.sensing.scores import Score

_TABLES = ("fatigue", "sector_damage", "sensing", "sensing_scores", "moment_profiles")
_SCORES = ("correlation", "mean_relative_error_pct", "del_error_pct", "in_interval")


class VirtualSensing(Stage):
    """Estimates each record of a turbine-day, and counts its cycles."""

    name = "sensing"
    title = "virtual strain and its fatigue"
    reads = (*RECORDS, SIGNAL_RECORDS, BEAM_MODEL)
    writes = (FATIGUE, SECTOR_DAMAGE, SENSING, SENSING_SCORES, MOMENT_PROFILES)
    heavy = True
    keeps_unplanned = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        design, sensors = site.type_of(turbine), planned_sensors(site, turbine)
        if design.structure is None:
            return "a `structure` in its turbine type"
        if not design.hot_spots and not any(one.channel.validation_only for one in sensors):
            return "`hot_spots` in its turbine type"
        from shm_core.sensing.choosing import choose_sensors

        if not choose_sensors(sensors, design.structure, None).sensors:
            return "an accelerometer or gauge with an `elevation_m` on the structure, and a horizontal axis"
        return None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return {
            "records": record_settings(context, turbine),
            "structure": structure_settings(site, turbine),
            "sensing": site.sensing.model_dump(
                mode="json", exclude={"update_model", "update_days"}, exclude_defaults=True
            ),
            "slopes": site.fatigue.slopes,
            "hot_spots": hot_spot_keys(site, site.type_of(turbine)),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, Any]:
        models = beam_models(context, turbine)
        return {
            day: {**inputs, "beam_model": (model := model_on(models, day)) and [model.name, model.version]}
            for day, inputs in day_inputs(context, turbine).items()
        }

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        from shm_core.sensing.choosing import choose_sensors
        from shm_core.sensing.records import estimate_record
        from shm_core.sensing.rows import fatigue_rows, profile_elevations, profile_rows, status_rows
        from shm_core.sensing.scores import score_gauges, validation_gauges
        from shm_core.structure import structure_of

        site, model = context.site, model_on(beam_models(context, turbine), period)
        structure, tuning, sensors = (
            structure_of(site, turbine),
            tuning_of(model),
            planned_sensors(site, turbine),
        )
        planned = choose_sensors(sensors, structure, None)
        elevations = [spot.elevation_m for spot in site.type_of(turbine).hot_spots.values()]
        elevations += sorted({one.elevation_m or 0.0 for one in validation_gauges(sensors, structure)})
        archived = [] if context.force else archived_records(context, turbine, period)
        rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        worst, shown, most_damage = None, [], -1.0
        for record in day_records(context, turbine, period):
            if record.start in archived:
                continue
            found = estimate_record(record, site, elevations, tuning, for_counting=True)
            fatigue, sectors = fatigue_rows(found, site, planned, model_version=model and model.version)
            scores = list(score_gauges(found, structure))
            rows["fatigue"] += fatigue
            rows["sector_damage"] += sectors
            rows["sensing"] += status_rows(found)
            rows["sensing_scores"] += ({"time": record.start, "gauge": s.gauge, **s.figures} for s in scores)
            damage = sum(row["damage"] for row in fatigue if row["flag"] is None)
            if found.estimates and damage > most_damage:
                worst, shown, most_damage = record, scores, damage
        if worst is not None:
            along = estimate_record(worst, site, profile_elevations(structure), tuning, for_counting=True)
            rows["moment_profiles"] = profile_rows(along)
        tables = {name: all_tables()[name].frame(rows[name]) for name in _TABLES}
        if archived:
            tables = with_archived(context, turbine, self.name, tables, archived)
        status = tables["sensing"]["status"]
        counts = {kind: float((status == kind).sum()) for kind in ("estimated", "doubted", "skipped")}
        return Result(tables, counts, runs=_validation_runs(site, turbine, period, tables["sensing_scores"], shown))


def _validation_runs(
    site: Site, turbine: str, day: str, scores: pl.DataFrame, shown: Sequence["Score"]
) -> list[RunLog]:
    """A run for each gauge: the day's mean scores, and the figures of its most damaging record."""
    from shm_core.report.figures.sensing import cycle_figure, gauge_figure

    runs = []
    for (gauge,), rows in scores.partition_by("gauge", as_dict=True).items():
        means = rows.select(pl.col(_SCORES).mean(), worst_del_error_pct=pl.col("del_error_pct").abs().max())
        score = next((one for one in shown if one.gauge == gauge), None)
        runs.append(
            RunLog(
                "virtual sensing",
                f"{turbine} {gauge} {day}",
                params={"turbine": turbine, "gauge": gauge, "day": day, "method": site.sensing.method},
                metrics=means.row(0, named=True),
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
