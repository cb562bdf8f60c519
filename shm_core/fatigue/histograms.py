"""Rainflow histograms of the bending moment, on one fixed grid of ranges.

The grid has twenty ranges a decade. A cycle is shared between the two that enclose it, such that the sums of
count x range^3 and count x range^5 stay exact. The sum for m = 4 is then within 0.2 %, and the count within 3 %.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from shm_core.fatigue.damage import Detail, branches_of
from shm_core.fatigue.rainflow import Cycles, Floats
from shm_core.jit import kernel

BINS = 221
STEP = math.log(10) / 20
LOG_FIRST = math.log(1e-3)
RANGES_KNM = np.exp(LOG_FIRST + STEP * np.arange(BINS))
_KEPT_BINS = 30  # of a record: ranges under a thirtieth of its largest join the lowest bin
_WEIBULL_BINS = np.arange(-30, 14)  # about the ranges that do the damage
_RAYLEIGH_VARIANCE = 0.0987  # of ln(range), weighed by range^4


def histogram(cycles: Cycles, scale: float = 1.0) -> Floats:
    """Counts on `RANGES_KNM` of cycles whose ranges times `scale` are in kNm."""
    counts = np.zeros(BINS)
    _add_cycles(counts, cycles.ranges * abs(scale), cycles.counts)
    return counts


@kernel
def _add_cycles(counts: Floats, ranges: Floats, weights: Floats) -> None:
    for index in range(len(ranges)):
        add_cycle(counts, ranges[index], weights[index])


@kernel
def add_cycle(counts: Floats, range_knm: float, count: float) -> None:
    """Add to a histogram. Beyond the grid's ends a cycle keeps its sum for m = 3 below, and for m = 5 above."""
    if not range_knm > 0:
        return
    lower = min(max(math.floor((math.log(range_knm) - LOG_FIRST) / STEP), 0), BINS - 1)
    ratio = range_knm / RANGES_KNM[lower]
    square, step = ratio * ratio, math.exp(2 * STEP)
    if lower == BINS - 1 or ratio < 1:
        counts[lower] += count * square * ratio * max(square, 1.0)
        return
    above = (square - 1) / (step - 1)
    counts[lower] += count * square * ratio * (1 - above)
    counts[lower + 1] += count * square * ratio * above * math.exp(-3 * STEP)


def compact(counts: Floats, kept_bins: int = _KEPT_BINS) -> tuple[int, NDArray[np.float32]]:
    """Histograms, shape (sectors, bins), as their first bin and the counts from it, sector by sector.

    Counts keep eight binary digits, which lets the store compress them, and rounds a sum by under 0.1 %.
    """
    used = np.flatnonzero(counts.any(axis=0))
    end = int(used[-1]) + 1 if len(used) else 1
    first = max(end - kept_bins, int(used[0]) if len(used) else 0)
    kept = counts[:, first:end].copy()
    kept[:, 0] += counts[:, :first] @ (RANGES_KNM[:first] / RANGES_KNM[first]) ** 3
    fraction, exponent = np.frexp(kept.ravel())
    return first, np.ldexp(np.round(fraction * 512) / 512, exponent).astype(np.float32)


def add_stored(sums: Floats, targets: np.ndarray, first_bins: pl.Series, counts: pl.Series) -> None:
    """Add histograms that were stored `compact` to those `targets` of `sums`, shape (targets, sectors, bins)."""
    if len(targets):
        widths = counts.list.len().to_numpy().astype(np.int64) // sums.shape[1]
        flat = counts.explode().to_numpy(writable=True)
        _add_stored(sums, targets.astype(np.int64), first_bins.to_numpy().astype(np.int64), widths, flat)


@kernel
def _add_stored(sums: Floats, targets: np.ndarray, firsts: np.ndarray, widths: np.ndarray, flat: np.ndarray) -> None:
    at = 0
    for row in range(len(targets)):
        for sector in range(sums.shape[1]):
            for index in range(firsts[row], firsts[row] + widths[row]):
                sums[targets[row], sector, index] += flat[at]
                at += 1


