"""Miner's sum by an S-N curve, with stress concentration and thickness (DNV-RP-C203, section 2.4)."""

from dataclasses import dataclass

import numpy as np

from shm_core.fatigue.rainflow import Cycles, Floats, power
from shm_core.jit import kernel
from shm_core.site.fatigue import FatigueSettings, HotSpot
from shm_core.site.sn_curves import SnCurve
from shm_core.site.structure import tube_inertia_m4


@dataclass(frozen=True)
class Detail:
    """A weld in a tube: all that turns a bending moment into damage."""

    curve: SnCurve
    section_modulus_m3: float
    thickness_m: float
    scf: float = 1.0
    material_factor: float = 1.0
    elevation_m: float | None = None

    @classmethod
    def of(cls, spot: HotSpot, settings: FatigueSettings, *, diameter_m: float, wall_m: float) -> "Detail":
        """The detail at a hot spot, in a tube of that outer diameter and wall."""
        modulus = 2 * tube_inertia_m4(diameter_m, wall_m) / diameter_m
        curve, thickness_m = settings.curves[spot.sn_curve], spot.thickness_m or wall_m
        return cls(curve, modulus, thickness_m, spot.scf, spot.material_factor, spot.elevation_m)

    @property
    def thickness_factor(self) -> float:
        """What a wall thicker than the curve's reference adds to the stress."""
        return float(max(self.thickness_m / self.curve.reference_thickness_m, 1) ** self.curve.thickness_exponent)

    @property
    def mpa_per_knm(self) -> float:
        """The stress that enters the curve, for a unit moment: at the outer fibre, times all three factors."""
        return 1e-3 / self.section_modulus_m3 * self.scf * self.thickness_factor * self.material_factor


def miner_damage(cycles: Cycles, curve: SnCurve, *, scale: float = 1.0) -> float:
    """The sum of count / N over `cycles`, whose ranges times `scale` are stress ranges in MPa."""
    return float(_sum(cycles.ranges, cycles.counts, abs(float(scale)), branches_of(curve), curve.cut_off_mpa))


def branches_of(curve: SnCurve) -> Floats:
    """Slope and 1 / a of the upper branch, then of the lower; a curve with one branch gives it twice."""
    lower = (curve.m1, curve.log_a1) if curve.m2 is None or curve.log_a2 is None else (curve.m2, curve.log_a2)
    return np.array([curve.m1, 10.0**-curve.log_a1, lower[0], 10.0 ** -lower[1]])


@kernel
def _sum(ranges: Floats, counts: Floats, scale: float, branches: Floats, cut_off_mpa: float) -> float:
    """The branches meet at the knee, and on either side of it the one that gives the longer life holds."""
    total = 0.0
    for index in range(len(ranges)):
        stress = ranges[index] * scale
        damage = min(power(stress, branches[0]) * branches[1], power(stress, branches[2]) * branches[3])
        total += counts[index] * damage * (stress >= cut_off_mpa)
    return total
