"""The band of interest as a few narrower bands, each decimated and correlated on its own.

A model of fixed order and length cannot serve a mode at 0.2 Hz and one at 5 Hz at once: at a rate that holds
the second, its correlations span less than one period of the first.
"""

import math
from dataclasses import dataclass

import numpy as np

from shm_core.oma.spectrum import Floats, Spectrum, fast_length, power, row_lengths

USABLE_SHARE_OF_RATE = 0.45
_RATE_OVER_TOP = 2.5
_BAND_RATIO = 4
_BORDER_HZ = 1.5  # borders lie at this times powers of the ratio, so a wider search keeps the lower bands
_NARROWEST_RATIO = 1.6
_WIDEST_RATIO = 50  # of the lowest band, which holds few modes
_OVERLAP = 1.1  # a mode on a border is found on both sides, and the significance test keeps one
_FEWEST_SAMPLES = 500
_FEWEST_PERIODS = 10
_MOST_REFERENCES = 3


@dataclass(frozen=True)
class Band:
    """Where poles are taken from a model, and the number of samples that the record is decimated to."""

    low_hz: float
    high_hz: float
    samples: int
    rate_hz: float
    is_lowest: bool


@dataclass(frozen=True)
class Correlations:
    """Unbiased correlations `values` (channels, references, lags) of channels divided by `scales`.

    Before `first_lag` they hold the sensors' noise as well.
    """

    values: Floats
    scales: Floats
    rate_hz: float
    first_lag: int


def split_band(spectrum: Spectrum, lowest_hz: float, highest_hz: float) -> list[Band]:
    """The bands that cover as much of the range as the record's rate and length allow, from the top down."""
    if spectrum.duration_s * spectrum.rate_hz < _FEWEST_SAMPLES:
        return []
    lowest_hz = max(lowest_hz, _FEWEST_PERIODS / spectrum.duration_s)
    highest_hz = top = min(highest_hz, USABLE_SHARE_OF_RATE * spectrum.rate_hz)
    fewest_hz = _FEWEST_SAMPLES / spectrum.duration_s
    bands: list[Band] = []
    while top > lowest_hz:
        wanted = round(max(_RATE_OVER_TOP * top, fewest_hz) / spectrum.spacing_hz)
        samples = min(fast_length(wanted), len(spectrum.window))
        below = _BORDER_HZ * _BAND_RATIO ** math.floor(math.log(top / _NARROWEST_RATIO / _BORDER_HZ, _BAND_RATIO))
        is_lowest = top <= _WIDEST_RATIO * lowest_hz or _RATE_OVER_TOP * below < fewest_hz
        low, high = lowest_hz if is_lowest else below / _OVERLAP, min(top * _OVERLAP, highest_hz)
        bands.append(Band(low, high, samples, samples * spectrum.spacing_hz, is_lowest))
        if is_lowest:
            break
        top = below
    return bands


def correlate(spectrum: Spectrum, band: Band, lags: int) -> Correlations:
    """The correlations of a band at lags 0 to `lags` - 1, with channels scaled alike.

    Dropping the lines above the new Nyquist frequency decimates without aliasing. Above the lowest band the
    signal is differenced, which moves no pole and keeps the large first mode from leading the fit. Many
    channels are correlated with their first principal components only.
    """
    lines = spectrum.lines[:, : band.samples // 2 + 1]
    if not band.is_lowest:
        lines = lines * np.sin(np.arange(lines.shape[1]) * (np.pi / band.samples))
    scales = row_lengths(lines[:, round(band.low_hz / spectrum.spacing_hz) :])
    series = np.fft.irfft(lines / scales[:, None], band.samples) * band.samples
    window = spectrum.window[np.arange(band.samples) * len(spectrum.window) // band.samples]
    length = fast_length(band.samples + lags)
    padded = np.fft.rfft(np.vstack([series, window]), length)
    channels = references = padded[:-1]
    if len(series) > _MOST_REFERENCES:
        references = np.linalg.eigh(series @ series.T)[1][:, -_MOST_REFERENCES:].T @ channels
    sums = np.fft.irfft(channels[:, None] * references.conj(), length)[..., :lags]
    pairs = np.fft.irfft(power(padded[-1]), length)[:lags]
    return Correlations(sums / np.maximum(pairs, 0.05 * pairs[0]), scales, band.rate_hz, 1 if band.is_lowest else 2)
