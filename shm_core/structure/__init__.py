"""The beam-on-springs model of a support structure."""

from shm_core.structure.beam import Beam, build_beam, microstrain_per_knm, structure_of
from shm_core.structure.elements import Adjustment

__all__ = ["Adjustment", "Beam", "build_beam", "microstrain_per_knm", "structure_of"]
