"""Rainflow counting by ASTM E1049-85, section 5.4.4, on exact turning points: no classes and no bins."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shm_core.jit import kernel

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cycles:
    """Counted cycles: a range, a mean and a count (1 or 0.5) each, in the signal's unit.

    `residue` holds the turning points that close no cycle, which are the half cycles, with NaN where a gap lay
    between them. `gaps` is the number of stretches of missing samples.
    """

    ranges: Floats
    means: Floats
    counts: Floats
    residue: Floats
    gaps: int


def count_cycles(signal: ArrayLike) -> Cycles:
    """Count the cycles of a signal of shape (samples,). No cycle spans a sample that is masked or not finite."""
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(np.float64), np.nan)
    samples = np.ascontiguousarray(signal, dtype=np.float64)
    if samples.ndim != 1:
        raise ValueError(f"the signal must have one dimension, not the shape {samples.shape}")
    is_finite = np.isfinite(samples)
    return Cycles(*_count(samples, np.empty(0, np.intp) if is_finite.all() else np.flatnonzero(~is_finite)))


def join_residues(residues: Iterable[Floats]) -> Cycles:
    """Count the residues of consecutive records as one signal.

    These cycles and the records' full cycles are together the cycles of the uncut signal.
    """
    return count_cycles(np.ma.concatenate([np.empty(0), *residues]))


def equivalent_load(cycles: Cycles, *, slope: float, equivalent_cycles: float) -> float:
    """Constant load range that does the damage of `cycles` in `equivalent_cycles` repeats.

    The result has the unit of `cycles.ranges`. Movsessian et al. (2021), equation 1.
    """
    if not (slope > 0 and equivalent_cycles > 0):
        raise ValueError("the slope and the number of equivalent cycles must be positive")
    largest, relative = _relative_sum(cycles.ranges, cycles.counts, float(slope))
    return float(largest * (relative / equivalent_cycles) ** (1 / slope))


@kernel(fastmath=True)
def _relative_sum(ranges: Floats, counts: Floats, slope: float) -> tuple[float, float]:
    """The largest range, and the sum of count x (range / largest)^slope, which cannot overflow."""
    largest = 0.0
    for value in ranges:
        largest = max(largest, value)
    total = 0.0
    if largest > 0:
        scale = 1 / largest
        for index in range(len(ranges)):
            total += counts[index] * power(ranges[index] * scale, slope)
    return largest, total


@kernel(inline="always")
def power(base: float, exponent: float) -> float:
    """`base ** exponent`, by multiplication for the usual slopes."""
    square = base * base
    if exponent == 3:
        return square * base
    if exponent == 4:
        return square * square
    if exponent == 5:
        return square * square * base
    return base**exponent


# Noise defeats the processor's guesses at branches, so the two kernels that see most points have none: they write
# every candidate, and move on only past the ones that count.


@kernel
def _turning_points(samples: Floats, points: Floats) -> int:
    """Fill `points` with the turning points of finite samples, both ends included, and return their number."""
    repeats = 0
    for index in range(len(samples) - 1):
        repeats += samples[index] == samples[index + 1]
    if repeats:
        distinct, last = samples.copy(), np.uint64(0)
        for index in range(len(samples) - 1):
            last += np.uint64(samples[index] != samples[index + 1])
            distinct[last] = samples[index + 1]
        samples = distinct[: len(samples) - repeats]
    turns = np.ones(len(samples), np.uint8)
    for index in range(len(samples) - 2):
        turns[index + 1] = (samples[index + 1] > samples[index]) != (samples[index + 2] > samples[index + 1])
    found = np.uint64(0)
    for index in range(len(samples)):
        points[found] = samples[index]
        found += turns[index]
    return int(np.int64(found))


@kernel
def _close_innermost(points: Floats, ranges: Floats, means: Floats) -> tuple[int, int]:
    """Take out each pair whose range lies within both its neighbours'. Returns the points left and the cycles."""
    kept, full = np.uint64(1), np.uint64(0)
    first, second = points[1], points[2]
    before, inner = abs(first - points[0]), abs(second - first)
    closed = np.False_
    for following in points[3:]:
        after = abs(following - second)
        closes = (inner <= before) & (inner < after)  # strict on one side, so that no two such pairs share a point
        ranges[full], means[full], points[kept] = inner, 0.5 * (first + second), first
        full += np.uint64(closes)
        kept += np.uint64(~(closes | closed))
        first, second, before, inner, closed = second, following, inner, after, closes
    points[kept] = first
    kept += np.uint64(~closed)
    points[kept] = second
    return int(np.int64(kept)) + 1, int(np.int64(full))


@kernel
def _count(samples: Floats, missing: NDArray[np.intp]) -> tuple[Floats, Floats, Floats, Floats, int]:
    """The four-point rule, which closes the same cycles as the standard's three-point rule."""
    size = len(samples)
    points, ranges, means = np.empty(size), np.empty(size), np.empty(size)
    full = kept = gaps = start = 0  # the residue so far stands in points[:kept]
    for number in range(len(missing) + 1):
        end = missing[number] if number < len(missing) else size
        if end > start:
            floor = kept
            found = _turning_points(samples[start:end], points[floor:])
            while found >= 4:
                found, closed = _close_innermost(points[floor : floor + found], ranges[full:], means[full:])
                full += closed
                if 8 * closed < found:
                    break
            for point in points[floor : floor + found]:
                while kept - floor >= 3:
                    first, second = points[kept - 2], points[kept - 1]
                    inner = abs(second - first)
                    if inner > abs(point - second) or inner > abs(first - points[kept - 3]):
                        break
                    ranges[full], means[full] = inner, 0.5 * (first + second)
                    full += 1
                    kept -= 2
                points[kept] = point
                kept += 1
        if end < size and (end > start or end == 0):
            points[kept] = np.nan
            kept += 1
            gaps += 1
        start = end + 1
    total = full
    for index in range(kept - 1):
        step = abs(points[index + 1] - points[index])
        if not np.isnan(step):
            ranges[total], means[total] = step, 0.5 * (points[index] + points[index + 1])
            total += 1
    counts = np.ones(total)
    counts[full:] = 0.5
    return ranges[:total].copy(), means[:total].copy(), counts, points[:kept].copy(), gaps
