"""One Fourier transform of a record, from which every band is decimated and correlated."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_TAPERED_SHARE = 0.02  # of the record at each end: stops leakage from the ends, and costs 2 % of the data
_LONGEST_BRIDGED_GAP = 2  # samples


@dataclass(frozen=True)
class Spectrum:
    """The transform `lines` (channels, frequencies) of a detrended record, `spacing_hz` apart.

    `window` (samples,) is what the record was multiplied by: a short taper, and zero in gaps and padding.
    """

    lines: Complexes
    spacing_hz: float
    window: Floats

    @property
    def rate_hz(self) -> float:
        """The sampling rate."""
        return self.spacing_hz * len(self.window)

    @functools.cached_property
    def duration_s(self) -> float:
        """The time for which there are samples."""
        return np.count_nonzero(self.window) / self.rate_hz

    def between(self, low_hz: float, high_hz: float) -> Complexes:
        """The lines nearest to both frequencies, and those between."""
        return self.lines[:, max(round(low_hz / self.spacing_hz), 0) : round(high_hz / self.spacing_hz) + 1]

    def of(self, channels: slice) -> "Spectrum":
        """The spectrum of some of the channels."""
        return Spectrum(self.lines[channels], self.spacing_hz, self.window)

    def density(self) -> Floats:
        """The one-sided periodogram (channels, frequencies), in the signal's unit squared per hertz."""
        return 2 * power(self.lines) / (self.rate_hz * np.dot(self.window, self.window))


def power(lines: Complexes) -> Floats:
    """Squared magnitudes."""
    return lines.real**2 + lines.imag**2


def unit_rows(vectors: Complexes) -> Complexes:
    """Each row divided by its length; a row of zeros stays so."""
    return vectors / row_lengths(vectors)[:, None]


def row_lengths(vectors: Complexes) -> Floats:
    """The length of each row, or 1 for a row of zeros."""
    lengths = np.sqrt(np.vecdot(vectors, vectors).real)
    return np.where(lengths == 0, 1.0, lengths)


def transform(samples: Floats, rate_hz: float) -> Spectrum:
    """The spectrum of `samples` (channels, samples). Where any channel is not finite, all have a gap."""
    size = samples.shape[1]
    present = np.asarray(np.isfinite(samples).all(axis=0))
    window = np.zeros(fast_length(size))
    if not present.all():
        samples, present = _bridge(samples, present)
    ramp = np.sin(np.linspace(0, np.pi / 2, int(_TAPERED_SHARE * size) + 2)[1:-1]) ** 2
    window[:size] = present
    window[: len(ramp)] *= ramp
    window[size - len(ramp) : size] *= ramp[::-1]
    weights = window[:size]
    clock = np.arange(size, dtype=np.float64)
    if weights.sum() > 2:
        clock -= np.dot(clock, weights) / weights.sum()
        samples = samples - samples[:, [np.argmax(present)]]  # so that a constant leaves no rounding error
        samples -= (samples @ weights / weights.sum())[:, None]
        samples -= np.outer(samples @ (clock * weights) / np.dot(clock * weights, clock), clock)
    return Spectrum(np.fft.rfft(samples * weights, len(window)), rate_hz / len(window), window)


def _bridge(samples: Floats, present: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.bool_]]:
    """Samples with straight lines across the gaps, and which of them count: those outside the long gaps."""
    known, clock = np.flatnonzero(present), np.arange(len(present))
    if not len(known):
        return np.zeros_like(samples), present
    bounds = np.concatenate([[-1], known, [len(present)]])
    gap = np.diff(bounds)[np.searchsorted(known, clock)] - 1
    filled = np.array([np.interp(clock, known, channel[known]) for channel in samples])
    return filled, present | (gap <= _LONGEST_BRIDGED_GAP)


@functools.lru_cache(maxsize=64)
def fast_length(least: int) -> int:
    """The smallest even length from `least` up with no prime factor above 5. Spares importing scipy.fft."""
    odd = (3**threes * 5**fives for threes in range(6) for fives in range(7))
    return min(factor * 2 ** max(1, math.ceil(math.log2(max(least, 1) / factor))) for factor in odd)
