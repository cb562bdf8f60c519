"""The stage that tunes the beam model to measured frequencies, and the tuned models in use."""

from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelName, ModelVersion
from shm_core.store.periods import is_dated
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.sensing import MODEL_MODES
from shm_core.store.schemas.tracking import TRACKED
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.products import Models, Summary
from tasks.engine.stage import Result, RunLog, Skipped, Stage

if TYPE_CHECKING:
    from shm_core.structure.updating import Tuning

_TUNED = Summary[dict[str, str]]("structure")
BEAM_MODEL = Models("tuned beam models", ("structure",), _TUNED)
_FIRST = "first"
_MEASURED = ("direction", "frequency_hz")


def structure_settings(site: Site, turbine: str) -> object:
    """All that a turbine's untuned beam model depends on."""
    design = site.type_of(turbine)
    return design.model_dump(mode="json", include={"structure", "rated_power_kw"}, exclude_defaults=True)


def beam_models(context: Context, turbine: str) -> list[tuple[str, ModelVersion | None]]:
    """The tuned model in use from each day on, in order of time; the first day is empty.

    There is one for each baseline. It is None where the site file's structure serves as it stands.
    """
    tuned = context.summaries(_TUNED, turbine) if context.site.sensing.update_model else {}
    structure, models = fingerprint(structure_settings(context.site, turbine)), []
    for period, start in _periods(context.site, turbine).items():
        current = tuned.get(period, {}).get("structure") == structure
        model = context.store.models.champion(_name(turbine, period)) if current else None
        models.append((start.isoformat() if start else "", model))
    return models


def model_on(models: list[tuple[str, ModelVersion | None]], day: str) -> ModelVersion | None:
    """Of `beam_models`, the one for a day. Until a new baseline has its own, the one before it serves."""
    return next((model for start, model in reversed(models) if start <= day and model), None)


def tuning_of(model: ModelVersion | None) -> "Tuning":
    """A stored model's factors, or the site file's structure as it stands."""
    from shm_core.structure.updating import Tuning

    return Tuning.load(model.folder) if model else Tuning()


class ModelUpdating(Stage):
    """Tunes the model once for each baseline. Its inputs are a closed set of days, so later nights leave it be."""

    name = "structure"
    title = "updating of the beam model"
    reads = (TRACKED, MODES)
    writes = (BEAM_MODEL, MODEL_MODES)
    trains = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        if site.type_of(turbine).structure is None:
            return "a `structure` in its turbine type"
        if not site.sources_of(turbine, "signals", "modes"):
            return "a source of signals or modes"
        return None if site.sensing.update_model else "`update_model = true` under [sensing]"

    def settings(self, context: Context, turbine: str) -> object:
        return structure_settings(context.site, turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, Any]:
        site, plans = context.site, {}
        periods, baselines = _periods(site, turbine), site.baselines_of(turbine)
        following = [*list(periods.values())[1:], None]
        for index, (period, start) in enumerate(periods.items()):
            table, days = "tracked", {}
            if baselines and context.is_in(baselines[index], table, turbine):
                days = context.stamps(table, turbine, baselines[index].start, baselines[index].end)
            if not days:
                last = (upcoming := following[index]) and upcoming - timedelta(days=1)
                table = "modes"
                days = context.stamps(table, turbine, baselines[index].start if baselines else start, last)
                days = days or context.stamps(table, turbine, start, last)
                days = dict([pair for pair in days.items() if is_dated(pair[0])][: site.sensing.update_days])
            if dated := [day for day in days if is_dated(day)]:
                plans[period] = {"table": table, "from": dated[0], "to": dated[-1], "rows": fingerprint(days)}
        if not plans:
            raise Skipped("no modes have been found yet")
        return plans

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        from shm_core.report.figures.sensing import frequency_figure
        from shm_core.structure import build_beam, structure_of
        from shm_core.structure.measured import persistent_modes, tracked_modes
        from shm_core.structure.tuning import BeamModel
        from shm_core.structure.updating import update_model

        structure, table, name = structure_of(context.site, turbine), inputs["table"], _name(turbine, period)
        first, last = date.fromisoformat(inputs["from"]), date.fromisoformat(inputs["to"])
        update = None
        if table == "tracked":
            rows = context.store.read(table, turbine, first, last, columns=[*_MEASURED, "mode", "state"])
            update = update_model(structure, tracked_modes(rows))
            last = last if update.matches else min(last, first + timedelta(context.site.sensing.update_days - 1))
        if update is None or not update.matches:  # as where only the second modes are tracked
            table, columns = "modes", [*_MEASURED, "time", "harmonic", "damping_pct"]
            rows = context.store.read(table, turbine, first, last, columns=columns)
            update = update_model(structure, persistent_modes(rows))
        if not update.matches:
            context.store.models.retire(name)
            raise Skipped(
                f"no frequency measured from {first} to {last} lies near the model's first "
                f"({build_beam(structure).frequencies_hz[0]:.3f} Hz); check the site file's `structure`"
            )
        tuning, settings = update.tuning, self.settings(context, turbine)
        # Equal factors are the same version, so that more days which change nothing redo no fatigue.
        model = context.store.models.add(
            name,
            [settings, tuning.values],
            BeamModel(structure, tuning).save,
            metrics=tuning.values,
            loader="shm_core.structure.tuning:open_beam_model",
        )
        context.store.models.promote(model)
        labels = {"valid_from": _periods(context.site, turbine)[period], "model_version": model.version}
        modes = MODEL_MODES.frame([row | labels for row in update.rows(structure, table)])
        errors = {
            f"{row['direction']}{row['order']}_{kind}_error_pct": 100 * (row[f"{kind}_hz"] / row["measured_hz"] - 1)
            for row in modes.drop_nulls("measured_hz").iter_rows(named=True)
            for kind in ("design", "updated")
        }
        log = RunLog(
            "structure",
            f"{turbine} beam model",
            params={"turbine": turbine, "measured_by": table, "from": str(first), "to": str(last)},
            metrics=tuning.values | errors,
            figures={"frequencies": frequency_figure(modes)},
            tables={"modes": modes.drop("turbine")},
            model=model,
        )
        return Result({"model_modes": modes}, runs=[log], summary={"structure": fingerprint(settings)})


def _periods(site: Site, turbine: str) -> dict[str, date | None]:
    """A period for each baseline, with the day from which its model holds."""
    return {_FIRST: None} | {f"from {one.start}": one.start for one in site.baselines_of(turbine)[1:]}


def _name(turbine: str, period: str) -> ModelName:
    return ("structure", turbine) if period == _FIRST else ("structure", turbine, period)


STEP = Step("beam model", "Tunes each position's beam model to what was measured.", (ModelUpdating(),))
