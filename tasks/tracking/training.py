"""Training on one baseline: from the store's candidates to champions, and their runs for MLflow."""

import logging
from dataclasses import asdict, dataclass, field
from functools import partial

import numpy as np
import polars as pl

from shm_core.errors import SiteError
from shm_core.names import nearest_hint
from shm_core.report.figures import tracking as figures
from shm_core.site.model import Baseline
from shm_core.site.tracking import TrackingSettings
from shm_core.store.models import ModelVersion
from shm_core.times import date_of
from shm_core.tracking import study
from shm_core.tracking.baseline import examine
from shm_core.tracking.curation import replay
from shm_core.tracking.days import Days
from shm_core.tracking.evaluation import REMOVED_SHARES, held_out_scores, sparsification
from shm_core.tracking.features import scarce
from shm_core.tracking.initial import InitialMode
from shm_core.tracking.model import ModeModel
from shm_core.tracking.observations import Observations
from shm_core.tracking.regression import Boosting
from shm_core.tracking.storage import LOADER, describe_model, load_healthy, load_model, save_model
from shm_core.tracking.training import (
    Fitted,
    TooFewRecords,
    TrainingSet,
    evaluated_records,
    fit_mode,
    held_out_errors,
    learn_baseline,
    quick_features,
    training_set,
)
from tasks.engine.context import Context
from tasks.engine.stage import RunLog
from tasks.tracking import inputs as tracking_inputs

_logger = logging.getLogger(__name__)
_EXPERIMENT = "frequency models"


@dataclass
class Trained:
    """What a baseline gave: the model in use for each mode, their rows for the report, runs and notes."""

    champions: dict[str, ModelVersion] = field(default_factory=dict)
    rows: list[dict[str, object]] = field(default_factory=list)
    runs: list[RunLog] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def train_baseline(
    context: Context, turbine: str, baseline: Baseline, suffix: tuple[str, ...], basis: str, data: str
) -> Trained:
    """Train every mode of a baseline.

    `basis` stands for the baseline and the user's choices, and `data` for its rows. A new model takes the
    champion's place if it is better on held-out time, or if the champion has another basis: it then learned
    from days or under choices that the user has withdrawn.
    """
    settings, models = context.site.tracking, context.store.models
    seen = tracking_inputs.observations(context, turbine, baseline.start, baseline.end)
    if seen is None:
        by = f" by the method '{settings.method}'" if settings.method else ""
        return Trained(notes=[f"there are no modes{by} from {baseline.start} to {baseline.end}"])
    _check_features(seen, settings)
    edits = list(tracking_inputs.edits_of(context, turbine).values())
    initial = replay(seen, tracking_inputs.automatic_modes(context, turbine, seen), edits)
    done = Trained(notes=[*initial.notes, *_wants(context, turbine, seen)])
    fits = []
    for mode in initial.modes:
        try:
            fits.append(_fit(context, turbine, seen, mode, done.runs))
        except TooFewRecords as reason:
            done.notes.append(str(reason))
    healthy = learn_baseline(seen, [fitted for _, fitted in fits]) if fits else []

    search = [settings.tuning_trials, settings.tuning_seconds] if context.compare else None
    for (rows, fitted), usual in zip(fits, healthy, strict=True):
        model = fitted.model
        name, metrics = ("tracking", turbine, model.name, *suffix), held_out_scores(model)
        save = partial(save_model, model=model, healthy=usual, basis=basis)
        version = models.add(name, [basis, data, search], save, metrics=metrics, loader=LOADER)
        champion = models.champion(name)
        if champion is None or describe_model(champion.folder)["basis"] != basis:
            champion = version
        elif champion.version != version.version:
            own, other = held_out_errors(seen, rows, load_model(version.folder), load_model(champion.folder))
            metrics |= {"champion_mse": other} if np.isfinite(other) else {}
            champion = version if own < other else champion
        models.promote(champion)
        done.champions[model.name] = champion
        metrics["promoted"] = float(champion.version == version.version)
        done.runs.append(_run(turbine, seen, rows, model, version, metrics))
    if done.champions:
        days = Days.in_baseline({mode: load_healthy(one.folder) for mode, one in done.champions.items()})
        examined = examine(days, settings)
        done.rows = list(map(_row, done.champions.values(), examined.detectable_pct()))
        if step := examined.step:
            done.notes.append(f"the baseline is unfit: it holds a step on {date_of(step.since)}")
    return done


