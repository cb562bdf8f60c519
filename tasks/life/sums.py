"""The stage that reduces each month's records to histograms and sums."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta
from typing import TypedDict

import polars as pl

from shm_core.fatigue.climate import classify, condition_days
from shm_core.fatigue.hot_spots import earlier_detail, hot_spot_keys, is_current, weld_of
from shm_core.fatigue.mean_load import thrust_moments_knm
from shm_core.fatigue.months import reduce_month
from shm_core.fatigue.records import best_records
from shm_core.site import Site
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas import life as tables
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from tasks.engine.context import Context
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Skipped, Stage
from tasks.life.thrust import CALIBRATIONS, calibration_of

SUMS = (tables.CONDITION_DAYS, tables.DAMAGE_SUMS, tables.CLASS_CYCLES, tables.MONTH_CYCLES, tables.MONTH_RESIDUES)


class MonthSummary(TypedDict):
    """The start of a month's first record and the end of its last; and by hot spot, the records left out."""

    span: list[str] | None
    outdated: dict[str, int]


MONTHS = Summary[MonthSummary]("damage_sums")


def lacks_for_life(site: Site, turbine: str) -> str | None:
    """What the site file must give for a turbine to have a life."""
    design = site.type_of(turbine)
    if not design.hot_spots:
        return "`hot_spots` for its turbine type"
    return None if design.structure else "a `structure` in its turbine type"


class DamageSums(Stage[dict[str, object]]):
    """The cycles of each record's best source and those across records, by day and by class of conditions."""

    name, title = "damage_sums", "damage sums"
    reads = (FATIGUE, SECTOR_DAMAGE, CONDITIONS, CALIBRATIONS)
    writes = (tables.RAINFLOW, *SUMS)
    revision = 4

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacks_for_life(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        site, design = context.site, context.site.type_of(turbine)
        welds = {name: weld_of(site, design, name) for name in design.hot_spots}
        return {
            "details": {name: [weld.details, weld.protection_ends] for name, weld in welds.items()},
            "hot_spots": hot_spot_keys(site, design),
            "thrust": [design.structure, design.rated_power_kw, design.rotor_speed_rpm, design.rotor_diameter_m],
            "calibration": calibration_of(context, turbine),
            "record_minutes": site.record_minutes,
        }

    def plan(self, context: Context, turbine: str) -> Mapping[str, dict[str, object]]:
        stamps = {
            table.name: by_month(context.stamps(table.name, turbine)) for table in (FATIGUE, SECTOR_DAMAGE, CONDITIONS)
        }
        if not stamps["fatigue"]:
            raise Skipped("no record has a fatigue result yet")
        months = {month for table in stamps.values() for month in table}
        return {month: {name: table.get(month) for name, table in stamps.items()} for month in months}

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, object]) -> Result:
        site, design = context.site, context.site.type_of(turbine)
        fatigue, sectors, conditions = (
            context.store.read(table, turbine, *bounds(period)) for table in ("fatigue", "sector_damage", "conditions")
        )
        # Weather alone may reach back to before the turbine stood, and does not say what the turbine did.
        is_guess = pl.col("time").is_in(conditions.filter(state="missing_scada")["time"].implode())
        fatigue = fatigue.filter(
            pl.col("location").is_in(list(design.hot_spots)), ~(is_guess & (pl.col("source") == "scada"))
        )
        current = is_current(site, design)
        outdated = dict(fatigue.filter(~current).group_by("location").agg(pl.col("time").n_unique()).iter_rows())
        fatigue, sectors = fatigue.filter(current), sectors.filter(current)
        record = timedelta(minutes=site.record_minutes)
        classified = classify(conditions, fatigue["time"], record)
        parts = defaultdict(list, condition_days=[condition_days(classified, record)])
        recorded = classified.filter(~pl.col("weather_only"))
        if recorded.is_empty():
            return Result(
                {"condition_days": parts["condition_days"][0]}, summary=MonthSummary(span=None, outdated=outdated)
            )
        for location, thrust_knm in thrust_moments_knm(
            site, turbine, recorded, calibration_of(context, turbine)
        ).items():
            results = best_records(sectors.filter(location=location), fatigue.filter(location=location), recorded)
            keys = {None, *results["hot_spot_key"].filter(results["counts"].is_null())}
            counted_by = {key: detail for key in keys if (detail := earlier_detail(site, design, location, key))}
            rows = recorded.select(
                "time", "conditions_class", "daily_class", "heading", "yaw_deg", thrust_knm=thrust_knm
            )
            month = reduce_month(rows, results, weld_of(site, design, location), counted_by, record)
            for table, part in vars(month).items():
                parts[table] += [part.with_columns(location=pl.lit(location))] if len(part) else []
        span = [recorded["time"][0].isoformat(), (recorded["time"][-1] + record).isoformat()]
        joined = {table: pl.concat(rows, how="vertical_relaxed") for table, rows in parts.items() if rows}
        return Result(joined, summary=MonthSummary(span=span, outdated=outdated))
