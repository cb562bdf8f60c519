"""A frequency shift as the depth of scour that would cause it (Weil et al. 2025, section 5.2)."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.site.structure import Structure
from shm_core.structure.elements import Floats
from shm_core.structure.updating import Tuning, frequencies_hz

OTHER_CAUSES = "Softer soil, a loose or cracked joint, added mass and ice look the same."
_DEEPEST_SHARE = 0.6  # of the embedded length
_SHIFT_ERROR = 0.12  # of the model's shift of one mode, relatively
_FURTHEST = 0.25  # a mode further than this from all of the model's is not one of them
_ODD_PATTERN = 3.0  # standard deviations


@dataclass(frozen=True)
class Shift:
    """A mode's healthy frequency, and its change with the standard error of that. `direction` may be unknown."""

    direction: str | None
    reference_hz: float
    shift_pct: float
    error_pct: float


@dataclass(frozen=True)
class Scour:
    """The equivalent depth and its 90 % range in metres, or None where there is none; and the same in words."""

    depth_m: float | None
    low_m: float | None
    high_m: float | None
    message: str


def equivalent_scour(structure: Structure, tuning: Tuning, shifts: Sequence[Shift]) -> Scour:
    """The scour that best explains the shifts of all modes together.

    The range covers the error of the shifts, that of the soil's stiffness, and holds for any shape of the
    hole: its lower end is that of a lowering of the whole bed, its upper end that of a narrow hole.
    """
    from scipy.interpolate import PchipInterpolator

    places, used = [], []
    for shift in shifts:
        direction = "SS" if shift.direction == "SS" else "FA"
        apart = np.abs(np.log(frequencies_hz(structure, direction, tuning.adjustment) / shift.reference_hz))
        if apart.min() < _FURTHEST and shift.direction != "Z":
            places.append((direction, int(apart.argmin())))
            used.append(shift)
    if not used:
        return Scour(None, None, None, "No scour depth: no mode of the beam model has a measured shift.")
    measured, errors = np.array([(shift.shift_pct, max(shift.error_pct, 1e-3)) for shift in used]).T
    if measured[np.argmax(np.abs(measured) / errors)] >= 0:
        return Scour(None, None, None, "Scour lowers frequencies, so it does not explain this rise.")

    deepest = _DEEPEST_SHARE * (structure.bed_m - structure.foot_m)
    knots, depths = deepest * np.linspace(0, 1, 7) ** 2, deepest * np.linspace(0, 1, 600) ** 2
    misfits = []
    for relief, soil in itertools.product((0.0, 0.5, 1.0), (-1.2, 0.0, 1.2)):
        stiffness = tuning.adjustment.soil * math.exp(soil * tuning.soil_spread)
        curves = np.array([_frequencies(structure, tuning, places, stiffness, z, relief) for z in knots])
        modelled = PchipInterpolator(knots, 100 * (curves / curves[0] - 1))(depths)
        spread = np.hypot(errors, _SHIFT_ERROR * max(np.abs(measured).mean(), 1e-3))
        misfits.append((((modelled - measured) / spread) ** 2).sum(axis=1))
    misfit = np.array(misfits)
    weights = np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2) * np.gradient(depths)
    by_hole = (weights / weights.sum(axis=1, keepdims=True)).reshape(3, 3, -1).mean(axis=1).cumsum(axis=1)
    low, middle, high = (
        float(depths[np.searchsorted(share, level)])
        for share, level in ((by_hole[2], 0.05), (by_hole.mean(axis=0), 0.5), (by_hole[0], 0.95))
    )
    if middle > 0.97 * deepest:
        return Scour(None, None, None, f"Even {deepest:.0f} m of scour would not explain so large a drop.")
    message = f"It equals {_metres(middle)} m of scour (90 % range {_metres(low)} to {_metres(high)} m)."
    if misfit.min() > _ODD_PATTERN**2 + len(used):
        message += " But the modes did not move in the proportions that scour gives."
    return Scour(middle, low, high, f"{message} {OTHER_CAUSES}")


def _frequencies(
    structure: Structure,
    tuning: Tuning,
    places: Sequence[tuple[str, int]],
    soil: float,
    depth_m: float,
    relief: float,
) -> Floats:
    adjustment = dataclasses.replace(tuning.adjustment, soil=soil, scour_m=depth_m, stress_relief=relief)
    model = {one: frequencies_hz(structure, one, adjustment) for one in {one for one, _ in places}}
    return np.array([model[direction][index] for direction, index in places])


def _metres(depth_m: float) -> str:
    return f"{depth_m:.{2 if depth_m < 0.3 else 1}f}"
