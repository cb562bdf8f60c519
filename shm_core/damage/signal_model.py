"""What is learnt from a turbine's healthy signals, and how a record is judged by it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from shm_core.damage.fault_isolation import Layout
from shm_core.damage.spectra import SensorComponents, onset_of, signal_levels
from shm_core.damage.windows import WindowReference, covariance_of, cut_windows
from shm_core.signals import Record, Sensor, common_samples

_SAME_RATE = 0.01


@dataclass(frozen=True)
class SpectralModel:
    """The principal components of each sensor, in the order of `layout.names`."""

    layout: Layout
    components: list[SensorComponents]
    levels: np.ndarray  # (sensors, 2): the baseline's usual `signal_levels`

    def features(self, record: Record, lowered_by: Sequence[float] = (0.0,)) -> np.ndarray:
        """The scores of all sensors side by side (Roberts et al., equation 11), NaN for a missing one.

        There is a row for each share in `lowered_by`: the record as if all its frequencies had dropped by that.
        """
        sensors = {sensor.name: sensor for sensor in record.sensors}
        onset_s = onset_of(record.sensors) if record.triggered else 0.0
        parts = []
        for name, own in zip(self.layout.names, self.components, strict=True):
            spectrum = own.layout.spectrum(sensors[name], onset_s) if name in sensors else None
            parts.append([own.scores(spectrum, share) for share in lowered_by])
        return np.hstack(parts)

    def excitation(self, record: Record) -> tuple[float | None, float | None]:
        """The logarithms of the record's level and peak against the baseline's: medians over the sensors."""
        usual = dict(zip(self.layout.names, self.levels, strict=True))
        excess = [signal_levels(sensor) - usual[sensor.name] for sensor in record.sensors if sensor.name in usual]
        return tuple(np.median(excess, axis=0).tolist()) if excess else (None, None)


@dataclass(frozen=True)
class WindowVerdict:
    """One window. Arrays follow `layout.names`; the rest is filled only where the window deviates."""

    start: datetime
    scores: np.ndarray
    flagged_shares: np.ndarray
    shares: dict[str, float] = field(default_factory=dict)  # by instrument: where the change shows most
    explained: tuple[str, ...] = ()  # the suspects without which the window is normal

    @property
    def deviates(self) -> bool:
        """Whether any sensor's residuals are beyond their limit."""
        return bool((self.scores > 1).any())


@dataclass(frozen=True)
class WindowModel:
    """DDC on raw samples, with a reference for each operating state."""

    layout: Layout
    rate_hz: float
    window_s: float | None
    by_state: dict[str, WindowReference]

    def judge(self, record: Record, state: str) -> list[WindowVerdict]:
        """The record's windows that can be compared with the baseline."""
        if (reference := self.by_state.get(state)) is None:
            return []
        windows = record_windows(record, self.layout.names, self.rate_hz, self.window_s)
        verdicts = []
        for number, window in enumerate(windows):
            scores = reference.scores(covariance := covariance_of(window))
            if np.isfinite(scores).any():
                start = record.start + timedelta(seconds=number * window.shape[1] / self.rate_hz)
                blame = self._blame(reference, covariance) if (scores > 1).any() else ()
                verdicts.append(WindowVerdict(start, scores, reference.flagged_shares(window), *blame))
        return verdicts

    def _blame(self, reference: WindowReference, covariance: np.ndarray) -> tuple[dict[str, float], tuple[str, ...]]:
        growth = reference.growth(covariance, list(self.layout.instruments.values()))
        excess = np.nan_to_num(growth - np.nanmin(growth))
        shares = dict(zip(self.layout.instruments, (excess / (excess.sum() or 1.0)).tolist(), strict=True))
        rests = {name: reference.scores(covariance, members) for name, members in self.layout.suspects.items()}
        return shares, tuple(name for name, rest in rests.items() if np.isfinite(rest).any() and not (rest > 1).any())


@dataclass(frozen=True)
class SignalModel:
    """Both models for one kind of recording; each is None where the baseline cannot give it."""

    spectra: SpectralModel | None
    windows: WindowModel | None


def usual_rate(sensors: Sequence[Sensor]) -> float:
    """The rate that most of the sensors share."""
    return Counter(sensor.rate_hz for sensor in sensors).most_common(1)[0][0]


def record_windows(record: Record, names: Sequence[str], rate_hz: float, window_s: float | None) -> list[np.ndarray]:
    """Windows (names, samples) at `rate_hz`. A faster sensor is brought down to it; a slower one's row is NaN."""
    sensors = [one for one in record.sensors if one.name in names and one.rate_hz > (1 - _SAME_RATE) * rate_hz]
    if len(sensors) < 2:
        return []
    is_faster = min(one.rate_hz for one in sensors) > (1 + _SAME_RATE) * rate_hz
    samples, actual_hz = common_samples(sensors, rate_hz if is_faster else None)
    rows, windows = [names.index(sensor.name) for sensor in sensors], []
    for present in cut_windows(samples, actual_hz, window_s):
        windows.append(np.full((len(names), present.shape[1]), np.nan))
        windows[-1][rows] = present
    return windows
