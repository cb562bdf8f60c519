"""Fatigue life: each month's records are reduced to histograms and sums, and all of those give the life."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import TypedDict

import polars as pl

from shm_core.alarms.alarm import Alarm, Limits, alarm_table
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.fatigue.climate import ConditionDays, classify, condition_days
from shm_core.fatigue.hot_spots import earlier_detail, hot_spot_keys, is_current, life_settings, weld_of
from shm_core.fatigue.life import Life, Sums
from shm_core.fatigue.mean_load import thrust_moments_knm
from shm_core.fatigue.months import reduce_month
from shm_core.fatigue.projection import Span
from shm_core.fatigue.records import best_records
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, bounds, by_month
from shm_core.store.schemas import life as tables
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.times import midnight
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Skipped, Stage

_logger = logging.getLogger(__name__)
_OUTDATED = (
    "{count} records at {location} are left out: they were counted before its elevation or its tube was changed. "
    "Put their signal files back, or undo the change."
)
_CLEARS_AT = 0.9  # of the alarm's limit: damage never heals, but its estimate can fall
_SUMS = (tables.CONDITION_DAYS, tables.DAMAGE_SUMS, tables.CLASS_CYCLES, tables.MONTH_CYCLES, tables.MONTH_RESIDUES)


class MonthSummary(TypedDict):
    """The start of a month's first record and the end of its last; and by hot spot, the records left out."""

    span: list[str] | None
    outdated: dict[str, int]


@dataclass(frozen=True)
class LifeInputs:
    """The span of the records, stamps of the monthly sums, and a note for each hot spot that has lost records."""

    first: str
    end: str
    sums: list[str]
    notes: dict[str, str]


_MONTHS = Summary[MonthSummary]("damage_sums")


def _lacks(site: Site, turbine: str) -> str | None:
    design = site.type_of(turbine)
    if not design.hot_spots:
        return "`hot_spots` for its turbine type"
    return None if design.structure else "a `structure` in its turbine type"


