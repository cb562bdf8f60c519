"""Intervals and bias from held-out errors, by operating state and load level (split conformal prediction)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

COVERAGE = 0.9
_CELL_ROWS = 120
_MOST_LEVELS = 4
_SHARING_RECORDS = 50
_OTHER = ""


@dataclass(frozen=True)
class Cells:
    """One state's errors, in cells of predicted level that `edges` divide."""

    edges: list[float]
    low: list[float]
    high: list[float]
    bias: float


@dataclass(frozen=True)
class Calibration:
    """What to add to a prediction, on the model's own scale, for the ends of its interval and for an unbiased sum."""

    states: Mapping[str, Cells]

    @classmethod
    def fit(cls, predicted: np.ndarray, actual: np.ndarray, states: np.ndarray) -> "Calibration":
        """Calibrate on predictions for rows that the model did not see. Rare states share their cells."""
        names, counts = np.unique(states, return_counts=True)
        groups = {str(name): states == name for name in names[counts >= _CELL_ROWS] if name != _OTHER}
        rare = ~np.isin(states, list(groups))
        groups[_OTHER] = rare if rare.sum() >= _CELL_ROWS // 3 else np.ones(len(states), bool)
        return cls({name: _cells(predicted[rows], actual[rows]) for name, rows in groups.items()})

    def offsets(self, predicted: np.ndarray, states: np.ndarray) -> np.ndarray:
        """(3, rows): to the lower end, to the upper end, and to the value whose exponentials sum without bias."""
        offsets = np.empty((3, len(predicted)))
        for name in sorted(self.states):  # the shared cells come first, and the others overwrite them
            cells, rows = self.states[name], (states == name) | (name == _OTHER)
            level = np.searchsorted(cells.edges, predicted[rows])
            offsets[0, rows], offsets[1, rows] = np.take(cells.low, level), np.take(cells.high, level)
            offsets[2, rows] = cells.bias
        return offsets

    def widening(self, predicted: np.ndarray, actual: np.ndarray, states: np.ndarray) -> float:
        """The factor, at least one, by which the intervals must grow to cover these rows as they should."""
        low, high, _ = self.offsets(predicted, states)
        errors = actual - predicted
        return max(1.0, float(np.quantile(np.maximum(errors / low, errors / high), COVERAGE)))


def _cells(predicted: np.ndarray, actual: np.ndarray) -> Cells:
    levels = int(np.clip(len(predicted) // _CELL_ROWS, 1, _MOST_LEVELS))
    edges = np.unique(np.quantile(predicted, np.arange(1, levels) / levels))
    level = np.searchsorted(edges, predicted)
    low, high = [], []
    for index in range(len(edges) + 1):
        rows = level == index
        errors = (actual - predicted)[rows if rows.sum() >= _CELL_ROWS // 3 else slice(None)]
        # Weibull's positions k / (n + 1) are the ranks at which a new error is covered as often as promised.
        ends = np.quantile(errors, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], method="weibull")
        low.append(min(float(ends[0]), -1e-9))
        high.append(max(float(ends[1]), 1e-9))
    return Cells(edges.tolist(), low, high, summing_bias(predicted, actual))


def summing_bias(predicted: np.ndarray, actual: np.ndarray) -> float:
    """The log of the factor that frees a sum of exponentials from bias.

    The ratio of the sums is exact, but a few records of a storm can lead it. So it counts as far as many records
    share in the sums, and the mean ratio of single records (the smearing estimate) makes up the rest.
    """
    log_sum, larger = np.logaddexp.reduce, np.maximum(predicted, actual)
    of_sums = log_sum(actual) - log_sum(predicted)
    of_records = log_sum(actual - predicted) - np.log(len(actual))
    sharing = np.exp(2 * log_sum(larger) - log_sum(2 * larger))
    return float(of_records + (of_sums - of_records) * sharing / (sharing + _SHARING_RECORDS))
