"""The times of samples that are stored in segments, each with a start of its own."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from shm_core.readers.request import Request
from shm_core.readers.sampling import even_times, rate_of, roundest
from shm_core.times import SECOND_NS

_MOST_DRIFT = 0.005  # beyond this, and beyond a sample a segment, the time between segments is a pause
_NOTED_DRIFT = 2e-4
_FEWEST_FOR_JITTER = 8


@dataclass(frozen=True)
class Timing:
    """When samples were taken, if not evenly. Channels with equal `key` share their times."""

    key: Hashable
    elapsed_ns: Callable[[], np.ndarray] = field(compare=False)  # from the earliest sample


def of_segments(
    starts_ns: Sequence[int], counts: Sequence[int], rate_hz: float, request: Request
) -> tuple[float, Timing | None]:
    """The true rate of segments, and their timing unless each follows on from the one before.

    The starts come from the logger's clock, and the samples from its converter. Where the starts show
    throughout that the converter runs a little fast or slow, that rate holds. Starts that only jitter are
    evened out, and any other leap stays.
    """
    starts, sizes = np.array(starts_ns, np.int64) - min(starts_ns), np.array(counts, np.int64)
    step, spans = SECOND_NS / rate_hz, np.diff(starts).astype(np.float64)
    if not len(spans):
        return rate_hz, None
    shown = float(np.median(spans / sizes[:-1]))
    drift = abs(shown / step - 1)
    slipping = len(spans) > 1 and (drift <= _MOST_DRIFT or (drift < 0.02 and drift * np.median(sizes) < 1))
    misfit = spans - sizes[:-1] * (shown if slipping else step)
    jitter = 7 * float(np.median(np.abs(misfit))) if slipping and len(spans) >= _FEWEST_FOR_JITTER else 0.0
    tolerance = max(0.5 * step, min(jitter, 0.25 * float(np.median(sizes)) * step))
    joined = np.abs(misfit) <= tolerance
    slip = float((spans - sizes[:-1] * step)[joined].sum())
    if abs(slip) > tolerance:
        span = float(spans[joined].sum())
        true_hz = roundest(sizes[:-1][joined].sum() * SECOND_NS / span, 0.1 * step / span)
        if abs(true_hz / rate_hz - 1) > _NOTED_DRIFT:
            detail = f"its time stamps show a rate of {true_hz:.6g} Hz, which is used, and not the stated {rate_hz:g}"
            request.note("clock_drift", detail)
        rate_hz = true_hz
    firsts = np.append(0, np.flatnonzero(~joined) + 1)
    return rate_hz, _of_runs(starts[firsts], np.add.reduceat(sizes, firsts), rate_hz)


def _of_runs(starts_ns: np.ndarray, counts: np.ndarray, rate_hz: float) -> Timing | None:
    if len(counts) == 1:
        return None
    runs = tuple(zip((starts_ns - starts_ns.min()).tolist(), counts.tolist(), strict=True))
    return Timing(runs, lambda: np.concatenate([even_times(*run, rate_hz) for run in runs]))


def of_samples(seconds: np.ndarray, rate_hz: float | None, slack_s: float = 0) -> tuple[float | None, Timing | None]:
    """The rate and timing of samples that have a time each.

    The stated rate holds if they keep to it between pauses. `slack_s` is the rounding of those times.
    """
    if rate_hz:
        lag, allowed_s = seconds - np.arange(len(seconds)) / rate_hz, 0.25 / rate_hz + slack_s
        firsts = np.append(0, np.flatnonzero(np.abs(np.diff(lag)) > 2 * allowed_s) + 1)
        counts = np.diff(firsts, append=len(seconds))
        if len(firsts) <= 1 + len(seconds) // 100 and np.abs(lag - np.repeat(lag[firsts], counts)).max() <= allowed_s:
            return rate_hz, _of_runs(np.rint(seconds[firsts] * SECOND_NS).astype(np.int64), counts, rate_hz)
    elapsed = np.rint((seconds - seconds.min()) * SECOND_NS).astype(np.int64)
    return rate_of(np.sort(elapsed)), Timing(hashlib.blake2b(elapsed).digest(), elapsed.view)
