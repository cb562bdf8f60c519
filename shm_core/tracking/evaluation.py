"""How good a frequency model is, and how well it knows that."""

import numpy as np

from shm_core.tracking.features import TEST_FOLD, time_folds
from shm_core.tracking.model import ModeModel

REMOVED_SHARES = np.linspace(0, 0.9, 19)


def scores(observed_hz: np.ndarray, predicted_hz: np.ndarray) -> dict[str, float]:
    """The MSE in Hz² and R² (Weil et al., 2025, equations 3 and 4), and errors that are easier to read."""
    error = float(np.mean((observed_hz - predicted_hz) ** 2))
    return {
        "mse": error,
        "r2": 1 - error / max(float(observed_hz.var()), 1e-18),
        "rmse_mhz": 1e3 * error**0.5,
        "mae_mhz": 1e3 * float(np.mean(np.abs(observed_hz - predicted_hz))),
        "rmse_pct": 100 * error**0.5 / float(observed_hz.mean()),
    }


def held_out_scores(model: ModeModel) -> dict[str, float]:
    """A model's scores on the test fold, as predicted without it."""
    learned_from = model.learned_from
    test = time_folds(learned_from.seconds) == TEST_FOLD
    return scores(learned_from.frequency_hz[test], learned_from.held_out_hz[test])


def sparsification(error_hz: np.ndarray, uncertainty_hz: np.ndarray) -> np.ndarray:
    """The mean squared error that is left when each of `REMOVED_SHARES` goes, the most uncertain first.

    Weil et al. (2025), section 3.3.2. Giving the error's size as the uncertainty yields the best possible
    curve.
    """
    running = np.cumsum(error_hz[np.argsort(uncertainty_hz, kind="stable")] ** 2)
    left = np.maximum(np.round((1 - REMOVED_SHARES) * len(running)).astype(int), 1)
    return running[left - 1] / left
