"""The MLflow runs of load model training."""

import numpy as np
import polars as pl

from shm_core.loads.examples import labels_of
from shm_core.loads.tables import Lesson
from shm_core.loads.training import Training
from shm_core.report.charts import Figure
from shm_core.report.figures import loads as figures
from shm_core.store.models import ModelName, ModelVersion
from tasks.engine.stage import RunLog


def candidate_runs(version: ModelVersion, training: Training, lesson: Lesson) -> list[RunLog]:
    """A run for each learner, with its scores on held-out time. The champion's has the model and the figures."""
    label, params = _labels(version.name, lesson)
    runs = [
        RunLog("loads", f"{label} {learner}", {**params, "learner": learner}, scores)
        for learner, scores in training.candidates.items()
        if learner != training.champion
    ]
    plots = _errors(lesson, np.arange(len(training.held_out)), training.held_out, "On held-out time")
    left_out = pl.DataFrame(list(lesson.examples.left_out.items()), ["feature", "reason"], orient="row")
    champion = RunLog(
        "loads",
        f"{label} {training.champion}",
        {**params, "learner": training.champion},
        version.metrics,
        {**plots, "features": figures.feature_weights(training.model.features)},
        {"features_left_out": left_out} if len(left_out) else {},
        version,
    )
    return [*runs, champion]


def study_runs(name: ModelName, lesson: Lesson) -> list[RunLog]:
    """A run for each of the paper's 16 networks, and one with its tables."""
    from shm_core.loads.study import run_study

    study = run_study(lesson.examples, labels_of(lesson.conditions, "load_range"))
    label, params = _labels(name, lesson)
    runs = [
        RunLog(
            "loads-study",
            f"{label} {trial.subset} {trial.selector}",
            {**params, "subset": trial.subset, "selector": trial.selector},
            trial.scores,
            _errors(lesson, trial.rows, trial.predicted, "Training, validation and test rows"),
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


def _labels(name: ModelName, lesson: Lesson) -> tuple[str, dict[str, object]]:
    params = dict(zip(("type", "location", "direction"), name[1:], strict=True))
    return " ".join(name[1:]), {**params, "m": lesson.slope, "records": len(lesson.conditions)}


def _errors(lesson: Lesson, rows: np.ndarray, predicted: np.ndarray, title: str) -> dict[str, Figure]:
    actual, wind = lesson.examples.targets[rows, 0], lesson.conditions["wind_speed_ms"].to_numpy()[rows]
    return {
        "predicted": figures.predicted_against_actual(actual, predicted, title, lesson.unit),
        "error_against_wind": figures.error_against_wind(wind, actual, predicted),
    }
