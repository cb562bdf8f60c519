"""Data quality: what data each turbine had, and alarms on lasting sensor faults and gaps."""

from tasks.engine.graph import Step
from tasks.quality.availability import Availability
from tasks.quality.conditions import ConditionAlarms, ConditionReferences, DailyConditions
from tasks.quality.health import Health, Horizon

STEP = Step(
    "quality",
    "Counts the data that came, and raises alarms on lasting faults of sensors and conditions, and on gaps.",
    (Availability(), Horizon(), Health(), ConditionReferences(), DailyConditions(), ConditionAlarms()),
)
