"""Learning a `SignalModel` from healthy records that are too many to hold in memory."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from shm_core.damage.fault_isolation import Layout
from shm_core.damage.regression import FEWEST_RECORDS
from shm_core.damage.signal_model import SignalModel, SpectralModel, WindowModel, record_windows, usual_rate
from shm_core.damage.spectra import SensorComponents, SpectrumLayout, onset_of, signal_levels
from shm_core.damage.states import comparable_states
from shm_core.damage.windows import FEWEST_WINDOWS, WindowReference, covariance_of
from shm_core.signals import Record, Sensor
from shm_core.site.damage import MOST_COMPONENTS

_LEAST_PRESENCE = 0.3  # of the records, for a sensor to be modelled
_SURVEYED = 9  # short records whose median length and rate set the layout
_WHOLE_WINDOWS, _THINNED_SAMPLES, _MOST_WINDOWS = 64, 256, 1000


@dataclass(frozen=True)
class _Window:
    state: str
    names: list[str]
    samples: np.ndarray
    covariance: np.ndarray


class SignalBaseline:
    """Takes the healthy records of one kind of recording one by one, and keeps only what the fit needs."""

    def __init__(self, window_s: float | None = None) -> None:
        self._window_s = window_s
        self._waiting: list[tuple[Record, str]] = []
        self._sensors: dict[str, Sensor] = {}
        self._seen: Counter[str] = Counter()
        self._records = 0
        self._rate_hz = 0.0
        self._layouts: dict[str, SpectrumLayout] = {}
        self._spectra: dict[str, list[np.ndarray]] = defaultdict(list)
        self._levels: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._windows: list[_Window] = []
        self._random = np.random.default_rng(0)

    def add(self, record: Record, state: str) -> None:
        """Take a healthy record."""
        if record.sensors:
            self._waiting.append((record, state))
            if self._records or record.recording == "continuous" or len(self._waiting) >= _SURVEYED:
                self._digest()

    def fit(self, *, spectra: bool = True, windows: bool = True) -> SignalModel:
        """The models that are asked for, where the records suffice."""
        self._digest()
        usual = [one for name, one in self._sensors.items() if self._seen[name] >= _LEAST_PRESENCE * self._records]
        return SignalModel(self._fit_spectra(usual) if spectra else None, self._fit_windows(usual) if windows else None)

    def _digest(self) -> None:
        waiting, self._waiting = self._waiting, []
        onsets = [onset_of(record.sensors) if record.triggered else None for record, _ in waiting]
        offered = defaultdict(list)
        for (record, _), onset_s in zip(waiting, onsets, strict=True):
            for sensor in record.sensors:
                if sensor.name not in self._layouts:
                    offered[sensor.name].append(SpectrumLayout.of(sensor, onset_s))
                    self._sensors[sensor.name] = replace(sensor, values=np.empty(0))
        for name, layouts in offered.items():
            duration_s, top_hz = np.median([(one.duration_s, one.top_hz) for one in layouts], axis=0).tolist()
            self._layouts[name] = replace(layouts[0], duration_s=duration_s, top_hz=top_hz)
        for (record, state), onset_s in zip(waiting, onsets, strict=True):
            self._records += 1
            for sensor in record.sensors:
                self._seen[sensor.name] += 1
                if (spectrum := self._layouts[sensor.name].spectrum(sensor, onset_s or 0.0)) is not None:
                    self._spectra[sensor.name].append(spectrum)
                    self._levels[sensor.name].append(signal_levels(sensor))
            if not record.triggered:  # the samples of a hit are far from the normal spread that DDC assumes
                self._keep_windows(record, state)

    def _keep_windows(self, record: Record, state: str) -> None:
        self._rate_hz = self._rate_hz or usual_rate(record.sensors)
        names = [sensor.name for sensor in record.sensors]
        windows = record_windows(record, names, self._rate_hz, self._window_s)
        wanted = max(_WHOLE_WINDOWS - len(self._windows), 1)
        for window in windows[:: max(len(windows) // wanted, 1)]:
            most = _THINNED_SAMPLES if len(self._windows) >= _WHOLE_WINDOWS else 10_000
            kept = self._random.choice(window.shape[1], min(most, window.shape[1]), replace=False)
            self._windows.append(_Window(state, names, window[:, kept].astype(np.float32), covariance_of(window)))

    def _fit_spectra(self, sensors: list[Sensor]) -> SpectralModel | None:
        sensors = [sensor for sensor in sensors if len(self._spectra[sensor.name]) >= 2 * FEWEST_RECORDS]
        if not sensors:
            return None
        names = [sensor.name for sensor in sensors]
        components = [
            SensorComponents.fit(self._layouts[name], np.array(self._spectra[name]), MOST_COMPONENTS) for name in names
        ]
        levels = np.array([np.median(self._levels[name], axis=0) for name in names])
        return SpectralModel(Layout.of(sensors), components, levels)

    def _fit_windows(self, sensors: list[Sensor]) -> WindowModel | None:
        sensors = [sensor for sensor in sensors if sensor.rate_hz > 0.99 * self._rate_hz]
        layout, by_state = Layout.of(sensors), {}
        states = np.array([window.state for window in self._windows], str)
        for state in comparable_states(states, FEWEST_WINDOWS) if len(sensors) > 1 else []:
            own = [window for window in self._windows if window.state == state]
            own = own[:: -(-len(own) // _MOST_WINDOWS)]
            length = min(window.samples.shape[1] for window in own)
            samples, covariances = [], []
            for window in own:  # a last row of NaN stands for the sensors that a window lacks
                rows = [window.names.index(name) if name in window.names else -1 for name in layout.names]
                samples.append(np.pad(window.samples[:, :length], ((0, 1), (0, 0)), constant_values=np.nan)[rows])
                covariances.append(np.pad(window.covariance, (0, 1), constant_values=np.nan)[np.ix_(rows, rows)])
            reference = WindowReference.fit(samples, np.array(covariances))
            if len(reference.model.used) > 1:
                by_state[state] = reference
        return WindowModel(layout, self._rate_hz, self._window_s, by_state) if by_state else None
