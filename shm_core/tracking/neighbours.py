"""What a structure shares with its neighbours: wander, which can be taken out, and changes of the whole farm."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_core.tracking.changes import Change
from shm_core.tracking.days import Days, median
from shm_core.tracking.wander import FEWEST_DAYS

FEWEST_NEIGHBOURS = 2
_WORTHWHILE = 0.3  # of some mode's variance
_REACH_SIGMAS = 4.0


def without_common(days: Days, neighbours: Sequence[Days], baseline_end: int) -> Days | None:
    """The days less the part that goes with the neighbours' median; None if that explains little of the baseline.

    A neighbour counts only within the range of its wander, so that its own damage is not passed on.
    """
    learning = days.day <= baseline_end
    if len(neighbours) < FEWEST_NEIGHBOURS or learning.sum() < 4 * FEWEST_DAYS:
        return None
    theirs = np.array([one.shifts_on(days.day, days.modes) for one in neighbours])
    usual = theirs[:, learning].swapaxes(0, 1)
    theirs -= median(usual)[:, None]
    reach = _REACH_SIGMAS * 1.4826 * median(np.abs(usual - median(usual)))[:, None]
    theirs = np.where(np.abs(theirs) <= reach, theirs, np.nan)
    common = np.where(np.isfinite(theirs).sum(axis=0) >= FEWEST_NEIGHBOURS, median(theirs), np.nan)
    both = np.isfinite(common + days.shift_pct) & learning[:, None]
    own, shared = np.where(both, days.shift_pct, 0), np.where(both, common, 0)
    product, power = (own * shared).sum(axis=0), np.maximum((shared**2).sum(axis=0), 1e-12)
    explained = product**2 / power / np.maximum((own**2).sum(axis=0), 1e-12)
    is_shared = (product > 0) & (explained >= _WORTHWHILE) & (both.sum(axis=0) >= 3 * FEWEST_DAYS)
    if not is_shared.any():
        return None
    return replace(days, shift_pct=days.shift_pct - np.where(is_shared, np.minimum(product / power, 1) * common, 0))


def alike(change: Change, modes: Sequence[str], neighbours: Sequence[Days]) -> tuple[int, int]:
    """How many neighbours show half of a change or more on its latest days, and how many could tell."""
    leading = [modes[place] for place in change.leading]
    latest = np.arange(max(change.since, change.day - (44 if change.pct_per_year else 4)), change.day + 1)
    shares = []
    for one in neighbours:
        level = median(one.shifts_on(latest, leading))
        if np.isfinite(level).any():
            shares.append(np.nanmean(level) / change.size_pct)
    return int(sum(share >= 0.5 for share in shares)), len(shares)