def _wants(context: Context, turbine: str, seen: Observations) -> list[str]:
    """What the models must do without."""
    settings = context.site.tracking
    notes = [
        f"the models do without {name}: it is known in {100 * share:.0f} % of the baseline's records, "
        f"and `min_availability` asks for {100 * settings.min_availability:.0f} %"
        for name, share in scarce(evaluated_records(seen), settings.features, settings.min_availability).items()
    ]
    if context.site.type_of(turbine).rotor_speed_rpm and np.isnan(seen.rotor.speed_rpm).all():
        notes.append("the rotor speed is unknown, so modes that blend with a harmonic are not told from true ones")
    return notes


def _check_features(seen: Observations, settings: TrackingSettings) -> None:
    numeric = [name for name, kind in seen.records.schema.items() if kind.is_numeric()]
    for name in settings.features or ():
        if name not in numeric:
            hint = nearest_hint(name, numeric)
            raise SiteError(f"tracking.features: `conditions` has no numbers under '{name}'. {hint}")


def _fit(
    context: Context, turbine: str, seen: Observations, mode: InitialMode, runs: list[RunLog]
) -> tuple[TrainingSet, Fitted]:
    settings = context.site.tracking
    offered = training_set(seen, mode, settings)
    say = partial(_logger.info, "%s %s: %s", turbine, mode.name)
    features = study.study_features(offered) if context.compare else quick_features(offered)
    rows, boosting = training_set(seen, mode, settings, features), Boosting()
    for one in study.compare(seen, rows, settings, say) if context.compare else ():
        if one.name == "catboost":
            boosting = Boosting(**one.parameters)
        about = _about(turbine, rows, one.name) | {"trials": one.trials, **one.parameters}
        plots = {
            "fit": figures.fit(one.observed_hz, one.predicted_hz),
            "residuals": figures.residuals(one.observed_hz - one.predicted_hz),
        }
        selected = pl.DataFrame({"feature": offered.features, "selected": [f in features for f in offered.features]})
        runs.append(
            RunLog(
                _EXPERIMENT,
                f"{turbine} {mode.name} {one.name}",
                about,
                one.scores,
                plots,
                {"features": selected},
            )
        )
    return rows, fit_mode(seen, rows, settings, boosting)


def _about(turbine: str, rows: TrainingSet, model: str) -> dict[str, object]:
    features = ", ".join(rows.features) or "none"
    return {
        "turbine": turbine,
        "mode": rows.mode.name,
        "model": model,
        "features": features,
        "rows": len(rows.record),
    }


def _run(
    turbine: str,
    seen: Observations,
    rows: TrainingSet,
    model: ModeModel,
    version: ModelVersion,
    metrics: dict[str, float],
) -> RunLog:
    learned_from = model.learned_from
    error_hz = learned_from.frequency_hz - learned_from.held_out_hz
    curves = [sparsification(error_hz, by) for by in (model.regressor.uncertainty(rows.inputs), np.abs(error_hz))]
    plots = {
        "fit": figures.fit(learned_from.frequency_hz, learned_from.held_out_hz),
        "residuals": figures.residuals(error_hz),
        "sparsification": figures.sparsification(REMOVED_SHARES, *curves),
        "training_set": figures.training_set(seen.records["time"].gather(rows.record), learned_from.frequency_hz),
    }
    about = _about(turbine, rows, "catboost") | asdict(model.regressor.boosting)
    metrics = metrics | {"gate_pct": 100 * model.gate}
    return RunLog(_EXPERIMENT, f"{turbine} {model.name} v{version.version}", about, metrics, plots, model=version)


def _row(champion: ModelVersion, detectable_pct: float) -> dict[str, object]:
    model = describe_model(champion.folder)
    return {
        "mode": model["name"],
        "model_version": champion.version,
        "reference_hz": model["reference_hz"],
        "records": model["records"],
        "features": ", ".join(model["features"]),
        "r2": champion.metrics["r2"],
        "gate_pct": 100 * model["gate"],
        "sensitivity_pct": float(detectable_pct),
        "hidden_rpm": ", ".join(f"{low:.1f} to {high:.1f}" for low, high in model["hidden_rpm"]),
    }
