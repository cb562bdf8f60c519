"""Miner's sum by an S-N curve, with stress concentration and thickness (DNV-RP-C203, section 2.4)."""

from dataclasses import dataclass

import numpy as np

from shm_core.fatigue.rainflow import Cycles, Floats, power
from shm_core.jit import kernel
from shm_core.site.fatigue import FatigueSettings, HotSpot, SnCurve
from shm_core.site.structure import tube_inertia_m4


@dataclass(frozen=True)
class Detail:
    """A weld in a tube: all that turns a bending moment into damage."""

    curve: SnCurve
    section_modulus_m3: float
    thickness_m: float
    scf: float = 1.0

    @classmethod
    def of(cls, spot: HotSpot, settings: FatigueSettings, *, diameter_m: float, wall_m: float) -> "Detail":
        """The detail at a hot spot, in a tube of that outer diameter and wall."""
        modulus = 2 * tube_inertia_m4(diameter_m, wall_m) / diameter_m
        return cls(settings.curves[spot.sn_curve], modulus, spot.thickness_m or wall_m, spot.scf)

    @property
    def mpa_per_knm(self) -> float:
        """The stress that enters the curve, for a unit moment: at the outer fibre, times SCF and thickness factor."""
        thickness = max(self.thickness_m / self.curve.reference_thickness_m, 1) ** self.curve.thickness_exponent
        return 1e-3 / self.section_modulus_m3 * self.scf * thickness


def miner_damage(cycles: Cycles, curve: SnCurve, *, scale: float = 1.0) -> float:
    """The sum of count / N over `cycles`, whose ranges times `scale` are stress ranges in MPa."""
    lower = (curve.m1, curve.log_a1) if curve.m2 is None or curve.log_a2 is None else (curve.m2, curve.log_a2)
    branches = np.array([curve.m1, 10.0**-curve.log_a1, lower[0], 10.0 ** -lower[1]])
    return float(_sum(cycles.ranges, cycles.counts, abs(float(scale)), branches))


@kernel
def _sum(ranges: Floats, counts: Floats, scale: float, branches: Floats) -> float:
    """The branches meet at the knee, and on either side of it the one that gives the longer life holds."""
    total = 0.0
    for index in range(len(ranges)):
        stress = ranges[index] * scale
        total += counts[index] * min(power(stress, branches[0]) * branches[1], power(stress, branches[2]) * branches[3])
    return total
