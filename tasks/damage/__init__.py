"""The stages of damage detection: deviating cells, the novelty index and the daily indicators, and their alarms."""

from tasks.damage.alarms import DamageAlarms
from tasks.damage.fleet_cells import FleetScoring, FleetTraining
from tasks.damage.indicator_alarms import IndicatorAlarms
from tasks.damage.indicators import IndicatorScoring, IndicatorTraining
from tasks.damage.novelty import NoveltyScoring
from tasks.damage.novelty_training import NoveltyTraining
from tasks.damage.signals import SignalScoring, SignalTraining
from tasks.engine.graph import Step

STEP = Step(
    "damage",
    "Looks for novel features and deviating sensors, and watches damping, shapes, imbalance, resonance and tilt.",
    (
        SignalTraining(),
        SignalScoring(),
        NoveltyTraining(),
        NoveltyScoring(),
        FleetTraining(),
        FleetScoring(),
        DamageAlarms(),
        IndicatorTraining(),
        IndicatorScoring(),
        IndicatorAlarms(),
    ),
)
