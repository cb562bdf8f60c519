"""Changes too slow or too small to show as a step: the level of the last weeks, and the trend that led to it."""

from dataclasses import replace

import numpy as np

from shm_core.tracking.changes import Back, Change
from shm_core.tracking.days import Days, median
from shm_core.tracking.steps import ALLOWANCE_SIGMAS, StepTest

YEAR_DAYS = 365.25
_LEVEL_DAYS = 45
_EVERY_DAYS, _ONCE_FOUND_EVERY_DAYS = 5, 30
_CLEARLY_BETTER = 16.0  # in chi-square
_ONSETS = 40
_SEASON_DAYS = 90


def drifts(quiet: Days, test: StepTest, slow_pct_per_year: float) -> list[Change | Back]:
    """The drift of the days after a baseline on which no step stood. It has a rate only if that is slow."""
    found: list[Change | Back] = []
    spread = np.sqrt(test.wander.level_variance(_LEVEL_DAYS))
    first: Change | None = None
    for place in range(_LEVEL_DAYS - 1, len(quiet.day)):
        if (place + 1 - _LEVEL_DAYS) % (_ONCE_FOUND_EVERY_DAYS if first else _EVERY_DAYS):
            continue
        latest, day = slice(place + 1 - _LEVEL_DAYS, place + 1), int(quiet.day[place])
        is_known = np.isfinite(quiet.shift_pct[latest]).sum(axis=0) >= _LEVEL_DAYS / 3
        level, allowance = (
            np.where(is_known, median(quiet.shift_pct[latest]), 0),
            quiet.allowance_pct[latest].mean(axis=0),
        )
        covariance = np.outer(spread, spread) * test.wander.correlation
        covariance += np.diag(
            np.where(is_known, (allowance / ALLOWANCE_SIGMAS) ** 2 + test.wander.sampling / _LEVEL_DAYS / 2, 1e6)
        )
        score = float(level @ np.linalg.solve(covariance, level) / test.limit(int(is_known.sum())))
        shift = np.where(is_known, level, np.nan)
        change = Change(day, day, shift, shift, covariance, score, sign=int(np.sign(first.size_pct)) if first else 0)
        if score >= 1 and (np.abs(level) >= test.smallest_pct / 2 + allowance).any():
            found.append(_with_trend(change, quiet, place, test, slow_pct_per_year))
            first = first or change
        elif first and np.mean(change.shift_pct[first.leading]) / first.size_pct < 0.35:
            found.append(Back(day))
            first = None
    return found


def _with_trend(change: Change, quiet: Days, place: int, test: StepTest, slow_pct_per_year: float) -> Change:
    """A slow ramp stands unless a faster one, or a step, fits clearly better."""
    shift = quiet.shift_pct[: place + 1, change.leading]
    count = np.isfinite(shift).sum(axis=1)
    day, values = quiet.day[: place + 1][count > 0], np.nansum(shift, axis=1)[count > 0] / count[count > 0]
    reach = 3 * abs(change.size_pct)
    values = np.clip(values, -reach, reach)
    # A drift may have begun in the baseline, whose level is then that of its middle.
    onsets = np.linspace(day[0] - test.wander.days / 2, day[-1] - 10, _ONSETS)
    ramps = np.maximum(day - onsets[:, None], 0) / YEAR_DAYS
    shapes = np.vstack([ramps, ramps > 0, ramps])
    sizes = shapes @ values / (shapes**2).sum(axis=1)
    sizes[:_ONSETS] = np.clip(sizes[:_ONSETS], -slow_pct_per_year, slow_pct_per_year)
    of_seasons = _SEASON_DAYS * np.mean(quiet.allowance_pct[: place + 1, change.leading] ** 2) / ALLOWANCE_SIGMAS**2
    variance = test.wander.long_run_variance[change.leading].mean() + of_seasons
    misfit = ((values - sizes[:, None] * shapes) ** 2).sum(axis=1) / variance
    slow, best = int(misfit[:_ONSETS].argmin()), int(misfit.argmin())
    if misfit[slow] - misfit[best] < _CLEARLY_BETTER and slow_pct_per_year:
        return replace(change, since=int(max(onsets[slow], day[0])), pct_per_year=float(sizes[slow]))
    return replace(change, since=int(max(onsets[best % _ONSETS], day[0])))
