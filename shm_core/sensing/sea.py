"""The sea that a record's conditions lead one to expect. Sensors above the water see little of it."""

import math
from dataclasses import dataclass

from shm_core.sensing.slow_load import Conditions

_ALONG = 0.7  # of the waves' variance, the share along the wind where their direction is unknown
_SPREADING = 0.12  # the share across their own mean direction


@dataclass(frozen=True)
class Sea:
    """The significant height of the waves along one direction of bending, and their peak frequency.

    `spread` is the standard deviation of the logarithm of their load's spectrum.
    """

    height_m: float = 1.0
    peak_hz: float = 0.14
    spread: float = 2.0

    @classmethod
    def of(cls, conditions: Conditions, direction: str) -> "Sea":
        """By the measured waves; else a sea that the wind has raised over some hours, on top of a swell."""
        height_m, spread = conditions.get("wave_height_m"), 0.7
        if height_m is None:
            if (wind_ms := conditions.get("wind_speed_ms")) is None:
                return cls()
            height_m, spread = 0.5 + 0.01 * wind_ms**2, 1.2
        height_m, along = max(height_m, 0.2), _ALONG
        waves_deg, yaw_deg = conditions.get("wave_direction_deg"), conditions.get("yaw_deg")
        if waves_deg is not None and yaw_deg is not None:
            along = _SPREADING + (1 - 2 * _SPREADING) * math.cos(math.radians(waves_deg - yaw_deg)) ** 2
        period_s = conditions.get("wave_period_s") or 4.0 + 2.0 * math.sqrt(height_m)
        share = {"FA": along, "SS": 1 - along}.get(direction, 0.5)
        return cls(height_m * math.sqrt(share), 1 / min(max(period_s, 3.0), 18.0), spread)
