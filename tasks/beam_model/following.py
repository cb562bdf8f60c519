"""The stage that lets the beam model follow scour."""

from dataclasses import asdict, dataclass
from datetime import timedelta

from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.schemas.sensing import STRUCTURE_CHANGES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS
from shm_core.structure import structure_of
from shm_core.structure.following import ScourStep, follow_scour
from tasks.beam_model.in_use import BEAM_MODEL, Followed, beam_models, model_on, structure_settings, tuning_of
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage


@dataclass(frozen=True)
class History:
    """Stamps of the daily residuals, and the version of each baseline's model."""

    residuals: str
    models: list[int | None]


class ScourFollowing(Stage[History]):
    """Goes through the daily frequency shifts after each baseline."""

    name = "scour_following"
    title = "scour in the beam model"
    reads = (DAILY_RESIDUALS, BEAM_MODEL)
    writes = (STRUCTURE_CHANGES,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        structure = site.type_of(turbine).structure
        if structure is None or not structure.soil:
            return "a `structure` with `soil`"
        if not site.sources_of(turbine, "signals", "modes") or not site.baselines_of(turbine):
            return "a source of signals or modes, and a baseline"
        return None if site.sensing.follow_scour else "`follow_scour = true` under [sensing]"

    def settings(self, context: Context, turbine: str) -> object:
        return structure_settings(context.site, turbine), context.site.baselines_of(turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, History]:
        stamps = context.stamps(DAILY_RESIDUALS.name, turbine)
        versions = [model.version if model else None for _, model in beam_models(context, turbine)]
        return {"all": History(fingerprint(stamps), versions)} if stamps else {}

    def run(self, context: Context, turbine: str, period: str, inputs: History) -> Result:
        site, models = context.site, beam_models(context, turbine)
        baselines, day = site.baselines_of(turbine), timedelta(days=1)
        steps: list[ScourStep] = []
        for baseline, following in zip(baselines, [*baselines[1:], None], strict=True):
            if steps and steps[-1].scour_m and context.stamps(DAILY_RESIDUALS.name, turbine, baseline.start):
                steps.append(ScourStep(baseline.start, 0.0, 0.0))  # its own tuning holds the structure as it is now
            last = following.start - day if following else None
            daily = context.store.read(DAILY_RESIDUALS.name, turbine, baseline.end + day, last)
            tuning = tuning_of(model_on(models, baseline.end.isoformat()))
            steps += follow_scour(structure_of(site, turbine), tuning, daily)
        summary = Followed(
            structure=fingerprint(structure_settings(site, turbine)),
            steps=[(step.valid_from.isoformat(), step.scour_m) for step in steps],
        )
        return Result({STRUCTURE_CHANGES.name: STRUCTURE_CHANGES.frame(list(map(asdict, steps)))}, summary=summary)
