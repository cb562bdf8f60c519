"""The step that commissions each position's sensors, tunes its beam model, and lets that follow the structure."""

from tasks.beam_model.commissioning import Commissioning, LeaderThrust, SensorRechecks
from tasks.beam_model.following import ScourFollowing
from tasks.beam_model.in_use import (
    BEAM_MODEL,
    FOLLOWED,
    beam_models,
    model_on,
    scour_on,
    scour_steps,
    structure_settings,
    tuning_of,
    tuning_on,
)
from tasks.beam_model.lone_sensor import LoneSensorTrials
from tasks.beam_model.spectra import CrossSpectra
from tasks.beam_model.updating import ModelUpdating
from tasks.engine.graph import Step

__all__ = [
    "BEAM_MODEL",
    "FOLLOWED",
    "STEP",
    "beam_models",
    "model_on",
    "scour_on",
    "scour_steps",
    "structure_settings",
    "tuning_of",
    "tuning_on",
]

STEP = Step(
    "beam model",
    "Checks each position's sensors, and tunes its beam model to what they measure.",
    (
        CrossSpectra(),
        ModelUpdating(),
        ScourFollowing(),
        LeaderThrust(),
        Commissioning(),
        SensorRechecks(),
        LoneSensorTrials(),
    ),
)
