"""How far a position's estimate can be off: the scatter that averages out in a sum, and the error that does not.

All errors are standard deviations of the logarithm of a DEL.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from shm_core.conditions.thrust import Floats
from shm_core.loads.calibration import COVERAGE, summing_bias
from shm_core.loads.drivers import REGIMES, Drivers
from shm_core.loads.physics import Physics
from shm_core.loads.response import Place
from shm_core.structure import Adjustment
from shm_core.structure.tuning import Tuning

NORMAL_END = float(special.ndtri((1 + COVERAGE) / 2))
# How positions differ in what neither the site file nor SCADA tells.
_DAMPING, _SEA, _TURBULENCE = 0.2, 0.05, 0.03
_GUESSED_SEA, _GUESSED_TURBULENCE = 0.2, 0.1
_TRANSFER, _UNTESTED_TRANSFER = 0.025, 0.045  # of the method, with several leaders and with one
_ASSUMED_LEADERS = 2  # how many left-out leaders the first is worth
_POOLED_RECORDS = 5
_SAMPLE, _NEIGHBOURS = 80, 3


@dataclass(frozen=True)
class Residuals:
    """The errors of one regime, on records that the estimate did not learn from. The first two are by slope."""

    median: list[float]
    summing: list[float]  # what frees the sum of DEL^m from bias
    scatter: float
    level: float  # how far `summing` itself may be off


def residuals_by_regime(
    predicted: Floats, actual: Floats, regimes: NDArray[np.str_], slopes: tuple[float, ...]
) -> dict[str, Residuals]:
    """From log DELs of shape (records, slopes). A regime with few records leans on all of them."""

    def of(rows: np.ndarray) -> tuple[Floats, Floats, float]:
        errors = (actual - predicted)[rows]
        median = np.median(errors, axis=0)
        summing = [summing_bias(m * predicted[rows, at], m * actual[rows, at]) / m for at, m in enumerate(slopes)]
        return median, np.array(summing), float(np.quantile(np.abs(errors - median)[:, 0], COVERAGE)) / NORMAL_END

    pooled, found = of(np.arange(len(actual))), {}
    for regime in REGIMES:
        rows = np.flatnonzero(regimes == regime)
        own, share = of(rows) if len(rows) else pooled, len(rows) / (len(rows) + _POOLED_RECORDS)
        median, summing = share * np.array(own[:2]) + (1 - share) * np.array(pooled[:2])
        scatter = max(math.sqrt(share * own[2] ** 2 + (1 - share) * (1.5 * pooled[2]) ** 2), 1e-3)
        level = scatter / math.sqrt(sharing_records(slopes[0] * predicted[rows, 0]) + 1)
        found[regime] = Residuals(median.tolist(), summing.tolist(), scatter, level)
    return found


def sharing_records(log_terms: Floats) -> float:
    """How many equal terms a sum is worth."""
    return float(np.exp(2 * special.logsumexp(log_terms) - special.logsumexp(2 * log_terms))) if len(log_terms) else 0.0


def accumulated_error(predicted: Floats, actual: Floats, slope: float) -> float:
    """The logarithm of the predicted over the actual DEL of all these records together, from their log DELs."""
    return float(special.logsumexp(slope * predicted) - special.logsumexp(slope * actual)) / slope


def transfer_error(left_out: Mapping[str, float]) -> float:
    """The method's own error, raised where the leaders' accumulated errors when left out show a larger one."""
    if not left_out:
        return _UNTESTED_TRANSFER
    squares = _ASSUMED_LEADERS * _TRANSFER**2 + sum(error**2 for error in left_out.values())
    return max(math.sqrt(squares / (_ASSUMED_LEADERS + len(left_out))), _TRANSFER)


def weather_error(drivers: Drivers, wave_share: Floats) -> Floats:
    """From the sea and the turbulence at a position, which are not quite those of the buoy and the anemometer."""
    sea = np.where(drivers.guessed_sea, _GUESSED_SEA, _SEA)
    wind = np.where(drivers.guessed_turbulence, _GUESSED_TURBULENCE, _TURBULENCE)
    return np.hypot(sea * wave_share, wind * (1 - wave_share))


def physics_error(
    physics: Physics, root: Floats, place: Place, tuning: Tuning, direction: str, drivers: Drivers, dels_knm: Floats
) -> Floats:
    """For each record, how far the accumulated DEL of its regime moves with what is unknown: the type's loads,
    whose covariance has the `root`, and the position's own damping and soil.
    """
    regimes, slope = drivers.regimes, physics.slopes[0]
    groups = {regime: rows for regime in REGIMES if len(rows := np.flatnonzero(regimes == regime))}
    steps = (np.arange(_SAMPLE) + 0.5) / _SAMPLE
    shares = [np.cumsum(dels_knm[rows] ** slope) for rows in groups.values()]
    picked = [rows[np.searchsorted(one, steps * one[-1])] for rows, one in zip(groups.values(), shares, strict=True)]
    sample = drivers.take(np.concatenate(picked))  # each stands for an equal part of its regime's damage
    centre = physics.at(place, direction, sample).dels_knm[:, 0]

    def squared_change(other: Physics, there: Place) -> Floats:
        ratio = (other.at(there, direction, sample).dels_knm[:, 0] / centre).reshape(len(groups), _SAMPLE)
        return np.asarray((np.log((ratio**slope).mean(axis=1)) / slope) ** 2)

    loads = [physics.loads.times(0.5 * column) for column in root.T]
    loads.append(replace(physics.loads, damping=physics.loads.damping * math.exp(-0.5 * _DAMPING)))
    variance = 4 * np.sum([squared_change(physics.with_loads(one), place) for one in loads], axis=0)
    for adjustment, weight in _other_beams(tuning) if place.structure.soil else ():
        variance += weight * squared_change(physics, replace(place, adjustment=adjustment))
    errors = np.zeros(len(regimes))
    for rows, one in zip(groups.values(), variance, strict=True):
        errors[rows] = math.sqrt(one)
    return errors


def _other_beams(tuning: Tuning) -> list[tuple[Adjustment, float]]:
    """Beams that are off by one standard deviation, with their weights in the variance.

    Measured frequencies hold however unsure the soil is, so a tuned beam has its own: those that move the soil most.
    """
    best = tuning.adjustment
    if tuning.neighbours:
        moved = sorted(tuning.neighbours, key=lambda one: -abs(math.log(one.soil / best.soil)))
        return [(one, 1.0) for one in moved[:_NEIGHBOURS]]
    return [(replace(best, soil=best.soil * math.exp(sign * tuning.soil_spread)), 0.5) for sign in (-1, 1)]
