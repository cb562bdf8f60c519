"""Damage around the pile, in sectors that stay put while the nacelle turns.

Bending loads opposite fibres alike, so the sectors span half the circle, clockwise from north.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shm_core.fatigue.damage import Detail, miner_damage
from shm_core.fatigue.histograms import histogram
from shm_core.fatigue.rainflow import Floats, count_cycles

SECTORS_DEG = np.arange(0.0, 180.0, 15.0)


@dataclass(frozen=True)
class SectorCount:
    """One record by sector: Miner damage, the residue in MPa, the histogram, and the mean moment."""

    damage: Floats
    residues: tuple[Floats, ...]
    histograms: Floats
    means_knm: Floats


def nacelle_headings(yaw_deg: float) -> dict[str, float]:
    """Where positive FA (downwind) and SS (to the left of it) point, for a nacelle that faces `yaw_deg`."""
    return {"FA": (yaw_deg + 180) % 360, "SS": (yaw_deg + 90) % 360}


def count_sectors(moments_knm: Mapping[str, Floats], headings_deg: Mapping[str, float], detail: Detail) -> SectorCount:
    """Count the stress in each sector, from one bending moment or from two at right angles."""
    shares = np.array([np.cos(np.radians(SECTORS_DEG - headings_deg[name])) for name in moments_knm]).T
    moments, to_mpa = np.array(list(moments_knm.values())), detail.mpa_per_knm
    if len(moments) == 1:  # every sector sees the same cycles, scaled
        cycles = count_cycles(moments[0])
        counted = [(cycles, share) for share in shares[:, 0]]
    else:
        counted = [(count_cycles(share @ moments), 1.0) for share in shares]
    whole = moments[:, np.isfinite(moments).all(axis=0)]
    return SectorCount(
        np.array([miner_damage(cycles, detail.curve, scale=scale * to_mpa) for cycles, scale in counted]),
        tuple(cycles.residue * scale * to_mpa for cycles, scale in counted),
        np.array([histogram(cycles, scale) for cycles, scale in counted]),
        shares @ whole.sum(axis=1) / max(whole.shape[1], 1),
    )


def spread_over_sectors(fore_aft: Floats, side_side: Floats, yaw_deg: Floats, *, slope: float) -> Floats:
    """Damage by sector, shape (records, sectors), from the damage at the FA and SS fibres alone.

    The two moments are taken as uncorrelated, so that their variances, which go with damage^(2 / slope), add.
    """
    along = np.cos(np.radians(SECTORS_DEG - yaw_deg[:, None])) ** 2
    variance = along * fore_aft[:, None] ** (2 / slope) + (1 - along) * side_side[:, None] ** (2 / slope)
    return variance ** (slope / 2)
