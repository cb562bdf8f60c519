"""Deviating cells across the fleet, and then the alarms of all damage detectors."""

from tasks.damage_alarms import DamageAlarms
from tasks.fleet_cells import FleetScoring, FleetTraining
from tasks.stage import Stage

STAGES: tuple[Stage, ...] = (FleetTraining(), FleetScoring(), DamageAlarms())
