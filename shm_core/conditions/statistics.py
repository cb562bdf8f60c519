"""The seven descriptive statistics of a record. Movsessian et al. (2021), section 2.2."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

STATISTICS = ("mean", "min", "max", "range", "mode", "std", "variance")
SPREADS = ("range", "std", "variance")
MODE_BINS = 32
# How the names of columns spell them. "Range" and "mode" often mean something else there.
STATISTIC_WORDS = {
    **dict.fromkeys(("mean", "avg", "average"), "mean"),
    **dict.fromkeys(("min", "minimum"), "min"),
    **dict.fromkeys(("max", "maximum"), "max"),
    **dict.fromkeys(("std", "sd", "stdev", "stddev", "deviation"), "std"),
    **dict.fromkeys(("var", "variance"), "variance"),
}


def describe(values: ArrayLike, *, is_angle: bool = False) -> dict[str, float]:
    """The seven statistics of one record's samples. NaN is ignored; with no samples, all are NaN.

    The mode is the mean of the fullest of 32 equal bins between minimum and maximum. The standard deviation
    is that of the population. An angle, in degrees, is taken as its deviation from the circular mean, so
    350, 10 and 30 have the mean 10, the minimum 350 and the range 40.
    """
    samples = np.asarray(values, np.float64)
    samples = samples[np.isfinite(samples)]
    if not samples.size:
        return dict.fromkeys(STATISTICS, np.nan)
    found = describe_groups(samples, np.zeros(1, np.int64), is_angle=is_angle)
    return {name: float(column[0]) for name, column in found.items()}


def describe_groups(values: Floats, starts: Integers, *, is_angle: bool = False) -> dict[str, Floats]:
    """`describe` for each stretch of finite `values` that begins at one of the ascending `starts`."""
    counts = np.diff(starts, append=len(values))
    if is_angle:
        radians = np.radians(values)
        sine, cosine = np.add.reduceat(np.sin(radians), starts), np.add.reduceat(np.cos(radians), starts)
        mean = np.degrees(np.arctan2(sine, cosine))
        centre = np.repeat(mean, counts)
        values = centre + (values - centre + 180) % 360 - 180
    else:
        mean = np.add.reduceat(values, starts) / counts
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    variance = np.add.reduceat((values - np.repeat(mean, counts)) ** 2, starts) / counts
    levels = {"mean": mean, "min": low, "max": high, "mode": _mode(values, counts, low, high)}
    if is_angle:
        levels = {name: compass(level) for name, level in levels.items()}
    found = levels | {"range": high - low, "std": np.sqrt(variance), "variance": variance}
    return {name: found[name] for name in STATISTICS}


def compass(angle_deg: Floats) -> Floats:
    """Angles from 0 up to, but not including, 360 degrees."""
    turned = angle_deg % 360
    return np.where(turned > 360 - 1e-9, 0.0, turned)


def _mode(values: Floats, counts: Integers, low: Floats, high: Floats) -> Floats:
    groups = np.arange(len(counts))
    per_unit = MODE_BINS * (1 - 1e-12) / np.where(high > low, high - low, 1.0)
    bins = ((values - np.repeat(low, counts)) * np.repeat(per_unit, counts)).astype(np.int64)
    bins += np.repeat(groups * MODE_BINS, counts)
    filling = np.bincount(bins, minlength=len(counts) * MODE_BINS)
    fullest = groups * MODE_BINS + filling.reshape(-1, MODE_BINS).argmax(axis=1)
    return np.bincount(bins, values)[fullest] / filling[fullest]
