"""The slow cycles across records, from the residues that counting record by record leaves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_core.fatigue.damage import miner_damage
from shm_core.fatigue.rainflow import Floats, count_cycles
from shm_core.fatigue.sectors import SECTORS_DEG
from shm_core.site.sn_curves import SnCurve


@dataclass(frozen=True)
class SlowCycles:
    """The damage that joining adds, shape (sectors,), and the joined signal's own packed residue."""

    damage: Floats
    residue: Floats


def pack(residues: tuple[Floats, ...]) -> Floats:
    """The sectors' residues as one array, each ended by infinity. NaN within one marks a gap."""
    return np.concatenate([part for residue in residues for part in (residue, [np.inf])])


def slow_cycles(packed: Floats, continued: NDArray[np.bool_], curve: SnCurve) -> SlowCycles:
    """Join consecutive pieces, whose packed residues in MPa stand one after the other in `packed`.

    `continued`, shape (pieces,), says whether the next piece follows without a gap.
    """
    is_end = np.isinf(packed)
    piece, sector = np.divmod(np.cumsum(is_end) - is_end, len(SECTORS_DEG))
    is_seam = is_end & continued[piece]
    is_seam &= piece < len(continued) - 1
    added, residues = [], []
    for number in range(len(SECTORS_DEG)):
        own = sector == number
        apart = packed[own][:-1]
        joined = count_cycles(apart[~is_seam[own][:-1]])
        added.append(max(miner_damage(joined, curve) - miner_damage(count_cycles(apart), curve), 0.0))
        gaps = np.flatnonzero(np.isnan(joined.residue))  # stretches between two gaps can join nothing further
        residues.append(np.delete(joined.residue, slice(gaps[0], gaps[-1])) if len(gaps) else joined.residue)
    return SlowCycles(np.array(added), pack(tuple(residues)))
