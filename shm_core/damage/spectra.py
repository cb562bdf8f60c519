"""Features from the Fourier transform of each sensor: Roberts et al. (2023), equations 8 to 11."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len, rfft

from shm_core.signals.record import Sensor

_TOP_SHARE = 0.4  # of the sampling rate; anti-aliasing filters shape what lies above
_BANDS, _FEWEST_LINES = 128, 8
_MOST_LINES = 2048
_ONSET_ENERGY, _LEAD_SHARE = 0.1, 0.02
_FEWEST_SAMPLES = 100


@dataclass(frozen=True)
class SpectrumLayout:
    """The frequencies at which records are compared, so that their length and rate may vary.

    A triggered record gives the real and imaginary parts of its transform, timed from the onset of the hit. An
    ambient one, whose phase is random, gives logarithmic magnitudes in bands. Each sensor is divided by its own
    level, so that a stronger excitation or another gain changes nothing.
    """

    triggered: bool
    duration_s: float
    top_hz: float

    @classmethod
    def of(cls, sensor: Sensor, onset_s: float | None = None) -> "SpectrumLayout":
        """The layout for records like this one; a triggered record has an `onset_s`."""
        top_hz, duration_s = _TOP_SHARE * sensor.rate_hz, len(sensor.values) / sensor.rate_hz
        if onset_s is not None:
            duration_s = min(duration_s - onset_s, _MOST_LINES / top_hz)
        return cls(onset_s is not None, duration_s, top_hz)

    @cached_property
    def frequencies_hz(self) -> np.ndarray:
        """The lines of a triggered record, or the edges of an ambient record's bands."""
        if self.triggered:
            return np.arange(1, int(self.top_hz * self.duration_s) + 1) / self.duration_s
        narrowest = _FEWEST_LINES / self.duration_s
        wanted = np.geomspace(2 * narrowest, max(self.top_hz, 3 * narrowest), _BANDS + 1)
        return np.unique(np.floor(wanted / narrowest + 1e-9)) * narrowest

    def spectrum(self, sensor: Sensor, onset_s: float = 0.0) -> np.ndarray | None:
        """The sensor's vector; None if its record is too slow, too short or too full of gaps to compare."""
        seconds = sensor.coverage * len(sensor.values) / sensor.rate_hz - onset_s
        if seconds < 0.8 * self.duration_s or sensor.rate_hz * _TOP_SHARE < 0.95 * self.top_hz:
            return None
        if self.duration_s * sensor.rate_hz < _FEWEST_SAMPLES:
            return None
        values = _centred(sensor.values)
        if not values.any():
            return None
        if self.triggered:
            return self._transform(values, sensor.rate_hz, onset_s - sensor.offset_s)
        return self._magnitudes(values, sensor.rate_hz)

    def lowered(self, spectrum: np.ndarray, share: float) -> np.ndarray:
        """A spectrum as it would be if every frequency had dropped by `share`."""
        places = self.frequencies_hz if self.triggered else self.frequencies_hz[1:]
        place = np.interp(places / (1 - share), places, np.arange(len(places)))
        below = np.minimum(place.astype(int), len(places) - 2)
        parts = spectrum.reshape(-1, len(places))
        moved = parts[..., below] + (place - below) * (parts[..., below + 1] - parts[..., below])
        return np.asarray(moved.ravel())

    def _transform(self, values: np.ndarray, rate_hz: float, onset_s: float) -> np.ndarray:
        first = max(int((onset_s - _LEAD_SHARE * self.duration_s) * rate_hz), 0)
        lines_hz = self.frequencies_hz
        transform = rfft(values[first:], round(self.duration_s * rate_hz))[1 : len(lines_hz) + 1]
        transform *= np.exp(2j * np.pi * lines_hz * (onset_s - first / rate_hz))
        transform /= max(np.linalg.norm(transform), 1e-300)
        return np.concatenate([transform.real, transform.imag]).astype(np.float32)

    def _magnitudes(self, values: np.ndarray, rate_hz: float) -> np.ndarray:
        ramp = _ramp(len(values) // 10)
        values[: len(ramp)] *= ramp
        values[-len(ramp) :] *= ramp[::-1]
        count = next_fast_len(len(values), real=True)
        transform = rfft(values, count)
        edges = np.rint(self.frequencies_hz * count / rate_hz).astype(int)
        density = np.add.reduceat(transform.real**2 + transform.imag**2, edges)[:-1] / np.diff(edges)
        magnitudes = np.log(np.maximum(density, 1e-16 * density.max() + 1e-300)) / 2
        return np.asarray(magnitudes - magnitudes.mean(), np.float32)


@dataclass(frozen=True)
class SensorComponents:
    """The leading principal components of one sensor's healthy spectra."""

    layout: SpectrumLayout
    mean: np.ndarray
    axes: np.ndarray  # (components, values)

    @classmethod
    def fit(cls, layout: SpectrumLayout, spectra: np.ndarray, count: int) -> "SensorComponents":
        """From `spectra` (records, values), equation 9."""
        from sklearn.utils.extmath import randomized_svd

        mean = spectra.mean(axis=0)
        axes = randomized_svd(spectra - mean, min(count, *spectra.shape), random_state=0)[2]
        return cls(layout, mean, np.pad(axes, ((0, count - len(axes)), (0, 0))))

    def scores(self, spectrum: np.ndarray | None, lowered_by: float = 0.0) -> np.ndarray:
        """Equation 10; NaN for a missing spectrum."""
        if spectrum is None:
            return np.full(len(self.axes), np.nan)
        spectrum = self.layout.lowered(spectrum, lowered_by) if lowered_by else spectrum
        return np.asarray(self.axes @ (spectrum - self.mean))


def onset_of(sensors: Sequence[Sensor]) -> float:
    """Seconds into a triggered record at which the hit arrives: the median over the sensors."""
    onsets = []
    for sensor in sensors:
        energy = _centred(sensor.values) ** 2
        if (bound := _ONSET_ENERGY * energy.max(initial=0)) > 0:
            after = int(np.argmax(energy > bound))
            early = (energy[after] - bound) / (energy[after] - energy[after - 1]) if after else 0.0
            onsets.append(sensor.offset_s + (after - early) / sensor.rate_hz)
    return float(np.median(onsets)) if onsets else 0.0


def signal_levels(sensor: Sensor) -> tuple[float, float]:
    """The logarithms of a sensor's standard deviation and of its largest value."""
    values = _centred(sensor.values)
    squares = values @ values / max(sensor.coverage * len(values), 1)
    return float(np.log(squares + 1e-300) / 2), float(np.log(np.abs(values).max(initial=0) + 1e-300))


@lru_cache(maxsize=8)
def _ramp(count: int) -> np.ndarray:
    return np.sin(np.linspace(0, np.pi / 2, count)) ** 2


def _centred(values: np.ndarray) -> np.ndarray:
    """A copy without its mean, and with zeros in the gaps."""
    present = np.isfinite(values)
    if present.all():
        return np.asarray(values - values.mean())
    return np.where(present, values - (values[present].mean() if present.any() else 0.0), 0.0)
