"""The sampling rate behind a column of times, and the times of samples that are stamped too coarsely."""

from itertools import pairwise

import numpy as np

from shm_core.times import SECOND_NS

_MOST_STEPS = 1_000_000


def even_times(start_ns: int, count: int, rate_hz: float) -> np.ndarray:
    """Times in nanoseconds of evenly spaced samples."""
    offsets = np.arange(count, dtype=np.float64)
    offsets *= SECOND_NS / rate_hz
    times = np.rint(offsets, out=offsets).astype(np.int64)
    times += start_ns
    return times


def rate_of(times_ns: np.ndarray) -> float | None:
    """The rate of ascending times, unmoved by gaps, repeats, jitter and the rounding of the stamps."""
    steps = np.diff(times_ns[: _MOST_STEPS + 1])
    if len(steps) and 0 < steps.min() == steps.max():
        span = float(steps[0] * len(steps))
        return roundest(len(steps) * SECOND_NS / span, min(1 / span, 0.02))
    steps = steps[steps > 0]
    if not len(steps):
        return None
    typical = np.partition(steps, (len(steps) - 1) // 2)[(len(steps) - 1) // 2]
    usual = np.abs(steps - typical) <= 0.55 * typical
    # A late stamp makes a long step and a short one: together they are two usual steps.
    pairs = ~(usual[1:] & usual[:-1]) & (np.abs(steps[1:] + steps[:-1] - 2 * typical) < 0.25 * typical)
    usual[1:] |= pairs
    usual[:-1] |= pairs
    runs = 1 + np.count_nonzero(usual[1:] & ~usual[:-1])
    steps = steps[usual]
    span = float(steps.sum())
    doubt = min(float(np.ptp(steps) + 1) * np.sqrt(runs) / span, 0.02)
    return roundest(len(steps) * SECOND_NS / span, doubt)


def refine(times_ns: np.ndarray, rate_hz: float | None) -> tuple[np.ndarray, float] | None:
    """Times and rate of samples whose stamps are too coarse to tell them apart; None if they are not.

    Where the stamps agree with an even rate, the samples get it. Where samples were lost, each stamp's
    samples are counted on from that stamp, so the loss stays a gap.
    """
    head = times_ns[:_MOST_STEPS]
    if len(head) < 20 or np.count_nonzero(head[1:] == head[:-1]) / (len(head) - 1) < 0.02:
        return _rounded(times_ns)
    firsts = np.flatnonzero(np.diff(times_ns, prepend=times_ns[0] - 1))
    counts, steps = np.diff(firsts, append=len(times_ns)), np.diff(times_ns[firsts])
    if len(firsts) < 3 or (steps < 0).any():
        return None
    tick, usual = int(np.median(steps)), np.median(counts[1:-1])
    if tick > 60 * SECOND_NS or (tick > SECOND_NS and usual < 120):
        return None  # several rows a time, as in a table of modes or of many turbines
    whole = counts[1:-1][np.abs(counts[1:-1] - usual) <= max(1, 0.1 * usual)]
    if len(whole) < 0.8 * (len(counts) - 2):
        return None
    if (whole == usual).mean() > 0.97 and whole.mean() < usual:  # the few others lost samples
        whole = whole[whole == usual]
    measured = roundest(whole.mean() * SECOND_NS / tick, max(np.ptp(whole), 0.01) / whole.sum())
    if not rate_hz or abs(rate_hz / measured - 1) > 0.01:
        rate_hz = measured
    refined = np.empty_like(times_ns)
    edges = [0, *(np.flatnonzero(steps > 1.5 * tick) + 1), len(firsts)]
    for low, high in pairwise(edges):
        rows = slice(firsts[low], firsts[high - 1] + counts[high - 1])
        refined[rows] = _spread(times_ns[firsts[low:high]], counts[low:high], rate_hz, tick)
    return refined, rate_hz


def _spread(stamps: np.ndarray, counts: np.ndarray, rate_hz: float, tick: int) -> np.ndarray:
    step = SECOND_NS / rate_hz
    before = np.cumsum(counts) - counts
    starts = (stamps - stamps[0]) - before * step  # the start of the run, as each stamp implies it
    if len(stamps) > 1:
        starts[0] = starts[1]  # the first stamp's samples may begin late
    # A lasting rise of the implied start is a loss of samples; a passing one is jitter.
    lasting = np.minimum.accumulate(starts[::-1])[::-1]
    shifts = np.floor((lasting - lasting[0]) / step + 1e-6) * step + lasting[0]
    if np.ptp(starts) <= max(2.01 * step, 0.15 * tick):
        shifts[:] = np.quantile(starts, 0.75, method="higher")
    offsets = np.repeat(shifts, counts) + np.arange(counts.sum()) * step
    return stamps[0] + np.rint(offsets).astype(np.int64)


def _rounded(times_ns: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Even samples whose stamps step by one unit of the last digit or two, such as 80 Hz to 0.01 s."""
    steps = np.diff(times_ns[:1000])
    if len(steps) < 50 or steps.min() not in (10**6, 10**7, 10**8) or steps.max() != 2 * steps.min():
        return None
    tick, span = steps.min(), float(times_ns[-1] - times_ns[0])
    if (steps > tick).mean() < 0.02 or span <= 0:
        return None
    rate_hz = roundest((len(times_ns) - 1) * SECOND_NS / span, tick / span)
    even = even_times(times_ns[0], len(times_ns), rate_hz)
    return (even, rate_hz) if np.ptp(even - times_ns) <= 1.01 * tick else None


def roundest(rate_hz: float, doubt: float) -> float:
    """The rate, or its period, with the fewest digits that lies within the relative `doubt`."""
    for digits in range(1, 10):
        for candidate in (float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")):
            if abs(candidate / rate_hz - 1) <= doubt:
                return candidate
    return float(rate_hz)
