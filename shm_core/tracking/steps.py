"""The test for a step in the daily shifts of all modes together.

The mean of the latest days is held against what the days before them lead to expect. Wander with a long memory moves
little from one week to the next, so a step stands out from it long before its level does. The statistic is chi-square
under the covariance of the wander and the noise, which also takes out what the modes share.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from shm_core.tracking.days import Days, median
from shm_core.tracking.wander import Wander, covariances

# The latest days, and the days before them. With none before, the level itself is tested.
WINDOWS = ((2, 4), (2, 12), (3, 8), (5, 20), (5, 60), (8, 8), (14, 30), (28, 45), (2, 0), (5, 0), (14, 0))
_TESTS_A_YEAR = len(WINDOWS) * 365.25
ALLOWANCE_SIGMAS = 2.5
LEAST_SHARE = 0.7  # of the smallest shift, so that one of that size is not missed by its own noise
_MISSING = 1e6


@dataclass(frozen=True)
class Step:
    """A step that the days up to the one at `place` prove. They begin at `first`, and the step at `onset`.

    `reference_pct` is the level that each mode would have had without it, and `lead` the mode that shows it best.
    """

    place: int
    first: int
    onset: int
    score: float
    lead: int
    sign: int
    reference_pct: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True)
class StepTest:
    """It looks for steps from `smallest_pct` on, and finds `false_a_year` of them on healthy days."""

    wander: Wander
    smallest_pct: float
    false_a_year: float

    def limit(self, modes: np.ndarray | int) -> np.ndarray:
        """The chi-square that a step in so many modes must pass."""
        return chdtri(np.maximum(modes, 1), self.false_a_year / _TESTS_A_YEAR)

    def scan(self, days: Days, drift_pct: np.ndarray | None, windows: tuple[tuple[int, int], ...] = WINDOWS) -> "Scan":
        """Test every day. `drift_pct` is how far a healthy level may have drifted by each; None if it is unknown."""
        weight = np.isfinite(days.shift_pct) / (days.noise_pct**2 + self.wander.white + (days.allowance_pct / 5) ** 2)
        terms = [weight, weight * np.nan_to_num(days.shift_pct), weight * days.allowance_pct, weight > 0]
        sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0), (0, 0)))
        used = [window for window in windows if window[1] or drift_pct is not None]
        return Scan(self, days, [self._window(days, sums, drift_pct, *window) for window in used])

    def _window(self, days: Days, sums: np.ndarray, drift_pct: np.ndarray | None, after: int, before: int) -> "_Window":
        wander, ends = self.wander, np.arange(1, len(days.day) + 1)
        middles, starts = np.maximum(ends - after, 0), np.maximum(ends - after - before, 0)
        level, noise, allowance, is_known = _means(sums[:, ends] - sums[:, middles], after)
        earlier, earlier_noise, earlier_allowance, was_known = _means(sums[:, middles] - sums[:, starts], before)
        own, former, shared = (one[:, None] for one in covariances(after, max(before, 1)))
        is_unbroken = days.day - days.day[starts] <= 1.5 * (after + before)  # a long gap ends the wander's memory
        shared = shared * is_unbroken[:, None, None]
        of_baseline = wander.learned_share[:, None]
        if drift_pct is None:
            kept, offset, is_known = np.ones(level.shape), np.zeros(level.shape), is_known & was_known
        else:
            offset = drift_pct[:, None] ** 2 + (wander.white + wander.sampling) / wander.days
            noise = noise + ((drift_pct - drift_pct[starts]) ** 2 * (before > 0))[:, None] / 4
            common = offset + (of_baseline * wander.mean).sum(axis=0)
            kept = was_known * (common + (shared * wander.mean).sum(axis=1))
            kept /= common + (former * wander.mean).sum(axis=0) + earlier_noise
        each = kept[:, None]
        slow = np.sqrt(
            ((own - 2 * each * shared + each**2 * former + (1 - each) ** 2 * of_baseline) * wander.largest).max(axis=1)
        )
        allowance = np.maximum(allowance, kept * earlier_allowance)
        rest = noise + kept**2 * earlier_noise + (1 - kept) ** 2 * offset + (allowance / ALLOWANCE_SIGMAS) ** 2
        covariance = slow[:, :, None] * slow[:, None] * wander.correlation
        covariance += np.where(is_known, rest, _MISSING)[:, None] * np.eye(len(days.modes))
        step = is_known * (level - kept * earlier)
        score = (step * np.linalg.solve(covariance, step[..., None])[..., 0]).sum(axis=1)
        is_large = np.abs(step) >= LEAST_SHARE * self.smallest_pct + allowance
        score *= is_large.any(axis=1) / self.limit(is_known.sum(axis=1))
        return _Window(after, before, score, step, is_large, kept, earlier, covariance)


@dataclass(frozen=True)
class _Window:
    after: int
    before: int
    score: np.ndarray  # 1 at the limit
    step: np.ndarray
    is_large: np.ndarray
    kept: np.ndarray
    earlier: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True)
class Scan:
    """The statistics of every day and window. Each rests on the days up to its own alone."""

    test: StepTest
    days: Days
    windows: list[_Window]

    def step_at(self, place: int, settled: int = 0) -> Step | None:
        """The clearest step that a day proves, from the days that begin at the place `settled`."""
        passed = [one for one in self.windows if one.score[place] >= 1]
        for window in sorted(passed, key=lambda one: -one.score[place]):
            is_fresh = max(place + 1 - window.after - window.before, 0) >= settled
            if is_fresh and (step := self._confirmed(window, place)):
                return step
        return None

    def _confirmed(self, window: _Window, place: int) -> Step | None:
        """No single day may make a step: the medians must show it too, and so must the latest two days."""
        shift, middle = self.days.shift_pct, max(place + 1 - window.after, 0)
        first, covariance, step = max(middle - window.before, 0), window.covariance[place], window.step[place]
        lead = int(np.argmax(window.is_large[place] * np.abs(step) / np.sqrt(np.diag(covariance))))
        reference = window.kept[place] * window.earlier[place]
        latest = shift[middle : place + 1, lead]
        robust = median(latest) - window.kept[place, lead] * np.nan_to_num(median(shift[first:middle, lead]))
        shares = (latest[np.isfinite(latest)] - reference[lead]) / step[lead]
        noise = self.days.noise_pct[middle : place + 1, lead][np.isfinite(latest)]
        is_alone = len(shares) == 2 and (shares * abs(step[lead]) < 2 * noise).any()
        if robust / step[lead] < 0.6 or shares[-2:].min() < 0.4 or is_alone:
            return None
        # The likeliest onset: from there on, the days have the largest sum for their count.
        weight = np.linalg.solve(covariance, step)
        earliest = max(middle - 2, first)
        along = np.nan_to_num(shift[earliest : place + 1] - reference) @ weight
        fits = np.cumsum(along[::-1]) / np.sqrt(np.arange(1, len(along) + 1))
        onset = place - int(np.argmax(fits[1:]) + 1 if len(fits) > 1 else 0)
        sign = int(np.sign(step[lead]))
        return Step(place, first, onset, float(window.score[place]), lead, sign, reference, covariance)


def _means(sums: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The mean shift, its variance from noise, the mean allowance, and whether enough of the days had a shift."""
    weight, shift, allowance, count = sums
    weight = np.maximum(weight, 1 / _MISSING)
    return shift / weight, 1 / weight, allowance / weight, count >= max(min(days, 2), days / 2, 0.5)
