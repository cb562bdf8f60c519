"""Where a position's neighbours stand."""

import math
from dataclasses import dataclass

from shm_core.site import Site

_EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True)
class Neighbour:
    """Another position. `bearing_deg` points to it, clockwise from north."""

    name: str
    distance_m: float
    bearing_deg: float


def neighbours_of(site: Site, turbine: str) -> list[Neighbour]:
    """All other positions with coordinates, the nearest first; none for a position without."""
    here, found = site.turbines[turbine], []
    if here.latitude_deg is None or here.longitude_deg is None:
        return []
    for name, there in site.turbines.items():
        if name != turbine and there.latitude_deg is not None and there.longitude_deg is not None:
            north = math.radians(there.latitude_deg - here.latitude_deg)
            east = math.radians((there.longitude_deg - here.longitude_deg + 180) % 360 - 180)
            east *= math.cos(math.radians(here.latitude_deg + there.latitude_deg) / 2)
            bearing_deg = math.degrees(math.atan2(east, north)) % 360
            found.append(Neighbour(name, _EARTH_RADIUS_M * math.hypot(north, east), bearing_deg))
    return sorted(found, key=lambda one: one.distance_m)
