"""Neighbourhood component analysis for regression: a weight for each feature."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

_QUERIES = 48  # rows predicted in one step
_NEIGHBOURS = 4096  # rows that they are predicted from
_NEAR = 96  # the nearest of those, which carry nearly all the probability once weights have grown
_FEWEST_STEPS = 120
_FIRST_RATE = 0.3


class NcaSelector(SelectorMixin, BaseEstimator):
    """Keeps the features by which a row's neighbours predict its target.

    A row picks a neighbour with a probability that falls as exp(-distance), in the scaled Euclidean distance
    of Movsessian et al. (2021), equation 3, on standardised features. The weights minimise the expected absolute
    error of that pick plus `penalty` times their squared sum; the default penalty is one over the number of rows.
    They are found by Adam on blocks of rows, so memory does not grow with the table. A feature is kept if its
    weight is at least `threshold` times the largest.
    """

    def __init__(self, penalty: float | None = None, threshold: float = 0.1, seed: int = 0) -> None:
        self.penalty = penalty
        self.threshold = threshold
        self.seed = seed

    def fit(self, X: Any, y: Any) -> Self:
        """Learn `weights_` from features (rows, features) and a target (rows,)."""
        X, y = validate_data(self, X, y, y_numeric=True, dtype=np.float64, ensure_min_samples=2)
        features, target = _standardised(X), _standardised(y)
        count = len(target)
        penalty = 1 / min(count, _NEIGHBOURS) if self.penalty is None else self.penalty
        rng = np.random.default_rng(self.seed)
        weights = np.where(features.any(axis=0), 1.0, 0.0)
        mean, square = np.zeros_like(weights), np.zeros_like(weights)
        steps = max(_FEWEST_STEPS, count // _QUERIES)
        for step in range(1, steps + 1):
            alive = np.flatnonzero(weights)
            rows = rng.choice(count, min(count, _NEIGHBOURS), replace=False)
            block = features[rows] if len(alive) == len(weights) else features[:, alive][rows]
            gradient = 2 * penalty * weights
            gradient[alive] += neighbour_loss(block, target[rows], weights[alive], _QUERIES)[1]
            mean += 0.2 * (gradient - mean)
            square += 0.05 * (gradient**2 - square)
            # A floor common to all features keeps Adam from magnifying the noise of those that do not matter.
            spread = np.sqrt((square + 0.1 * square.mean()) / (1 - 0.95**step)) + 1e-12
            rate = _FIRST_RATE * min(1.0, 2 * (1 - (step - 1) / steps))
            weights[alive] -= (rate * mean / (1 - 0.8**step) / spread)[alive]
            weights[weights < 0.01] = 0.0
            if step in (steps // 3, steps // 2):
                weights = _revived(features[rows[:2048]], target[rows[:2048]], weights, penalty)
        self.weights_ = weights
        return self

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.weights_ >= self.threshold * self.weights_.max()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def neighbour_loss(
    features: np.ndarray, target: np.ndarray, weights: np.ndarray, queries: int
) -> tuple[float, np.ndarray]:
    """Mean expected error of the first `queries` rows, each left out in turn, and its gradient in the weights."""
    distance = _squared_distances(features, weights, queries)
    np.sqrt(distance, out=distance)
    chance = _chances(distance)
    pull = target[:queries, None] - target
    np.abs(pull, out=pull)
    expected = np.einsum("ij,ij->i", chance, pull)
    pull -= expected[:, None]
    pull *= chance
    pull /= distance
    asked = features[:queries]
    pulled_squares = (
        pull.sum(axis=1) @ asked**2 + pull.sum(axis=0) @ features**2 - 2 * np.einsum("ij,ij->j", asked, pull @ features)
    )
    return float(expected.mean()), -weights * pulled_squares / len(asked)


def _revived(features: np.ndarray, target: np.ndarray, weights: np.ndarray, penalty: float) -> np.ndarray:
    """`weights`, with a large one for each weak feature that lowers the loss when it is given that.

    Zero is a local minimum for a feature that acts only through a curve or together with others, so the gradient
    alone loses it.
    """
    queries, trial = min(5 * _QUERIES, len(target)), max(0.5 * weights.max(), 1.0)
    squared = _squared_distances(features, weights, queries)
    near = np.argpartition(squared, min(_NEAR, len(target) - 1), axis=1)[:, :_NEAR]
    squared, errors = np.take_along_axis(squared, near, axis=1), np.abs(target[:queries, None] - target[near])

    def loss(squares: np.ndarray) -> float:
        return float(np.vdot(_chances(np.sqrt(squares)), errors)) / queries

    needed, revived = loss(squared) - penalty * trial**2, weights.copy()
    for index in np.flatnonzero(weights < trial / 2):
        column = features[:, index] * np.float32(trial)
        if column.any() and loss(squared + (column[:queries, None] - column[near]) ** 2) < needed:
            revived[index] = trial
    return revived


def _squared_distances(features: np.ndarray, weights: np.ndarray, queries: int) -> np.ndarray:
    """From each of the first `queries` rows to every row; infinite to itself."""
    scaled = features * weights.astype(features.dtype)
    lengths = np.einsum("ij,ij->i", scaled, scaled)
    squared = (-2 * scaled[:queries]) @ scaled.T
    squared += lengths
    squared += lengths[:queries, None]
    np.fill_diagonal(np.maximum(squared, 1e-3, out=squared), np.inf)
    return squared


def _chances(distance: np.ndarray) -> np.ndarray:
    chance = distance.min(axis=1, keepdims=True) - distance
    np.exp(np.maximum(chance, -40, out=chance), out=chance)  # subnormal numbers are a hundred times slower
    chance /= chance.sum(axis=1, keepdims=True)
    return chance


def _standardised(values: np.ndarray) -> np.ndarray:
    varies = np.ptp(values, axis=0) > 0
    spread = np.where(varies, values.std(axis=0), np.inf)
    return ((values - values.mean(axis=0)) / spread).astype(np.float32)
