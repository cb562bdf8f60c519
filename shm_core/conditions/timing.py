"""From time stamps to intervals, and from intervals to records."""

import numpy as np

from shm_core.conditions.flags import MINUTE_US
from shm_core.conditions.statistics import Integers
from shm_core.site.sources import Source

DAY_US = 1440 * MINUTE_US
_FEWEST_STEPS_OF_A_DAY = 12
_FEWEST_STEPS_OF_A_FILE = 3


def intervals(time_us: Integers, source: Source, record_minutes: int) -> tuple[Integers, Integers]:
    """The start and the length, in microseconds, of the interval that each of the ascending stamps labels.

    The length is the median step between stamps. A day that is regular at another step has its own, as when a
    logger was set anew, and so has a shorter stretch of steps that are no longer than a record. An entry of an event
    log has no length.
    """
    record_us = record_minutes * MINUTE_US
    if source.events:
        return time_us, np.zeros(len(time_us), np.int64)
    if source.interval_minutes:
        step_us = np.full(len(time_us), max(round(source.interval_minutes * MINUTE_US), 1))
    else:
        step_us = _steps(time_us, record_us, trust_few=source.kind == "meteo")
        if source.kind == "modes":
            step_us = np.maximum(step_us, record_us)
        else:
            step_us = _by_stretch(time_us, step_us, record_us, labels_end=source.time_label == "end")
    return (time_us - step_us if source.time_label == "end" else time_us), step_us


def record_of(start_us: Integers, step_us: Integers, record_minutes: int) -> Integers:
    """The number of the record in which each interval belongs. A stamp may be early by 40 % of its step."""
    record_us = record_minutes * MINUTE_US
    return (start_us + np.minimum(step_us, record_us) * 2 // 5) // record_us


def _steps(time_us: Integers, record_us: int, *, trust_few: bool) -> Integers:
    steps = _rounded(np.diff(time_us))
    usual = _median(steps) or record_us
    if np.count_nonzero(steps) < _FEWEST_STEPS_OF_A_FILE and not trust_few:
        usual = min(usual, record_us)
    step_us = np.full(len(time_us), usual)
    edges = np.flatnonzero(np.diff(time_us // DAY_US, prepend=-1, append=-1))
    odd = np.flatnonzero((steps != usual) & (steps > 0))
    for day in np.flatnonzero(np.diff(np.searchsorted(odd, edges)) >= _FEWEST_STEPS_OF_A_DAY):
        first, end = edges[day], edges[day + 1]
        own = steps[first : end - 1]
        if (median := _median(own)) and np.mean(own[own > 0] == median) > 0.8:
            step_us[first:end] = median
    return step_us


def _by_stretch(time_us: Integers, step_us: Integers, record_us: int, *, labels_end: bool) -> Integers:
    """The steps, where the cadence changes within a day. A row beside a gap keeps the cadence of its own side."""
    is_first = np.diff(time_us, prepend=time_us[:1] - 1) > 0
    steps, usual = _rounded(np.diff(time_us[is_first])), step_us[is_first][1:]
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    counts, own = np.diff(starts, append=len(steps)), steps[starts]
    # Lost rows make a few longer steps too, but seldom steps of just one record.
    enough = counts >= np.where(own == record_us, _FEWEST_STEPS_OF_A_FILE, _FEWEST_STEPS_OF_A_DAY)
    regular = np.repeat((own == usual[starts]) | (enough & (own <= record_us) & (own >= 1_000_000)), counts)
    if not (regular & (steps != usual)).any():
        return step_us
    order = slice(None, None, -1 if labels_end else 1)  # so that each row has the step that follows it
    steps, regular = steps[order], regular[order]
    nearest = np.maximum.accumulate(np.where(regular, np.arange(len(steps)), regular.argmax()))
    return np.append(steps[nearest], steps[nearest[-1]])[order][np.cumsum(is_first) - 1]


def _rounded(steps_us: Integers) -> Integers:
    """Steps without their jitter: whole minutes from 50 seconds up, and whole seconds from one second up."""
    unit = np.select([steps_us >= 50_000_000, steps_us >= 900_000], [MINUTE_US, 1_000_000], 1)
    return (steps_us + unit // 2) // unit * unit


def _median(steps_us: Integers) -> int:
    positive = steps_us[steps_us > 0]
    return int(np.quantile(positive, 0.5, method="lower")) if len(positive) else 0
