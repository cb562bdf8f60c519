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


def pack(residues: tuple[Floats, ...]) -> Floats:
    """The sectors' residues as one array, each ended by infinity. NaN within one marks a gap."""
    return np.concatenate([part for residue in residues for part in (residue, [np.inf])])


def cosines(headings_deg: Floats) -> Floats:
    """The part of a moment toward each heading that each sector takes, shape (headings, sectors)."""
    return np.cos(np.radians(SECTORS_DEG - headings_deg[:, None]))


def between_axes(fore_aft: Floats, side_side: Floats, yaw_deg: Floats, correlation: Floats) -> Floats:
    """DELs by sector, shape (records, sectors, slopes), from those of FA and SS, which add like standard deviations."""
    along = cosines(yaw_deg + 180)[..., None] * fore_aft[:, None]
    across = cosines(yaw_deg + 90)[..., None] * side_side[:, None]
    return np.sqrt(np.maximum(along**2 + across**2 + 2 * correlation[:, None, None] * along * across, 0))
