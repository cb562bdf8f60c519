"""The stages of tracking: models from the baseline, tracked modes by the month, and alarms."""

from tasks.stage import Stage
from tasks.tracking.alarms import FrequencyAlarms
from tasks.tracking.models import TrackingModels
from tasks.tracking.nightly import Tracking

STAGES: tuple[Stage, ...] = (TrackingModels(), Tracking(), FrequencyAlarms())
