"""The loads of a turbine type that best explain the fleet leaders' DELs, and how well these fix them."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from shm_core.conditions.thrust import Floats
from shm_core.fatigue.spectra import CENTRES_HZ
from shm_core.loads.physics import Physics, TypeLoads
from shm_core.loads.position import Sensed
from shm_core.loads.response import Place

_MOST_RECORDS, _MOST_WINDOWS = 250, 600  # of each leader and direction
_DEL_SCATTER, _WINDOW_SCATTER = 0.12, 0.2  # of their logarithms about the model
_FLOOR = 0.002  # of a record's power: a window with less holds the errors of its sensors
_MOST_INDEPENDENT = 400  # the model's faults repeat from record to record, so more records tell no more than these


@dataclass(frozen=True)
class Observed:
    """One turbine's DELs and spectra in one direction."""

    place: Place
    direction: str
    sensed: Sensed


class _Dels:
    """The misfit of DELs. A record counts by its size, since calm ones do no damage."""

    def __init__(self, observed: Observed, physics: Physics) -> None:
        sensed, drivers = observed.sensed, observed.sensed.records.drivers
        rows = np.arange(len(sensed.records)) % math.ceil(len(sensed.records) / _MOST_RECORDS) == 0
        self.observed = replace(
            observed, sensed=sensed.take(np.flatnonzero(rows | (drivers.starts + drivers.stops > 0)))
        )
        size = self.observed.sensed.dels_knm[:, :1] * np.exp(-self.errors(physics)[:, :1] / 2)
        weights = np.clip(size / np.sqrt(np.mean(size**2)), 0.3, 2.0) / math.sqrt(len(physics.slopes))
        self.weights, self.count, self.scatter = weights, len(size), _DEL_SCATTER

    def errors(self, physics: Physics) -> Floats:
        one, sensed = self.observed, self.observed.sensed
        found = physics.at(one.place, one.direction, sensed.records.drivers, sensed.band_low_hz)
        return np.log(sensed.dels_knm / found.dels_knm)


class _Spectra:
    """The misfit of amplitudes in a sample of the windows that the sensors see, in records without a start or stop."""

    def __init__(self, observed: Observed) -> None:
        sensed, drivers = observed.sensed, observed.sensed.records.drivers
        seen = np.isfinite(sensed.spectra) & (2 * sensed.band_low_hz[:, None] <= CENTRES_HZ)
        cells = np.argwhere(seen & (drivers.starts + drivers.stops == 0)[:, None])
        rows, self.window = np.random.default_rng(0).permutation(cells)[:_MOST_WINDOWS].T
        self.observed, self.drivers, self.power = observed, drivers.take(rows), sensed.spectra[rows, self.window]
        self.floor = _FLOOR * np.nansum(sensed.spectra[rows], axis=1) + 1e-9
        self.weights, self.count, self.scatter = 1.0, len(rows), _WINDOW_SCATTER

    def errors(self, physics: Physics) -> Floats:
        found = physics.windowed(self.observed.place, self.observed.direction, self.drivers, self.window)
        return np.log((self.power + self.floor) / (found + self.floor)) / 2


def identify_loads(physics: Physics, observed: Sequence[Observed]) -> tuple[Physics, Floats]:
    """The most probable loads, searched from those of `physics`, and a root of their logarithms' covariance.

    DELs tell how large the loads are together, and spectra which is which. Errors have long tails.
    """
    from scipy.optimize import least_squares  # a night only predicts

    spreads, terms = TypeLoads.spreads(), list[tuple[_Dels | _Spectra, float]]()
    for kind in ([_Dels(one, physics) for one in observed], [_Spectra(one) for one in observed]):
        count = sum(term.count for term in kind)
        terms += [(term, math.sqrt(min(_MOST_INDEPENDENT / count, 1))) for term in kind if term.count]

    def moved(scaled: Floats) -> Physics:
        return physics.with_loads(TypeLoads().times(scaled * spreads))

    def misfits(scaled: Floats) -> Floats:
        trial = moved(scaled)
        parts = [share * one.weights * 2 * np.arcsinh(one.errors(trial) / one.scatter / 2) for one, share in terms]
        return np.concatenate([*(part.ravel() for part in parts), scaled])

    scaled = np.log(np.divide(astuple(physics.loads), astuple(TypeLoads()))) / spreads
    fit = least_squares(misfits, scaled, bounds=(-5, 5), ftol=2e-3, max_nfev=15)
    variances, axes = np.linalg.eigh(np.linalg.inv(fit.jac.T @ fit.jac))
    return moved(fit.x), spreads[:, None] * axes * np.sqrt(variances)
