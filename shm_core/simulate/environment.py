"""Weather of a southern North Sea site, and the ten-minute SCADA of a turbine that stands in it.

Each quantity draws from a random stream of its own, so a longer run with the same seed begins with the
shorter one.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy import signal, special

RECORD_HOURS = 1 / 6
RECORDS_PER_DAY = 144
AIR_DENSITY_KG_M3 = 1.225
FEATHERED_DEG = 88.0
IDLING_PITCH_DEG = 78.0

# Period in hours and amplitude in metres of M2, S2, N2, O1 and M4.
_TIDES = ((12.4206, 1.55), (12.0, 0.45), (12.6583, 0.26), (25.8193, 0.1), (6.2103, 0.1))


@dataclass(frozen=True)
class Turbine:
    """A variable-speed, pitch-regulated turbine, and how often it is kept from its power curve."""

    rated_power_kw: float = 8000.0
    rotor_speed_rpm: tuple[float, float] = (6.6, 10.4)
    rotor_diameter_m: float = 164.0
    cut_in_ms: float = 3.5
    cut_out_ms: float = 25.0
    power_coefficient: float = 0.44
    tip_speed_ratio: float = 8.6
    parked_share: float = 0.04
    curtailed_share: float = 0.03

    @property
    def swept_area_m2(self) -> float:
        return float(np.pi * self.rotor_diameter_m**2 / 4)

    def available_kw(self, wind_speed_ms: np.ndarray) -> np.ndarray:
        """Power that the rotor would give at its best pitch, with no limit."""
        return 0.5e-3 * AIR_DENSITY_KG_M3 * self.swept_area_m2 * self.power_coefficient * wind_speed_ms**3

    def operating_point(
        self, wind_speed_ms: np.ndarray, limit_kw: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Steady rotor speed in rpm, pitch in degrees and power in kW of the running turbine."""
        power_kw = np.minimum(self.available_kw(wind_speed_ms), limit_kw)
        used_wind_ms = np.cbrt(power_kw / self.available_kw(np.ones(1)))
        best_rpm = self.tip_speed_ratio * used_wind_ms * 60 / (np.pi * self.rotor_diameter_m)
        surplus_ms = np.maximum(wind_speed_ms - used_wind_ms, 0.0)
        pitch_deg = 4.6 * ((surplus_ms + 0.3) ** 0.64 - 0.3**0.64)
        return np.clip(best_rpm, *self.rotor_speed_rpm), pitch_deg, power_kw


def simulate_weather(start: date, days: int, seed: int = 0) -> pl.DataFrame:
    """Ten-minute wind, tide, waves, temperatures and air pressure from midnight UTC of `start`.

    Wind is Weibull with weather systems of about a day, and stronger in winter. Waves are a wind sea that
    lags the wind, plus swell. The tide has springs and neaps, plus a surge.
    """
    count = days * RECORDS_PER_DAY
    time = np.datetime64(start, "us") + np.arange(count) * np.timedelta64(10, "m")
    hours = (time - np.datetime64("2000-01-01")) / np.timedelta64(1, "h")
    streams = iter(np.random.default_rng([seed, 0]).spawn(16))

    def drift(memory_hours: float) -> np.ndarray:
        return _drift(next(streams), count, memory_hours)

    def winter(coldest_day: float) -> np.ndarray:
        return np.cos(2 * np.pi * (hours / 24 - coldest_day) / 365.25)

    storminess = 0.975 * _lagged(drift(26), 1.5) + 0.3 * drift(1)
    wind_ms = 10.4 * (1 + 0.16 * winter(10)) * (-special.log_ndtr(-storminess)) ** (1 / 2.2)
    direction_deg = np.degrees(np.arctan2(_lagged(drift(40), 2) - 0.5, _lagged(drift(40), 2) - 0.45))
    wind_sea_m = _lagged(0.032 * wind_ms**1.5, 3) * np.exp(0.14 * drift(12))
    swell_m = 0.42 * np.exp(0.45 * drift(36) + 0.2 * winter(10))
    height_m = np.hypot(wind_sea_m, swell_m)
    swell_share = (swell_m / height_m) ** 2
    period_s = (1 - swell_share) * (2.2 + 3.1 * np.sqrt(wind_sea_m)) + swell_share * 6.5
    pressure_hpa = 1014 - 4 * _lagged(storminess, 4) + 8 * _lagged(drift(60), 4)
    tide_m = sum(size * np.cos(2 * np.pi * hours / period) for period, size in _TIDES)
    afternoon = np.cos(2 * np.pi * (hours - 14) / 24)
    return pl.DataFrame(
        {
            "time": pl.Series(time).dt.replace_time_zone("UTC"),
            "wind_speed_ms": wind_ms,
            "wind_direction_deg": (direction_deg + 3 * drift(0.5)) % 360,
            "tide_m": tide_m - 0.01 * (pressure_hpa - 1014) + 0.12 * drift(10),
            "wave_height_m": height_m,
            "wave_period_s": period_s * np.exp(0.07 * drift(8)),
            "air_temperature_c": 11.3 - 6.5 * winter(35) + 0.7 * afternoon + 2.2 * _lagged(drift(70), 3),
            "sea_temperature_c": 12.2 - 6.3 * winter(50) + 0.5 * _lagged(drift(400), 24),
            "air_pressure_hpa": pressure_hpa,
        }
    )


