"""Faults that show in one channel's samples. No test here depends on the unit or on an offset."""

import functools
from collections.abc import Collection

import numpy as np

from shm_core.runs import runs
from shm_core.signals.record import Finding, Floats

_NEIGHBOURS = 16  # samples on either side that say how rough the signal is at a place
_JUMP = 6.0  # a jump exceeds that roughness so many times
_SPIKE_SAMPLES = 3
_MOST_SPIKES = 0.01  # shares of the samples beyond which a channel is left out
_MOST_CLIPPED = 0.002
_LEAST_SWING = 0.35  # of a jump; a mode with 30 % of damping swings so far, and a high-pass filter less
_SAME_LEVEL = 1e-6  # of the range


def inspect(name: str, values: Floats, rate_hz: float, skip: Collection[str] = ()) -> tuple[Floats, list[Finding]]:
    """Look for flat lines, held samples, spikes, steps and clipping.

    Returns the samples with frozen stretches as NaN and spikes interpolated; the input is not changed.
    """
    findings: list[Finding] = []

    def found(flag: str, detail: str, left_out: bool = False) -> None:
        findings.append(Finding(name, flag, detail, left_out))

    extremes = _extremes(values)
    if extremes[0] == extremes[1]:
        if "flat" not in skip:
            found("flat", "The value never changes.", left_out=True)
        return values, findings
    given, changes = values, _changes(values)
    ties = changes == 0
    if np.count_nonzero(ties) >= 9:
        if "wrong_rate" not in skip and (hold := _held_for(ties)):
            detail = f"Each value comes {hold} times: the sensor gives {rate_hz / hold:.4g} Hz, not {rate_hz:.4g}."
            found("wrong_rate", detail)
        if "flat" not in skip and (frozen := _frozen(values, changes, ties, rate_hz)).any():
            found("flat", f"The value is frozen for {frozen.sum() / rate_hz:.4g} s, which count as a gap.")
            values = np.where(frozen, np.nan, values)
            changes = _changes(values)
    jumps, roughness = _jumps(values, changes)
    if len(jumps) and "spikes" not in skip:
        spikes = _spikes(values, jumps, roughness)
        if len(spikes) > max(_MOST_SPIKES * len(values), _SPIKE_SAMPLES):
            found("spikes", f"{len(spikes)} samples are spikes.", left_out=True)
            return values, findings
        if len(spikes):
            found("spikes", f"Spikes in {len(spikes)} of {len(values)} samples were interpolated.")
            values = _interpolated(values, spikes)
            jumps, _ = _jumps(values, _changes(values))
    if "step" not in skip and (step := _step(values, jumps, rate_hz)) is not None:
        found("step", f"The level jumps, {step / rate_hz:.4g} s into the record.", left_out=True)
    elif "clipped" not in skip and (clipped := _clipped(values, *(extremes if values is given else _extremes(values)))):
        detail = f"{clipped} of {len(values)} samples sit at the end of the range."
        found("clipped", detail, left_out=clipped > _MOST_CLIPPED * len(values))
    return values, findings


