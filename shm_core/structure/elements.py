"""Mass and stiffness of a tapered Timoshenko beam on soil springs.

Each node has a displacement and a section rotation. The shape functions are the interdependent ones that solve
the static Timoshenko equations, so the elements do not lock (Zou et al. 2023, section 3.3 and appendix A.2).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.structure import Structure, tube_inertia_m4

Floats = NDArray[np.float64]
WATER_DENSITY_KG_M3 = 1025.0
POISSON_RATIO = 0.3
_SHEAR_AREA_SHARE = 2 * (1 + POISSON_RATIO) / (4 + 3 * POISSON_RATIO)  # of a thin tube
_SHORTEST_ELEMENT_M = 0.02
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2


@dataclass(frozen=True)
class Adjustment:
    """How a structure differs from its site file.

    The first five multiply the soil's stiffness, Young's modulus, the top mass and its two inertias.
    `soil_gradient` turns the stiffness profile: the factor is exp(+gradient) at the bed and exp(-gradient) at
    the tip. `scour_m` of soil are taken away at the bed; what is left is weakened by the lost overburden to the
    extent `stress_relief`: 0 for a narrow hole, 1 where the whole bed is lowered.

    `water_mass` multiplies the water that moves with the pile, and `tower_mass` the tubes' mass above it.
    `extra_mass_kg` is what the site file does not list of transition piece, grout and platforms; it is spread over
    the lowest fifth of the height above the water. `water_level_m` is the tide.
    """

    soil: float = 1.0
    steel: float = 1.0
    top_mass: float = 1.0
    top_inertia_fa: float = 1.0
    top_inertia_ss: float = 1.0
    soil_gradient: float = 0.0
    scour_m: float = 0.0
    stress_relief: float = 0.0
    water_mass: float = 1.0
    tower_mass: float = 1.0
    extra_mass_kg: float = 0.0
    water_level_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Assembly:
    """The matrices, shape (2 nodes, 2 nodes), and each element's bending stiffness EI in N m2.

    `surface_m` is the elevation of the water's surface, or of the ground where that is dry.
    """

    nodes_m: Floats
    stiffness: Floats
    mass: Floats
    bending_stiffness: Floats
    surface_m: float = 0.0


def assemble(structure: Structure, direction: str, adjustment: Adjustment, element_m: float) -> Assembly:
    """The unsupported matrices for bending in `FA` or `SS`, with elements no longer than `element_m`."""
    bed = structure.bed_m - adjustment.scour_m
    level = max(adjustment.water_level_m, structure.bed_m) if structure.bed_m < 0 else 0.0
    nodes = _mesh(structure, bed, level, element_m)
    length = np.diff(nodes)[:, None]
    places, weights = nodes[:-1, None] + length * _POINTS, length * _WEIGHTS  # (elements, points)
    diameter, wall, density, modulus = _tubes(structure, places)
    bore = diameter - 2 * wall
    area, inertia = np.pi / 4 * (diameter**2 - bore**2), tube_inertia_m4(diameter, wall)
    bending = adjustment.steel * modulus * inertia
    shear = adjustment.steel * modulus / (2 + 2 * POISSON_RATIO) * _SHEAR_AREA_SHARE * area
    ratio = 12 * (bending @ _WEIGHTS / (shear @ _WEIGHTS))[:, None] / length**2
    displacement, slope, rotation, curvature = _shape_functions(length, ratio)

    def integral(factor: Floats, shapes: Floats) -> Floats:
        return np.einsum("ep,iep,jep->eij", factor * weights, shapes, shapes)

    water = adjustment.water_mass * structure.added_mass_coefficient * WATER_DENSITY_KG_M3 * np.pi / 4 * diameter**2
    plug = structure.soil_density_kg_m3 * np.pi / 4 * bore**2 * bool(structure.soil)
    dry = max(structure.bed_m, 0.0)
    steel = density * area * np.where(places > dry, adjustment.tower_mass, 1.0)
    fitted_out = np.diff(np.clip(nodes, dry, dry + (structure.top_m - dry) / 5))[:, None]
    steel += adjustment.extra_mass_kg * fitted_out / max(fitted_out.sum(), 1e-9) / length
    line_mass = steel + np.where(places < bed, plug, np.where(places < level, water, 0))
    top_mass = structure.top_mass_kg * adjustment.top_mass
    stiffness = integral(bending, curvature) + integral(shear, slope - rotation)
    stiffness += integral(_soil_stiffness(structure, places, adjustment), displacement)
    if structure.softens:
        own = (steel * weights).sum(axis=1, keepdims=True)
        carried = top_mass + np.cumsum(own[::-1], axis=0)[::-1] - own * _POINTS
        for point in structure.point_masses:
            carried += point.mass_kg * (places < point.elevation_m)
        stiffness -= integral(GRAVITY_MS2 * carried, slope)
    mass = integral(line_mass, displacement) + integral(density * inertia, rotation)
    whole = Assembly(nodes, _scatter(stiffness), _scatter(mass), bending @ _WEIGHTS, max(level, structure.bed_m))

    for point in structure.point_masses:
        node = 2 * np.abs(nodes - point.elevation_m).argmin()
        whole.mass[node, node] += point.mass_kg
    height = structure.top_mass_height_m or 0.0
    rotary = {
        "FA": adjustment.top_inertia_fa * (structure.top_inertia_fa_kg_m2 or 0.0),
        "SS": adjustment.top_inertia_ss * (structure.top_inertia_ss_kg_m2 or 0.0),
    }[direction]
    whole.mass[-2:, -2:] += top_mass * np.outer([1, height], [1, height]) + np.diag([0, rotary])
    whole.stiffness[-1, -1] -= top_mass * GRAVITY_MS2 * height * structure.softens
    return whole


def _mesh(structure: Structure, bed_m: float, water_level_m: float, element_m: float) -> Floats:
    """Nodes at every joint, mass, soil row, the bed and the waterline, and evenly between them."""
    marks = [structure.foot_m, structure.top_m]
    for mark in (
        *(section.elevation_m[0] for section in structure.sections),
        bed_m,
        water_level_m,
        *(point.elevation_m for point in structure.point_masses),
        *(row.elevation_m for row in structure.soil),
    ):
        if structure.holds(mark) and min(abs(mark - other) for other in marks) > _SHORTEST_ELEMENT_M:
            marks.append(mark)
    element_m = min(element_m, (structure.top_m - structure.foot_m) / 30)
    spans = [np.linspace(a, b, math.ceil((b - a) / element_m) + 1)[1:] for a, b in pairwise(sorted(marks))]
    return np.concatenate([[structure.foot_m], *spans])


def _tubes(structure: Structure, places_m: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Outer diameter, wall, density and Young's modulus at each place."""
    sections = structure.sections
    ends = np.array([section.elevation_m for section in sections])
    which = np.searchsorted(ends[1:, 0], places_m)
    share = (places_m - ends[which, 0]) / (ends[which, 1] - ends[which, 0])
    diameter, wall = (
        pairs[which, 0] + share * (pairs[which, 1] - pairs[which, 0])
        for pairs in (np.array([s.diameter_m for s in sections]), np.array([s.wall_m for s in sections]))
    )
    density = np.array([section.density_kg_m3 or structure.density_kg_m3 for section in sections])
    modulus = np.array([section.youngs_modulus_pa or structure.youngs_modulus_pa for section in sections])
    return diameter, wall, density[which], modulus[which]


