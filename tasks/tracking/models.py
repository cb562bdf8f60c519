"""The stage that trains a turbine's frequency models, one for each mode and baseline."""

from dataclasses import dataclass

from shm_core.site import Site
from shm_core.site.model import Baseline
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.tracking import TRACKING_MODELS
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.tracking import inputs as tracking_inputs
from tasks.tracking.inputs import FREQUENCY_MODELS

_OF_TRAINING = {
    "method",
    "features",
    "min_availability",
    "gate_sigmas",
    "uncertainty_quantile",
    "temperature_allowance_pct",
}


@dataclass(frozen=True)
class ReadyBaseline:
    """A baseline whose days are all in, with its place among the turbine's baselines and a stamp of its rows."""

    number: int
    baseline: Baseline
    data: str


class TrackingModels(Stage[list[ReadyBaseline]]):
    """Picks the training modes, fits their models, and promotes those that are better."""

    name = tracking_inputs.TRAINING_STAGE
    title = "frequency models"
    reads = (MODES, CONDITIONS)
    writes = (FREQUENCY_MODELS, TRACKING_MODELS)
    heavy = True
    trains = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return tracking_inputs.lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return {
            "training": site.tracking.model_dump(mode="json", include=_OF_TRAINING, exclude_defaults=True),
            "selection": tracking_inputs.rules_of(site, turbine),
            "ranges": site.type_of(turbine).modes,
            "edits": list(tracking_inputs.edits_of(context, turbine).values()),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, list[ReadyBaseline]]:
        ready = []
        baselines = context.site.baselines_of(turbine)
        for number, baseline in enumerate(baselines):
            if context.is_in(baseline, "modes", turbine):
                stamps = [
                    context.stamps(table, turbine, baseline.start, baseline.end) for table in ("modes", "conditions")
                ]
                ready.append(ReadyBaseline(number, baseline, fingerprint(stamps)))
        if not ready:
            raise Skipped(f"the baseline is not in yet: the modes must reach {baselines[0].end}")
        return {ALL: ready}

    def run(self, context: Context, turbine: str, period: str, inputs: list[ReadyBaseline]) -> Result:
        from tasks.tracking.training import train_baseline

        settings = [self.revision, self.settings(context, turbine)]
        rows, runs, summary, notes, in_use = [], [], {}, [], []
        for ready in inputs:
            baseline = ready.baseline
            suffix = (f"from {baseline.start}",) if ready.number else ()
            done = train_baseline(context, turbine, baseline, suffix, fingerprint([settings, baseline]), ready.data)
            days = {"baseline_start": baseline.start, "baseline_end": baseline.end}
            rows += [days | row for row in done.rows] + [days | {"note": note} for note in done.notes]
            runs += done.runs
            notes += done.notes
            in_use += [one.name for one in done.champions.values()]
            summary[str(baseline.start)] = {
                mode: {"name": list(one.name), "version": one.version, "inputs": one.inputs}
                for mode, one in done.champions.items()
            }
        for champion in context.store.models.champions("tracking", turbine):
            if champion.name not in in_use:
                context.store.models.retire(champion.name)
        if not in_use:
            raise Skipped(f"the baseline gives no mode to learn from ({'; '.join(notes) or 'all were dropped'})")
        tables = {TRACKING_MODELS.name: TRACKING_MODELS.frame(rows)}
        return Result(tables, {"modes_modelled": len(in_use)}, runs=runs, summary=summary)
