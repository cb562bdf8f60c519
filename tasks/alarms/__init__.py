"""Frequency alarms, with their cause and equivalent depth of scour, and notices from the sensor checks."""

from tasks.alarms.frequency import FrequencyAlarms
from tasks.alarms.scour import ScourDepth
from tasks.alarms.sensors import SensorNotices
from tasks.engine.graph import Step

STEP = Step(
    "alarms",
    "Tests the tracked frequencies for shifts, and gives each its cause, severity and depth of scour.",
    (FrequencyAlarms(), ScourDepth(), SensorNotices()),
)
