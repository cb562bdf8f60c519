"""The stage that tracks each mode, by the month."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from shm_core.conditions.tide import Tide
from shm_core.conditions.watch import Fault
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds, by_month, overlaps
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKED
from shm_core.times import day_number
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.quality.conditions import FAULTS, REFERENCES, faults_of, spans_of
from tasks.tracking import inputs as tracking_inputs
from tasks.tracking.inputs import FREQUENCY_MODELS, ModelInUse


@dataclass(frozen=True)
class ModelSpan:
    """The first and last day of a month on which some models hold, and the tide that their baseline predicts."""

    days: tuple[date, date]
    versions: dict[str, ModelInUse]
    tide: Tide | None


@dataclass(frozen=True)
class TrackingInputs:
    """A month's models, the faults of its conditions, and a stamp of its modes and conditions."""

    models: list[ModelSpan]
    faults: list[Fault]
    data: str


class Tracking(Stage[TrackingInputs]):
    """Follows each mode through the records of a month, and sums up each day."""

    name = "tracking"
    title = "mode tracking"
    reads = (MODES, CONDITIONS, FREQUENCY_MODELS, REFERENCES, FAULTS)
    writes = (TRACKED, DAILY_RESIDUALS)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return tracking_inputs.lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return [context.site.tracking.method, tracking_inputs.rules_of(context.site, turbine)]

    def plan(self, context: Context, turbine: str) -> dict[str, TrackingInputs]:
        eras = [era for era in tracking_inputs.eras(context, turbine) if era.models]
        if not eras:
            raise Skipped("there is no frequency model yet")
        conditions = by_month(context.stamps("conditions", turbine))
        tides = {span.baseline_end: span.reference.tide for span in spans_of(context, turbine)}
        faults = faults_of(context, turbine)
        return {
            month: TrackingInputs(holding, _during(month, faults), fingerprint([modes, conditions.get(month)]))
            for month, modes in by_month(context.stamps("modes", turbine)).items()
            if (holding := [_within(month, era, tides) for era in eras if overlaps(month, era.first, era.last)])
        }

    def run(self, context: Context, turbine: str, period: str, inputs: TrackingInputs) -> Result:
        from shm_core.tracking.daily import daily_rows
        from shm_core.tracking.gates import track, tracked_rows
        from shm_core.tracking.storage import load_healthy, load_model

        tracked, daily = [TRACKED.frame()], [DAILY_RESIDUALS.frame()]
        for part in inputs.models:
            seen = tracking_inputs.observations(context, turbine, *part.days, inputs.faults, part.tide)
            if seen is None:
                continue
            versions = list(tracking_inputs.versions_of(context, part.versions).values())
            models, healthy = (
                [one.opened(load_model) for one in versions],
                [one.opened(load_healthy) for one in versions],
            )
            for version, usual, found in zip(versions, healthy, track(seen, models, healthy), strict=True):
                tracked.append(TRACKED.conform(tracked_rows(seen, found).with_columns(model_version=version.version)))
                days = daily_rows(seen, found, usual)
                daily.append(DAILY_RESIDUALS.conform(days.with_columns(model_version=version.version)))
        rows = pl.concat(tracked)
        counts = {
            "mode_records": len(rows),
            "mode_records_tracked": int((rows["status"] == "tracked").sum()),
        }
        return Result({TRACKED.name: rows, DAILY_RESIDUALS.name: pl.concat(daily)}, counts)


def _within(month: str, era: tracking_inputs.Era, tides: dict[date, Tide | None]) -> ModelSpan:
    first, last = bounds(month)
    return ModelSpan((max(first, era.first), min(last, era.last)), era.models, tides.get(era.baseline_end))


def _during(month: str, faults: list[Fault]) -> list[Fault]:
    """The faults as a month knows them, so that their end in a later month does not redo it."""
    first, last = map(day_number, bounds(month))
    return [
        fault if fault.cleared is not None and fault.cleared <= last else replace(fault, cleared=None)
        for fault in faults
        if fault.raised <= last and (fault.cleared is None or fault.cleared > first)
    ]
