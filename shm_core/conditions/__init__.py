"""SCADA and weather on the record grid, operating states, and the statistics of a record."""

from shm_core.conditions.columns import acceleration_column
from shm_core.conditions.states import load_range, operating_state
from shm_core.conditions.statistics import STATISTICS, describe

__all__ = [
    "STATISTICS",
    "acceleration_column",
    "describe",
    "load_range",
    "operating_state",
]