def _soil_stiffness(structure: Structure, places_m: Floats, adjustment: Adjustment) -> Floats:
    if not structure.soil:
        return np.zeros_like(places_m)
    rows = np.array([(row.elevation_m, row.stiffness_n_per_m2) for row in structure.soil])
    stiffness = np.interp(places_m, rows[:, 0], rows[:, 1], left=0, right=0)
    depth = np.maximum(structure.bed_m - places_m, 1e-9)
    cover = np.maximum(1 - adjustment.scour_m / depth, 0)  # small-strain stiffness goes with its root
    turned = np.exp(adjustment.soil_gradient * (1 - 2 * depth / (structure.bed_m - structure.foot_m)))
    left = places_m < structure.bed_m - adjustment.scour_m
    return adjustment.soil * stiffness * turned * cover ** (adjustment.stress_relief / 2) * left


def _shape_functions(length: Floats, ratio: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Displacement, its slope, rotation and curvature, shape (4, elements, points). `ratio` is 12 EI / GA L2."""
    x, scale = _POINTS, 1 / (1 + ratio)
    rising = scale * (3 * x**2 - 2 * x**3 + ratio * x)
    displacement = [
        1 - rising,
        scale * length * (x - 2 * x**2 + x**3 + ratio * (x - x**2) / 2),
        rising,
        scale * length * (x**3 - x**2 - ratio * (x - x**2) / 2),
    ]
    turning, bending = scale * 6 * (x - x**2) / length, scale * (6 - 12 * x) / length**2
    rotation = [
        -turning,
        scale * (1 - 4 * x + 3 * x**2 + ratio * (1 - x)),
        turning,
        scale * (3 * x**2 - 2 * x + ratio * x),
    ]
    curvature = [
        -bending,
        scale * (6 * x - 4 - ratio) / length,
        bending,
        scale * (6 * x - 2 + ratio) / length,
    ]
    sliding = scale * ratio * np.array([-1 / length, -0.5 + 0 * length, 1 / length, -0.5 + 0 * length])
    return np.array(displacement), np.array(rotation) + sliding, np.array(rotation), np.array(curvature)


def _scatter(elements: Floats) -> Floats:
    size = 2 * len(elements) + 2
    whole, freedoms = np.zeros((size, size)), 2 * np.arange(len(elements))[:, None] + np.arange(4)
    np.add.at(whole, (freedoms[:, :, None], freedoms[:, None, :]), elements)
    return whole
