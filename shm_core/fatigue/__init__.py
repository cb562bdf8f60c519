"""Rainflow counting, damage-equivalent loads, S-N curves and life."""

from shm_core.fatigue.damage import miner_damage
from shm_core.fatigue.rainflow import Cycles, count_cycles, equivalent_load, join_residues
from shm_core.site.sn_curves import BUILT_IN_CURVES, SnCurve

__all__ = [
    "BUILT_IN_CURVES",
    "Cycles",
    "SnCurve",
    "count_cycles",
    "equivalent_load",
    "join_residues",
    "miner_damage",
]
