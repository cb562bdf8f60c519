"""Wind as a vector."""

import numpy as np

from shm_core.conditions.statistics import Floats


def from_components(east_ms: Floats, north_ms: Floats) -> tuple[Floats, Floats]:
    """The speed, and the direction in degrees that the wind comes from, of the air's motion to the east and north."""
    speed_ms = np.hypot(east_ms, north_ms)
    return speed_ms, np.where(speed_ms > 0, (np.degrees(np.arctan2(east_ms, north_ms)) + 180) % 360, np.nan)
