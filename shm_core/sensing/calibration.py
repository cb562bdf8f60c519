"""What commissioning found of a turbine's sensors, and a record with that allowed for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shm_core.sensing.slow_load import LeaderFactors
from shm_core.signals.assembly import remounted
from shm_core.signals.levelling import level
from shm_core.signals.record import Record, Sensor
from shm_core.signals.resampling import common_samples
from shm_core.structure.probe import Probe, Response

NACELLE_AXES_DEG = {"FA": 180.0, "SS": 90.0}  # where they point when the nacelle faces north


@dataclass(frozen=True)
class SensorFit:
    """How one channel differs from the site file.

    It reads `gain` times the true value, plus `zero`, `delay_s` late. Its axis lies `turn_deg` clockwise of the
    declared one, and it sits `shift_m` higher. `response` and `lowest_hz` take the place of the declared ones where
    they are set. The spreads are standard deviations of logarithms. A channel that `is_unrelated` to the others is
    not used.
    """

    gain: float = 1.0
    zero: float = 0.0
    delay_s: float = 0.0
    turn_deg: float = 0.0
    shift_m: float = 0.0
    response: Response | None = None
    lowest_hz: float | None = None
    gain_spread: float = 0.0
    corner_spread: float = 0.0
    drifts: bool = False
    is_swept: bool = False
    is_unrelated: bool = False


@dataclass(frozen=True)
class Calibration:
    """Each channel's fit, the degrees to add to the yaw signal, and the fleet leaders' word on the slow thrust.

    `unswept` are the gauges that a yaw sweep failed to calibrate.
    """

    sensors: Mapping[str, SensorFit] = field(default_factory=dict)
    yaw_turn_deg: float = 0.0
    leaders: LeaderFactors = field(default_factory=LeaderFactors)
    unswept: tuple[str, ...] = ()

    def fit_of(self, name: str) -> SensorFit:
        """A channel that was not checked is as the site file says."""
        return self.sensors.get(name, SensorFit())

    def probe_of(self, sensor: Sensor) -> Probe:
        """A sensor of a corrected record, as the model sees it."""
        probe, fits = Probe.of(sensor.channel), [self.fit_of(name) for name in sensor.origin] or [SensorFit()]
        return replace(
            probe,
            elevation_m=probe.elevation_m + fits[0].shift_m,
            lowest_hz=max(probe.lowest_hz if one.lowest_hz is None else one.lowest_hz for one in fits),
            response=fits[0].response or probe.response,
            corner_spread=fits[0].corner_spread,
            gain_spread=max(one.gain_spread for one in fits),
        )

    def corrected(self, record: Record, min_coverage: float) -> Record:
        """The record as sensors with true gains, axes and clocks would have given it."""
        if not self.sensors and not self.yaw_turn_deg:
            return record
        channels = [self._corrected(one) for one in level(record.channels)[0] if not self.fit_of(one.name).is_unrelated]
        return remounted(record, self._unmixed(channels), self.yaw_turn_deg, min_coverage)

    def _corrected(self, sensor: Sensor) -> Sensor:
        fit = self.fit_of(sensor.name)
        turn_deg, sign = _turn_and_sign(fit)
        values = (sensor.values - fit.zero) * (sign / fit.gain)
        sensor = replace(sensor, values=values, offset_s=sensor.offset_s - fit.delay_s)
        if sensor.heading_deg is None or not turn_deg:
            return sensor
        heading_deg = (sensor.heading_deg + turn_deg) % 360
        return replace(sensor, heading_deg=heading_deg, direction=f"{heading_deg:g}deg")

    def _unmixed(self, sensors: Sequence[Sensor]) -> list[Sensor]:
        """With each pair that turns with the nacelle, but is mounted askew, brought back to FA and SS."""
        levels: dict[object, list[Sensor]] = {}
        for sensor in sensors:
            if sensor.direction in NACELLE_AXES_DEG:
                levels.setdefault((sensor.quantity, sensor.elevation_m), []).append(sensor)
        changed = {}
        for pair in levels.values():
            turns = np.array([_turn_and_sign(self.fit_of(one.name))[0] for one in pair])
            if sorted(one.direction for one in pair) == ["FA", "SS"] and turns.any():
                axes = np.array([NACELLE_AXES_DEG[one.direction] for one in pair])
                mixing = np.cos(np.radians((axes + turns)[:, None] - axes))
                if abs(np.linalg.det(mixing)) > 0.3:
                    samples, rate_hz = common_samples(pair)
                    offset_s = min(pair, key=lambda sensor: sensor.rate_hz).offset_s
                    for sensor, values in zip(pair, np.linalg.solve(mixing, samples.T), strict=True):
                        changed[sensor] = replace(sensor, values=values, rate_hz=rate_hz, offset_s=offset_s)
        return [changed.get(sensor, sensor) for sensor in sensors]


def _turn_and_sign(fit: SensorFit) -> tuple[float, int]:
    """The turn as one of at most a right angle, and a sign."""
    turn_deg = (fit.turn_deg + 90) % 180 - 90
    return turn_deg, 1 if abs((fit.turn_deg - turn_deg + 180) % 360 - 180) < 90 else -1
