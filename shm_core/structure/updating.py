"""Tuning the beam model to measured frequencies and mode shapes.

Frequencies alone cannot tell mass under water from soft soil, and shapes alone cannot tell soft soil from a sensor
that sits higher than declared. So all of them are unknowns of one fit. Each has a prior with long tails, so that the
fit prefers one large error that explains everything to many small ones, and so do the measurements, so that a blade
mode which is taken for a tower mode does no harm.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shm_core.site.structure import Structure
from shm_core.structure.beam import DIRECTIONS, Beam, UnstableStructure, build_beam
from shm_core.structure.elements import Adjustment, Floats
from shm_core.structure.matching import Matches, frequencies_hz, match_modes
from shm_core.structure.measured import MeasuredMode
from shm_core.structure.priors import adjustment_at, prior_spreads
from shm_core.structure.shapes import Mounting, ShapeMisfit, Shapes
from shm_core.structure.tuning import FITTED, ORDERS, UNCHECKED_SOIL_SPREAD, Tuning

__all__ = ["ORDERS", "Tuning", "Update", "fit_mounting", "frequencies_hz", "update_model"]

_BEAM_ERROR = np.array([0.005, 0.01, 0.03])  # how well a beam with the right values gives each order
_ROTOR_ERROR = np.array([0.0, 0.015, 0.08])  # and what flexible blades add to that
_LEAST_GAIN = 1.0  # in log-probability, for the site file's values to be changed
_LEAST_SOIL_SPREAD = 0.2
_ELEMENT_M = 3.0
_NEIGHBOURS = 6


@dataclass(frozen=True)
class Update:
    """The tuned model, the measured mode that was matched to each direction and order, and the sensors' errors."""

    tuning: Tuning
    matches: Matches
    mounting: Mounting = field(default_factory=Mounting)

    def rows(self, structure: Structure, measured_by: str) -> Iterator[dict[str, object]]:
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


def update_model(structure: Structure, measured: Sequence[MeasuredMode], shapes: Shapes | None = None) -> Update:
    """The most probable soil, masses and steel, and how far each may still be off.

    The site file's values are kept unless the measurements speak against them.
    """
    matches, soil = match_modes(structure, measured)
    if not matches:
        return Update(Tuning(), {})
    fit = _Fit(structure, matches, shapes or Shapes())
    count = len(fit.names)
    as_given = fit.sensors_alone(fit.beams(np.zeros(count)))
    starts = [np.zeros(count + fit.shapes.size), np.concatenate([np.zeros(count), as_given])]
    if soil:
        starts[0][0] = soil / fit.spreads[0]
    best = min((fit.descend(start) for start in np.unique(starts, axis=0)), key=fit.cost)
    best[count:] = fit.sensors_alone(fit.beams(best[:count]), best[count:])
    if fit.cost(starts[1]) - fit.cost(best) < _LEAST_GAIN:
        best = starts[1]
    steps = np.linalg.cholesky(fit.covariance(best)[:count, :count]).T
    adjustment, *neighbours = (
        _rounded(fit.adjustment(best[:count] + step)) for step in (np.zeros(count), *-steps[:_NEIGHBOURS])
    )
    soil_spread = UNCHECKED_SOIL_SPREAD
    if structure.soil:
        soil_spread = round(float(np.clip(steps[0, 0] * fit.spreads[0], _LEAST_SOIL_SPREAD, 1.2)), 1)
    return Update(Tuning(adjustment, soil_spread, tuple(neighbours)), matches, fit.shapes.mounting(best[count:]))


def fit_mounting(structure: Structure, adjustment: Adjustment, shapes: Shapes) -> Mounting:
    """The sensors' most probable gains and elevations on a structure that is taken as known."""
    fit = _Fit(structure, {}, shapes, adjustment)
    return fit.shapes.mounting(fit.sensors_alone(fit.beams(np.zeros(len(fit.names)))))


