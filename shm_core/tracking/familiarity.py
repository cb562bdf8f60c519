"""The gate on distance from the training conditions, which Weil et al. (2025), section 5.1, find wanting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.tracking.features import TEMPERATURES, sample
from shm_core.tracking.observations import ROTOR_SPEED
from shm_core.tracking.rotor import STANDSTILL_RPM
from shm_core.tracking.rules import within

_LANDMARKS = 1000
_BLOCK = 512

Ranges = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Familiarity:
    """The conditions that a model knows.

    Each feature must lie in a range that training `covered`, and all together within `limit` of a landmark.
    `scale` is infinite for a feature that this distance leaves out.
    """

    covered: tuple[Ranges, ...]
    landmarks: np.ndarray
    scale: np.ndarray
    limit: float

    @classmethod
    def fit(cls, inputs: np.ndarray, features: Sequence[str], folds: np.ndarray) -> "Familiarity":
        """Learn from complete training `inputs`. The limit follows from the distances between folds."""
        covered = tuple(_covered(inputs[:, place], name) for place, name in enumerate(features))
        spread = inputs.std(axis=0)
        scale = np.where(np.isin(features, TEMPERATURES) | (spread < 1e-9), np.inf, spread)
        rows = sample(len(inputs), _LANDMARKS)
        landmarks, folds = inputs[rows] / scale, folds[rows]
        apart = [
            _nearest(landmarks[folds == fold], landmarks[folds != fold])
            for fold in np.unique(folds)
            if (folds != fold).any()
        ]
        limit = 1.25 * float(np.quantile(np.concatenate(apart), 0.995)) if apart else 0.0
        return cls(covered, landmarks, scale, max(limit, 0.5))

    def accepts(self, inputs: np.ndarray) -> np.ndarray:
        """Whether each row of complete `inputs` is familiar."""
        familiar = _nearest(inputs / self.scale, self.landmarks) <= self.limit
        for place, ranges in enumerate(self.covered):
            familiar &= within(inputs[:, place], ranges)
        return familiar


def _covered(values: np.ndarray, feature: str) -> Ranges:
    """The ranges within a margin of three training values, so that strays cover nothing.

    Rotor speed decides what modal analysis can see, so its margin is narrow. Temperature follows the season,
    which a short baseline cannot span: its margin is wide, and the alarms allow for it instead.
    """
    ordered = np.sort(values)
    if feature == ROTOR_SPEED:
        margin = float(np.clip(15 * np.ptp(ordered) / len(ordered), 0.04, 0.15))
    else:
        margin = 25.0 if feature in TEMPERATURES else max(0.1 * np.ptp(ordered), 1e-6)
    low, high = ordered[2:] - margin, ordered[:-2] + margin
    low, high = low[low <= high], high[low <= high]
    if not len(low):
        return ()
    if feature == ROTOR_SPEED and (standing := low < STANDSTILL_RPM - margin).any():
        low[standing], high[standing] = -STANDSTILL_RPM, STANDSTILL_RPM  # idling is the same at any speed
        high = np.maximum.accumulate(high)
    breaks = np.flatnonzero(low[1:] > high[:-1])
    return tuple(zip(low[np.r_[0, breaks + 1]].tolist(), high[np.r_[breaks, -1]].tolist(), strict=True))


def _nearest(points: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """By matrix products in blocks, which in up to fifteen dimensions is quicker than a tree."""
    squared, halves = (points**2).sum(axis=1), (landmarks**2).sum(axis=1) / 2
    for start in range(0, len(points), _BLOCK):
        closeness = points[start : start + _BLOCK] @ landmarks.T
        closeness -= halves
        squared[start : start + _BLOCK] -= 2 * closeness.max(axis=1)
    return np.sqrt(np.maximum(squared, 0))
