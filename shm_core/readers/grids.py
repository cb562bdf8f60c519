"""The points of a gridded hindcast, and the one that lies nearest to a farm."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from shm_core.readers.request import Request

_EARTH_RADIUS_KM = 6371.0
_NEAR_KM = 50.0  # for a single point or scattered stations, which have no spacing
_AXES = {
    "latitude": (r"(nav_|x)?lat(itude)?s?", r"degrees?_?n(orth)?"),
    "longitude": (r"(nav_|x)?lon(g|gitude)?s?", r"degrees?_?e(ast)?"),
}


class Array(Protocol):
    """What a grid must know of a stored array."""

    @property
    def name(self) -> str: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dimensions(self) -> tuple[str, ...]: ...
    def text(self, key: str) -> str: ...


Stored = TypeVar("Stored", bound=Array)


@dataclass(frozen=True)
class Grid:
    """Each point's place, in arrays along `dimensions`. `coordinates` names the variables that give it."""

    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    dimensions: tuple[str, ...]
    coordinates: tuple[str, str]
    clocks: tuple[Array, ...]

    @property
    def size(self) -> int:
        return self.latitude_deg.size

    def axes_of(self, variable: Array) -> dict[str, int] | None:
        """Where `time` and the grid's dimensions stand among a variable's; None if it is no series on the grid."""
        if variable.dimensions:
            timed = [clock.dimensions[0] for clock in self.clocks if set(clock.dimensions) & set(variable.dimensions)]
            if not timed or not set(self.dimensions) <= set(variable.dimensions):
                return None
            places = {name: variable.dimensions.index(name) for name in self.dimensions}
            return {"time": variable.dimensions.index(timed[0])} | places
        for order in (1, -1):  # unnamed, they follow CF's order, or MATLAB's reverse of it
            if any(variable.shape[::order] == (*clock.shape, *self.latitude_deg.shape) for clock in self.clocks):
                return dict(zip(("time", *self.dimensions)[::order], range(len(variable.shape)), strict=True))
        return None

    def nearest(self, has_values: np.ndarray, name: str, request: Request) -> tuple[int, ...]:
        """The index of the point nearest to the source's place that has values, as points on land have no waves."""
        wanted = request.options.latitude_deg, request.options.longitude_deg
        if wanted[0] is None or wanted[1] is None:
            if self.size == 1:
                return (0,) * len(self.dimensions)
            middle = np.unravel_index(self.size // 2, self.latitude_deg.shape)
            raise request.error(
                f"it holds a grid of {' x '.join(map(str, self.latitude_deg.shape))} points, {self._extent()}",
                "Set `latitude_deg` and `longitude_deg` to the farm's place, such as "
                f"{self.latitude_deg[middle]:g} and {self._east(self.longitude_deg[middle]):g}.",
            )
        distance_km = np.nan_to_num(self._distance_km(wanted[0], wanted[1]), nan=np.inf)
        closest = _least(distance_km)
        around = self._distance_km(self.latitude_deg[closest], self.longitude_deg[closest])
        spacing_km = float(np.sort(around, axis=None)[min(4, self.size - 1)]) if self.size > 1 else 0.0
        if distance_km[closest] > max(spacing_km, _NEAR_KM):
            raise request.error(
                f"{wanted[0]:g} N, {wanted[1]:g} E lies {distance_km[closest]:.0f} km off its grid, {self._extent()}",
                "Correct `latitude_deg` and `longitude_deg`; west and south are negative.",
            )
        usable = np.where(has_values, distance_km, np.inf)
        point = _least(usable) if np.isfinite(usable).any() else closest
        place = f"{self.latitude_deg[point]:g} N, {self._east(self.longitude_deg[point]):g} E"
        flag = "far_from_grid" if distance_km[point] > max(2 * spacing_km, _NEAR_KM) else "grid_point"
        request.note(flag, f"the nearest point with values is {place}, {distance_km[point]:.0f} km away", name)
        return point

    def _distance_km(self, latitude_deg: float, longitude_deg: float) -> np.ndarray:
        north, own = np.radians(self.latitude_deg), np.radians(latitude_deg)
        east = np.radians(self.longitude_deg - longitude_deg)
        haversine = np.sin((north - own) / 2) ** 2 + np.cos(north) * np.cos(own) * np.sin(east / 2) ** 2
        return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))

    def _extent(self) -> str:
        north, east = self.latitude_deg, self.longitude_deg
        return f"from {np.nanmin(north):g} to {np.nanmax(north):g} N and {np.nanmin(east):g} to {np.nanmax(east):g} E"

    @staticmethod
    def _east(longitude_deg: float) -> float:
        return (longitude_deg + 180) % 360 - 180


def find_grid(
    variables: Sequence[Stored], clocks: Sequence[Stored], load: Callable[[Stored], np.ndarray]
) -> Grid | None:
    """The grid of a file: regular, curved, or a list of stations. A moving buoy's track is none."""
    north, east = (next((one for one in variables if _is_axis(one, axis)), None) for axis in _AXES)
    if north is None or east is None or not clocks or len(north.shape) != len(east.shape):
        return None
    if not 1 <= len(north.shape) <= 2 or np.prod([*north.shape, *east.shape][:2], dtype=object) > 2**24:
        return None
    if any(set(clock.dimensions) & set(north.dimensions) for clock in clocks):
        return None
    latitude, longitude = load(north).astype(np.float64), load(east).astype(np.float64)
    dimensions = north.dimensions or ("y", "x")
    if len(north.shape) == 1 and (north.dimensions != east.dimensions or not north.dimensions):
        latitude, longitude = np.meshgrid(latitude, longitude, indexing="ij")
        dimensions = (*north.dimensions, *east.dimensions) or dimensions
    grid = Grid(latitude, longitude, dimensions, (north.name, east.name), tuple(clocks))
    return grid if latitude.shape == longitude.shape and any(map(grid.axes_of, variables)) else None


def _least(values: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(values.argmin(), values.shape)))


def _is_axis(variable: Array, axis: str) -> bool:
    name, unit = _AXES[axis]
    by_name = variable.text("standard_name") == axis or re.fullmatch(name, variable.name.lower())
    return bool(by_name or re.fullmatch(unit, variable.text("units").lower()))