class _Fit:
    """The unknowns are in standard deviations of their priors: the structure's `names`, then the sensors'."""

    def __init__(self, structure: Structure, matches: Matches, shapes: Shapes, start: Adjustment | None = None) -> None:
        self._structure, self._matches, self._start = structure, matches, start
        spreads = {
            name: spread
            for name, spread in prior_spreads(structure).items()
            if "inertia" not in name or any((name[-2:].upper(), order) in matches for order in (2, 3))
        }
        self.names, self.spreads = list(spreads), np.array(list(spreads.values()))
        self._directions = {one for one, _ in matches} | {one.direction for one in shapes.values}
        self._beams = functools.lru_cache(maxsize=4)(self._build)
        self.shapes = ShapeMisfit(shapes, self.beams(np.zeros(len(spreads))))
        beam_error = np.hypot(_BEAM_ERROR, _ROTOR_ERROR * bool(structure.top_inertia_fa_kg_m2))
        self._errors = np.array([math.hypot(mode.error, beam_error[k - 1]) for (_, k), mode in matches.items()])
        self._freedom = np.concatenate(
            [
                np.full(len(matches) + len(shapes.values), 3.0),
                [1.0 if name == "soil" else 3.0 for name in self.names],
                np.full(self.shapes.size, 3.0),
            ]
        )

    def adjustment(self, unknowns: Floats) -> Adjustment:
        limits = [4.0 if name == "soil" else 3.0 if name == "extra_mass_kg" else 2.0 for name in self.names]
        changes = np.clip(unknowns * self.spreads, np.negative(limits), limits)
        return adjustment_at(self._structure, dict(zip(self.names, changes, strict=True)), self._start)

    def beams(self, unknowns: Floats) -> Mapping[str, Beam]:
        return self._beams(self.adjustment(unknowns))

    def deviations(self, unknowns: Floats) -> Floats:
        try:
            beams = self.beams(unknowns[: len(self.names)])
        except UnstableStructure:
            return np.full(len(self._freedom), 1e3)
        apart = [
            math.log(beams[one].frequencies_hz[order - 1] / mode.frequency_hz)
            for (one, order), mode in self._matches.items()
        ]
        return np.concatenate([apart / self._errors, self.shapes(beams, unknowns[len(self.names) :]), unknowns])

    def cost(self, unknowns: Floats) -> float:
        return float(np.sum(_student(self.deviations(unknowns), self._freedom) ** 2) / 2)

    def descend(self, start: Floats) -> Floats:
        return _descend(self.deviations, self._freedom, start)

    def sensors_alone(self, beams: Mapping[str, Beam], *also_from: Floats) -> Floats:
        if not self.shapes.size:
            return np.empty(0)

        def deviations(unknowns: Floats) -> Floats:
            return np.concatenate([self.shapes(beams, unknowns), unknowns])

        found = [_descend(deviations, 3.0, start) for start in (*self.shapes.starts(beams), *also_from)]
        return min(found, key=lambda unknowns: np.sum(_student(deviations(unknowns), 3.0) ** 2))

    def covariance(self, unknowns: Floats) -> Floats:
        """Laplace's approximation, in which whatever lies far out in a tail counts for little."""
        at = self.deviations(unknowns)
        slopes = _slopes(self.deviations, unknowns, at)
        return np.linalg.inv(slopes.T @ (slopes / (1 + at**2 / self._freedom)[:, None]))

    def _build(self, adjustment: Adjustment) -> dict[str, Beam]:
        return {
            one: build_beam(self._structure, one, adjustment, modes=ORDERS, element_m=_ELEMENT_M)
            for one in sorted(self._directions)
        }


def _student(deviations: Floats, freedom: Floats | float) -> Floats:
    """Residuals whose squares sum to twice the negative log-density of Student's distribution."""
    return np.sign(deviations) * np.sqrt((freedom + 1) * np.log1p(deviations**2 / freedom))


def _slopes(deviations: Callable[[Floats], Floats], unknowns: Floats, at: Floats) -> Floats:
    """The Jacobian. The sensors' unknowns, which come last and need no new beam, are stepped first."""
    return np.array([deviations(unknowns + step) - at for step in 0.02 * np.eye(len(unknowns))[::-1]])[::-1].T / 0.02


def _descend(deviations: Callable[[Floats], Floats], freedom: Floats | float, start: Floats) -> Floats:
    """The nearest most probable unknowns. Each round solves the problem that is linear about the last one's."""
    unknowns, at = start, deviations(start)
    for _ in range(12):
        slopes, cost = _slopes(deviations, unknowns, at), np.sum(_student(at, freedom) ** 2)
        step = np.zeros(len(unknowns))
        for _ in range(30):  # reweighted least squares
            roots = np.sqrt((freedom + 1) / (freedom + (at + slopes @ step) ** 2))
            step = -np.linalg.solve((slopes.T * roots**2) @ slopes, slopes.T @ (roots**2 * at))
        for _ in range(6):
            trial = deviations(unknowns + step)
            if (gain := cost - np.sum(_student(trial, freedom) ** 2)) > 0:
                unknowns, at = unknowns + step, trial
                break
            step /= 2
        if gain < 0.05:
            break
    return unknowns


def _rounded(adjustment: Adjustment) -> Adjustment:
    """So that data which hardly change the model give the same model."""
    return replace(adjustment, **{name: float(f"{getattr(adjustment, name):.3g}") for name in FITTED})
