"""The stage that tunes the beam model to measured frequencies and shapes."""

from dataclasses import dataclass
from datetime import date, timedelta

from shm_core.commissioning.check import tune_model
from shm_core.commissioning.survey import evidence_of
from shm_core.report.figures.sensing import frequency_figure
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import is_dated
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.sensing import MODEL_MODES
from shm_core.store.schemas.tracking import TRACKED
from shm_core.structure import build_beam, structure_of
from shm_core.structure.measured import persistent_modes, tracked_modes
from shm_core.structure.tuning import BeamModel
from tasks.beam_model.in_use import BEAM_MODEL, Tuned, model_name, model_periods, structure_settings
from tasks.beam_model.spectra import SPECTRA, checked_days, commissioning_days, spectra_of
from tasks.engine.context import Context
from tasks.engine.stage import Result, RunLog, Skipped, Stage

_MEASURED = ("direction", "frequency_hz")
_LOADER = "shm_core.structure.tuning:open_beam_model"


@dataclass(frozen=True)
class Measurements:
    """The table and the days that give the frequencies, with their stamp, and the days that give the shapes."""

    table: str
    first: str
    last: str
    rows: str
    shapes: dict[str, str]


class ModelUpdating(Stage[Measurements]):
    """Tunes the model once for each baseline. Its inputs are a closed set of days, so later nights leave it be."""

    name = "structure"
    title = "updating of the beam model"
    reads = (TRACKED, MODES, *SPECTRA)
    writes = (BEAM_MODEL, MODEL_MODES)
    trains = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        if site.type_of(turbine).structure is None:
            return "a `structure` in its turbine type"
        if not site.sources_of(turbine, "signals", "modes"):
            return "a source of signals or modes"
        return None if site.sensing.update_model else "`update_model = true` under [sensing]"

    def settings(self, context: Context, turbine: str) -> object:
        return structure_settings(context.site, turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, Measurements]:
        site, plans, stamps = context.site, {}, checked_days(context, turbine)
        shaped = commissioning_days(site, turbine, stamps)
        periods, baselines = model_periods(site, turbine), site.baselines_of(turbine)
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
                begins, ends = str(start or ""), str(following[index] or date.max)
                own = next((chosen for chosen in shaped.values() if begins <= chosen[0] < ends), [])
                shapes = {day: stamps[day] for day in own}
                plans[period] = Measurements(table, dated[0], dated[-1], fingerprint(days), shapes)
        if not plans:
            raise Skipped("no modes have been found yet")
        return plans

    def run(self, context: Context, turbine: str, period: str, inputs: Measurements) -> Result:
        structure, table, name = structure_of(context.site, turbine), inputs.table, model_name(turbine, period)
        first, last = date.fromisoformat(inputs.first), date.fromisoformat(inputs.last)
        evidence, update = evidence_of(spectra_of(context, turbine, inputs.shapes), context.site, turbine), None
        if table == "tracked":
            rows = context.store.read(table, turbine, first, last, columns=[*_MEASURED, "mode", "state"])
            update = tune_model(evidence, context.site, turbine, tracked_modes(rows))
            last = last if update.matches else min(last, first + timedelta(context.site.sensing.update_days - 1))
        if update is None or not update.matches:  # as where only the second modes are tracked
            table, columns = "modes", [*_MEASURED, "time", "harmonic", "damping_pct"]
            rows = context.store.read(table, turbine, first, last, columns=columns)
            update = tune_model(evidence, context.site, turbine, persistent_modes(rows))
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
            [settings, tuning.values, repr(tuning.neighbours)],
            BeamModel(structure, tuning).save,
            metrics=tuning.values,
            loader=_LOADER,
        )
        context.store.models.promote(model)
        labels = {"valid_from": model_periods(context.site, turbine)[period], "model_version": model.version}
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
        return Result({"model_modes": modes}, runs=[log], summary=Tuned(structure=fingerprint(settings)))
