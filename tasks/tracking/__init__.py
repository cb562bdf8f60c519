"""The stages of tracking: models from the baseline, tracked modes by the month, and alarms."""

from tasks.engine.graph import Step
from tasks.tracking.alarms import FrequencyAlarms
from tasks.tracking.models import TrackingModels
from tasks.tracking.nightly import Tracking

STEP = Step(
    "tracking",
    "Learns each mode's frequency from the conditions, follows it, and tests it for shifts.",
    (TrackingModels(), Tracking(), FrequencyAlarms()),
)
