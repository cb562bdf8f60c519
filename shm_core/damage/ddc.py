"""Detect Deviating Cells as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, OutlierMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from shm_core.damage.cells import Cells, fit_cells
from shm_core.damage.robust import CUTOFF


class DetectDeviatingCells(OneToOneFeatureMixin, OutlierMixin, TransformerMixin, BaseEstimator):
    """Finds the cells of a table that do not fit the rest of their row (Rousseeuw and Van den Bossche, 2018).

    Fit once on a healthy baseline and `analyse` new rows, or use `analyse_composite`, which fits again on
    baseline and test together as Cevallos-Valdiviezo et al. do. NaN marks a missing cell. After `fit`,
    `set_aside_` gives, by column number, why a column is not judged.

    Columns predict each other where their robust correlation reaches `min_correlation` in size; a column uses
    its best `max_neighbours`.
    """

    def __init__(self, min_correlation: float = 0.5, max_neighbours: int = 100) -> None:
        self.min_correlation = min_correlation
        self.max_neighbours = max_neighbours

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn from the table `X` (rows, columns); `y` is ignored."""
        if not 0 < self.min_correlation <= 1 or self.max_neighbours < 1:
            raise ValueError("min_correlation must lie in (0, 1], and max_neighbours must be 1 or more")
        table = validate_data(self, X, dtype=float, ensure_all_finite=False)
        self.model_ = fit_cells(table, **self.get_params())
        self.set_aside_ = self.model_.set_aside
        self.offset_ = -CUTOFF
        return self

    def analyse(self, X: ArrayLike) -> Cells:
        """Residuals, flags, imputed values and row scores of `X`."""
        check_is_fitted(self)
        return self.model_.analyse(validate_data(self, X, dtype=float, ensure_all_finite=False, reset=False))

    def analyse_composite(self, baseline: ArrayLike, test: ArrayLike) -> Cells:
        """Fit on `baseline` and `test` stacked (the paper's equation 4), and judge the rows of `test`."""
        return self.fit(np.vstack([baseline, test])).analyse(np.asarray(test))

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The standardised cell residuals."""
        return self.analyse(X).residuals

    def predict(self, X: ArrayLike) -> np.ndarray:
        """-1 for a flagged row and 1 for any other, as scikit-learn's outlier detectors give."""
        return np.where(self.analyse(X).row_flagged, -1, 1)

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """The negated row scores: the lower, the more a row deviates."""
        return -self.analyse(X).row_scores

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Negative for a flagged row."""
        return self.score_samples(X) - self.offset_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
