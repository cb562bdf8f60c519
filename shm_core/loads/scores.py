"""Scores of predicted DELs."""

import numpy as np


def paper_scores(actual: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """The columns of Tables 2 and 3 of Movsessian et al. (2021). An error is actual minus predicted, in % of actual."""
    known = actual != 0
    error_pct = 100 * (actual - predicted)[known] / np.abs(actual[known]) if known.any() else np.full(1, np.nan)
    return {
        "r": correlation(actual, predicted),
        "mean_error_pct": float(error_pct.mean()),
        "std_error_pct": float(error_pct.std()),
        "max_abs_error_pct": float(np.abs(error_pct).max()),
        "mean_abs_error_pct": float(np.abs(error_pct).mean()),
        "mean_abs_error": float(np.abs(actual - predicted).mean()),
    }


def correlation(actual: np.ndarray, predicted: np.ndarray) -> float:
    """Pearson's R; zero where either side is constant."""
    return float(np.corrcoef(actual, predicted)[0, 1]) if np.ptp(actual) > 0 and np.ptp(predicted) > 0 else 0.0


def sum_bias_pct(actual: np.ndarray, predicted: np.ndarray) -> float:
    """By how much the sum of `predicted` exceeds that of `actual`."""
    return float(100 * (predicted.sum() / actual.sum() - 1))
