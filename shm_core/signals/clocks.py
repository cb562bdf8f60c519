"""The offset between two loggers' clocks, by cross-correlation (Zou et al. 2023, section 3.1)."""

import numpy as np

from shm_core.signals.record import Floats, Sensor
from shm_core.signals.resampling import bridged, common_samples

_SEGMENT_S = 40.0
_FINE = 16  # steps of the search in a sample
_LEAST_COHERENCE = 0.6


def estimate_clock_offset(sensor: Sensor, reference: Sensor, *, max_offset_s: float) -> float | None:
    """Seconds to add to the times of `sensor` to match `reference`; None where the signals do not tell.

    The plain cross-correlation of a lightly damped structure has a peak every half period, and two places can
    move together in one mode and against each other in the next. So that peak only starts the search. The
    answer is the lag at which the cross-spectrum is real, of either sign, wherever the two are coherent.
    """
    samples, rate_hz = common_samples([reference, sensor])
    both = np.flatnonzero(np.isfinite(samples).all(axis=1))
    length = 2 * max(round(_SEGMENT_S * rate_hz / 2), 16)
    if len(both) < 4 * length:
        return None
    first, second = (np.diff(bridged(column[both[0] : both[-1] + 1])) for column in samples.T)
    lag = _rough_lag(first, second, min(round(max_offset_s * rate_hz), len(first) - 3 * length))
    first, second = (first[lag:], second[: len(second) - lag]) if lag >= 0 else (first[:lag], second[-lag:])
    one, other = _spectra(first, length), _spectra(second, length)
    cross = np.mean(one * other.conj(), axis=0)
    power = np.mean(np.abs(one) ** 2, axis=0) * np.mean(np.abs(other) ** 2, axis=0)
    coherence = np.divide(np.abs(cross) ** 2, power, out=np.zeros(len(cross)), where=power > 0)
    weights = np.where(coherence > _LEAST_COHERENCE, coherence / (1.05 - coherence), 0)
    weights[:2] = weights[int(0.4 * length) :] = 0
    if np.count_nonzero(weights) < 8:
        return None
    # Doubling the phase drops the sign, and doubles the lag.
    size = _FINE * length
    score = np.fft.fftshift(np.fft.irfft(weights * np.exp(2j * np.angle(cross)), size)) * size / 2 / weights.sum()
    best = int(np.argmax(score))
    peaks = np.sort(score[1:-1][(score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:])])
    if score[best] < 0.6 or (len(peaks) > 1 and peaks[-2] > 0.9 * score[best]):
        return None
    offset_s = (lag + (best - size // 2) / (2 * _FINE)) / rate_hz
    return offset_s if abs(offset_s) <= max_offset_s else None


def _rough_lag(first: Floats, second: Floats, most: int) -> int:
    """The lag of the largest cross-correlation of the whitened signals, in which rotor tones do not lead."""
    size = 2 ** int(np.ceil(np.log2(len(first) + most)))
    cross = np.fft.rfft(first - first.mean(), size) * np.fft.rfft(second - second.mean(), size).conj()
    level = np.abs(cross)
    whitened = np.divide(cross, level**0.8, out=np.zeros_like(cross), where=level > 0)
    lags = np.arange(-most, most + 1)
    return int(lags[np.argmax(np.abs(np.fft.irfft(whitened, size)[lags]))])


def _spectra(values: Floats, length: int) -> np.ndarray:
    segments = np.lib.stride_tricks.sliding_window_view(values, length)[:: length // 2]
    return np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length))