def damage_per_cycle(detail: Detail, scale: float = 1.0) -> Floats:
    """1 / N for each bin, with the stress times `scale`. The bin that holds a cut-off counts by its part above it."""
    stress = RANGES_KNM * (detail.mpa_per_knm * scale)
    m1, inverse_a1, m2, inverse_a2 = branches_of(detail.curve)
    damage = np.minimum(stress**m1 * inverse_a1, stress**m2 * inverse_a2)
    if cut_off := detail.curve.cut_off_mpa:
        damage *= np.clip(0.5 + np.log(stress / cut_off) / STEP, 0, 1)
    return np.asarray(damage)


def weibull_histograms(dels_knm: Floats, slopes: Sequence[float], n_eq: Floats | float) -> Floats:
    """Histograms, shape (..., bins), of Weibull-distributed ranges that have the DELs of shape (..., slopes).

    Three slopes fix the number of cycles, their scale and their shape. With two the ranges are Rayleigh's, and with
    one they also come at 0.3 Hz. The DEL of the slope nearest to 4 is kept exactly.
    """
    m, dels = np.asarray(slopes, float), dels_knm.reshape(-1, len(slopes))
    is_loaded = np.asarray((dels > 0).all(axis=1))
    log_sums = m * np.log(np.where(is_loaded[:, None], dels, 1.0))
    nearest = np.argsort(np.abs(m - 4), kind="stable")[:3]
    variance = np.full(len(dels), _RAYLEIGH_VARIANCE)
    if len(m) == 1:
        centre = (log_sums[:, 0] - math.log(0.3 * math.gamma(1 + m[0] / 2))) / m[0] + 0.46
    else:  # at m = 4, the derivatives of ln(sum) are the mean and the variance of ln(range), weighed by damage
        fitted = np.linalg.solve(np.vander(m[nearest] - 4, increasing=True), log_sums[:, nearest].T)
        centre = fitted[1]
        variance = 2 * fitted[2] if len(fitted) > 2 else variance
    variances, shapes, means = _weibull_table()
    shape, mean = np.interp(variance, variances, shapes), np.interp(variance, variances, means)
    sums = np.exp(log_sums[:, nearest[0]]) * np.broadcast_to(n_eq, dels_knm.shape[:-1]).ravel() * is_loaded
    counts = np.zeros((len(dels), BINS))
    _fill_weibull(counts, centre, centre - mean, shape, sums, RANGES_KNM ** m[nearest[0]])
    return counts.reshape(*dels_knm.shape[:-1], BINS)


@functools.cache
def _weibull_table() -> tuple[Floats, Floats, Floats]:
    """The variance of ln(range / scale) weighed by range^4, in rising order, with the shape and the mean for each."""
    from scipy.special import polygamma

    shapes = np.geomspace(8.0, 0.6, 60)
    return polygamma(1, 1 + 4 / shapes) / shapes**2, shapes, polygamma(0, 1 + 4 / shapes) / shapes


@kernel(fastmath=True)
def _fill_weibull(
    counts: Floats, centre: Floats, log_scale: Floats, shape: Floats, sums: Floats, powers: Floats
) -> None:
    for row in range(len(counts)):
        middle = round((centre[row] - LOG_FIRST) / STEP)
        first, end = max(middle + _WEIBULL_BINS[0], 0), min(middle + _WEIBULL_BINS[-1], BINS)
        reduced = math.exp(shape[row] * (LOG_FIRST + STEP * first - log_scale[row]))
        growth, total = math.exp(shape[row] * STEP), 0.0
        for index in range(first, end):
            if reduced < 40:
                counts[row, index] = reduced * math.exp(-reduced)
                total += counts[row, index] * powers[index]
            reduced *= growth
        if total > 0:
            counts[row, first:end] *= sums[row] / total


def estimated_damage(dels_knm: Floats, slopes: Sequence[float], n_eq: Floats | float, detail: Detail) -> Floats:
    """Miner damage of records of which only the DELs, shape (records, slopes), are known. NaN where one is not."""
    damage = weibull_histograms(dels_knm, slopes, n_eq) @ damage_per_cycle(detail)
    return np.where(np.isfinite(dels_knm).all(axis=-1), damage, np.nan)
