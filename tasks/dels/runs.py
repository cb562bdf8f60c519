"""The MLflow runs of load model training."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np
import polars as pl

from shm_core.loads.card import Card
from shm_core.loads.examples import labels_of
from shm_core.loads.farm_training import FarmTraining
from shm_core.loads.tables import TrainingSet
from shm_core.loads.training import Progress, Training
from shm_core.report.charts import Figure
from shm_core.report.figures import loads as figures
from shm_core.store.models import ModelName, ModelVersion
from tasks.engine.stage import RunLog

_HELD_OUT = "On held-out time"


def learner_runs(version: ModelVersion, training: Training, taken: TrainingSet, card: Card) -> list[RunLog]:
    """The runs of a model without physics."""
    plots = _errors(taken.conditions, taken.examples.targets[:, 0], training.held_out, _HELD_OUT, card.unit)
    return _candidates(version, card, training.candidates, plots, taken.examples.left_out)


def farm_runs(version: ModelVersion, training: FarmTraining, card: Card) -> list[RunLog]:
    """The runs of a farm's model, with the loads that it found, and a run for each leader that was left out."""
    plots = _errors(training.conditions, training.actual_knm, training.held_out_knm, _HELD_OUT, card.unit)
    *runs, champion = _candidates(version, card, training.candidates, plots, training.features_left_out)
    loads = asdict(training.model.physics.loads)
    tables = {**champion.tables, "type_loads": pl.DataFrame({"load": list(loads), "value": list(loads.values())})}
    label, params = _labels(version.name, card.slope, card.records)
    left_out = [
        RunLog("loads-transfer", f"{label} without {leader}", {**params, "left_out_leader": leader}, asdict(scores))
        for leader, scores in training.left_out.items()
    ]
    return [*runs, replace(champion, tables=tables), *left_out]


def _candidates(
    version: ModelVersion,
    card: Card,
    candidates: Mapping[str, Mapping[str, float]],
    plots: Mapping[str, Figure],
    features_left_out: Mapping[str, str],
) -> list[RunLog]:
    """A run for each learner, with its scores on held-out time. The champion's comes last, and has the model."""
    label, params = _labels(version.name, card.slope, card.records)
    runs = [
        RunLog("loads", f"{label} {learner}", {**params, "learner": learner}, scores)
        for learner, scores in candidates.items()
        if learner != card.champion
    ]
    left_out = pl.DataFrame(list(features_left_out.items()), ["feature", "reason"], orient="row")
    champion = RunLog(
        "loads",
        f"{label} {card.champion}",
        {**params, "learner": card.champion},
        version.metrics,
        {**plots, **({"features": figures.feature_weights(card.features)} if card.features else {})},
        {"features_left_out": left_out} if len(left_out) else {},
        version,
    )
    return [*runs, champion]


def study_runs(name: ModelName, taken: TrainingSet, progress: Progress) -> list[RunLog]:
    """A run for each of the paper's 16 networks, and one with its tables."""
    from shm_core.loads.study import run_study

    study = run_study(taken.examples, labels_of(taken.conditions, "load_range"), progress)
    label, params = _labels(name, taken.slope, len(taken.conditions))
    actual, title = taken.examples.targets[:, 0], "Training, validation and test rows"
    runs = [
        RunLog(
            "loads-study",
            f"{label} {trial.subset} {trial.selector}",
            {**params, "subset": trial.subset, "selector": trial.selector},
            trial.scores,
            _errors(taken.conditions[trial.rows], actual[trial.rows], trial.predicted, title, taken.unit),
        )
        for trial in study.trials
    ]
    tables = {
        "networks": study.table,
        "chosen_features": study.chosen_features,
        "first_half_against_second": study.halves,
        "learning_curve": study.learning_curve,
    }
    too_few = {f"too_few_rows_{subset}": rows for subset, rows in study.skipped.items()}
    curve = {"learning_curve": figures.learning_curve(study.learning_curve)}
    return [*runs, RunLog("loads-study", f"{label} tables", params | too_few, figures=curve, tables=tables)]


def _labels(name: ModelName, slope: float, records: int) -> tuple[str, dict[str, object]]:
    params = dict(zip(("type", "location", "direction"), name[1:], strict=True))
    return " ".join(name[1:]), {**params, "m": slope, "records": records}


def _errors(
    conditions: pl.DataFrame, actual: np.ndarray, predicted: np.ndarray, title: str, unit: str
) -> dict[str, Figure]:
    wind = conditions["wind_speed_ms"].to_numpy()
    return {
        "predicted": figures.predicted_against_actual(actual, predicted, title, unit),
        "error_against_wind": figures.error_against_wind(wind, actual, predicted),
    }
