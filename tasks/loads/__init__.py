"""The stages of fatigue from SCADA: a model for each turbine type, and its estimates."""

from tasks.loads.nightly import Loads
from tasks.loads.training import LoadTraining
from tasks.stage import Stage

STAGES: tuple[Stage, ...] = (LoadTraining(), Loads())
