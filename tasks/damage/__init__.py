"""The stages of damage detection: deviating cells and the novelty index, and their alarms."""

from tasks.damage.alarms import DamageAlarms
from tasks.damage.fleet_cells import FleetScoring, FleetTraining
from tasks.damage.novelty import NoveltyScoring
from tasks.damage.novelty_training import NoveltyTraining
from tasks.damage.signals import SignalScoring, SignalTraining
from tasks.engine.graph import Step

STEP = Step(
    "damage",
    "Looks for novel features and deviating sensors.",
    (
        SignalTraining(),
        SignalScoring(),
        NoveltyTraining(),
        NoveltyScoring(),
        FleetTraining(),
        FleetScoring(),
        DamageAlarms(),
    ),
)
