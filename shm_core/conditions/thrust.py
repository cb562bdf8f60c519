"""The rotor's mean thrust from ten-minute SCADA, by momentum theory.

The power tells how much the rotor slows the wind, and so what force it takes. No thrust curve is needed, and a
curtailed turbine comes out right.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from shm_core.site.model import TurbineType

Floats = NDArray[np.float64]
AIR_DENSITY_KG_M3 = 1.225
THRUST_SPREAD = 0.12  # assumed standard deviation of the estimate's logarithm, common to all records
_EFFICIENCY = 0.8  # electrical power over that of an ideal disc with the same thrust
_SPECIFIC_POWER_KW_M2 = 0.38  # of a typical offshore rotor
_POWER_COEFFICIENT = 0.45
_IDLING_THRUST_COEFFICIENT = 0.02
_PITCH_DEG, _WIND_OVER_RATED = (0, 4, 10, 15, 23), (1, 1.05, 1.32, 1.58, 2.2)  # as on the NREL 5 MW turbine
_FEATHERED_DEG = 45.0
_INDUCTION = np.linspace(0, 1 / 3, 60)


def rotor_diameter_m(design: TurbineType) -> float:
    """The type's rotor diameter, or a typical one for its power; NaN without either."""
    typical = np.sqrt(4 / np.pi * (design.rated_power_kw or np.nan) / _SPECIFIC_POWER_KW_M2)
    return design.rotor_diameter_m or float(typical)


def rated_wind_ms(design: TurbineType) -> float:
    """The steady wind at which a typical rotor of this size reaches rated power."""
    return float(np.cbrt(1e3 * (design.rated_power_kw or np.nan) / (_POWER_COEFFICIENT * disc_kg_m(design))))


def column_of(conditions: pl.DataFrame, name: str) -> Floats:
    """A column of `conditions`, with NaN where it is missing or absent."""
    if name not in conditions.columns:
        return np.full(len(conditions), np.nan)
    return conditions[name].cast(pl.Float64).to_numpy()


def wind_and_power(conditions: pl.DataFrame, design: TurbineType) -> tuple[Floats, Floats]:
    """Wind speed in m/s and power in kW. Where one is missing, it follows from the other, the pitch and the speed."""
    wind, power, pitch, rpm = (
        column_of(conditions, name) for name in ("wind_speed_ms", "power_kw", "pitch_deg", "rotor_speed_rpm")
    )
    rated_kw, rated_ms = design.rated_power_kw or np.nan, rated_wind_ms(design)
    share = np.clip(power / rated_kw, 0, 1)
    pitched = np.where(share > 0.9, np.interp(pitch, _PITCH_DEG, _WIND_OVER_RATED), np.where(pitch > 5, np.nan, 1.0))
    wind = np.where(np.isnan(wind) & (share > 0.005), rated_ms * np.cbrt(share) * pitched, wind)
    lowest_rpm = design.rotor_speed_rpm[0] if design.rotor_speed_rpm else 4.0
    stopped = (rpm < 0.5 * lowest_rpm) | (pitch > _FEATHERED_DEG)
    by_curve = np.where(np.isnan(rpm) & np.isnan(pitch), np.nan, rated_kw * np.minimum(wind / rated_ms, 1) ** 3)
    return wind, np.where(np.isnan(power), np.where(stopped, 0.0, by_curve), power)


def thrust_kn(wind_ms: Floats, power_kw: Floats, design: TurbineType) -> Floats:
    """The thrust of a rotor that gives this power in this wind; at no power, the drag of feathered blades."""
    disc, power_w = disc_kg_m(design), 1e3 * np.maximum(power_kw, 0)
    # An anemometer that reads less wind than the power needs is wrong.
    wind_ms = np.maximum(wind_ms, np.cbrt(power_w / (_EFFICIENCY * 16 / 27 * disc)))
    ideal = power_w / (_EFFICIENCY * disc * np.maximum(wind_ms, 0.1) ** 3)
    # The last few per cent of power would take a fifth more thrust, which no rotor is designed for.
    induction = np.minimum(np.interp(ideal, 4 * _INDUCTION * (1 - _INDUCTION) ** 2, _INDUCTION), 0.28)
    return np.maximum(4 * induction * (1 - induction), _IDLING_THRUST_COEFFICIENT) * disc * wind_ms**2 / 1e3


def mean_thrust_kn(conditions: pl.DataFrame, design: TurbineType) -> Floats:
    """The mean downwind force at the hub for each row of `conditions`.

    It is NaN where SCADA does not tell, and for a type with neither a rated power nor a rotor diameter. A stopped
    rotor in an unknown wind has none.
    """
    wind_ms, power_kw = wind_and_power(conditions, design)
    return thrust_kn(np.where(np.isnan(wind_ms) & (power_kw <= 0), 0.0, wind_ms), power_kw, design)


def disc_kg_m(design: TurbineType) -> float:
    """Thrust over the square of the wind, at a thrust coefficient of one."""
    return 0.5 * AIR_DENSITY_KG_M3 * np.pi / 4 * rotor_diameter_m(design) ** 2
