"""Linear models with fewer inputs, for the records in which a weighty feature is missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.tracking.features import SCADA, signal_of
from shm_core.tracking.observations import ROTOR_SPEED
from shm_core.tracking.regression import Trend


@dataclass(frozen=True)
class Fallback:
    """`used` are its features' places among the model's. A day's shift may be off by `cost_pct`."""

    used: tuple[int, ...]
    trend: Trend
    cost_pct: float


def fit_fallbacks(
    features: Sequence[str], inputs: np.ndarray, fitted_hz: np.ndarray, day: np.ndarray
) -> tuple[Fallback, ...]:
    """Models without each signal, without SCADA, without the weather and without any input, the best first.

    Each learns the full model's predictions. Its cost is nearly the largest daily mean of its error.
    """
    signals = [signal_of(feature) for feature in features]
    every = set(signals)
    losses = [*({signal} for signal in every - {ROTOR_SPEED}), every & {*SCADA}, every - {*SCADA}, every]
    _, place, count = np.unique(day, return_inverse=True, return_counts=True)
    found = []
    for used in sorted({tuple(n for n, signal in enumerate(signals) if signal not in lost) for lost in losses if lost}):
        trend = Trend.fit(inputs[:, list(used)], fitted_hz)
        daily = np.bincount(place, trend.predict(inputs[:, list(used)]) / fitted_hz - 1) / count
        cost = max(float(np.quantile(np.abs(daily), 0.99)), 2.5 * float(daily.std()))
        found.append(Fallback(used, trend, 100 * cost))
    return tuple(sorted(found, key=lambda one: one.cost_pct))


def fall_back(fallbacks: Sequence[Fallback], inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's frequency in Hz by the best model whose inputs it has, and that model's cost."""
    predicted_hz, cost_pct = np.full(len(inputs), np.nan), np.zeros(len(inputs))
    for one in fallbacks:
        own = inputs[:, list(one.used)]
        rows = np.isnan(predicted_hz) & np.isfinite(own).all(axis=1)
        predicted_hz[rows], cost_pct[rows] = one.trend.predict(own[rows]), one.cost_pct
    return predicted_hz, cost_pct
