"""Which measured frequency belongs to which of the beam's modes."""

import math
from collections.abc import Sequence

import numpy as np

from shm_core.site.structure import Structure
from shm_core.structure.beam import DIRECTIONS, UnstableStructure, build_beam
from shm_core.structure.elements import Adjustment, Floats
from shm_core.structure.measured import MeasuredMode
from shm_core.structure.tuning import ORDERS, UNCHECKED_SOIL_SPREAD

Matches = dict[tuple[str, int], MeasuredMode]  # by direction and order, from 1
_MATCH_WIDTH = np.array([0.03, 0.04, 0.08])
_FURTHEST = 0.2  # a measured mode further than this from the nearest model is another mode
_SOIL_FACTORS = np.linspace(-3.5, 3.5, 15)  # as logarithms


def frequencies_hz(structure: Structure, direction: str, adjustment: Adjustment) -> Floats:
    """The lowest frequencies on a coarse mesh, good to 0.1 %; next to nothing if the structure would fall."""
    try:
        return build_beam(structure, direction, adjustment, modes=ORDERS, element_m=4.0).frequencies_hz
    except UnstableStructure:
        return np.full(ORDERS, 1e-3)


def match_modes(structure: Structure, measured: Sequence[MeasuredMode]) -> tuple[Matches, float]:
    """Which measured mode is which of the model's, at the soil factor (a logarithm) that lines most of them up."""
    pools = {one: [mode for mode in measured if mode.direction == one] for one in DIRECTIONS}
    if not any(pools.values()):  # sensors in their own axes see both directions, which differ little
        pools["FA"] = list(measured)
    pools = {direction: pool for direction, pool in pools.items() if pool}
    best: tuple[float, Matches, float] = (math.inf, {}, 0.0)
    for factor in _SOIL_FACTORS if structure.soil else [0.0]:
        cost, matches = math.log1p((factor / UNCHECKED_SOIL_SPREAD) ** 2) / 2, {}
        for direction, pool in pools.items():
            model = frequencies_hz(structure, direction, Adjustment(soil=math.exp(factor)))
            apart = np.abs(np.log([mode.frequency_hz for mode in pool]) - np.log(model)[:, None])
            rarity = np.log(max(mode.records for mode in pool) / np.array([mode.records for mode in pool]))
            costs = np.log1p((np.minimum(apart, _FURTHEST) / _MATCH_WIDTH[:, None]) ** 2)
            costs = np.where(apart < _FURTHEST, costs + rarity, costs + rarity.max())
            cost += costs.min(axis=1).sum()
            for order, nearest in enumerate(costs.argmin(axis=1)):
                if apart[order, nearest] < _FURTHEST:
                    matches[direction, order + 1] = pool[nearest]
        if cost < best[0]:
            best = cost, matches, float(factor)
    has_first = any(order == 1 for _, order in best[1])  # without it, the higher orders are guesses
    return best[1] if has_first else {}, best[2]
