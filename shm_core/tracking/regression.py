"""Frequency from conditions: CatBoost with virtual ensembles. Weil et al. (2025), 3.2.3 and 3.2.4."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from shm_core.tracking.features import sample

Form = Literal["trees", "trend", "mean"]

_ENSEMBLES = 10
_MOST_ROWS = 10_000  # for the trees; the trend gets all


@dataclass(frozen=True)
class Boosting:
    """CatBoost's hyperparameters."""

    iterations: int = 80
    depth: int = 4
    learning_rate: float = 0.08
    l2_leaf_reg: float = 30.0


@dataclass(frozen=True)
class Trend:
    """A ridge regression that stays level outside the range of its training inputs."""

    lowest: np.ndarray
    highest: np.ndarray
    slopes: np.ndarray
    intercept: float

    @classmethod
    def fit(cls, inputs: np.ndarray, target: np.ndarray) -> "Trend":
        """Fit to `inputs` (rows, features)."""
        mean, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-9)
        scaled = (inputs - mean) / scale
        gram = scaled.T @ scaled + 10 * np.eye(inputs.shape[1])
        slopes = np.linalg.solve(gram, scaled.T @ (target - target.mean())) / scale
        return cls(inputs.min(axis=0), inputs.max(axis=0), slopes, float(target.mean() - mean @ slopes))

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The trend at each row, to the last digit the same whichever rows come with it."""
        return self.intercept + (np.clip(inputs, self.lowest, self.highest) * self.slopes).sum(axis=1)


class FrequencyRegressor:
    """Boosted trees that start from a linear trend, so that few of them are needed.

    The trees learn the trend's residual, standardised. Without inputs that vary it predicts the mean.
    """

    trend: Trend
    scale_hz: float
    trees: Any = None

    def __init__(self, boosting: Boosting | None = None) -> None:
        self.boosting = boosting or Boosting()

    def fit(
        self, inputs: np.ndarray, frequency_hz: np.ndarray, form: Form = "trees", usual: np.ndarray | None = None
    ) -> Self:
        """Fit to complete `inputs` (rows, features). The `form` may stop at the trend, or at the mean.

        The trend learns from the `usual` rows alone, so that a regime such as frost does not tilt it.
        """
        from catboost import CatBoostRegressor

        straight = usual if usual is not None and usual.any() else slice(None)
        self.trend = Trend.fit(inputs[straight], frequency_hz[straight])
        if form == "mean":
            self.trend = replace(self.trend, slopes=0 * self.trend.slopes, intercept=float(frequency_hz.mean()))
        rows = sample(len(inputs), _MOST_ROWS)
        residual_hz = (frequency_hz - self.trend.predict(inputs))[rows]
        self.scale_hz, self.trees = float(residual_hz.std()), None
        varies = self.scale_hz > 1e-9 * np.abs(frequency_hz).mean()
        if form == "trees" and varies and np.ptp(inputs[rows].astype(np.float32), axis=0).any():
            self.trees = CatBoostRegressor(
                **vars(self.boosting),
                posterior_sampling=True,
                border_count=48,
                random_seed=0,
                thread_count=1,
                logging_level="Silent",
                allow_writing_files=False,
            ).fit(inputs[rows], residual_hz / self.scale_hz)
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The frequency in Hz at each row."""
        trend_hz = self.trend.predict(inputs)
        if self.trees is None or not len(inputs):
            return trend_hz
        return trend_hz + self.scale_hz * self.trees.predict(inputs, thread_count=1)

    def uncertainty(self, inputs: np.ndarray) -> np.ndarray:
        """The knowledge uncertainty in Hz: the standard deviation over truncated submodels."""
        if self.trees is None or not len(inputs):
            return np.zeros(len(inputs))
        ensembles = min(_ENSEMBLES, self.trees.tree_count_ // 2 - 1)
        moments = self.trees.virtual_ensembles_predict(
            inputs, prediction_type="TotalUncertainty", virtual_ensembles_count=ensembles, thread_count=1
        )
        return self.scale_hz * np.sqrt(np.maximum(moments[:, 1], 0))
