"""The slow wander of healthy daily shifts that no condition explains, as far as a baseline can show it.

Each mode's days are white noise plus a first-order autoregressive process. A few weeks cannot rule out a large wander
with a long memory, so the tests use the largest wander that the baseline leaves likely, for each memory.
"""

from dataclasses import dataclass

import numpy as np

from shm_core.tracking.days import Days, median

FEWEST_DAYS = 7
MEMORIES_DAYS = np.array([1.5, 4.0, 11.0, 30.0])
_SIZES_PCT = np.geomspace(0.01, 4.0, 40)
_USUAL_SIZE_PCT = 0.2  # larger wander is rarer
_WHITE_SHARES = np.array([0.0, 0.5, 0.9, 1.5, 2.5])  # of the noise of sampling
_DOUBT = 0.01  # the chance, for each memory, that the wander is larger than allowed for
_LEARNED_TERMS = 3  # the level, and what goes with the seasons
_OUTLIER_SIGMAS = 5.0
_WILD_SQUARE = 9.0  # a surprise beyond three standard deviations counts little more than that
_LONGEST_DAYS = 550


@dataclass(frozen=True)
class Wander:
    """Variances in %², of the shape (memories, modes): the `largest` likely, and each memory's part of the `mean`.

    `white` is a day's variance beyond that of sampling, and `sampling` that of a usual day. `correlation` is the
    wander's between modes. The baseline had `days` days, from which its level is known.
    """

    largest: np.ndarray
    mean: np.ndarray
    white: np.ndarray
    sampling: np.ndarray
    correlation: np.ndarray
    days: int

    @property
    def learned_share(self) -> np.ndarray:
        """For unit wander of each memory, the variance that the models took from it into their predictions."""
        return np.minimum(_LEARNED_TERMS * covariances(self.days, 1)[0], 1.5)

    def level_variance(self, days: int) -> np.ndarray:
        """The largest likely variance of each mode's mean over some healthy days."""
        share = covariances(days, 1)[0] + self.learned_share
        return (share[:, None] * self.largest).max(axis=0) + (self.white + self.sampling) * (1 / days + 1 / self.days)

    @property
    def long_run_variance(self) -> np.ndarray:
        """The variance that a day counts with in a long sum."""
        return (2 * MEMORIES_DAYS[:, None] * self.largest).max(axis=0) + self.white + self.sampling


def covariances(after: int, before: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For unit wander of each memory: the variances of the means of two adjoining runs of days, and the covariance."""
    kept = np.exp(-1 / MEMORIES_DAYS)

    def of_sum(count: int) -> np.ndarray:
        return count * (1 + kept) / (1 - kept) - 2 * kept * (1 - kept**count) / (1 - kept) ** 2

    shared = (of_sum(after + before) - of_sum(after) - of_sum(before)) / 2
    return of_sum(after) / after**2, of_sum(before) / before**2, shared / (after * before)


def learn_wander(baseline: Days) -> Wander:
    """From a baseline's held-out days. Wild days are left out, and so are those in a regime such as frost."""
    baseline = baseline.at(np.flatnonzero(baseline.is_observed)[-_LONGEST_DAYS:])
    excused = baseline.allowance_pct - median(baseline.allowance_pct) > 3 * baseline.noise_pct
    shift = np.where(excused, np.nan, baseline.shift_pct)
    shift -= median(shift)
    spread = np.fmax(1.4826 * median(np.abs(shift)), baseline.noise_pct)
    shift = np.where(np.abs(shift) <= _OUTLIER_SIGMAS * spread, shift, np.nan)
    sampling = np.nan_to_num(median(np.where(np.isfinite(shift), baseline.noise_pct, np.nan)), nan=1.0) ** 2

    # The axes are memory, size, white share and mode.
    sizes = _SIZES_PCT[:, None, None] ** 2
    white = _WHITE_SHARES[:, None] ** 2 * sampling
    logarithm = _log_likelihood(baseline.day, shift, baseline.noise_pct**2, sizes, white)
    logarithm -= np.log1p(sizes / _USUAL_SIZE_PCT**2)
    chance = np.exp(logarithm - logarithm.max(axis=(0, 1, 2)))
    chance /= chance.sum(axis=(0, 1, 2))
    by_size = chance.sum(axis=2)
    beyond = by_size[:, ::-1].cumsum(axis=1)[:, ::-1]
    largest = np.where(beyond > _DOUBT, sizes[:, 0], 0).max(axis=1)
    mean, own_white = (by_size * sizes[:, 0]).sum(axis=1), (chance * white).sum(axis=(0, 1, 2))
    correlation = _correlation(shift, own_white + sampling)
    return Wander(largest, mean, own_white, sampling, correlation, max(len(shift), 1))


def _log_likelihood(
    day: np.ndarray, shift: np.ndarray, sampling: np.ndarray, sizes: np.ndarray, white: np.ndarray
) -> np.ndarray:
    """By a Kalman filter on the whole grid at once. A second one, on ones, integrates the unknown level out."""
    shape = np.broadcast_shapes((len(MEMORIES_DAYS), 1, 1, 1), sizes.shape, white.shape)
    state, unit, total, cross, precision = np.zeros((5, *shape))
    variance = np.broadcast_to(sizes, shape)
    known, values = np.isfinite(shift), np.nan_to_num(shift)
    for place, step in enumerate(np.diff(day, prepend=day[:1])):
        kept = np.exp(-step / MEMORIES_DAYS)[:, None, None, None]
        state, unit, variance = kept * state, kept * unit, sizes + kept**2 * (variance - sizes)
        spread = variance + (white + sampling[place])
        weight = known[place] / spread
        surprise, rest, gain = values[place] - state, 1 - unit, variance * weight
        wildness = np.maximum(weight * surprise**2 / _WILD_SQUARE, 1)
        weight = weight / wildness
        total += known[place] * np.log(spread) + weight * surprise**2 + 2 * np.log(wildness)
        cross += weight * surprise * rest
        precision += weight * rest**2
        state, unit, variance = state + gain * surprise, unit + gain * rest, variance * (1 - gain)
    precision += 1e-9
    return -(total - cross**2 / precision + np.log(precision)) / 2


def _correlation(shift: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """From changes over a few days, of which a baseline has many. What chance can explain is taken for none."""
    count = shift.shape[1]
    if len(shift) < 4 * FEWEST_DAYS:
        return np.eye(count)
    smooth = (shift[2:] + shift[1:-1] + shift[:-2]) / 3
    changes = smooth[5:] - smooth[:-5]
    reach = 3 * 1.4826 * median(np.abs(changes))
    changes = np.where((np.abs(changes) > reach).any(axis=1, keepdims=True), np.nan, changes)
    known, values = np.isfinite(changes).astype(float), np.nan_to_num(changes)
    pairs = np.maximum(known.T @ known, 1)
    covariance = values.T @ values / pairs
    whole = np.diag(covariance)
    slow = np.maximum(whole - 2 * noise / 3, np.maximum(0.3 * whole, 1e-12))
    error = np.sqrt((np.outer(whole, whole) + covariance**2) * 3 / pairs)
    proven = np.sign(covariance) * np.maximum(np.abs(covariance) - error, 0) * (np.abs(covariance) > 2 * error)
    correlation = np.clip(proven / np.sqrt(np.outer(slow, slow)), -0.9, 0.9)
    np.fill_diagonal(correlation, 1.0)
    lacking = max(0.1 - np.linalg.eigvalsh(correlation)[0], 0.0)
    return (correlation + lacking * np.eye(count)) / (1 + lacking)
