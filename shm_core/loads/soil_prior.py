"""What the tuned beam models of some positions say of the others."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from shm_core.structure import Adjustment
from shm_core.structure.tuning import UNCHECKED_SOIL_SPREAD, Tuning

_BETWEEN_POSITIONS = 0.3  # the spread of the log soil factor across a farm, until the farm shows its own
_ASSUMED_POSITIONS = 3  # how many positions that assumption is worth
_OWN = ("soil", "scour_m", "stress_relief", "water_level_m")


def prior_tuning(tuned: Sequence[Tuning]) -> Tuning:
    """The beam model's factors for a position without sensors.

    One site investigation and one design method made all the design soils, so they are off by much the same factor.
    The factors on steel and masses belong to the type, and are averaged with the same weights.
    """
    if not tuned:
        return Tuning()
    logs = np.log([one.adjustment.soil for one in tuned])
    between = _ASSUMED_POSITIONS * _BETWEEN_POSITIONS**2 + ((logs - logs.mean()) ** 2).sum()
    between /= _ASSUMED_POSITIONS + len(logs) - 1
    weights = 1 / (between + np.array([one.soil_spread for one in tuned]) ** 2)
    # Each tuning has already been drawn towards the design, so their mean is not drawn there again.
    variance = 1 / (weights.sum() + UNCHECKED_SOIL_SPREAD**-2)
    factors = {
        name: float(f"{np.average([getattr(one.adjustment, name) for one in tuned], weights=weights):.4g}")
        for name in asdict(Adjustment())
        if name not in _OWN
    }
    soil = float(f"{math.exp(np.average(logs, weights=weights)):.3g}")
    return Tuning(Adjustment(soil=soil, **factors), round(math.sqrt(between + variance), 2))
