"""Each cause in words, and what to check for it."""

from shm_core.alarms.alarm import Cause

NAMES: dict[Cause, str] = {
    "foundation": "the foundation",
    "joint": "a joint",
    "mass at the rotor": "mass at the rotor",
    "mass under water": "mass under water",
    "damper": "the damper",
    "blade pitch": "a blade's pitch",
    "operation": "the way the turbine runs",
    "structure": "another part of the structure",
    "unclear": "a sensor or the structure",
    "sensor": "a sensor or its logger's clock",
    "conditions": "a fault in the conditions",
    "baseline": "the baseline",
    "data": "missing data",
    "fatigue": "fatigue",
}
ADVICE: dict[Cause, str] = {
    "foundation": "Survey the seabed for scour; on land, inspect the foundation and the ground around it.",
    "joint": "Inspect the grouted and bolted connections, and the welds beside them.",
    "mass at the rotor": "Check the blades for ice, water or lost material, and ask what was changed in the nacelle.",
    "mass under water": "Have the marine growth measured at the next inspection, and see if the pile has flooded.",
    "damper": "Inspect the tower damper, and check that the controller's active damping is on.",
    "blade pitch": "Check the blades' zero pitch marks and their surfaces.",
    "operation": "Compare the controller's settings and the sensors' calibration with those of the baseline.",
    "structure": "Rule out a controller change and work on the sensors, then inspect the structure.",
    "unclear": "Check the sensors' mounting, cables and calibration first. If they are sound, inspect the structure.",
    "sensor": "Check the sensor's mounting, cable and calibration, and its logger's clock.",
    "conditions": "Ask the keeper of the signal what was changed, and correct its source in the site file.",
    "baseline": "Choose a baseline of healthy days alone.",
    "data": "Check the logger, its clock and the file transfer. Late files are taken up by the next run.",
    "fatigue": "Compare this period's loads with the wind and the operating states, and review the inspection plan.",
}
RISE = (
    "Look for a repair, backfilled scour, removed mass or a controller change. If one explains it, close the alarm as "
    "the new normal."
)
ICE = "Ice needs no inspection. The alarm clears when it has gone, and is raised anew if the shift outlasts it."
SLOW_DRIFT = "Nothing is needed today. The alarm is raised anew if the drift speeds up or grows by half."
