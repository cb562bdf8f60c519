"""Novelty detection on features that are corrected for the conditions: Roberts et al. (2023)."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from shm_core.damage import mahalanobis
from shm_core.damage.regression import FEWEST_RECORDS, ConditionRegression
from shm_core.damage.robust import MAD_TO_SIGMA

Correction = Literal["regression", "none", "pca"]

_BENIGN_SIGMAS = 3.0
_PCA_DISCARDED_SHARE = 0.8
# Conditions are familiar this far from the middle of their training range, whose ends lie at 1.
_REACH_IN_USE, _REACH_OTHERWISE = 1.3, 3.0
_HIGHEST_LEVERAGE = 1.0  # the prediction is then as uncertain as a measurement


@dataclass(frozen=True)
class Novelty:
    """The verdict on records. Arrays are (records,) or (records, features)."""

    index: np.ndarray  # the squared Mahalanobis distance; NaN where no feature could be scored
    degrees: np.ndarray
    threshold: np.ndarray
    shares: np.ndarray  # each feature's share of the index
    residuals: np.ndarray  # in units of each feature's healthy scatter
    benign: np.ndarray  # the features left out as benign outliers
    familiar: np.ndarray  # whether the training covers the record's conditions

    @property
    def novel(self) -> np.ndarray:
        """Whether the index passes the threshold (equation 7)."""
        return self.index > self.threshold


@dataclass
class NoveltyDetector:
    """Learns the healthy features under their conditions, and gives new records a Mahalanobis index.

    `correction` is `regression`, or one of the paper's baselines: `none`, or `pca`, which discards the leading
    components that hold 80 % of the variance. The share `level` of healthy records stays below the threshold.
    Set `frequencies` where the features are natural frequencies: damage lowers them, so one that lies more than
    three standard deviations above its prediction is a benign outlier, and is left out of the index.
    `tolerances` say how far beyond its training range each condition that no feature uses is still familiar.
    The threshold is `inflation` times the point of chi-square: real residuals have heavier tails than normal ones.
    """

    correction: Correction = "regression"
    level: float = 0.98
    frequencies: bool = False
    regression: ConditionRegression = field(default_factory=ConditionRegression)
    tolerances: np.ndarray | float = 0.0
    inflation: float = 1.0
    scatter_: np.ndarray = field(init=False, repr=False)
    covariance_: np.ndarray = field(init=False, repr=False)
    discarded_: int = field(init=False, repr=False)

    def fit(self, features: np.ndarray, conditions: np.ndarray, orders: np.ndarray | None = None) -> Self:
        """Learn from healthy `features` (records, features) and `conditions` (records, conditions).

        Records come in order of time, and NaN marks what is missing. `orders` replaces the order search.
        """
        features, conditions = _checked(features, conditions)
        if len(features) < FEWEST_RECORDS:
            raise ValueError(f"{len(features)} records are too few to learn from; give {FEWEST_RECORDS} or more")
        if self.correction != "regression":
            orders = np.ones((features.shape[1], conditions.shape[1]), int)
        self.regression.fit(conditions, features, orders)
        unexplained = np.maximum(1 - self.regression.leverage(conditions), 0.01)
        residuals = (features - self.regression.predict(conditions)) / np.sqrt(unexplained)
        self.scatter_ = np.array([_scatter(*columns) for columns in zip(residuals.T, features.T, strict=True)])
        self.covariance_, self.discarded_ = mahalanobis.robust_covariance(residuals / self.scatter_), 0
        spare = max(len(features) - features.shape[1] - 1, 1)
        self.covariance_ *= len(features) / spare  # else new records score higher than the training ones
        if self.correction == "pca":
            self._discard_leading_components()
        return self

    def analyse(self, features: np.ndarray, conditions: np.ndarray, allowance: np.ndarray | float = 0.0) -> Novelty:
        """Score the features that are present, each record with its own degrees of freedom.

        `allowance`, in the features' unit, is taken off the size of each residual: a known doubt of the model.
        """
        features, conditions = _checked(features, conditions)
        if (features.shape[1], conditions.shape[1]) != (expected := self.regression.orders.shape):
            raise ValueError(f"this detector was fitted on {expected[0]} features and {expected[1]} conditions")
        leverage = self.regression.leverage(conditions)
        misfit = features - self.regression.predict(conditions)
        residuals = (misfit - np.clip(misfit, -allowance, allowance)) / (self.scatter_ * np.sqrt(1 + leverage))
        benign = self.frequencies & (residuals > _BENIGN_SIGMAS * np.sqrt(np.diag(self.covariance_)))
        scored = np.where(benign, np.nan, residuals)
        parts = mahalanobis.contributions(scored, self.covariance_)
        degrees = np.maximum(np.isfinite(scored).sum(axis=1) - self.discarded_, 0)
        index = np.where(degrees > 0, parts.sum(axis=1), np.nan)
        idle_reach = np.fmax(_REACH_OTHERWISE, 1 + 2 * self.tolerances / self.regression.span_)
        reach = np.where((self.regression.orders > 1).any(axis=0), _REACH_IN_USE, idle_reach)
        strange = (np.abs(self.regression.scale(conditions)) > reach).any(axis=1)
        strange |= (np.isfinite(features) & (leverage > _HIGHEST_LEVERAGE)).any(axis=1)
        shares = parts / np.maximum(index, 1e-300)[:, None]
        limits = self.inflation * mahalanobis.threshold(degrees, self.level)
        return Novelty(index, degrees, limits, shares, residuals, benign, ~strange)

    def predict(self, features: np.ndarray, conditions: np.ndarray) -> np.ndarray:
        """-1 for a novel record and 1 for any other, as scikit-learn's outlier detectors give."""
        return np.where(self.analyse(features, conditions).novel, -1, 1)

    def _discard_leading_components(self) -> None:
        """A huge variance discards a component, and still lets features be missing."""
        sizes, axes = np.linalg.eigh(self.covariance_)
        needed = 1 + int(np.searchsorted(np.cumsum(sizes[::-1]), _PCA_DISCARDED_SHARE * sizes.sum()))
        self.discarded_ = min(needed, len(sizes) // 2)
        leading = axes[:, len(sizes) - self.discarded_ :]
        self.covariance_ = self.covariance_ + 1e5 * leading @ leading.T


def _checked(features: np.ndarray, conditions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    features, conditions = np.asarray(features, float), np.asarray(conditions, float)
    if features.ndim != 2 or conditions.ndim != 2 or len(features) != len(conditions) or not features.size:
        raise ValueError(
            "features and conditions must be tables with one row a record; "
            f"their shapes are {features.shape} and {conditions.shape}"
        )
    return np.where(np.isfinite(features), features, np.nan), conditions


def _scatter(residuals: np.ndarray, values: np.ndarray) -> float:
    """The robust size of a feature's residuals; NaN, which leaves it unscored, if it has none."""
    known = np.isfinite(residuals)
    if not known.any():
        return np.nan
    size = MAD_TO_SIGMA * float(np.median(np.abs(residuals[known])))
    return size if size > 1e-10 * np.median(np.abs(values[known])) else np.nan
