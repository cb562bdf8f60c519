"""The beam that virtual sensing uses, with the neighbours that stand for its error."""

import dataclasses
import math
from dataclasses import dataclass

from shm_core.sensing.transfer import MODES
from shm_core.site.structure import Structure
from shm_core.structure.beam import Beam, build_beam
from shm_core.structure.elements import Adjustment

UNCHECKED_SOIL_SPREAD = 0.7  # a design value is within a factor of two, at one standard deviation
_GRADIENT_SPREAD, _STEEL_SPREAD, _TOP_MASS_SPREAD = 0.4, 0.03, 0.04


@dataclass(frozen=True, eq=False)
class SensingModel:
    """A beam, and beams that are each wrong by one standard deviation in one respect; the soil's comes last."""

    beam: Beam
    neighbours: tuple[Beam, ...]

    @classmethod
    def of(
        cls,
        structure: Structure,
        direction: str = "FA",
        adjustment: Adjustment | None = None,
        soil_spread: float = UNCHECKED_SOIL_SPREAD,
    ) -> "SensingModel":
        """The model of one direction. `soil_spread` is the standard deviation of the soil factor's logarithm."""
        best = adjustment or Adjustment()
        changes = [
            {"steel": best.steel * (1 + _STEEL_SPREAD)},
            {"top_mass": best.top_mass * (1 - _TOP_MASS_SPREAD)},
        ]
        if structure.soil:
            changes.append({"soil_gradient": best.soil_gradient + _GRADIENT_SPREAD})
            changes.append({"soil": best.soil * math.exp(-soil_spread)})
        adjustments = [best, *(dataclasses.replace(best, **change) for change in changes)]
        beam, *neighbours = (build_beam(structure, direction, one, modes=MODES) for one in adjustments)
        return cls(beam, tuple(neighbours))
