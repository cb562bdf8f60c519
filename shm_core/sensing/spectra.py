"""A record's samples, decimated and turned into binned cross-spectra."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from shm_core.runs import runs
from shm_core.signals.resampling import bridged
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes

Mask = NDArray[np.bool_]
USABLE_SHARE = 0.8  # of the Nyquist frequency; above it the anti-alias filters fold and fade
_FILTER_REACH = 6  # in decimated samples
_SHORT_GAP_S = 0.11
_TAPER_S = 45.0
_BIN_GROWTH, _FEWEST_LINES = 1.13, 4


@dataclass(frozen=True, eq=False)
class Grid:
    """The lines of a transform of `size` samples, and the bins that gather those from 1 to `edges[-1]`."""

    size: int
    rate_hz: float
    frequencies_hz: Floats
    edges: NDArray[np.intp]

    @functools.cached_property
    def centres_hz(self) -> Floats:
        """The mean frequency of each bin."""
        return self.binned(self.frequencies_hz)

    @functools.cached_property
    def sampled(self) -> NDArray[np.intp]:
        """A few hundred lines that resolve every peak: all the low ones, then steps of about one per cent."""
        return np.unique(np.geomspace(1, self.edges[-1] - 1, 640).round().astype(np.intp))

    def binned(self, lines: NDArray[Any]) -> NDArray[Any]:
        """The mean of the last axis within each bin, with the bins as the first axis."""
        sums = np.add.reduceat(lines[..., : self.edges[-1]], self.edges[:-1], axis=-1)
        return np.moveaxis(sums / np.diff(self.edges), -1, 0)

    def spread(self, levels: Floats) -> Floats:
        """Levels of shape (bins, k) at every line, shape (k, lines), as power laws between the bins."""
        places = np.log(np.maximum(self.frequencies_hz, self.centres_hz[0]))
        return np.exp([np.interp(places, np.log(self.centres_hz), row) for row in np.log(levels).T])


@functools.lru_cache(maxsize=16)
def grid_of(size: int, rate_hz: float) -> Grid:
    """The grid of a transform, with bins that widen in proportion to frequency."""
    edges, top = [1], int(USABLE_SHARE * (size // 2))
    while (following := max(edges[-1] + _FEWEST_LINES, int(edges[-1] * _BIN_GROWTH))) < 0.95 * top:
        edges.append(following)
    return Grid(size, rate_hz, scipy.fft.rfftfreq(size, 1 / rate_hz), np.array([*edges, top]))


def decimated(samples: Floats, rate_hz: float, factor: int) -> tuple[Floats, Mask]:
    """Every `factor`-th instant of samples of shape (channels, n), low-passed, and where any channel has a gap.

    Gaps of a tenth of a second are closed by a spline, and count as known.
    """
    lost = np.zeros(samples.shape[1], bool)
    if not np.isfinite(samples).all():
        samples = samples.copy()
        for values in samples:
            lost |= _close_gaps(values, int(_SHORT_GAP_S * rate_hz))
    if factor == 1:
        return samples, lost
    reach = _FILTER_REACH * factor
    phases = _low_pass(factor)
    padded = np.pad(samples, ((0, 0), (reach, reach + -len(lost) % factor)), mode="reflect", reflect_type="odd")
    parts = phases @ padded.reshape(len(samples), -1, factor).transpose(0, 2, 1)
    lost = np.logical_or.reduceat(lost, np.arange(0, len(lost), factor))
    return functools.reduce(np.add, (parts[:, lag, lag : lag + len(lost)] for lag in range(len(phases)))), lost


@functools.lru_cache(maxsize=16)
def _low_pass(factor: int) -> Floats:
    """The taps of the decimation filter, shape (lags, factor)."""
    reach = _FILTER_REACH * factor
    taps = np.sinc(np.arange(-reach, reach + 1) / factor) * np.kaiser(2 * reach + 1, 6)
    return taps[:-1].reshape(-1, factor) / taps.sum()  # the last tap is zero


def tapered_transform(samples: Floats, lost: Mask, grid: Grid) -> tuple[Complexes, float]:
    """The transform whose products are one-sided spectral densities, and the share of its lines that count.

    Each stretch without gaps fades in and out, so that strong peaks do not leak over the rest.
    """
    taper = np.zeros(len(lost))
    for start, end in zip(*runs(~lost), strict=True):
        inward = np.minimum(np.arange(1, end - start + 1), np.arange(end - start, 0, -1))
        ramp = min(_TAPER_S * grid.rate_hz, (end - start) / 2)
        height = min((end - start) / (_TAPER_S * grid.rate_hz), 1.0)  # short stretches leak the most
        taper[start:end] = height * np.sin(np.pi / 2 * np.minimum(inward / ramp, 1)) ** 2
    energy = taper @ taper
    lines = scipy.fft.rfft(samples * taper, grid.size) * np.sqrt(2 / (grid.rate_hz * energy))
    return lines, float(energy**2 / (taper**2 @ taper**2) / grid.size)


def _close_gaps(values: Floats, longest: int) -> Mask:
    """Fill all gaps in place, and return where those longer than `longest` samples lie."""
    unknown = ~np.isfinite(values)
    lost = np.zeros_like(unknown)
    for start, end in zip(*runs(unknown), strict=True):
        lost[start:end] = end - start > longest or start == 0 or end == len(values)
    short = np.flatnonzero(unknown & ~lost)
    if len(short):
        from scipy.interpolate import CubicSpline

        values[short] = CubicSpline(np.flatnonzero(~unknown), values[~unknown])(short)
    values[:] = bridged(values)
    return lost
