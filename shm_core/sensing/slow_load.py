"""The slow thrust that SCADA leads one to expect, for sensors that cannot see it.

Turbulence has Kaimal's spectrum, which the rotor averages by the coherence of IEC 61400-1. Slow gusts move the
thrust along its steady curve; gusts that are faster than the controller act on fixed blades. The fleet leaders'
gauges correct the result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.special import ndtri

from shm_core.conditions.thrust import (
    AIR_DENSITY_KG_M3,
    rated_wind_ms,
    rotor_diameter_m,
    thrust_kn,
    wind_and_power,
)
from shm_core.signals.record import Sensor
from shm_core.signals.resampling import bridged
from shm_core.site.model import TurbineType
from shm_core.structure.elements import Floats

Conditions = Mapping[str, float | None]
SLOW_EDGES_HZ = np.array([0.0025, 0.005, 0.01, 0.02, 0.035, 0.055])
SLOW_CENTRES_HZ = (SLOW_EDGES_HZ[1:] + SLOW_EDGES_HZ[:-1]) / 2
COLUMNS = ("wind_speed_ms", "wind_speed_std_ms", "power_kw", "power_std_kw", "pitch_deg", "rotor_speed_rpm")
UNCHECKED_SPREAD = 0.25  # of the logarithm of the slow thrust, in all records alike
RECORD_SCATTER = 0.35  # and from record to record
SIDEWAYS_SHARE = 0.1  # of a running rotor's slow thrust: the torque, and the lateral wind
_LENGTH_SCALE_M, _CONTROLLER_HZ, _RECORD_HZ = 340.0, 0.04, 1 / 1200
_TIP_SPEED_RATIO, _LIFT_SLOPE = 7.5, 0.115  # the latter is thrust per wind and tip speed, over the disc's air
_GUSTS = ndtri((np.arange(21) + 0.5) / 21)
_LINES_HZ = np.geomspace(_RECORD_HZ, 0.5, 40)


@dataclass(frozen=True)
class LeaderFactors:
    """The slow thrust's spectrum that the fleet leaders measured, over the expected one, at `SLOW_CENTRES_HZ`.

    There is a set for `partial_load` and one for `full_load`. `spread` is the error that they leave.
    """

    factors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    spread: float = UNCHECKED_SPREAD


@dataclass(frozen=True)
class Operation:
    """What a record's SCADA says of the rotor. `load` is `standstill`, `partial_load` or `full_load`."""

    design: TurbineType
    wind_ms: float
    wind_std_ms: float
    power_kw: float
    load: str

    @classmethod
    def of(cls, conditions: Conditions, design: TurbineType) -> "Operation | None":
        """None where SCADA does not tell wind and power, or the type has no rated power."""
        frame = pl.DataFrame({name: [conditions.get(name)] for name in COLUMNS}, dict.fromkeys(COLUMNS, pl.Float64))
        wind_ms, power_kw = (float(one[0]) for one in wind_and_power(frame, design))
        if not design.rated_power_kw or not np.isfinite(wind_ms + power_kw):
            return None
        wind_ms, share = max(wind_ms, 1.0), power_kw / design.rated_power_kw
        std_ms = conditions.get("wind_speed_std_ms") or 0.4 + 0.06 * wind_ms
        if 0.02 < share < 0.8 and (swing := (conditions.get("power_std_kw") or 0.0) / power_kw) > 0.03:
            felt = _turbulence(design, wind_ms, _LINES_HZ) / (1 + (_LINES_HZ / _CONTROLLER_HZ) ** 2)
            std_ms = (
                wind_ms * min(swing, 1.5) / 3 / float(np.trapezoid(felt, _LINES_HZ)) ** 0.5
            )  # the better anemometer
        load = "standstill" if share < 0.005 else "partial_load" if wind_ms < rated_wind_ms(design) else "full_load"
        return cls(design, wind_ms, float(std_ms), power_kw, load)

    @classmethod
    def typical(cls, design: TurbineType) -> "Operation | None":
        """Production somewhat below rated wind, where the slow thrust is near its largest."""
        if not design.rated_power_kw:
            return None
        return cls.of({"wind_speed_ms": 0.8 * rated_wind_ms(design), "power_kw": design.rated_power_kw / 2}, design)

    @property
    def thrust_kn(self) -> float:
        """The mean thrust."""
        return float(thrust_kn(np.array(self.wind_ms), np.array(self.power_kw), self.design))

    def thrust_spectrum(self, frequencies_hz: Floats, leaders: LeaderFactors | None = None) -> Floats:
        """The one-sided spectrum of the fore-aft force at the hub, in kN2/Hz."""
        design, rated_ms = self.design, rated_wind_ms(self.design)
        gusts = self.wind_std_ms**2 * _turbulence(design, self.wind_ms, frequencies_hz)
        if self.load == "standstill":
            return gusts * (2 * self.thrust_kn / self.wind_ms) ** 2
        rated_kw, swing_ms = design.rated_power_kw or 0.0, 0.8 * self.wind_std_ms
        is_curtailed = self.power_kw < 0.6 * rated_kw * min(self.wind_ms / rated_ms, 1) ** 3
        winds = np.maximum(self.wind_ms + swing_ms * _GUSTS, 0.1)
        powers = np.minimum(rated_kw * (winds / rated_ms) ** 3, self.power_kw if is_curtailed else rated_kw)
        steady = thrust_kn(winds, powers, design).std() / swing_ms
        disc_kg_m = AIR_DENSITY_KG_M3 * np.pi / 8 * rotor_diameter_m(design) ** 2
        fixed = disc_kg_m * _LIFT_SLOPE * _TIP_SPEED_RATIO * min(self.wind_ms, rated_ms) / 1e3
        fast = (frequencies_hz / _CONTROLLER_HZ) ** 2
        spectrum = gusts * (steady**2 + fast * fixed**2) / (1 + fast)
        if leaders and (factors := leaders.factors.get(self.load)):
            spectrum *= np.interp(frequencies_hz, SLOW_CENTRES_HZ, factors)
        return spectrum

    def share_along(self, direction: str) -> float:
        """The slow load in a direction, over the fore-aft one. Feathered blades catch the wind sideways too."""
        return 1.0 if self.load == "standstill" else {"FA": 1.0, "SS": SIDEWAYS_SHARE}.get(direction, 0.5**0.5)


