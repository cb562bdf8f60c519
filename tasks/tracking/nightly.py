"""The stage that tracks each mode, by the month."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds, by_month, overlaps
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKED
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.tracking import inputs as tracking_inputs
from tasks.tracking.inputs import FREQUENCY_MODELS, ModelInUse


@dataclass(frozen=True)
class ModelSpan:
    """The first and last day of a month on which some models hold."""

    days: tuple[date, date]
    versions: dict[str, ModelInUse]


@dataclass(frozen=True)
class TrackingInputs:
    """A month's models, and a stamp of its modes and conditions."""

    models: list[ModelSpan]
    data: str


class Tracking(Stage[TrackingInputs]):
    """Follows each mode through the records of a month, and sums up each day."""

    name = "tracking"
    title = "mode tracking"
    reads = (MODES, CONDITIONS, FREQUENCY_MODELS)
    writes = (TRACKED, DAILY_RESIDUALS)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return tracking_inputs.lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return [context.site.tracking.method, tracking_inputs.rules_of(context.site, turbine)]

    def plan(self, context: Context, turbine: str) -> dict[str, TrackingInputs]:
        eras = [era for era in tracking_inputs.eras(context, turbine) if era.models]
        if not eras:
            raise Skipped("there is no frequency model yet")
        conditions = by_month(context.stamps("conditions", turbine))
        return {
            month: TrackingInputs(holding, fingerprint([modes, conditions.get(month)]))
            for month, modes in by_month(context.stamps("modes", turbine)).items()
            if (holding := [_within(month, era) for era in eras if overlaps(month, era.first, era.last)])
        }

    def run(self, context: Context, turbine: str, period: str, inputs: TrackingInputs) -> Result:
        from shm_core.tracking.daily import daily_rows
        from shm_core.tracking.gates import track, tracked_rows
        from shm_core.tracking.storage import load_healthy, load_model

        tracked, daily = [TRACKED.frame()], [DAILY_RESIDUALS.frame()]
        for part in inputs.models:
            seen = tracking_inputs.observations(context, turbine, *part.days)
            if seen is None:
                continue
            versions = list(tracking_inputs.versions_of(context, part.versions).values())
            models, healthy = (
                [one.opened(load_model) for one in versions],
                [one.opened(load_healthy) for one in versions],
            )
            for version, usual, found in zip(versions, healthy, track(seen, models), strict=True):
                tracked.append(TRACKED.conform(tracked_rows(seen, found).with_columns(model_version=version.version)))
                days = daily_rows(seen, found, usual)
                daily.append(DAILY_RESIDUALS.conform(days.with_columns(model_version=version.version)))
        rows = pl.concat(tracked)
        counts = {
            "mode_records": len(rows),
            "mode_records_tracked": int((rows["status"] == "tracked").sum()),
        }
        return Result({TRACKED.name: rows, DAILY_RESIDUALS.name: pl.concat(daily)}, counts)


def _within(month: str, era: tracking_inputs.Era) -> ModelSpan:
    first, last = bounds(month)
    return ModelSpan((max(first, era.first), min(last, era.last)), era.models)
