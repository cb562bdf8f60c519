"""The beam that virtual sensing uses, with the neighbours that stand for its error."""

from dataclasses import dataclass

from shm_core.sensing.transfer import MODES
from shm_core.site.structure import Structure
from shm_core.structure.beam import Beam, build_beam
from shm_core.structure.priors import adjustment_at, prior_spreads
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
        beam, *neighbours = (build_beam(structure, direction, one, modes=MODES) for one in (best, *others))
        return cls(beam, tuple(neighbours), bool(tuning.neighbours))
