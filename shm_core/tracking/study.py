"""The whole study of Weil et al. (2025), 3.2.2 and 3.2.3: RFECV, then each model tuned and tested.

The test fold takes no part in selecting, scaling or tuning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_core.site.tracking import TrackingSettings
from shm_core.tracking.evaluation import scores
from shm_core.tracking.features import TEST_FOLD, eliminate, sample
from shm_core.tracking.learners import LEARNERS, Learner, Parameters, xgboost
from shm_core.tracking.observations import ROTOR_SPEED, Observations
from shm_core.tracking.training import TrainingSet

_MOST_ROWS = 10_000
_VALIDATION_FOLD = 1


@dataclass(frozen=True)
class Contender:
    """A tuned model's result on the test fold."""

    name: str
    parameters: Parameters
    trials: int
    scores: dict[str, float]
    observed_hz: np.ndarray
    predicted_hz: np.ndarray


def study_features(rows: TrainingSet) -> tuple[str, ...]:
    """What RFECV keeps with XGBoost, and the rotor speed, which the distance gate needs."""
    part = _learning_rows(rows)
    estimator = xgboost(n_estimators=40, max_depth=3, learning_rate=0.15)
    kept = eliminate(rows.inputs[part], rows.frequency_hz[part], rows.folds[part], estimator)
    needed = {ROTOR_SPEED, *(signal for signal, _, _ in rows.mode.regimes)}
    return tuple(name for name, keep in zip(rows.features, kept, strict=True) if keep or name in needed)


def compare(
    seen: Observations, rows: TrainingSet, settings: TrackingSettings, say: Callable[[str], object] | None = None
) -> list[Contender]:
    """Tune and test every learner; without features, only the mean. It will `say` what it is at."""
    learning, test = _learning_rows(rows), rows.folds == TEST_FOLD
    mean_hz, scale_hz = rows.frequency_hz[learning].mean(), max(rows.frequency_hz[learning].std(), 1e-12)
    target = (rows.frequency_hz - mean_hz) / scale_hz
    states = seen.records["state"].cast(str).fill_null("").rank("dense").to_numpy()[rows.record]
    contenders = []
    learners = LEARNERS if rows.features else LEARNERS[:1]
    for number, learner in enumerate(learners, 1):
        if say:
            say(f"tuning {learner.name} ({number} of {len(learners)})")
        inputs = np.column_stack([rows.inputs, states]) if learner.by_state else rows.inputs
        validating = rows.folds[learning] == _VALIDATION_FOLD
        parameters, trials = _tune(learner, inputs[learning], target[learning], validating, settings)
        model = learner.build(**parameters).fit(inputs[learning], target[learning])
        observed_hz, predicted_hz = rows.frequency_hz[test], mean_hz + scale_hz * model.predict(inputs[test])
        result = scores(observed_hz, predicted_hz)
        contenders.append(Contender(learner.name, parameters, trials, result, observed_hz, predicted_hz))
    return contenders


def _learning_rows(rows: TrainingSet) -> np.ndarray:
    part = np.flatnonzero(rows.folds != TEST_FOLD)
    return part[sample(len(part), _MOST_ROWS)]


def _tune(
    learner: Learner,
    inputs: np.ndarray,
    target: np.ndarray,
    validating: np.ndarray,
    settings: TrackingSettings,
) -> tuple[Parameters, int]:
    """Bayesian search by Optuna's tree-structured Parzen estimator, within the budget of trials and time."""
    if not learner.space:
        return {}, 0
    import optuna

    def suggest(trial: Any, name: str, bounds: Any) -> Any:
        if isinstance(bounds, list):
            return trial.suggest_categorical(name, bounds)
        return (trial.suggest_int if isinstance(bounds[0], int) else trial.suggest_float)(name, *bounds, log=True)

    def error(trial: Any) -> float:
        model = learner.build(**{name: suggest(trial, name, bounds) for name, bounds in learner.space.items()})
        predicted = model.fit(inputs[~validating], target[~validating]).predict(inputs[validating])
        return float(np.mean((predicted - target[validating]) ** 2))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=5, seed=0))
    search.enqueue_trial(dict(learner.start))
    search.optimize(error, n_trials=settings.tuning_trials, timeout=settings.tuning_seconds)
    return search.best_params, len(search.trials)
