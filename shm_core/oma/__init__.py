"""Automated operational modal analysis by LSCF and SSI-COV, for one sensor or many."""

from shm_core.oma.harmonics import Rotor
from shm_core.oma.mode import Mode
from shm_core.oma.record import analyse_record, identify_modes
from shm_core.oma.results import RecordModes

__all__ = ["Mode", "RecordModes", "Rotor", "analyse_record", "identify_modes"]
