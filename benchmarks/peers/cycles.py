"""Rainflow counting and the damage-equivalent load."""

from rustfatigue import damage_equiv_load

from benchmarks.oscillators import TOWER, ambient_record
from benchmarks.peers.comparison import Comparison, require
from shm_core.fatigue import count_cycles, equivalent_load

_RECORDS = 16  # a processor learns the branches of one record that is counted over and over


def comparisons() -> list[Comparison]:
    strains = [ambient_record(TOWER, seed, rate_hz=50, derivative=0)[:, 0].copy() for seed in range(_RECORDS)]

    def agree(theirs: list[float], ours: list[float]) -> str:
        apart = max(abs(our / their - 1) for their, our in zip(theirs, ours, strict=True))
        return require(apart < 1e-3, f"DELs within {apart:.0e}")

    return [
        Comparison(
            f"rainflow and DEL, {_RECORDS} records of 30,000 samples",
            "rust-fatigue",
            lambda: [damage_equiv_load(strain, 4.0, 600) for strain in strains],
            lambda: [equivalent_load(count_cycles(one), slope=4, equivalent_cycles=600) for one in strains],
            agree,
            target=2.5,
        )
    ]
