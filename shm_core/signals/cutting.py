"""Placing a logger's samples on the even grid of a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shm_core.signals.record import Finding, Floats, Sensor
from shm_core.signals.resampling import resample
from shm_core.site.sources import Channel

Nanoseconds = NDArray[np.int64]
_EARLY = 0.25  # a sample this much of a period before a record's start is its first, as rounded stamps need
_MARGIN = 32  # samples beyond a record that help to find the grid
_JITTER = 0.1  # of a period: stamps that scatter more are reported


@dataclass(frozen=True, eq=False)
class Stretch:
    """A file's columns on one time base. `time_ns` is UTC and ascending; `channels` state the units."""

    file: str
    time_ns: Nanoseconds
    rate_hz: float
    columns: Mapping[str, np.ndarray]
    channels: Mapping[str, Channel]


@dataclass(frozen=True)
class Cut:
    """One record's channels in standard units, what was found in placing them, and each one's files."""

    sensors: tuple[Sensor, ...]
    findings: tuple[Finding, ...]
    files: Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class _Placed:
    """Rows of a stretch on a grid of their own: row i is at `origin_s + slots[i] / rate_hz` in the record."""

    stretch: Stretch
    rows: slice
    slots: NDArray[np.intp] | None  # None where they are 0, 1, 2, ...
    origin_s: float
    rate_hz: float
    jitter: float
    seconds: float


def cut(stretches: Sequence[Stretch], start_ns: int, duration_s: float) -> Cut:
    """The samples of one record. Gaps are NaN; where files overlap, the first of `stretches` holds."""
    placed = [one for stretch in stretches if (one := _place(stretch, start_ns, duration_s))]
    sensors, findings, files = [], [], {}
    for name in dict.fromkeys(name for one in placed for name in one.stretch.columns):
        parts = [one for one in placed if name in one.stretch.columns]
        main = max(parts, key=lambda part: part.seconds)
        rate_hz = main.stretch.rate_hz
        offset_s = ((main.origin_s * rate_hz + _EARLY) % 1 - _EARLY) / rate_hz
        offset_s = round(offset_s, 7) + 0.0
        values = np.full(max(round(duration_s * rate_hz), 1), np.nan)
        clashes = 0
        for number, part in enumerate(parts):
            first, samples, repeats = _on_grid(part, name, rate_hz, offset_s, len(values))
            target = values[first : first + len(samples)]
            if number:
                taken = ~np.isnan(target)
                differing = _count(taken & ~np.isnan(samples) & ~np.isclose(target, samples, atol=0))
                repeats += differing if differing > 2 else 0  # clocks of two files may disagree by a sample
                samples = np.where(taken, target, samples)
            target[:] = samples
            clashes += repeats
            if abs(part.stretch.rate_hz / rate_hz - 1) > 0.01:
                detail = f"The rate changes between {part.stretch.rate_hz:.6g} and {rate_hz:.6g} Hz; resampled."
                findings.append(Finding(name, "wrong_rate", detail, source=part.stretch.file))
        if clashes:
            detail = (
                f"{clashes} samples come twice with other values; the first was kept. If every file overlaps "
                "the next, check `rate_hz`."
            )
            findings.append(Finding(name, "overlap", detail))
        if main.jitter > _JITTER:
            detail = f"The stamps scatter by {main.jitter / rate_hz * 1e3:.3g} ms; even sampling is assumed."
            findings.append(Finding(name, "jitter", detail))
        sensors.append(Sensor.of(name, values, rate_hz, main.stretch.channels[name], offset_s))
        files[name] = tuple(part.stretch.file for part in sorted(parts, key=lambda part: -part.seconds))
    return Cut(tuple(sensors), tuple(findings), files)


def shifted(stretch: Stretch, first_ns: int, last_ns: int, by_ns: int) -> Stretch:
    """The part of a stretch that lies between two times once `by_ns` is added to its own."""
    rows = slice(*np.searchsorted(stretch.time_ns, [first_ns - by_ns, last_ns - by_ns]))
    columns = {name: column[rows] for name, column in stretch.columns.items()}
    return replace(stretch, time_ns=stretch.time_ns[rows] + by_ns, columns=columns)


def bursts(stretches: Sequence[Stretch]) -> list[tuple[int, float]]:
    """The start and the duration of each run of samples in a file; a pause of over a second ends a run."""
    if not stretches:
        return []
    fastest = max(stretches, key=lambda stretch: stretch.rate_hz)
    pauses = np.flatnonzero(np.diff(fastest.time_ns) > max(1e9, 10e9 / fastest.rate_hz))
    return [
        (int(run[0]), (round((run[-1] - run[0]) / 1e9 * fastest.rate_hz) + 1) / fastest.rate_hz)
        for run in np.split(fastest.time_ns, pauses + 1)
    ]


