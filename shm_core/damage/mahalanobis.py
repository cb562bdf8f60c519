"""The Mahalanobis index (Roberts et al., 2023, equation 6) and a robust covariance, both with missing features."""

import numpy as np
from scipy.special import chdtr, chdtri

from shm_core.damage.regression import same_pattern

_KEPT_SHARE = 0.995
_RIDGE = 1e-6  # on features of unit scatter: copies of one feature leave the matrix invertible


def threshold(degrees: np.ndarray, level: float) -> np.ndarray:
    """The point that the share `level` of chi-square lies below; NaN without a degree of freedom."""
    distinct, places = np.unique(degrees, return_inverse=True)
    return np.where(distinct > 0, chdtri(np.maximum(distinct, 1), 1 - level), np.nan)[places]


def contributions(residuals: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Each feature's part of the index, (records, features); 0 for a missing feature. Rows add up to the index.

    The symmetric inverse root gives the uncorrelated variables that stay closest to the features.
    """
    parts = np.zeros(residuals.shape)
    for present, rows in same_pattern(np.isfinite(residuals)):
        sizes, axes = np.linalg.eigh(covariance[np.ix_(present, present)])
        block = np.ix_(rows, present)
        parts[block] = (residuals[block] @ (axes / np.sqrt(sizes)) @ axes.T) ** 2
    return parts


def robust_covariance(residuals: np.ndarray) -> np.ndarray:
    """The covariance about zero of residuals whose robust scatter is one.

    Expectation-maximisation fills in missing features. Each round leaves out the records beyond the 99.5 % point,
    starting from unit variances, so that outliers never get to widen the matrix that judges them.
    """
    width = residuals.shape[1]
    covariance = np.eye(width)
    patterns = [(present, rows) for present, rows in same_pattern(np.isfinite(residuals)) if present.any()]
    for _ in range(30):
        total, count = np.zeros((width, width)), 0
        for present, rows in patterns:
            seen, degrees = residuals[np.ix_(rows, present)], int(present.sum())
            precision = np.linalg.inv(covariance[np.ix_(present, present)])
            limit = chdtri(degrees, 1 - _KEPT_SHARE)
            seen = seen[np.sum(seen @ precision * seen, axis=1) <= limit]
            filling = covariance[:, present] @ precision
            trimming = chdtr(degrees + 2, limit) / _KEPT_SHARE
            total += filling @ (seen.T @ seen / trimming) @ filling.T
            total += len(seen) * (covariance - filling @ covariance[present])
            count += len(seen)
        if count == 0:
            break
        before, covariance = covariance, (total + total.T) / (2 * count) + _RIDGE * np.eye(width)
        if np.abs(np.linalg.solve(before, covariance) - np.eye(width)).max() < 2e-3:
            break
    return covariance
