"""The feature selectors of Movsessian et al. (2021), section 2.2, as scikit-learn transformers."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectorMixin, r_regression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from shm_core.loads.nca import NcaSelector

_COLLINEAR = 1e-9  # the share of its variance that a feature must have left to enter a regression


class _Selector(SelectorMixin, BaseEstimator):
    support_: np.ndarray

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class CorrelationSelector(_Selector):
    """Keeps the features whose Pearson correlation with the target reaches `threshold` in size, or else the best."""

    def __init__(self, threshold: float = 0.5) -> None:
        self.threshold = threshold

    def fit(self, X: Any, y: Any) -> Self:
        """Learn `correlations_` from features (rows, features) and a target (rows,)."""
        X, y = validate_data(self, X, y, y_numeric=True, dtype=np.float64, ensure_min_samples=2)
        self.correlations_ = np.where(np.ptp(X, axis=0) > 0, r_regression(X - X.mean(axis=0), y), 0.0)
        size = np.abs(self.correlations_)
        self.support_ = size >= min(self.threshold, size.max())
        return self


class StepwiseSelector(_Selector):
    """Stepwise linear regression from no features, by the partial F test.

    The best feature enters while its p-value is below `enter`, and the worst leaves when its p-value is above
    `leave`. At least one is kept.
    """

    def __init__(self, enter: float = 0.05, leave: float = 0.10) -> None:
        self.enter = enter
        self.leave = leave

    def fit(self, X: Any, y: Any) -> Self:
        """Learn `support_`, and `p_values_` for leaving (kept features) or entering (the others)."""
        X, y = validate_data(self, X, y, y_numeric=True, dtype=np.float64, ensure_min_samples=2)
        if self.leave < self.enter:
            raise ValueError("`leave` must not be below `enter`, or a feature could enter and leave for ever")
        both = StandardScaler().fit_transform(np.column_stack([X, y]))
        moments = both.T @ both / len(both)
        kept = np.zeros(X.shape[1], bool)
        for _ in range(10 * len(kept)):
            ratio, p_values = _partial_f(moments, kept, len(both))
            best, worst = np.where(kept, -1, ratio).argmax(), np.where(kept, ratio, np.inf).argmin()
            if kept.sum() > 1 and p_values[worst] > self.leave:
                kept[worst] = False
            elif not kept[best] and (p_values[best] < self.enter or not kept.any()):
                kept[best] = True
            else:
                break
        self.support_, self.p_values_ = kept, p_values
        return self


def correlation_pca(threshold: float = 0.5, variance: float = 0.99) -> Pipeline:
    """The principal components that hold `variance` of the standardised features chosen by correlation."""
    return make_pipeline(CorrelationSelector(threshold), StandardScaler(), PCA(variance, svd_solver="full"))


SELECTORS: dict[str, Callable[[], Any]] = {
    "correlation": CorrelationSelector,
    "correlation_pca": correlation_pca,
    "stepwise": StepwiseSelector,
    "nca": NcaSelector,
}


def _partial_f(moments: np.ndarray, kept: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """F statistic and p-value of removing each kept feature and of adding each other one.

    `moments` is the correlation matrix of the features and, last, the target.
    """
    inside = np.flatnonzero(kept)
    inverse = np.linalg.pinv(moments[np.ix_(inside, inside)], hermitian=True)
    slopes = inverse @ moments[inside]
    left = moments - moments[:, inside] @ slopes
    unexplained, own = max(left[-1, -1], 0.0), np.diag(left)[:-1]
    gain = np.where(own > _COLLINEAR, left[-1, :-1] ** 2 / np.maximum(own, _COLLINEAR), 0.0)
    gain[inside] = slopes[:, -1] ** 2 / np.maximum(np.diag(inverse), _COLLINEAR)
    freedom = rows - len(inside) - np.where(kept, 1, 2)
    error = np.maximum(np.where(kept, unexplained, unexplained - gain), 1e-12)
    ratio = gain * np.maximum(freedom, 0) / error
    return ratio, stats.f.sf(ratio, 1, np.maximum(freedom, 1))