def simulate_scada(weather: pl.DataFrame, turbine: Turbine | None = None, seed: int = 0) -> pl.DataFrame:
    """Ten-minute SCADA of one turbine, a row for each row of `weather`. Give each turbine its own seed.

    The turbine idles below cut-in and above cut-out, and has parked and curtailed spells of some hours.
    Two columns hold what a real SCADA system may not tell: `true_state` (`production`, `curtailed`,
    `idling` or `parked`) and `power_limit_kw`.
    """
    turbine = turbine or Turbine()
    count = weather.height
    streams = iter(np.random.default_rng([seed, 1]).spawn(16))

    def drift(memory_hours: float) -> np.ndarray:
        return _drift(next(streams), count, memory_hours)

    free_direction_deg = weather["wind_direction_deg"].to_numpy()
    neighbour_deg = next(streams).uniform(0, 360)
    wake = np.exp(-((((free_direction_deg - neighbour_deg + 90) % 180 - 90) / 12) ** 2))
    wind_ms = weather["wind_speed_ms"].to_numpy() * (1 - 0.1 * wake) * np.exp(0.025 * drift(0.5))
    wind_std_ms = (0.25 + 0.055 * wind_ms) * (1 + 0.6 * wake) * np.exp(0.2 * drift(3))
    direction_deg = free_direction_deg + 2 * drift(0.5)

    parked = _lagged(drift(20), 3) * 1.07 < special.ndtri(turbine.parked_share)
    idling = ~parked & ((wind_ms < turbine.cut_in_ms) | (wind_ms > turbine.cut_out_ms))
    limited = _lagged(drift(10), 2) * 1.09 < special.ndtri(turbine.curtailed_share)
    allowed_share = np.round(0.3 + 0.4 * special.ndtr(drift(48)), 1)
    limit_kw = turbine.rated_power_kw * np.where(limited, allowed_share, 1.0)
    curtailed = limited & (turbine.available_kw(wind_ms) > limit_kw)

    # Gusts round the corners of the steady curves: average over the record's wind by Gauss-Hermite.
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    gusts_ms = np.maximum(wind_ms + 0.7 * wind_std_ms * nodes[:, None], 0.0)
    rpm, pitch_deg, power_kw = (
        np.average(values, axis=0, weights=weights) for values in turbine.operating_point(gusts_ms, limit_kw)
    )
    idling_rpm = np.minimum(0.25 * wind_ms, 1.6) * np.exp(0.2 * drift(0.5))
    stopped = [parked, idling]
    return pl.DataFrame(
        {
            "time": weather["time"],
            "wind_speed_ms": wind_ms,
            "wind_speed_std_ms": wind_std_ms,
            "wind_direction_deg": direction_deg % 360,
            "yaw_deg": (direction_deg + 3 * drift(0.5)) % 360,
            "rotor_speed_rpm": np.select(stopped, [0.0, idling_rpm], rpm + 0.01 * drift(0.1)),
            "pitch_deg": np.select(stopped, [FEATHERED_DEG, IDLING_PITCH_DEG], pitch_deg),
            "power_kw": np.where(parked | idling, -0.003 * turbine.rated_power_kw, power_kw),
            "power_limit_kw": limit_kw,
            "true_state": np.select([*stopped, curtailed], ["parked", "idling", "curtailed"], "production"),
        }
    )


def _drift(rng: np.random.Generator, count: int, memory_hours: float) -> np.ndarray:
    """A stationary first-order process of unit variance."""
    kept = np.exp(-RECORD_HOURS / memory_hours)
    shocks = rng.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return signal.lfilter([1.0], [1.0, -kept], shocks)


def _lagged(values: np.ndarray, lag_hours: float) -> np.ndarray:
    """`values` through a first-order lag that starts settled."""
    kept = np.exp(-RECORD_HOURS / lag_hours)
    return signal.lfilter([1 - kept], [1.0, -kept], values, zi=kept * values[:1])[0]
