"""How each cause moves a structure's modes: from its beam model, or else as on a typical turbine."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.alarms.alarm import Cause
from shm_core.site.structure import Structure
from shm_core.structure.beam import Beam, build_beam
from shm_core.structure.elements import Adjustment
from shm_core.structure.scour import matched_modes
from shm_core.structure.updating import ORDERS, Tuning, frequencies_hz

_HIGHEST_FIRST_MODE_HZ = 0.6
_ONE_DIRECTION = 0.15  # the share of joint failures that weaken the fore-aft direction alone, and as many side-side
_GROWTH_DEPTH_M = 12.0
# The shifts of first and higher modes on monopiles of 5 to 10 MW; foundations on land move both alike.
_TYPICAL: dict[Cause, tuple[tuple[float, float], ...]] = {
    "foundation": ((0.25, 1), (0.33, 1), (0.45, 1), (0.6, 1), (1, 1)),
    "mass at the rotor": ((1, 0.03), (1, 0.15)),
    "mass under water": ((0.02, 1), (0.08, 1)),
    "joint": ((1, 0.05), (1, 0.4), (1, 1), (0.5, 1), (0.15, 1)),
}


@dataclass(frozen=True)
class Signature:
    """One way in which a cause lowers the modes: their shares of the largest fall, NaN where that is unknown.

    `weight` is its share among the ways of that cause.
    """

    cause: Cause
    pattern: np.ndarray
    weight: float


@dataclass(frozen=True)
class Signatures:
    """`error` is how far a true pattern may lie from the nearest of them, as a share of its largest fall."""

    each: tuple[Signature, ...]
    error: float


def typical_signatures(directions: Sequence[str | None], reference_hz: Sequence[float]) -> Signatures:
    """For a wind turbine without a beam model."""
    order = (np.array(reference_hz) > _HIGHEST_FIRST_MODE_HZ).astype(int)
    patterns = {cause: [np.array(pair, float)[order] for pair in pairs] for cause, pairs in _TYPICAL.items()}
    return _gathered(patterns, directions, 0.08)


def beam_signatures(
    structure: Structure, tuning: Tuning, directions: Sequence[str | None], reference_hz: Sequence[float]
) -> Signatures:
    """From a beam model with softer and stiffer soil. Typical ones serve if it has none of the modes."""
    places = matched_modes(structure, tuning, directions, reference_hz)
    if not any(places):
        return typical_signatures(directions, reference_hz)
    patterns: dict[Cause, list[np.ndarray]] = {}
    for spread in (-1.2, 0.0, 1.2) if structure.soil else (0.0,):
        soil = tuning.adjustment.soil * float(np.exp(spread * tuning.soil_spread))
        adjustment = dataclasses.replace(tuning.adjustment, soil=soil)
        falls = {one: _falls(structure, one, adjustment) for one in {place[0] for place in places if place}}
        for cause, ways in next(iter(falls.values())).items():
            for way in range(len(ways)):
                pattern = [falls[place[0]][cause][way][place[1]] if place else np.nan for place in places]
                patterns.setdefault(cause, []).append(np.array(pattern))
    return _gathered(patterns, directions, 0.05)


def _falls(structure: Structure, direction: str, adjustment: Adjustment) -> dict[Cause, list[np.ndarray]]:
    """Each mode's relative fall, to a factor. Added mass goes with the motion squared, a hinge with the moment's."""
    beam = build_beam(structure, direction, adjustment, modes=ORDERS, element_m=4.0)

    def hinge(elevation_m: float) -> np.ndarray:
        return (beam.moment(elevation_m) @ beam.shapes / beam.frequencies_hz) ** 2

    tower_m = max(structure.bed_m, 0.0)
    joints = [section.elevation_m[0] for section in structure.sections if section.elevation_m[0] > structure.bed_m + 2]
    joints += [tower_m + share * (structure.top_m - tower_m) for share in (0.03, 0.15, 0.35, 0.55, 0.75)]
    hub_m = structure.top_m + (structure.top_mass_height_m or 0.0)
    falls: dict[Cause, list[np.ndarray]] = {
        "mass at the rotor": [_motion(beam, hub_m, hub_m)],
        "joint": [hinge(elevation_m) for elevation_m in joints],
        "foundation": [hinge(structure.bed_m)],
    }
    if structure.soil:
        healthy_hz = frequencies_hz(structure, direction, adjustment)
        changes = [dataclasses.replace(adjustment, scour_m=1.5, stress_relief=relief) for relief in (0.0, 1.0)]
        changes.append(dataclasses.replace(adjustment, soil=0.8 * adjustment.soil))
        falls["foundation"] = [1 - frequencies_hz(structure, direction, one) / healthy_hz for one in changes]
    if structure.bed_m < 0:
        lowest = (structure.bed_m, max(structure.bed_m, -_GROWTH_DEPTH_M))
        falls["mass under water"] = [_motion(beam, low_m, 0.0) for low_m in lowest]
    return falls


def _motion(beam: Beam, low_m: float, high_m: float) -> np.ndarray:
    return np.mean([(beam.displacement(place) @ beam.shapes) ** 2 for place in np.linspace(low_m, high_m, 8)], axis=0)


def _gathered(patterns: dict[Cause, list[np.ndarray]], directions: Sequence[str | None], error: float) -> Signatures:
    """With a joint that opens in one direction, and a logger whose clock runs off, which moves all modes alike."""
    each = [Signature("sensor", np.ones(len(directions)), 1.0)]
    sides = [np.array([1.0 if one == side else 0.3 for one in directions]) for side in ("FA", "SS")]
    for cause, ways in patterns.items():
        variants = [(np.ones(len(directions)), 1 - 2 * _ONE_DIRECTION), *((side, _ONE_DIRECTION) for side in sides)]
        for factor, weight in variants if cause == "joint" else [(np.ones(len(directions)), 1.0)]:
            scaled = [factor * way / max(np.nanmax(factor * way), 1e-30) for way in ways]
            each += [Signature(cause, pattern, weight / len(ways)) for pattern in scaled]
    return Signatures(tuple(each), error)
