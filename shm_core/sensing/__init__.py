"""Virtual sensing: bending moments where there is no gauge, by Gaussian-process latent force models."""

from shm_core.sensing.model import SensingModel
from shm_core.sensing.problem import CannotEstimate, Estimate
from shm_core.sensing.shaped_loads import estimate_moments
from shm_core.sensing.smoother import StateSpace, smooth
from shm_core.structure.probe import Probe

__all__ = ["CannotEstimate", "Estimate", "Probe", "SensingModel", "StateSpace", "estimate_moments", "smooth"]
