"""The stage that expresses each frequency alarm as a depth of scour."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import polars as pl

from shm_core.alarms.alarm import FREQUENCY_KINDS
from shm_core.site import Site
from shm_core.store.periods import is_dated
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.sensing import SCOUR
from shm_core.store.schemas.tracking import DAILY_RESIDUALS
from shm_core.structure import structure_of
from shm_core.structure.scour import Shift, equivalent_scour
from tasks.beam_model import BEAM_MODEL, beam_models, model_on, structure_settings, tuning_of
from tasks.engine.context import Context
from tasks.engine.products import Rows
from tasks.engine.stage import Result, Skipped, Stage

_SCOUR_DAYS = 14


@dataclass(frozen=True)
class ScourInputs:
    """An alarm, and the stamps of the days from which its depth is taken."""

    subject: str
    raised_at: datetime
    days: dict[str, str | None]


class ScourDepth(Stage[ScourInputs]):
    """Gives each frequency alarm its equivalent scour depth, from the alarm's latest days."""

    name = "scour"
    title = "equivalent scour depth"
    reads = (DAILY_RESIDUALS, Rows(ALARMS, ("frequency_alarms",)), BEAM_MODEL)
    writes = (SCOUR,)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        structure = site.type_of(turbine).structure
        if structure is None or not structure.soil:
            return "a `structure` with `soil` in its turbine type"
        return None if site.baselines_of(turbine) else "a [baseline]"

    def settings(self, context: Context, turbine: str) -> object:
        models = [(start, model and model.version) for start, model in beam_models(context, turbine)]
        return [structure_settings(context.site, turbine), models]

    def plan(self, context: Context, turbine: str) -> dict[str, ScourInputs]:
        """A period for each alarm, so that those of past years are not worked out again each night."""
        days = context.stamps("daily_residuals", turbine)
        alarms = context.store.read("alarms", turbine, stage="frequency_alarms")
        alarms = alarms.filter(pl.col("kind").is_in(FREQUENCY_KINDS), pl.col("shift_pct").is_not_null())
        periods = {}
        for alarm in alarms.iter_rows(named=True) if days else ():
            raised = alarm["raised_at"].date()
            # A cleared alarm ends on healthy days, and in an alarm's first days the change is still growing.
            last = raised if alarm["cleared_at"] else max(date.fromisoformat(max(filter(is_dated, days))), raised)
            lasted = (last - (alarm["since"] or alarm["raised_at"]).date()).days
            span = [last - timedelta(days=back) for back in range(min(lasted // 2, _SCOUR_DAYS - 1), -1, -1)]
            periods[f"alarm on {alarm['subject']} at {alarm['raised_at']:%Y-%m-%d %H:%M}"] = ScourInputs(
                alarm["subject"], alarm["raised_at"], {str(day): days.get(str(day)) for day in span}
            )
        if not periods:
            raise Skipped("no frequency alarm has been raised")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: ScourInputs) -> Result:
        raised_at = inputs.raised_at
        first, last = (date.fromisoformat(end(inputs.days)) for end in (min, max))
        shifts = _shifts(context.store.read("daily_residuals", turbine, first, last))
        tuning = tuning_of(model_on(beam_models(context, turbine), raised_at.date().isoformat()))
        scour = equivalent_scour(structure_of(context.site, turbine), tuning, shifts)
        row = {
            "raised_at": raised_at,
            "subject": inputs.subject,
            "as_of": last,
            "depth_m": scour.depth_m,
            "depth_low_m": scour.low_m,
            "depth_high_m": scour.high_m,
            "message": f"As of {last}, {scour.message[0].lower()}{scour.message[1:]}",
        }
        return Result({"scour": SCOUR.frame([row])})


def _shifts(days: pl.DataFrame) -> list[Shift]:
    """Each mode's mean shift. Days are not independent, so their error shrinks only by half."""
    weight = pl.col("shift_std_pct") ** -2
    means = (
        days.filter(pl.col("shift_pct").is_finite() & (pl.col("shift_std_pct") > 0))
        .group_by("mode")
        .agg(
            pl.col("direction", "reference_hz").last(),
            shift=(weight * pl.col("shift_pct")).sum() / weight.sum(),
            error=(weight.mean() * pl.len().clip(upper_bound=4)) ** -0.5,
        )
    )
    return [Shift(*row) for row in means.sort("mode").drop("mode").iter_rows()]
