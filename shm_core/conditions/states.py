"""Operating states and load ranges, from a record's mean SCADA values and the turbine type."""

import numpy as np
import polars as pl

from shm_core.conditions.statistics import Floats
from shm_core.site.model import TurbineType

# Movsessian et al. (2021), section 2.2: 5 kW and 2,000 kW of a 2,050 kW turbine.
STANDSTILL_KW = 5.0
STANDSTILL_SHARE = 5 / 2050
FULL_LOAD_SHARE = 2000 / 2050
# Weil et al. (2025), table C1: 0.4 rpm of a turbine rated at 10.4 rpm.
PARKED_PITCH_DEG = 87.0
PARKED_RPM = 0.4
PARKED_SPEED_SHARE = 0.4 / 10.4
IDLING_PITCH_DEG = 78.0
CUT_IN_PITCH_DEG = 20.0
# The table gives no figures for these.
PITCH_TOLERANCE_DEG = 1.5
SPEED_TOLERANCE = 0.02
IDLING_SPEED_SHARE = 0.5  # of the lowest running speed
HIGH_WIND_MS = 22.0
CURTAILED_PITCH_DEG = 5.0
CURTAILED_POWER_SHARE = 0.8
STARTING_POWER_SHARE = 0.1
STARTING_WIND_MS = 7.0


def load_range(conditions: pl.DataFrame, design: TurbineType) -> pl.Series:
    """`standstill`, `partial_load` or `full_load` for each row. Movsessian et al. (2021), section 2.2.

    It is null without `power_kw`, and for a producing turbine whose rated power is unknown.
    """
    power_kw, rated_kw = _values(conditions, "power_kw"), design.rated_power_kw or np.nan
    rules = {
        "standstill": power_kw <= _standstill_kw(design),
        "partial_load": power_kw <= FULL_LOAD_SHARE * rated_kw,
        "full_load": power_kw > FULL_LOAD_SHARE * rated_kw,
    }
    return _first_that_holds("load_range", rules, None)


def operating_state(conditions: pl.DataFrame, design: TurbineType) -> pl.Series:
    """The operating state of each row, after Weil et al. (2025), appendix C.

    A state is given only where the values that define it are known. So a turbine with no rotor speed is
    `producing` where it would else be in one of the four speed ranges.
    """
    power_kw, rpm, pitch_deg, wind_ms = (
        _values(conditions, name) for name in ("power_kw", "rotor_speed_rpm", "pitch_deg", "wind_speed_ms")
    )
    lowest_rpm, rated_rpm = design.rotor_speed_rpm or (np.nan, np.nan)
    share = power_kw / (design.rated_power_kw or np.nan)
    parked_rpm = PARKED_SPEED_SHARE * rated_rpm if design.rotor_speed_rpm else PARKED_RPM
    # Every comparison with an unknown value, NaN, is false.
    slow = rpm < (1 - SPEED_TOLERANCE) * lowest_rpm
    turning = rpm >= IDLING_SPEED_SHARE * lowest_rpm
    feathered = pitch_deg > IDLING_PITCH_DEG - PITCH_TOLERANCE_DEG
    no_power = np.isnan(power_kw)
    producing = (power_kw > _standstill_kw(design)) | (no_power & turning & ~slow)
    stopped = (power_kw <= _standstill_kw(design)) | (no_power & ~producing & (slow | feathered | (rpm < parked_rpm)))
    pitched = pitch_deg > CUT_IN_PITCH_DEG
    starting = (stopped & turning) | (producing & (share < STARTING_POWER_SHARE) & (wind_ms < STARTING_WIND_MS))
    held_back = (pitch_deg > CURTAILED_PITCH_DEG) & (share < CURTAILED_POWER_SHARE)
    is_limited = _values(conditions, "curtailment_share") >= 0.5
    rules = {
        "missing_scada": no_power & np.isnan(rpm) & np.isnan(pitch_deg),
        "parked": stopped & (pitch_deg > PARKED_PITCH_DEG) & ~(rpm >= parked_rpm),
        "pitch_78": stopped & ~turning & (np.abs(pitch_deg - IDLING_PITCH_DEG) <= PITCH_TOLERANCE_DEG),
        "idling": stopped & ~turning,
        "cut_in_pitched": starting & pitched,
        "cut_in": stopped | (starting & held_back),
        "other": ~producing | (rpm < parked_rpm),
        "rated_power": share > FULL_LOAD_SHARE,
        "high_wind": (wind_ms > HIGH_WIND_MS) & (share <= FULL_LOAD_SHARE),
        "curtailed": held_back | is_limited,
        "below_lowest_rpm": slow,
        "rated_rpm": rpm >= (1 - SPEED_TOLERANCE) * rated_rpm,
        "lowest_rpm": rpm <= (1 + SPEED_TOLERANCE) * lowest_rpm,
        "below_rated_rpm": rpm < rated_rpm,
    }
    return _first_that_holds("state", rules, "producing")


def _standstill_kw(design: TurbineType) -> float:
    return STANDSTILL_SHARE * design.rated_power_kw if design.rated_power_kw else STANDSTILL_KW


def _values(conditions: pl.DataFrame, column: str) -> Floats:
    if column not in conditions.columns:
        return np.full(len(conditions), np.nan)
    return conditions[column].cast(pl.Float64).to_numpy()


def _first_that_holds(name: str, rules: dict[str, np.ndarray], otherwise: str | None) -> pl.Series:
    chosen = np.select(list(rules.values()), list(range(len(rules))), len(rules))
    return pl.Series(name, [*rules, otherwise], pl.String).gather(chosen)
