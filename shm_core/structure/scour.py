"""A frequency shift as the depth of scour that would cause it (Weil et al. 2025, section 5.2)."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from shm_core.site.structure import Structure
from shm_core.structure.elements import Floats
from shm_core.structure.updating import Tuning, frequencies_hz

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


def matched_modes(
    structure: Structure, tuning: Tuning, directions: Sequence[str | None], reference_hz: Sequence[float]
) -> list[tuple[str, int] | None]:
    """Each measured mode's direction and place among those of the beam model; None if it is not one of them."""
    model_hz = {one: frequencies_hz(structure, one, tuning.adjustment) for one in ("FA", "SS")}
    places: list[tuple[str, int] | None] = []
    for measured, frequency_hz in zip(directions, reference_hz, strict=True):
        direction = "SS" if measured == "SS" else "FA"
        apart = np.abs(np.log(model_hz[direction] / frequency_hz))
        places.append((direction, int(apart.argmin())) if apart.min() < _FURTHEST and measured != "Z" else None)
    return places


@dataclass(frozen=True)
class ScourCurves:
    """The shifts in % of the `used` modes at each depth, for three shapes of the hole in three soils."""

    used: list[int]
    depths_m: Floats
    shifts_pct: Floats

    @classmethod
    def of(
        cls, structure: Structure, tuning: Tuning, directions: Sequence[str | None], reference_hz: Sequence[float]
    ) -> "ScourCurves | None":
        """For measured modes; None if the beam model has none of them."""
        matched = matched_modes(structure, tuning, directions, reference_hz)
        if not (places := [place for place in matched if place]):
            return None
        deepest = _DEEPEST_SHARE * (structure.bed_m - structure.foot_m)
        knots, depths = deepest * np.linspace(0, 1, 7) ** 2, deepest * np.linspace(0, 1, 600) ** 2
        shifts = []
        for relief, soil in itertools.product((0.0, 0.5, 1.0), (-1.2, 0.0, 1.2)):
            stiffness = tuning.adjustment.soil * math.exp(soil * tuning.soil_spread)
            curves = np.array([_frequencies(structure, tuning, places, stiffness, z, relief) for z in knots])
            shifts.append(PchipInterpolator(knots, 100 * (curves / curves[0] - 1))(depths))
        return cls([number for number, place in enumerate(matched) if place], depths, np.array(shifts))

    def depth_m(self, shift_pct: Floats, error_pct: Floats) -> float:
        """The likeliest depth for the shifts of all measured modes, NaN where unseen; 0 unless they have fallen."""
        fitted = self.fit(shift_pct, error_pct)
        return fitted[1] if fitted else 0.0

    def fit(self, shift_pct: Floats, error_pct: Floats) -> tuple[float, float, float, bool] | None:
        """The depth between the ends of its 90 % range, and whether the modes moved as scour moves them."""
        is_seen = np.isfinite(shift_pct[self.used])
        measured, errors = shift_pct[self.used][is_seen], np.maximum(error_pct[self.used][is_seen], 1e-3)
        if not is_seen.any() or measured[np.argmax(np.abs(measured) / errors)] >= 0:
            return None
        spread = np.hypot(errors, _SHIFT_ERROR * max(np.abs(measured).mean(), 1e-3))
        misfit = (((self.shifts_pct[..., is_seen] - measured) / spread) ** 2).sum(axis=2)
        weights = np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2) * np.gradient(self.depths_m)
        by_hole = (weights / weights.sum(axis=1, keepdims=True)).reshape(3, 3, -1).mean(axis=1).cumsum(axis=1)
        low, middle, high = (
            float(self.depths_m[np.searchsorted(share, level)])
            for share, level in ((by_hole[2], 0.05), (by_hole.mean(axis=0), 0.5), (by_hole[0], 0.95))
        )
        return low, middle, high, bool(misfit.min() <= _ODD_PATTERN**2 + len(measured))


def equivalent_scour(structure: Structure, tuning: Tuning, shifts: Sequence[Shift]) -> Scour:
    """The scour that best explains the shifts of all modes together.

    The range covers the error of the shifts, that of the soil's stiffness, and holds for any shape of the
    hole: its lower end is that of a lowering of the whole bed, its upper end that of a narrow hole.
    """
    curves = ScourCurves.of(structure, tuning, [one.direction for one in shifts], [one.reference_hz for one in shifts])
    if curves is None:
        return Scour(None, None, None, "No scour depth: no mode of the beam model has a measured shift.")
    fitted = curves.fit(np.array([one.shift_pct for one in shifts]), np.array([one.error_pct for one in shifts]))
    if fitted is None:
        return Scour(None, None, None, "Scour lowers frequencies, so it does not explain this rise.")
    low, middle, high, is_like_scour = fitted
    if middle > 0.97 * curves.depths_m[-1]:
        return Scour(None, None, None, f"Even {curves.depths_m[-1]:.0f} m of scour would not explain so large a drop.")
    message = f"It equals {_metres(middle)} m of scour (90 % range {_metres(low)} to {_metres(high)} m)."
    if not is_like_scour:
        message += " But the modes did not move in the proportions that scour gives."
    return Scour(middle, low, high, f"{message} Softer soil, and a loose joint low on the pile, look the same.")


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
