"""Where a position's neighbours stand, and the turbulence of their wakes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.conditions.thrust import Floats
from shm_core.site import Site

_EARTH_RADIUS_M = 6_371_000.0
_FURTHEST_WAKE = 15  # rotor diameters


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


def wake_turbulence_ms(
    neighbours: Sequence[Neighbour],
    diameter_m: float,
    wind_ms: Floats,
    direction_deg: Floats,
    thrust_coefficient: Floats,
) -> Floats:
    """The standard deviation of the wind that the strongest wake adds, by Frandsen's model of IEC 61400-1.

    Each wake is a bell over the wind's direction, as wide as the neighbour's rotor looks plus ten degrees. The
    neighbours are taken to run as this turbine would. Where the direction is unknown, all are equally likely.
    """
    near = [one for one in neighbours if diameter_m < one.distance_m <= _FURTHEST_WAKE * diameter_m]
    if not near:
        return np.zeros(len(wind_ms))
    spacing = np.array([one.distance_m for one in near]) / diameter_m
    width_deg = (np.degrees(np.arctan(1 / spacing)) + 10) / 2
    apart_deg = (direction_deg[:, None] - [one.bearing_deg for one in near] + 180) % 360 - 180
    centred = wind_ms[:, None] / (1.5 + 0.8 * spacing / np.sqrt(np.maximum(thrust_coefficient[:, None], 1e-3)))
    strongest = (centred * np.exp(-0.5 * (apart_deg / width_deg) ** 2)).max(axis=1)
    all_round = np.sqrt(centred**2 @ (np.sqrt(np.pi) * width_deg / 360))
    return np.where(np.isnan(direction_deg), all_round, strongest)
