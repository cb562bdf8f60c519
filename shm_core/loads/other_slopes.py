"""The DELs of other slopes, and the damage, from the one DEL that the learners predict."""

from dataclasses import dataclass

import numpy as np

_RIDGE = 1.0


@dataclass(frozen=True)
class OtherSlopes:
    """Logarithms of quantities that nearly follow from log DEL: a broken line in it, plus a plane in the features.

    The breaks follow the knee of an S-N curve. The features tell a narrow-band record from one led by few large cycles.
    """

    breaks: np.ndarray
    coefficients: np.ndarray  # (terms, companions)

    @classmethod
    def fit(cls, log_del: np.ndarray, scaled: np.ndarray, companions: np.ndarray) -> "OtherSlopes":
        """Fit `companions` (rows, companions) to true log DELs and standardised features."""
        breaks = np.quantile(log_del, [0.25, 0.6, 0.85])
        terms = _terms(log_del, scaled, breaks)
        penalty = np.concatenate([[1e-9, 1e-9], np.full(len(breaks), 0.01), np.full(scaled.shape[1], _RIDGE)])
        return cls(breaks, np.linalg.solve(terms.T @ terms + np.diag(penalty), terms.T @ companions))

    def predict(self, log_del: np.ndarray, scaled: np.ndarray) -> np.ndarray:
        """(rows, companions)"""
        return _terms(log_del, scaled, self.breaks) @ self.coefficients


def _terms(log_del: np.ndarray, scaled: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(log_del)), log_del, np.maximum(log_del[:, None] - breaks, 0), scaled])
