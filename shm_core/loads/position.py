"""A position and its records, as the farm's load model takes them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.conditions.thrust import Floats
from shm_core.loads.drivers import Climate, Drivers, drivers_of
from shm_core.loads.layout import neighbours_of
from shm_core.loads.response import Place
from shm_core.site import Site
from shm_core.structure import structure_of
from shm_core.structure.tuning import Tuning


@dataclass(frozen=True)
class Records:
    """Rows of `conditions`, with what drives their loads."""

    conditions: pl.DataFrame
    drivers: Drivers

    @classmethod
    def of(cls, site: Site, turbine: str, conditions: pl.DataFrame, climate: Climate) -> "Records":
        """From all of a turbine's rows over some time, since a start or stop shows in the rows beside it."""
        usable = conditions.drop(site.loads.exclude, strict=False)
        return cls(conditions, drivers_of(usable, climate, neighbours_of(site, turbine)))

    def __len__(self) -> int:
        return len(self.conditions)

    def take(self, rows: np.ndarray) -> "Records":
        """Some of them, by number."""
        return Records(self.conditions[rows], self.drivers.take(rows))


@dataclass(frozen=True)
class Sensed:
    """A turbine's measured or virtual DELs at one hot spot and in one direction."""

    records: Records
    dels_knm: Floats  # (records, slopes)
    band_low_hz: Floats
    spectra: Floats  # (records, windows); NaN where none was stored
    systematic: float  # the standard deviation of log DEL that its sensors and its beam model leave
    is_leader: bool

    def take(self, rows: np.ndarray) -> "Sensed":
        """Some of its records, by number."""
        arrays = self.dels_knm[rows], self.band_low_hz[rows], self.spectra[rows]
        return Sensed(self.records.take(rows), *arrays, self.systematic, self.is_leader)


def place_of(site: Site, turbine: str, hot_spot: str, tuning: Tuning) -> Place:
    """A hot spot on a turbine's own structure."""
    elevation_m = site.type_of(turbine).hot_spots[hot_spot].elevation_m
    return Place(structure_of(site, turbine), tuning.adjustment, elevation_m)
