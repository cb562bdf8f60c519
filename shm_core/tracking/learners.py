"""The models that Weil et al. (2025) compare in their Table 3, with their search spaces.

The spaces are those of the paper's Table B1, cut at the end that costs most time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from shm_core.tracking.regression import Boosting, FrequencyRegressor

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class Learner:
    """A kind of model.

    `space` maps a hyperparameter to its bounds, or to a list of choices; `start` is tried first. One that is
    `by_state` gets the number of the operating state as its last input.
    """

    name: str
    build: Callable[..., Any]
    space: Parameters
    start: Parameters
    by_state: bool = False


class LinearByState:
    """A linear regression for each operating state; a state with few rows gets the one over all."""

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        """Fit; the last column of `inputs` numbers the state."""
        features, states = inputs[:, :-1], inputs[:, -1]
        self.overall = _linear().fit(features, target)
        self.own = {
            state: _linear().fit(features[states == state], target[states == state])
            for state, count in zip(*np.unique(states, return_counts=True), strict=True)
            if count >= 20 * features.shape[1]
        }
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Predict each row by the regression of its state."""
        predicted = self.overall.predict(inputs[:, :-1])
        for state, regression in self.own.items():
            if (rows := inputs[:, -1] == state).any():
                predicted[rows] = regression.predict(inputs[rows, :-1])
        return np.asarray(predicted)


def _mean() -> Any:
    from sklearn.dummy import DummyRegressor

    return DummyRegressor()


def _linear() -> Any:
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    return make_pipeline(StandardScaler(), Ridge(alpha=1.0))


def _forest(**parameters: Any) -> Any:
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(**parameters, max_features=0.5, random_state=0)


def xgboost(**parameters: Any) -> Any:
    """XGBoost on one thread, seeded."""
    from xgboost import XGBRegressor

    return XGBRegressor(**parameters, max_bin=64, n_jobs=1, random_state=0)


def _catboost(**parameters: Any) -> FrequencyRegressor:
    return FrequencyRegressor(Boosting(**parameters))


def _network(layers: int, learning_rate: float, batch_norm: bool, **units: int) -> Any:
    from shm_core.tracking.network import Network

    return Network([units[f"units_{layer + 1}"] for layer in range(layers)], learning_rate, batch_norm)


def _networks(layers: int) -> Learner:
    units = [f"units_{layer + 1}" for layer in range(layers)]
    space = dict.fromkeys(units, (32, 256)) | {"learning_rate": (1e-4, 1e-2), "batch_norm": [False, True]}
    start = dict.fromkeys(units, 64) | {"learning_rate": 3e-3, "batch_norm": False}
    return Learner(f"network_{layers}", partial(_network, layers), space, start)


LEARNERS = (
    Learner("mean", _mean, {}, {}),
    Learner("linear", _linear, {}, {}),
    Learner("linear_by_state", LinearByState, {}, {}, by_state=True),
    Learner(
        "random_forest",
        _forest,
        {
            "n_estimators": (10, 300),
            "max_depth": (2, 16),
            "min_samples_split": (2, 10),
            "min_samples_leaf": (1, 5),
        },
        {"n_estimators": 50, "max_depth": 7, "min_samples_split": 8, "min_samples_leaf": 4},
    ),
    Learner(
        "xgboost",
        xgboost,
        {
            "n_estimators": (10, 600),
            "max_depth": (2, 10),
            "learning_rate": (0.005, 0.5),
            "colsample_bytree": (0.1, 1.0),
        },
        {"n_estimators": 120, "max_depth": 3, "learning_rate": 0.05, "colsample_bytree": 0.8},
    ),
    Learner(
        "catboost",
        _catboost,
        {
            "iterations": (20, 600),
            "depth": (2, 8),
            "learning_rate": (0.005, 0.5),
            "l2_leaf_reg": (1.0, 100.0),
        },
        vars(Boosting()),
    ),
    *(_networks(layers) for layers in (1, 2, 3)),
)
