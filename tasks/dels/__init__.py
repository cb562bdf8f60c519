"""The stages of fatigue from SCADA: a model for each turbine type, and its estimates."""

from tasks.dels.nightly import Loads
from tasks.dels.training import LoadTraining
from tasks.engine.graph import Step

STEP = Step(
    "DEL", "Estimates damage-equivalent loads from SCADA, as learnt from the fleet leaders.", (LoadTraining(), Loads())
)