def spread(values: Floats) -> float:
    """A standard deviation that outliers do not move: the 10 to 90 % range of up to 1,000 samples."""
    some = _some(values)
    return float(some[-1 - len(some) // 10] - some[len(some) // 10]) / 2.563 if len(some) else 0.0


def _some(values: Floats) -> Floats:
    """Finite samples from all over the record, sorted. Golden-ratio places cannot beat against a tone."""
    if len(values) > 1000:
        values = values[_places(len(values))]
    return np.sort(values[np.isfinite(values)])


@functools.lru_cache(maxsize=32)
def _places(count: int) -> np.ndarray:
    return (np.sort(np.arange(1000) * 0.6180339887498949 % 1) * count).astype(np.intp)


def _extremes(values: Floats) -> tuple[float, float]:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def _changes(values: Floats) -> Floats:
    changes = values[1:] - values[:-1]
    return np.abs(changes, out=changes)


def _resolution(changes: Floats) -> float:
    return float(np.min(changes, where=changes > 0, initial=np.inf))


def _held_for(ties: np.ndarray) -> int:
    """How often a logger repeats each value of a slower sensor; 0 if it does not."""
    if np.count_nonzero(ties) < 0.45 * len(ties):
        return 0
    lengths = np.diff(np.flatnonzero(~ties))
    if len(lengths) < 50:
        return 0
    usual = int(np.median(lengths))
    return usual if usual > 1 and np.mean(lengths == usual) > 0.9 else 0


def _frozen(values: Floats, changes: Floats, ties: np.ndarray, rate_hz: float) -> np.ndarray:
    """Stretches of one value that are too long to come from a coarse resolution."""
    starts, ends = runs(ties)
    lengths = ends - starts + 1
    frozen = np.zeros(len(values), bool)
    long = lengths >= max(10, 2 * rate_hz)
    if not long.any():
        return frozen
    resolution = _resolution(changes)
    moving = changes[changes > 0]
    if np.median(moving) < 1.5 * resolution and len(moving) > 2:  # it moves a digit at a time, so it rests too
        if spread(values[1:][changes > 0]) < 2 * resolution:
            return frozen
        long &= lengths >= max(30 * rate_hz, 50 * np.median(lengths))
    elif len(lengths) > 50:
        long &= lengths > 5 * np.median(lengths)
    for start, end in zip(starts[long], ends[long], strict=True):
        frozen[start : end + 1] = True
    return frozen


def _jumps(values: Floats, changes: Floats) -> tuple[np.ndarray, Floats]:
    """Each i whose change to i + 1 is large for the signal and its surroundings, and their roughness.

    A real blow makes the structure ring, so its surroundings are rough as well.
    """
    some = _some(changes)
    if len(some) < 2 * _NEIGHBOURS:
        return np.empty(0, np.intp), np.empty(0)
    usual = some[int(0.8 * len(some))]
    places = np.flatnonzero(changes > 3 * usual)
    if len(places):
        places = places[changes[places] > 0.5 * spread(values)]
    if not len(places):
        return places, np.empty(0)
    around = places[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    around = np.where((around < 0) | (around >= len(changes)), 2 * places[:, None] - around, around)
    nearby = np.sort(np.nan_to_num(changes[np.clip(around, 0, len(changes) - 1)]), axis=1)
    roughness = np.maximum(nearby[:, int(1.6 * _NEIGHBOURS)], max(usual, _resolution(changes)))
    sudden = changes[places] > 0.75 * _JUMP * roughness
    return places[sudden], roughness[sudden]


def _spikes(values: Floats, jumps: np.ndarray, roughness: Floats) -> np.ndarray:
    """Samples beside a jump that stand far from the median of their neighbours."""
    offsets = np.arange(1 - _SPIKE_SAMPLES, _SPIKE_SAMPLES + 1)
    places = np.clip(jumps[:, None] + offsets, 0, len(values) - 1).ravel()
    width = 2 * _SPIKE_SAMPLES + 1
    first = np.clip(places - _SPIKE_SAMPLES, 0, len(values) - width)
    windows = np.sort(values[first[:, None] + np.arange(width)], axis=1)  # NaN sorts last
    medians = windows[np.arange(len(places)), np.isfinite(windows).sum(axis=1) // 2]
    limit = np.maximum(_JUMP * np.repeat(roughness, len(offsets)), spread(values))
    return np.unique(places[np.abs(values[places] - medians) > limit])


def _interpolated(values: Floats, places: np.ndarray) -> Floats:
    good = np.isfinite(values)
    good[places] = False
    mended = values.copy()
    mended[places] = np.interp(places, np.flatnonzero(good), values[good])
    return mended


def _step(values: Floats, jumps: np.ndarray, rate_hz: float) -> int | None:
    """The first of the largest jumps after which the signal stays at another level."""
    sizes = values[jumps + 1] - values[jumps]
    reach = max(int(10 * rate_hz), _NEIGHBOURS)
    for index in np.argsort(-np.abs(sizes))[:20]:
        place = int(jumps[index]) + 1
        for span in (reach, _NEIGHBOURS // 2):  # the short span finds a level that soon jumps back
            before, after = _some(values[max(place - span, 0) : place]), _some(values[place : place + span])
            if min(len(before), len(after)) > _SPIKE_SAMPLES:
                shift = (np.median(after) - np.median(before)) * np.sign(sizes[index])
                least = max(spread(before), spread(after)) if span == reach else 6 * spread(values)
                is_level = shift > max(0.5 * abs(sizes[index]), least)
                if is_level and not _rings(
                    values[place : place + reach], np.median(before), sizes[index], jumps - place
                ):
                    return place
    return None


def _rings(after: Floats, level: float, size: float, jumps: np.ndarray) -> bool:
    """Whether the signal swings on from a jump to well beyond its earlier `level`, with no further jump on the way.

    A structure does so after a blow. An amplifier that leaps to another level stays, leaps back or creeps back.
    """
    beyond = np.flatnonzero((after - level) / size < -_LEAST_SWING)
    return bool(len(beyond)) and not ((jumps > _SPIKE_SAMPLES) & (jumps < beyond[0])).any()


def _clipped(values: Floats, lowest: float, highest: float) -> int:
    """How many samples pile up at an extreme value, far more than at the next one inside it."""
    clipped, span = 0, highest - lowest
    for extreme in (lowest, highest):
        if (count := int(np.count_nonzero(values == extreme))) >= 4:
            depths = np.abs(values - extreme) / span
            depths = depths[depths > _SAME_LEVEL]
            few_levels = not len(depths) or depths.min() > 0.2  # or a repeated outlier
            if not few_levels and count >= 4 * np.count_nonzero(depths <= depths.min() + _SAME_LEVEL):
                clipped += count
    return clipped