def thrust_series_kn(scada: Sequence[Sensor], design: TurbineType, instants_s: Floats) -> Floats | None:
    """The thrust at some instants of a record, from power and pitch that were logged among its signals.

    The rotor is its own anemometer here, as in Noppe et al. (2018). It is None without those two, and where
    neither moves as it does in a turbulent wind.
    """
    series = {one.quantity: one for one in scada if one.coverage > 0.9}
    if not (design.rated_power_kw and "power" in series and "pitch" in series):
        return None
    power, pitch = (
        np.interp(instants_s, one.offset_s + np.arange(len(one.values)) / one.rate_hz, bridged(one.values))
        for one in (series["power"], series["pitch"])
    )
    if power.std() < 0.01 * design.rated_power_kw and pitch.std() < 0.3:
        return None
    wind_ms, power_kw = wind_and_power(pl.DataFrame({"power_kw": power, "pitch_deg": pitch}), design)
    thrust = thrust_kn(np.where(power_kw < 0.005 * design.rated_power_kw, 0.0, wind_ms), power_kw, design)
    return bridged(thrust) if np.isfinite(thrust).mean() > 0.9 else None


def _turbulence(design: TurbineType, wind_ms: float, frequencies_hz: Floats) -> Floats:
    """The spectrum of the wind over the rotor, for a unit variance at one point within a record."""
    time_s = _LENGTH_SCALE_M / wind_ms
    kaimal = 4 * time_s * (1 + 6 * time_s * frequencies_hz) ** (-5 / 3) * (1 + 6 * time_s * _RECORD_HZ) ** (2 / 3)
    decay = 12 * 0.4 * rotor_diameter_m(design) * np.hypot(frequencies_hz / wind_ms, 0.12 / _LENGTH_SCALE_M)
    return kaimal / (1 + decay / 2) ** 2
