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
    """Count the cycles of a signal of shape (samples,). No cycle spans a sample that is not finite."""
    samples = np.ascontiguousarray(signal, dtype=np.float64)
    if samples.ndim != 1:
        raise ValueError(f"the signal must have one dimension, not the shape {samples.shape}")
    return Cycles(*_count(samples))


def join_residues(residues: Iterable[Floats]) -> Cycles:
    """Count the residues of consecutive records as one signal.

    These cycles and the records' full cycles are together the cycles of the uncut signal.
    """
    return count_cycles(np.concatenate([np.empty(0), *residues]))


def equivalent_load(cycles: Cycles, *, slope: float, equivalent_cycles: float) -> float:
    """Constant load range that does the damage of `cycles` in `equivalent_cycles` repeats.

    The result has the unit of `cycles.ranges`. Movsessian et al. (2021), equation 1.
    """
    if not (slope > 0 and equivalent_cycles > 0):
        raise ValueError("the slope and the number of equivalent cycles must be positive")
    largest, relative = _relative_sum(cycles.ranges, cycles.counts, float(slope))
    return float(largest * (relative / equivalent_cycles) ** (1 / slope))


@kernel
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


@kernel
def _turning_points(samples: Floats, start: int, points: Floats) -> tuple[int, int]:
    """Fill `points` from `start` up to the next gap; return their number and where the stretch ends."""
    previous = points[0] = samples[start]
    end = start + 1
    while end < len(samples) and samples[end] == previous:
        end += 1
    if end == len(samples) or not np.isfinite(samples[end]):
        return 1, end
    last, rising = 1, samples[end] > previous
    while end < len(samples):
        value = samples[end]
        if not np.isfinite(value):
            break
        if value != previous:
            rises = value > previous
            last += rises != rising  # without a branch, which noise would defeat
            points[last] = previous = value
            rising = rises
        end += 1
    return last + 1, end


@kernel
def _count(samples: Floats) -> tuple[Floats, Floats, Floats, Floats, int]:
    """The four-point rule, which closes the same cycles as the standard's three-point rule."""
    size = len(samples)
    points = np.empty(size)
    ranges, means = np.empty(size), np.empty(size)
    residue = np.empty(size)
    full = kept = gaps = position = 0
    while position < size:
        if not np.isfinite(samples[position]):
            while position < size and not np.isfinite(samples[position]):
                position += 1
            gaps += 1
            residue[kept] = np.nan
            kept += 1
            continue
        found, position = _turning_points(samples, position, points)
        floor = kept
        for index in range(found):
            point = points[index]
            while kept - floor >= 3:
                first, second = residue[kept - 2], residue[kept - 1]
                inner = abs(second - first)
                if inner > abs(point - second) or inner > abs(first - residue[kept - 3]):
                    break
                ranges[full], means[full] = inner, 0.5 * (first + second)
                full += 1
                kept -= 2
            residue[kept] = point
            kept += 1
    total = full
    for index in range(kept - 1):
        step = abs(residue[index + 1] - residue[index])
        if not np.isnan(step):
            ranges[total], means[total] = step, 0.5 * (residue[index] + residue[index + 1])
            total += 1
    counts = np.ones(total)
    counts[full:] = 0.5
    return ranges[:total].copy(), means[:total].copy(), counts, residue[:kept].copy(), gaps
