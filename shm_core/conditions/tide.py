"""The astronomical tide by harmonic analysis of a gauge's own record.

It is a Bayesian least-squares fit: each constituent has a usual size beside M2, so that a record too short to tell
two of them apart shares their sum out sensibly. The 18.6-year nodal cycle, up to 4 % of M2, is left out.
"""

from dataclasses import dataclass

import numpy as np

# Degrees an hour, and the usual amplitude beside that of M2.
CONSTITUENTS = {
    "M2": (28.9841042, 1.0),
    "S2": (30.0, 0.35),
    "N2": (28.4397295, 0.19),
    "K2": (30.0821373, 0.09),
    "NU2": (28.5125831, 0.04),
    "MU2": (27.9682084, 0.06),
    "L2": (29.5284789, 0.05),
    "2N2": (27.8953548, 0.025),
    "T2": (29.9589333, 0.02),
    "K1": (15.0410686, 0.2),
    "O1": (13.9430356, 0.2),
    "P1": (14.9589314, 0.06),
    "Q1": (13.3986609, 0.04),
    "M4": (57.9682084, 0.15),
    "MS4": (58.9841042, 0.08),
    "MN4": (57.4238337, 0.05),
    "M6": (86.9523127, 0.05),
    "2MS6": (87.9682084, 0.05),
}
_RADIANS_A_SECOND = np.radians([speed for speed, _ in CONSTITUENTS.values()]) / 3600
_FEWEST_DAYS = 7
_LEAST_SURGE_M = 0.08
_UNSEEN_SURGE_M = 0.15  # a short record has seen neither the storms nor the seasons
_NOISE_M = 0.3  # of an hourly value, with its correlation in time


@dataclass(frozen=True)
class Tide:
    """`amplitudes_m` are of the cosines, then the sines. `surge_m` is the spread of a day's mean about the tide."""

    mean_m: float
    amplitudes_m: list[float]
    surge_m: float

    @classmethod
    def fit(cls, seconds: np.ndarray, level_m: np.ndarray) -> "Tide | None":
        """From levels at times in seconds since 1970; None if they cover under a week."""
        known = np.isfinite(level_m)
        _, firsts = np.unique(seconds[known] // 3600, return_index=True)
        seconds, level_m = seconds[known][firsts], level_m[known][firsts]
        if len(seconds) < 24 * _FEWEST_DAYS or not level_m.std():
            return None
        usual_m = level_m.std() * np.tile([share for _, share in CONSTITUENTS.values()], 2)
        design = np.column_stack([_waves(seconds), np.ones(len(seconds))])
        ridge = np.diag([*(_NOISE_M / usual_m) ** 2, 0.0])
        solution = np.linalg.solve(design.T @ design + ridge, design.T @ level_m)
        _, day, count = np.unique(seconds // 86400, return_inverse=True, return_counts=True)
        daily_m = np.bincount(day, level_m - design @ solution) / count
        least_m = _LEAST_SURGE_M if len(count) >= 180 else _UNSEEN_SURGE_M
        return cls(float(solution[-1]), solution[:-1].tolist(), max(float(daily_m.std()), least_m))

    def predict(self, seconds: np.ndarray) -> np.ndarray:
        """The level in metres."""
        return self.mean_m + (_waves(seconds) * self.amplitudes_m).sum(axis=1)

    def lag_minutes(self, seconds: np.ndarray, level_m: np.ndarray) -> float:
        """By how much a day's levels are stamped too late; NaN unless the tide, so shifted, explains them well."""
        lags = np.arange(-360, 361, 5)
        grid = np.arange(seconds[0] - 21600, seconds[-1] + 22200, 600)
        predicted = np.interp(seconds - 60 * lags[:, None], grid, self.predict(grid))
        misfit = (level_m - predicted).var(axis=1)
        return float(lags[misfit.argmin()]) if misfit.min() < 0.2 * level_m.var() else np.nan


def _waves(seconds: np.ndarray) -> np.ndarray:
    phase = seconds[:, None] * _RADIANS_A_SECOND
    return np.hstack([np.cos(phase), np.sin(phase)])
