"""Modes that are nowhere to be found, though the records should show them."""

from collections.abc import Iterator

import numpy as np

from shm_core.runs import runs
from shm_core.tracking.days import Days

_MISSED = 50  # records that prove a mode gone
_DAYS_BACK = 3


def longest_run(flags: np.ndarray) -> int:
    """The most days in a row that are flagged."""
    starts, ends = runs(flags)
    return int(np.max(ends - starts, initial=0))


def lost_spells(days: Days, baseline: Days, mode: int) -> Iterator[tuple[int, int, int | None]]:
    """When each spell began, was proven and ended in which a mode is gone for twice as long as in the baseline."""
    usual = _is_gone(baseline)[baseline.is_telling[:, mode], mode]
    needed = max(2 * longest_run(usual) + 1, 3 if len(usual) >= 60 else 7)
    run: list[int] = []
    raised, back, is_gone = None, 0, _is_gone(days)[:, mode]
    for place in np.flatnonzero(days.is_telling[:, mode]).tolist():
        if raised is not None:
            back = 0 if is_gone[place] else back + 1
            if back >= _DAYS_BACK:
                yield int(days.day[run[0]]), raised, int(days.day[place])
                run, raised, back = [], None, 0
        elif is_gone[place]:
            run.append(place)
            if len(run) >= needed and days.expected[run, mode].sum() >= _MISSED:
                raised = int(days.day[place])
        else:
            run = []
    if raised is not None:
        yield int(days.day[run[0]]), raised, None


def _is_gone(days: Days) -> np.ndarray:
    return days.is_emptied & np.isnan(days.shift_pct)
