"""One record's wind, rotor and wave loads, as spectra of periodic series so that no response has a transient."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from shm_core.simulate.environment import AIR_DENSITY_KG_M3, Turbine

_LENGTH_SCALE_M = 340.0  # of the Kaimal spectrum
_INDUCTION = np.linspace(0, 1 / 3, 50)
_ROTOR_EFFICIENCY = 0.78  # electrical power over that of an ideal disc with the same thrust
_HARMONICS = {3: 1.0, 6: 0.3, 9: 0.12}  # turbulence as the passing blades sample it, by order


@dataclass(frozen=True)
class RotorLoads:
    """Spectra (3, lines) of the force at the hub, the moment at the hub and the wind's pressure on the tower.

    They are in N, N m and Pa, by direction. `damping_ns_m` is the force against the hub's own velocity.
    """

    spectra: Mapping[str, np.ndarray]
    damping_ns_m: Mapping[str, float]
    scada: Mapping[str, np.ndarray]


class Synthesiser:
    """Random series of one length and rate."""

    def __init__(self, samples: int, rate_hz: float, rng: np.random.Generator) -> None:
        self.samples, self.rate_hz, self.rng = samples, rate_hz, rng
        self.lines_hz = fft.rfftfreq(samples, 1 / rate_hz)

    def spectrum(self, density: np.ndarray) -> np.ndarray:
        """The transform of a Gaussian series whose expected variance is one, with this shape of power density."""
        drawn = self.rng.standard_normal(2 * len(density)).view(complex) * np.sqrt(density / density[1:].sum())
        drawn[0] = 0
        return drawn * self.samples / 2

    def series(self, spectrum: np.ndarray) -> np.ndarray:
        """Back in time."""
        return fft.irfft(spectrum, self.samples)

    def lag(self, seconds: float) -> np.ndarray:
        """The transfer function of a first-order lag."""
        return 1 / (1 + 2j * np.pi * self.lines_hz * seconds)


def rotor_loads(turbine: Turbine, conditions: Mapping[str, Any], make: Synthesiser) -> RotorLoads:
    """Loads and fast SCADA for a row of `simulate_scada`.

    The controller follows its steady curves with a lag, and thrust follows from power by momentum theory. Gusts
    that are faster than the pitch drive act on fixed blades. The anemometer sees eddies that the rotor averages out.
    """
    wind_ms, std_ms = conditions["wind_speed_ms"], conditions["wind_speed_std_ms"]
    kaimal = (1 + 6 * make.lines_hz * _LENGTH_SCALE_M / max(wind_ms, 1.0)) ** (-5 / 3)
    gust = make.spectrum(kaimal)
    gust *= std_ms / make.series(gust).std()
    admittance = 1 / np.sqrt(1 + (make.lines_hz * 2.5 * turbine.rotor_diameter_m / max(wind_ms, 1.0)) ** 1.5)
    felt = admittance * (gust + 0.25 * std_ms * make.spectrum(kaimal))
    anemometer_ms = np.abs(wind_ms + make.series(gust))
    disc_kg_m = 0.5 * AIR_DENSITY_KG_M3 * turbine.swept_area_m2

    if conditions["true_state"] in ("production", "curtailed"):
        followed = felt * make.lag(3.0)
        slow_ms = np.maximum(wind_ms + make.series(followed), 1.0)
        rpm, pitch_deg, power_kw = turbine.operating_point(slow_ms, conditions["power_limit_kw"])
        fast_ms = make.series(felt - followed)
        rpm = make.series(fft.rfft(rpm + 0.5 * fast_ms) * make.lag(6.0))
        rpm += conditions["rotor_speed_rpm"] - rpm.mean()
        ideal = 1e3 * power_kw / _ROTOR_EFFICIENCY / (disc_kg_m * slow_ms**3)
        induction = np.interp(ideal, 4 * _INDUCTION * (1 - _INDUCTION) ** 2, _INDUCTION)
        slope_ns_m = disc_kg_m * 0.115 * rpm * np.pi * turbine.rotor_diameter_m / 60
        thrust_n = disc_kg_m * 4 * induction * (1 - induction) * slow_ms**2 + slope_ns_m * fast_ms
        torque_nm = 1e3 * power_kw / (rpm * np.pi / 30)
        side_share, side_damping_ns_m = 0.12, 0.03 * float(slope_ns_m.mean())
    else:
        rpm = conditions["rotor_speed_rpm"] * (1 + 0.5 * make.series(felt * make.lag(15.0)) / max(wind_ms, 1))
        pitch_deg, power_kw = (np.full(make.samples, conditions[key]) for key in ("pitch_deg", "power_kw"))
        slope_ns_m = np.full(make.samples, 2 * 0.012 * disc_kg_m * wind_ms)
        thrust_n, torque_nm = slope_ns_m * (wind_ms / 2 + make.series(felt)), np.zeros(make.samples)
        side_share, side_damping_ns_m = 1.0, 2 * float(slope_ns_m.mean())  # feathered blades face sideways

    angle = 2 * np.pi * np.cumsum(rpm) / 60 / make.rate_hz
    envelope_density = np.abs(make.lag(25.0)) ** 4
    passing = sum(
        share * np.cos(order * angle + make.rng.uniform(0, 2 * np.pi))
        * (0.8 + 0.6 * make.series(make.spectrum(envelope_density)))
        for order, share in _HARMONICS.items()
    )  # fmt: skip
    gust_n = float(slope_ns_m.mean()) * std_ms
    blades = 0.07 * gust_n * fft.rfft(passing) * (conditions["rotor_speed_rpm"] > 2)
    imbalance = fft.rfft(25.0 * rpm**2 * np.sin(angle))
    arm_m = 0.12 * turbine.rotor_diameter_m
    pressure_pa = AIR_DENSITY_KG_M3 * wind_ms * std_ms

    def eddies(size: float) -> np.ndarray:
        return size * make.spectrum(kaimal) * make.lag(0.4)  # the smallest ones cancel along blades and tower

    fore_aft = [
        fft.rfft(thrust_n) + blades,
        arm_m * (blades + eddies(0.4 * gust_n)),
        eddies(0.6 * pressure_pa),
    ]
    sideways = [
        eddies(side_share * gust_n) + 0.15 * blades + imbalance,
        fft.rfft(torque_nm) + eddies(0.15 * arm_m * gust_n),
        eddies(0.4 * pressure_pa),
    ]
    fore_aft[2][0] = 0.3 * AIR_DENSITY_KG_M3 * wind_ms**2 * make.samples
    return RotorLoads(
        {"FA": np.array(fore_aft), "SS": np.array(sideways)},
        {"FA": float(slope_ns_m.mean()), "SS": side_damping_ns_m},
        {"wind_speed": anemometer_ms, "rotor_speed": rpm, "pitch": pitch_deg, "power": power_kw},
    )


def wave_spectra(conditions: Mapping[str, Any], make: Synthesiser) -> dict[str, np.ndarray]:
    """The sea's elevation in metres as it acts fore-aft and sideways: JONSWAP, spread about the wind's direction."""
    ratio = np.maximum(make.lines_hz * conditions["wave_period_s"], 0.2)
    peak = np.exp(-0.5 * ((ratio - 1) / np.where(ratio < 1, 0.07, 0.09)) ** 2)
    density = ratio**-5 * np.exp(-1.25 * ratio**-4) * 2.0**peak
    along, across = (np.sqrt(share) * conditions["wave_height_m"] / 4 * make.spectrum(density) for share in (0.8, 0.2))
    angle = np.radians(conditions["wind_direction_deg"] - conditions["yaw_deg"] + make.rng.normal(0, 12))
    return {
        "FA": along * np.cos(angle) - across * np.sin(angle),
        "SS": along * np.sin(angle) + across * np.cos(angle),
    }
