"""The beam that virtual sensing uses, with the neighbours that stand for its error."""

import functools
from dataclasses import dataclass

from shm_core.sensing.transfer import MODES
from shm_core.site.structure import Structure
from shm_core.structure.beam import Beam, build_beam
from shm_core.structure.elements import Floats
from shm_core.structure.priors import adjustment_at, prior_spreads
from shm_core.structure.probe import Probe
from shm_core.structure.tuning import Tuning

_UNCHECKED = ("water_mass", "extra_mass_kg", "top_mass", "steel", "soil_gradient")


@dataclass(frozen=True, eq=False)
class SensingModel:
    """A beam, and beams that are each wrong by one standard deviation in one respect.

    If there is soil, the last neighbour differs in its stiffness alone. In a model that `is_tuned` the others
    hold the soil's error already, and the last counts only where a record's first frequency is off.
    """

    beam: Beam
    neighbours: tuple[Beam, ...]
    is_tuned: bool = False

    @classmethod
    def of(cls, structure: Structure, direction: str = "FA", tuning: Tuning | None = None) -> "SensingModel":
        """The model of one direction; without `tuning` it is the site file's, with unchecked soil."""
        tuning = tuning or Tuning()
        best, spreads = tuning.adjustment, prior_spreads(structure)
        others = list(tuning.neighbours) or [
            adjustment_at(structure, {name: spreads[name]}, best) for name in _UNCHECKED if name in spreads
        ]
        if structure.soil:
            others.append(adjustment_at(structure, {"soil": -tuning.soil_spread}, best))
        neighbours = tuple(build_beam(structure, direction, one, modes=MODES, element_m=2.0) for one in others)
        return cls(build_beam(structure, direction, best, modes=MODES), neighbours, bool(tuning.neighbours))

    def steady_reading(self, probe: Probe) -> float:
        """What a sensor reads of a steady thrust of 1 kN, before its response."""
        return float(probe.rows(self.beam)[0] @ self._under_thrust)

    @functools.cached_property
    def _under_thrust(self) -> Floats:
        structure = self.beam.structure
        return self.beam.deflection(
            1e3 * self.beam.displacement(structure.top_m + (structure.top_mass_height_m or 0.0))
        )
