"""The stage that gives each hot spot's life, and the `fatigue` alarm."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm, Limits, alarm_table
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.fatigue.climate import ConditionDays
from shm_core.fatigue.hot_spots import life_settings, weld_of
from shm_core.fatigue.life import Life, Scour, Sums
from shm_core.fatigue.mean_load import WINDS_MS
from shm_core.fatigue.projection import Span
from shm_core.fatigue.rainflow import Floats
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas import life as tables
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.caveats import CAVEATS
from shm_core.store.schemas.sensing import STRUCTURE_CHANGES
from shm_core.times import midnight
from tasks.beam_model import beam_models
from tasks.dels import what_if
from tasks.dels.inputs import models_in_use
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.life.sums import MONTHS, SUMS, lacks_for_life
from tasks.life.thrust import CALIBRATIONS, calibration_of

_logger = logging.getLogger(__name__)
_OUTDATED = (
    "{count} records at {location} are left out: they were counted before its elevation or its tube was changed. "
    "Put their signal files back, or undo the change."
)
_CLEARS_AT = 0.9  # of the alarm's limit: damage never heals, but its estimate can fall
_DEEPER_M = (1.0, 3.0)


@dataclass(frozen=True)
class LifeInputs:
    """The span of the records, stamps of the sums and models, and a note for each hot spot that has lost records."""

    first: str
    end: str
    stamps: list[str]
    notes: dict[str, str]


class FatigueLife(Stage[LifeInputs]):
    """Damage so far, years left and reliability of each hot spot, and the `fatigue` alarm."""

    name, title = "life", "fatigue life"
    reads = (*SUMS, MONTHS, CALIBRATIONS, CAVEATS, STRUCTURE_CHANGES, *what_if.READS)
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
        return lacks_for_life(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return life_settings(context.site, turbine)

    def plan(self, context: Context, turbine: str) -> Mapping[str, LifeInputs]:
        months = [month for _, month in sorted(context.summaries(MONTHS, turbine).items())]
        notes = {}
        for location in context.site.type_of(turbine).hot_spots:
            if count := sum(month["outdated"].get(location, 0) for month in months):
                notes[location] = _OUTDATED.format(count=count, location=location)
                _logger.warning("%s: %s", turbine, notes[location])
        if not (spans := [month["span"] for month in months if month["span"]]):
            raise Skipped(next(iter(notes.values()), "no record has a fatigue result yet"))
        stamps = [fingerprint(context.stamps(table.name, turbine)) for table in (*SUMS, CAVEATS, STRUCTURE_CHANGES)]
        models = [*models_in_use(context, turbine), *(model for _, model in beam_models(context, turbine))]
        stamps += [fingerprint([[model.name, model.version] for model in models if model])]
        return {ALL: LifeInputs(spans[0][0], spans[-1][1], stamps, notes)}

    def run(self, context: Context, turbine: str, period: str, inputs: LifeInputs) -> Result:
        site, design = context.site, context.site.type_of(turbine)
        span, start_note = _span(site, turbine, inputs)
        days = ConditionDays.of(context.store.read("condition_days", turbine))
        stored = [context.store.read(field.name, turbine) for field in fields(Sums)]
        factors = calibration_of(context, turbine)["factors"]
        caveats = context.store.read(CAVEATS.name, turbine)["message"]
        parts, alarms = defaultdict(list), []
        for location in design.hot_spots:
            sums = Sums(*(rows.filter(location=location) for rows in stored))
            if sums.damage_sums["counted_s"].sum() > 0:
                life = Life(sums, days, weld_of(site, design, location), span, _scour(context, turbine, location))
                found = life.tables(site.fatigue.reliability, design, design.hot_spots[location])
                notes = [inputs.notes.get(location), *caveats, found["life"]["note"][0], start_note]
                found["life"] = found["life"].with_columns(
                    note=pl.lit(" ".join(filter(None, notes)) or None),
                    thrust_factor=pl.lit(factors and factors[WINDS_MS.index(12.0)]),
                )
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


def _scour(context: Context, turbine: str, location: str) -> Scour | None:
    structure = context.site.type_of(turbine).structure
    if not (structure and structure.soil):
        return None

    def dels(classes: pl.DataFrame, depth_m: float) -> Floats:
        by_direction = what_if.dels_with_scour(context, turbine, location, classes, depth_m)
        return np.asarray(np.linalg.norm(list(by_direction.values()), 4, axis=0))

    changes = context.store.read(STRUCTURE_CHANGES.name, turbine)
    depths_m = changes["scour_m"].to_list()
    room_m = (structure.bed_m - structure.foot_m) / 3 - [0.0, *depths_m][-1]  # beyond which the pile may not stand
    return Scour(changes["valid_from"].to_list(), depths_m, [one for one in _DEEPER_M if one <= room_m], dels)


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
