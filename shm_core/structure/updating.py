"""Tuning the beam model to measured frequencies.

Soil is the least known part, but not the only one that can be wrong. Each factor has a prior with long tails, so
that the fit prefers one large error that explains all modes to many small ones, and so do the measurements, so that
a blade mode which is taken for a tower mode does no harm.
"""

import dataclasses
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shm_core.site.structure import Structure
from shm_core.store.models import read_model_file
from shm_core.structure.beam import DIRECTIONS, UnstableStructure, build_beam
from shm_core.structure.elements import Adjustment, Floats
from shm_core.structure.measured import MeasuredMode

ORDERS = 3
UNCHECKED_SOIL_SPREAD = 0.7  # a design value is within a factor of two, at one standard deviation
_FORMAT, _FILE = 1, "beam.json"
_PRIOR_SPREADS = {
    "soil": UNCHECKED_SOIL_SPREAD,
    "steel": 0.015,
    "top_mass": 0.03,
    "top_inertia_fa": 0.4,
    "top_inertia_ss": 0.4,
}
_BEAM_ERROR = np.array([0.005, 0.01, 0.03])  # how well a beam with the right values gives each order
_ROTOR_ERROR = np.array([0.0, 0.015, 0.08])  # and what flexible blades add to that
_MATCH_WIDTH = np.array([0.03, 0.04, 0.08])
_FURTHEST = 0.2  # a measured mode further than this from the nearest model is another mode
_LEAST_GAIN = 2.0  # in log-probability, for the site file's values to be changed
_LEAST_SOIL_SPREAD = 0.2
_SOIL_FACTORS = np.linspace(-3.5, 3.5, 15)  # as logarithms


@dataclass(frozen=True)
class Tuning:
    """The model in use. `soil_spread` is the standard deviation of the soil factor's logarithm."""

    adjustment: Adjustment = dataclasses.field(default_factory=Adjustment)
    soil_spread: float = UNCHECKED_SOIL_SPREAD

    @property
    def values(self) -> dict[str, float]:
        """The fitted factors and the spread, by name."""
        factors = {name: getattr(self.adjustment, name) for name in _PRIOR_SPREADS}
        return {**factors, "soil_spread": self.soil_spread}

    def save(self, folder: Path) -> None:
        """Write it into a folder."""
        (folder / _FILE).write_text(json.dumps({"format": _FORMAT, **self.values}), encoding="utf-8")

    @classmethod
    def load(cls, folder: Path) -> "Tuning":
        """Read what `save` wrote."""
        values = read_model_file(folder / _FILE, _FORMAT)
        return cls(Adjustment(**{name: values[name] for name in _PRIOR_SPREADS}), values["soil_spread"])


@dataclass(frozen=True)
class Update:
    """The tuned model, and the measured mode that was matched to each direction and order (from 1)."""

    tuning: Tuning
    matches: dict[tuple[str, int], MeasuredMode]

    def rows(self, structure: Structure, measured_by: str) -> Iterator[dict[str, Any]]:
        """Each mode as the site file gives it, as tuned and as measured: rows of `model_modes`."""
        for direction in DIRECTIONS:
            design, tuned = (build_beam(structure, direction, one) for one in (None, self.tuning.adjustment))
            for index in range(ORDERS):
                mode = self.matches.get((direction, index + 1))
                yield {
                    "direction": direction,
                    "order": index + 1,
                    "design_hz": design.frequencies_hz[index],
                    "updated_hz": tuned.frequencies_hz[index],
                    "measured_hz": mode and mode.frequency_hz,
                    "records": mode and mode.records,
                    "measured_by": mode and measured_by,
                }


def frequencies_hz(structure: Structure, direction: str, adjustment: Adjustment) -> Floats:
    """The lowest frequencies on a coarse mesh, good to 0.1 %; next to nothing if the structure would fall."""
    try:
        return build_beam(structure, direction, adjustment, modes=ORDERS, element_m=4.0).frequencies_hz
    except UnstableStructure:
        return np.full(ORDERS, 1e-3)


def update_model(structure: Structure, measured: Sequence[MeasuredMode]) -> Update:
    """The most probable factors on soil, steel, top mass and rotor inertia.

    The site file's values are kept unless the frequencies speak clearly against them.
    """
    import scipy.optimize

    matches, start = _match(structure, measured)
    if not matches:
        return Update(Tuning(), {})
    names = [name for name in _PRIOR_SPREADS if _can_be_fitted(name, structure, matches)]
    spreads = np.array([_PRIOR_SPREADS[name] for name in names])
    beam_error = np.hypot(_BEAM_ERROR, _ROTOR_ERROR * bool(structure.top_inertia_fa_kg_m2))
    errors = np.array([math.hypot(mode.error, beam_error[order - 1]) for (_, order), mode in matches.items()])
    freedom = np.array([3.0] * len(matches) + [1.0 if name == "soil" else 3.0 for name in names])

    def deviations(scaled: Floats) -> Floats:
        adjustment = Adjustment(**dict(zip(names, np.exp(scaled * spreads), strict=True)))
        model = {one: frequencies_hz(structure, one, adjustment) for one in {one for one, _ in matches}}
        apart = [math.log(model[one][order - 1] / mode.frequency_hz) for (one, order), mode in matches.items()]
        return np.concatenate([apart / errors, scaled])

    def student(scaled: Floats) -> Floats:
        plain = deviations(scaled)
        return np.sign(plain) * np.sqrt((freedom + 1) * np.log1p(plain**2 / freedom))

    design = np.zeros(len(names))
    starts = [design, *([np.array([start, *design[1:]]) / spreads] if start else [])]
    limit = np.array([4.0 if name == "soil" else 2.0 for name in names]) / spreads
    fits = [
        scipy.optimize.least_squares(student, first, bounds=(-limit, limit), ftol=1e-3, max_nfev=25) for first in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    scaled = best.x if np.sum(student(design) ** 2) / 2 - best.cost > _LEAST_GAIN else design
    factors = {name: float(f"{value:.3g}") for name, value in zip(names, np.exp(scaled * spreads), strict=True)}
    soil_spread = UNCHECKED_SOIL_SPREAD
    if structure.soil:
        at = deviations(scaled)
        slopes = np.array([deviations(scaled + step) - at for step in 0.05 * np.eye(len(names))]).T / 0.05
        information = slopes.T @ (slopes / (1 + at**2 / freedom)[:, None])
        found = spreads[0] * math.sqrt(np.linalg.inv(information)[0, 0])
        soil_spread = round(float(np.clip(found, _LEAST_SOIL_SPREAD, 1.2)), 1)
    return Update(Tuning(Adjustment(**factors), soil_spread), matches)


def _can_be_fitted(name: str, structure: Structure, matches: dict[tuple[str, int], MeasuredMode]) -> bool:
    if name.startswith("top_inertia"):
        direction = name[-2:].upper()
        return bool(getattr(structure, f"{name}_kg_m2")) and any((direction, k) in matches for k in (2, 3))
    return name != "soil" or bool(structure.soil)


def _match(structure: Structure, measured: Sequence[MeasuredMode]) -> tuple[dict[tuple[str, int], MeasuredMode], float]:
    """Which measured mode is which of the model's, at the soil factor (a logarithm) that lines most of them up."""
    pools = {one: [mode for mode in measured if mode.direction == one] for one in DIRECTIONS}
    if not any(pools.values()):  # sensors in their own axes see both directions, which differ little
        pools["FA"] = list(measured)
    pools = {direction: pool for direction, pool in pools.items() if pool}
    best: tuple[float, dict[tuple[str, int], MeasuredMode], float] = (math.inf, {}, 0.0)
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