def _place(stretch: Stretch, start_ns: int, duration_s: float) -> _Placed | None:
    rate_hz, time_ns = stretch.rate_hz, stretch.time_ns
    early_ns = round(_EARLY / rate_hz * 1e9)
    first, last = np.searchsorted(time_ns, [start_ns - early_ns, start_ns + round(duration_s * 1e9) - early_ns])
    if first == last:
        return None
    seconds = (last - first) / rate_hz
    reach_ns = round(_MARGIN / rate_hz * 1e9)
    rows = slice(*np.searchsorted(time_ns, [time_ns[first] - reach_ns, time_ns[last - 1] + reach_ns]))
    ticks = (time_ns[rows] - start_ns) * (rate_hz / 1e9)
    lateness = ticks - np.arange(len(ticks))
    if np.ptp(lateness) < _JITTER:
        return _Placed(stretch, rows, None, float(lateness.mean()) / rate_hz, rate_hz, 0.0, seconds)
    slots = _slots(ticks)
    centred = slots - slots.mean()
    period = float(centred @ ticks / (centred @ centred)) if slots[-1] else 1.0
    jitter = float(np.std(ticks - period * slots))
    if abs(period - 1) * slots[-1] < 1.5:  # too little drift to resample for
        period = 1.0
    origin_s = float(np.mean(ticks - period * slots)) / rate_hz
    return _Placed(stretch, rows, slots, origin_s, rate_hz / period, jitter, seconds)


def _slots(ticks: np.ndarray) -> NDArray[np.intp]:
    """Number the samples, skipping the lost ones, from stamps in periods that may scatter and drift."""
    steps = np.diff(ticks)
    whole = np.round(steps)
    if np.mean(np.abs(steps - whole) > 0.3) < 0.002:
        return np.concatenate([[0], np.cumsum(whole)]).astype(np.intp)
    from scipy.ndimage import median_filter

    # Stamps that scatter: a lost sample is a lasting step in their lateness, which a running median keeps.
    count = np.arange(len(ticks))
    lag = max(min(len(ticks) // 8, 2000), 1)
    period = float(np.median(ticks[lag:] - ticks[:-lag])) / lag
    typical = float(np.median(ticks[min(lag, 8) :] - ticks[: -min(lag, 8)])) / min(lag, 8)
    if abs(period - 1) > 0.003 and abs(typical - 1) < abs(period - 1):
        period = 1.0  # many lost samples, and no slow clock
    lateness = median_filter(ticks / period - count, size=2 * _MARGIN + 1, mode="reflect")
    leaps = np.diff(lateness, prepend=lateness[0])
    lateness -= np.cumsum(np.where(leaps > 3, leaps - np.round(leaps), 0))  # a logger restarts at any phase
    phase = np.unwrap(np.angle(_running_mean(np.exp(2j * np.pi * lateness), 16 * _MARGIN))) / (2 * np.pi)
    lost = np.maximum.accumulate(np.round(lateness - phase))
    return (count + lost - lost[0]).astype(np.intp)


def _count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))


def _running_mean(values: np.ndarray, reach: int) -> np.ndarray:
    total = np.concatenate([[0], np.cumsum(values)])
    places = np.arange(len(values))
    first, last = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(values))
    return (total[last] - total[first]) / (last - first)


def _on_grid(part: _Placed, name: str, rate_hz: float, offset_s: float, count: int) -> tuple[int, Floats, int]:
    """A column's first place on the record's grid, its samples from there on, and its clashing repeats."""
    channel = part.stretch.channels[name]
    factor, shift = channel.to_standard()
    samples = part.stretch.columns[name][part.rows].astype(np.float64, copy=(factor, shift) != (1, 0))
    if (factor, shift) != (1, 0):
        samples *= factor
        samples += shift
    clashes = 0
    if part.slots is not None:
        spaced = np.full(part.slots[-1] + 1, np.nan)
        fresh = np.diff(part.slots, prepend=-1) > 0
        spaced[part.slots[fresh]] = samples[fresh]
        clashes = _count(np.abs(spaced[part.slots] - samples) > 0)
        samples = spaced
    if abs(part.rate_hz / rate_hz - 1) * len(samples) > 1:
        if channel.measures.is_sensor:
            own = Sensor(name, samples, part.rate_hz, channel, offset_s=part.origin_s)
            return 0, resample(own, rate_hz, count, offset_s), clashes
        # SCADA has steps, and angles wrap: take the nearest sample.
        nearest = np.round((offset_s + np.arange(count) / rate_hz - part.origin_s) * part.rate_hz)
        return (
            0,
            np.pad(samples, 1, constant_values=np.nan)[np.clip(nearest, -1, len(samples)).astype(int) + 1],
            clashes,
        )
    first = round((part.origin_s - offset_s) * rate_hz)
    return max(first, 0), samples[max(-first, 0) : max(count - first, 0)], clashes
