"""The beam model of one bending direction: its modes, its static response, and what sensors read of them."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from shm_core.errors import SiteError
from shm_core.site import Site
from shm_core.site.structure import Structure, tube_inertia_m4
from shm_core.structure.elements import Adjustment, Assembly, Floats, assemble

DIRECTIONS = ("FA", "SS")


class UnstableStructure(SiteError):
    """The structure cannot stand under its own weight."""


@dataclass(frozen=True, eq=False)
class Beam:
    """A structure's bending in one direction.

    `shapes`, shape (freedoms, modes), are mass-normalised. The methods that take an elevation return the row
    that turns a vector of freedoms into that quantity. All are positive where the tower bends the positive way.
    """

    structure: Structure
    assembly: Assembly
    frequencies_hz: Floats
    shapes: Floats

    @property
    def nodes_m(self) -> Floats:
        """The nodes' elevations. Node i has the freedoms 2 i (displacement) and 2 i + 1 (rotation)."""
        return self.assembly.nodes_m

    def displacement(self, elevation_m: float) -> Floats:
        """Displacement in metres. Above the tower top, the nacelle is rigid."""
        row = np.zeros(len(self.shapes))
        row[0::2] = _between(self.nodes_m, min(elevation_m, self.nodes_m[-1]))
        row[-1] = max(elevation_m - self.nodes_m[-1], 0)
        return row

    def tilt(self, elevation_m: float) -> Floats:
        """The section's rotation in radians."""
        row = np.zeros(len(self.shapes))
        row[1::2] = _between(self.nodes_m, min(elevation_m, self.nodes_m[-1]))
        return row

    def moment(self, elevation_m: float) -> Floats:
        """Bending moment in kNm, linear between the middles of the elements, where it is most exact."""
        nodes = self.nodes_m
        share = _between((nodes[1:] + nodes[:-1]) / 2, elevation_m)
        share *= self.assembly.bending_stiffness / np.diff(nodes) / 1e3
        row = np.zeros(len(self.shapes))
        row[3::2] = share
        row[1:-2:2] -= share
        return row

    def strain(self, elevation_m: float) -> Floats:
        """Bending strain at the outer fibre, in microstrain."""
        return self.moment(elevation_m) * microstrain_per_knm(self.structure, elevation_m)

    def deflection(self, loads: Floats) -> Floats:
        """The static freedoms under nodal forces (N) and moments (N m), shape (freedoms, cases)."""
        held = _held(self.structure)
        result = np.zeros_like(loads)
        factor = scipy.linalg.cho_factor(self.assembly.stiffness[held:, held:])
        result[held:] = scipy.linalg.cho_solve(factor, loads[held:])
        return result


def structure_of(site: Site, turbine: str) -> Structure:
    """A turbine's structure as it is modelled, with what its type's rated power adds to it."""
    design = site.type_of(turbine)
    if design.structure is None:
        raise SiteError(
            f"Turbine '{turbine}' has no structure. Give it a `type`, and that type a [turbine_types.NAME.structure]."
        )
    return design.structure.with_rotor(design.rated_power_kw)


def build_beam(
    structure: Structure,
    direction: str = "FA",
    adjustment: Adjustment | None = None,
    *,
    modes: int = 6,
    element_m: float = 1.0,
) -> Beam:
    """The beam model of a structure in `FA` or `SS`, with its lowest `modes`."""
    if direction not in DIRECTIONS:
        raise ValueError(f"the direction must be FA or SS, not '{direction}'")
    assembly = assemble(structure, direction, adjustment or Adjustment(), element_m)
    held = _held(structure)
    size = len(assembly.mass) - held
    try:  # for 1 / omega2, so that the lowest modes are the best resolved
        inverse, vectors = scipy.linalg.eigh(
            assembly.mass[held:, held:],
            assembly.stiffness[held:, held:],
            subset_by_index=(size - modes, size - 1),
        )
    except np.linalg.LinAlgError:
        raise UnstableStructure(
            "The structure of the site file cannot carry its own weight. Check the units of `top_mass_kg`, "
            "`wall_m` and the soil's `stiffness_n_per_m2`."
        ) from None
    shapes = np.zeros((size + held, modes))
    shapes[held:] = (vectors / np.sqrt(inverse))[:, ::-1]
    shapes *= np.where(shapes[-2] < 0, -1, 1)
    return Beam(structure, assembly, 1 / (2 * np.pi * np.sqrt(inverse[::-1])), shapes)


def microstrain_per_knm(structure: Structure, elevation_m: float, *, inner_wall: bool = False) -> float:
    """The strain at the outer fibre, or on the inner wall, for a unit bending moment."""
    diameter, wall = structure.tube_at(elevation_m)
    radius = diameter / 2 - wall * inner_wall
    return 1e9 * radius / (structure.modulus_at(elevation_m) * tube_inertia_m4(diameter, wall))


def _held(structure: Structure) -> int:
    """How many of the first freedoms are fixed."""
    return 0 if structure.soil else 2


def _between(places: Floats, place: float) -> Floats:
    """The weights of linear interpolation, which go on straight beyond the ends."""
    lower = min(max(int(places.searchsorted(place)) - 1, 0), len(places) - 2)
    share = (place - places[lower]) / (places[lower + 1] - places[lower])
    weights = np.zeros(len(places))
    weights[lower : lower + 2] = 1 - share, share
    return weights
