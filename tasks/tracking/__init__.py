"""The stages of tracking: models from the baseline, and tracked modes by the month."""

from tasks.engine.graph import Step
from tasks.tracking.models import TrackingModels
from tasks.tracking.nightly import Tracking

STEP = Step(
    "tracking",
    "Learns each mode's frequency from the conditions, and follows it through the records.",
    (TrackingModels(), Tracking()),
)
