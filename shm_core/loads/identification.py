"""The loads of a turbine type that best explain the fleet leaders' DELs, and how well these fix them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.conditions.thrust import Floats
from shm_core.loads.drivers import Drivers
from shm_core.loads.physics import Physics, TypeLoads
from shm_core.loads.response import Place

_MOST_RECORDS = 600  # of each leader and direction
_SCATTER = 0.12  # of a record's log DEL about the model
_MOST_INDEPENDENT = 400  # the model's faults repeat from record to record, so more records tell no more than these


@dataclass(frozen=True)
class Observed:
    """One turbine's DELs in one direction."""

    place: Place
    direction: str
    drivers: Drivers
    band_low_hz: Floats
    dels_knm: Floats  # (records, slopes)

    def errors(self, physics: Physics) -> Floats:
        """The logarithm of observed over physical DELs."""
        return np.log(self.dels_knm / physics.at(self.place, self.direction, self.drivers, self.band_low_hz).dels_knm)

    def thinned(self) -> "Observed":
        """Evenly spaced records, and all with a start or a stop, which are few."""
        rows = np.arange(len(self.dels_knm)) % -(-len(self.dels_knm) // _MOST_RECORDS) == 0
        rows |= self.drivers.starts + self.drivers.stops > 0
        return Observed(
            self.place, self.direction, self.drivers.take(rows), self.band_low_hz[rows], self.dels_knm[rows]
        )


def identify_loads(physics: Physics, observed: Sequence[Observed]) -> tuple[Physics, Floats]:
    """The most probable loads, searched from those of `physics`, and a root of their logarithms' covariance.

    A record counts by the size of its DEL, since calm ones do no damage. Errors have long tails.
    """
    from scipy.optimize import least_squares  # a night only predicts

    observed, spreads = [one.thinned() for one in observed], TypeLoads.spreads()
    count = sum(len(one.dels_knm) for one in observed)
    scale = np.sqrt(min(_MOST_INDEPENDENT / count, 1) / len(physics.slopes))

    def moved(scaled: Floats) -> Physics:
        return physics.with_loads(TypeLoads().times(scaled * spreads))

    def misfits(scaled: Floats, weights: Floats) -> Floats:
        trial = moved(scaled)
        errors = np.concatenate([one.errors(trial) for one in observed]) / _SCATTER
        return np.concatenate([(scale * weights * 2 * np.arcsinh(errors / 2)).ravel(), scaled])

    scaled = np.log(np.divide(*(list(vars(one).values()) for one in (physics.loads, TypeLoads())))) / spreads
    sizes = [one.dels_knm[:, :1] * np.exp(-one.errors(physics)[:, :1] / 2) for one in observed]
    weights = np.concatenate([np.clip(size / np.sqrt(np.mean(size**2)), 0.3, 2.0) for size in sizes])
    fit = least_squares(misfits, scaled, args=(weights,), bounds=(-5, 5), ftol=2e-3, max_nfev=15)
    variances, axes = np.linalg.eigh(np.linalg.inv(fit.jac.T @ fit.jac))
    return moved(fit.x), spreads[:, None] * axes * np.sqrt(variances)
