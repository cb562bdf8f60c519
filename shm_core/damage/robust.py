"""The robust location, scale, slope and correlation of Detect Deviating Cells.

Rousseeuw and Van den Bossche (2018), with the constants of R's cellWise. A table of 24 columns needs up to
1,700 medians, so each step is one compiled pass without branches, and only values near a median are ordered.
"""

import math

import numpy as np

from shm_core.jit import kernel

CUTOFF = 2.5758293035489004  # the root of the 99 % point of chi-square with one degree of freedom
MAD_TO_SIGMA = 1.482602218505602
_ELLIPSE = 9.21034037197618  # the 99 % point of chi-square with two
_HUBER_BOUND, _HUBER_MEAN = 1.686224, 0.844471
_FEWEST_PAIRS = 4
_SAMPLED = 1024  # values from which a median is bracketed


def location(values: np.ndarray) -> float:
    """The mean under Tukey's biweight about the median. NaN is ignored."""
    values = values[~np.isnan(values)]
    middle = _middle(values.copy(), len(values) // 2, len(values))
    offsets = values - middle
    spread = _middle(np.abs(offsets), len(values) // 2, len(values))
    if spread == 0:
        return middle
    weights = np.maximum(1 - (offsets / (3 * spread)) ** 2, 0) ** 2
    return middle + float(weights @ offsets / weights.sum())


def scale(values: np.ndarray) -> float:
    """The spread about zero; for normal values, their standard deviation. NaN is ignored."""
    pair = Pair(len(values))
    pair.load(values, values, ~np.isnan(values))
    return pair.scale(0.0)


class Pair:
    """The complete rows of two standardised columns.

    One object serves every pair of a table in turn: fresh arrays of this size cost more than the arithmetic.
    """

    def __init__(self, rows: int) -> None:
        self._buffers = np.empty((3, rows + 1))
        self._first, self._second = self._buffers[:2, :0]

    def load(self, first: np.ndarray, second: np.ndarray, complete: np.ndarray) -> None:
        """Take the `complete` rows of two columns."""
        columns = np.ascontiguousarray(first), np.ascontiguousarray(second)
        count = _copy_rows(*columns, complete, self._buffers[0], self._buffers[1])
        self._first, self._second = self._buffers[:2, :count]

    def swap(self) -> None:
        """Let the columns change places."""
        self._first, self._second = self._second, self._first

    def scale(self, slope: float) -> float:
        """The robust spread of the first column less `slope` times the second."""
        start = MAD_TO_SIGMA * self._median(slope, ratios=False)
        if start == 0:
            return 0.0
        total = _clipped_squares(self._first, self._second, slope, _HUBER_BOUND * start)
        return math.sqrt(total / (len(self._first) * _HUBER_MEAN))

    def correlation(self) -> float:
        """The uncentred correlation of the points inside a robust 99 % ellipse."""
        if len(self._first) < _FEWEST_PAIRS:
            return 0.0
        start = min(max((self.scale(-1.0) ** 2 - self.scale(1.0) ** 2) / 4, -0.99), 0.99)
        return _correlation_inside(self._first, self._second, start)

    def slope(self) -> float:
        """The slope through zero that predicts the first column from the second."""
        if len(self._first) < _FEWEST_PAIRS:
            return 0.0
        start = min(max(self._median(0.0, ratios=True), -2.0), 2.0)
        return _slope_within(self._first, self._second, start, CUTOFF * self.scale(start))

    def _median(self, slope: float, *, ratios: bool) -> float:
        """The median of first / second, or else of |first - slope x second|."""
        first, second, kept = self._first, self._second, self._buffers[2]
        low, high = -np.inf, np.inf
        if (step := len(first) // _SAMPLED | 1) > 3:
            size, _, _ = _gather(first[::step].copy(), second[::step].copy(), slope, ratios, low, high, kept)
            if size > 100:
                sample, margin = np.sort(kept[:size]), 3 * math.isqrt(size) // 2  # three standard errors
                low, high = sample[size // 2 - margin], sample[size // 2 + margin]
        size, under, count = _gather(first, second, slope, ratios, low, high, kept)
        if count and not under < count // 2 < under + size and size < count:
            size, under, count = _gather(first, second, slope, ratios, -np.inf, np.inf, kept)
        return _middle(kept[:size], count // 2 - under, count)


def _middle(values: np.ndarray, rank: int, count: int) -> float:
    """The median of `count` values, whose upper middle has `rank` among these. It reorders them."""
    if count == 0:
        return 0.0
    values.partition(rank)  # one rank only: NumPy has vector code for that case
    return float(values[rank] if count % 2 else (values[:rank].max() + values[rank]) / 2)


@kernel
def _copy_rows(
    first: np.ndarray, second: np.ndarray, wanted: np.ndarray, to_first: np.ndarray, to_second: np.ndarray
) -> int:
    count = np.uint64(0)
    for row in range(len(first)):
        to_first[count], to_second[count] = first[row], second[row]
        count += np.uint64(wanted[row])
    return int(count)


@kernel
def _gather(
    first: np.ndarray,
    second: np.ndarray,
    slope: float,
    ratios: bool,
    low: float,
    high: float,
    kept: np.ndarray,
) -> tuple[int, int, int]:
    """Put the values from `low` to `high` in `kept`. Returns how many those are, lie under, and exist."""
    size, under, count = np.uint64(0), 0, 0
    values, inside = np.empty(512), np.empty(512, np.uint8)
    for start in range(0, len(first), 512):
        ones, others = first[start : start + 512], second[start : start + 512]
        for row in range(len(ones)):  # apart from the copying below, so that it compiles to vector code
            value = ones[row] / others[row] if ratios else abs(ones[row] - slope * others[row])
            finite = abs(value) < np.inf
            values[row], inside[row] = value, finite & (value >= low) & (value <= high)
            under += finite & (value < low)
            count += finite
        for row in range(len(ones)):
            kept[size] = values[row]
            size += np.uint64(inside[row])
    return int(size), under, count


@kernel(fastmath=True)
def _clipped_squares(first: np.ndarray, second: np.ndarray, slope: float, bound: float) -> float:
    total = 0.0
    for row in range(len(first)):
        size = abs(first[row] - slope * second[row])
        total += (size if size < bound else bound) ** 2
    return total


@kernel(fastmath=True)
def _correlation_inside(first: np.ndarray, second: np.ndarray, start: float) -> float:
    cross = of_first = of_second = 0.0
    for row in range(len(first)):
        one, other = first[row], second[row]
        inside = one * one - 2 * start * one * other + other * other < _ELLIPSE * (1 - start * start)
        cross += inside * one * other
        of_first += inside * one * one
        of_second += inside * other * other
    return cross / math.sqrt(of_first * of_second) if of_first * of_second > 0 else 0.0


@kernel(fastmath=True)
def _slope_within(first: np.ndarray, second: np.ndarray, start: float, bound: float) -> float:
    cross = of_second = 0.0
    for row in range(len(first)):
        other = second[row] * (abs(first[row] - start * second[row]) <= bound)
        cross += other * first[row]
        of_second += other * other
    return cross / of_second if of_second > 0 else start
