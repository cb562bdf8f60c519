"""The beam that virtual sensing uses, with the neighbours that stand for its error."""

import dataclasses
import math
from dataclasses import dataclass

from shm_core.sensing.transfer import MODES
from shm_core.site.structure import Structure
from shm_core.structure.beam import Beam, build_beam
from shm_core.structure.updating import Tuning

_GRADIENT_SPREAD, _STEEL_SPREAD, _TOP_MASS_SPREAD = 0.4, 0.03, 0.04


@dataclass(frozen=True, eq=False)
class SensingModel:
    """A beam, and beams that are each wrong by one standard deviation in one respect; the soil's comes last."""

    beam: Beam
    neighbours: tuple[Beam, ...]

    @classmethod
    def of(cls, structure: Structure, direction: str = "FA", tuning: Tuning | None = None) -> "SensingModel":
        """The model of one direction; without `tuning` it is the site file's, with unchecked soil."""
        tuning = tuning or Tuning()
        best = tuning.adjustment
        changes = [
            {"steel": best.steel * (1 + _STEEL_SPREAD)},
            {"top_mass": best.top_mass * (1 - _TOP_MASS_SPREAD)},
        ]
        if structure.soil:
            changes.append({"soil_gradient": best.soil_gradient + _GRADIENT_SPREAD})
            changes.append({"soil": best.soil * math.exp(-tuning.soil_spread)})
        adjustments = [best, *(dataclasses.replace(best, **change) for change in changes)]
        beam, *neighbours = (build_beam(structure, direction, one, modes=MODES) for one in adjustments)
        return cls(beam, tuple(neighbours))