class DamageSums(Stage[dict[str, object]]):
    """The cycles of each record's best source and those across records, by day and by class of conditions."""

    name, title = "damage_sums", "damage sums"
    reads = (FATIGUE, SECTOR_DAMAGE, CONDITIONS)
    writes = (tables.RAINFLOW, *_SUMS)
    revision = 3

    def lacks(self, site: Site, turbine: str) -> str | None:
        return _lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        site, design = context.site, context.site.type_of(turbine)
        welds = {name: weld_of(site, design, name) for name in design.hot_spots}
        return {
            "details": {name: [weld.details, weld.protection_ends] for name, weld in welds.items()},
            "hot_spots": hot_spot_keys(site, design),
            "thrust": [design.structure, design.rated_power_kw, design.rotor_speed_rpm, design.rotor_diameter_m],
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
        classified = classify(conditions, fatigue["time"])
        parts = defaultdict(list, condition_days=[condition_days(classified, record)])
        recorded = classified.filter(~pl.col("weather_only"))
        if recorded.is_empty():
            return Result(
                {"condition_days": parts["condition_days"][0]}, summary=MonthSummary(span=None, outdated=outdated)
            )
        for location, thrust_knm in thrust_moments_knm(site, turbine, recorded).items():
            results = best_records(sectors.filter(location=location), fatigue.filter(location=location), recorded)
            keys = {None, *results["hot_spot_key"].filter(results["counts"].is_null())}
            counted_by = {key: detail for key in keys if (detail := earlier_detail(site, design, location, key))}
            rows = recorded.select("time", "conditions_class", "heading", "yaw_deg", thrust_knm=thrust_knm)
            month = reduce_month(rows, results, weld_of(site, design, location), counted_by, record)
            for table, part in vars(month).items():
                parts[table] += [part.with_columns(location=pl.lit(location))] if len(part) else []
        span = [recorded["time"][0].isoformat(), (recorded["time"][-1] + record).isoformat()]
        joined = {table: pl.concat(rows, how="vertical_relaxed") for table, rows in parts.items() if rows}
        return Result(joined, summary=MonthSummary(span=span, outdated=outdated))


class FatigueLife(Stage[LifeInputs]):
    """Damage so far, years left and reliability of each hot spot, and the `fatigue` alarm."""

    name, title = "life", "fatigue life"
    reads = (*_SUMS, _MONTHS)
    writes = (
        tables.LIFE,
        tables.LIFE_HISTORY,
        tables.LOAD_SPECTRA,
        tables.RELIABILITY,
        tables.DAMAGE_BY_SECTOR,
        tables.DAMAGE_BY_CLASS,
        tables.WHAT_IF,
        ALARMS,
    )
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return _lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return life_settings(context.site, turbine)

    def plan(self, context: Context, turbine: str) -> Mapping[str, LifeInputs]:
        months = [month for _, month in sorted(context.summaries(_MONTHS, turbine).items())]
        notes = {}
        for location in context.site.type_of(turbine).hot_spots:
            if count := sum(month["outdated"].get(location, 0) for month in months):
                notes[location] = _OUTDATED.format(count=count, location=location)
                _logger.warning("%s: %s", turbine, notes[location])
        if not (spans := [month["span"] for month in months if month["span"]]):
            raise Skipped(next(iter(notes.values()), "no record has a fatigue result yet"))
        stamps = [fingerprint(context.stamps(table.name, turbine)) for table in _SUMS]
        return {ALL: LifeInputs(spans[0][0], spans[-1][1], stamps, notes)}

    def run(self, context: Context, turbine: str, period: str, inputs: LifeInputs) -> Result:
        site, design = context.site, context.site.type_of(turbine)
        span, start_note = _span(site, turbine, inputs)
        days = ConditionDays.of(context.store.read("condition_days", turbine))
        stored = [context.store.read(field.name, turbine) for field in fields(Sums)]
        parts, alarms = defaultdict(list), []
        for location in design.hot_spots:
            sums = Sums(*(rows.filter(location=location) for rows in stored))
            if sums.damage_sums["counted_s"].sum() > 0:
                life = Life(sums, days, weld_of(site, design, location), span)
                found = life.tables(site.fatigue.reliability, design, design.hot_spots[location], {})
                notes = [inputs.notes.get(location), found["life"]["note"][0], start_note]
                found["life"] = found["life"].with_columns(note=pl.lit(" ".join(filter(None, notes)) or None))
                for table, rows in found.items():
                    parts[table].append(rows.with_columns(location=pl.lit(location)))
                alarms += life_cycle(_readings(location, life, site.fatigue.alarm_life_used))
        if not parts:
            raise Skipped(next(iter(inputs.notes.values()), "no record has a fatigue result at a hot spot yet"))
        joined = {table: pl.concat(rows, how="vertical_relaxed") for table, rows in parts.items()}
        return Result(joined | {"alarms": alarm_table(alarms)})


def _span(site: Site, turbine: str, inputs: LifeInputs) -> tuple[Span, str | None]:
    first, until = datetime.fromisoformat(inputs.first), datetime.fromisoformat(inputs.end)
    commissioned, note = site.turbines[turbine].commissioned, None
    if commissioned is None:
        note = "No `commissioned` day is given, so damage before the first record is not included."
    elif commissioned > first.date():
        note = f"Check `commissioned`: {commissioned} is after the first record, so no earlier damage is included."
    return Span(min(first, midnight(commissioned)) if commissioned else first, first, until), note


def _readings(location: str, life: Life, limit: float) -> Iterator[Reading]:
    factor = f"at a design fatigue factor of {life.weld.factor:g}" + (
        "" if life.weld.given_factor else ", as none is given"
    )
    for end, used in life.used_by_month(_CLEARS_AT * limit):
        if used >= limit:
            message = f"{used:.0%} of the fatigue life at {location} is used, {factor}; the alarm limit is {limit:.0%}."
            yield Alarm("fatigue", location, end, message, Limits(limit, max(limit, 1.0)).severity(used), "fatigue")
        elif used < _CLEARS_AT * limit:
            yield Normal(end)


STEP = Step(
    "life", "Sums the cycles of every source, and gives each hot spot's fatigue life.", (DamageSums(), FatigueLife())
)
