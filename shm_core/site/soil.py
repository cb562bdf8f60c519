"""Soil as lateral springs, and as engineers have it: p-y curves, or a profile of small-strain shear modulus."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Self

from pydantic import Field, NonNegativeFloat, model_validator

from shm_core.site.base import Settings

SERVICE_DISPLACEMENT_M = 0.002  # the size of a pile's motion in the soil under the loads that make fatigue
# The initial slope of the PISA design model's lateral reaction in dense sand (Burd et al. 2020), in shear moduli:
# its value at the bed, its fall for each diameter of depth, and the least value, which is that of a long pile.
_AT_THE_BED, _PER_DIAMETER, _LEAST = 8.2, 0.92, 3.0
_SOFTEST_PA = 1e6


class SoilSpring(Settings):
    """The soil's lateral stiffness at one elevation. It is linear between rows, and zero outside them."""

    elevation_m: float = Field(description="Height above mean water level.")
    stiffness_n_per_m2: NonNegativeFloat = Field(description="Spring stiffness per metre of pile.")


class PyCurve(Settings):
    """The soil's resistance against the pile's displacement at one depth. Its secant at 2 mm is the spring."""

    depth_m: NonNegativeFloat = Field(description="Depth below the mudline.")
    y_m: tuple[NonNegativeFloat, ...] = Field(min_length=1, description="Displacements, rising.")
    p_n_per_m: tuple[NonNegativeFloat, ...] = Field(description="The resistance per metre of pile at each.")

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.y_m) != len(self.p_n_per_m):
            raise ValueError(f"`y_m` has {len(self.y_m)} values and `p_n_per_m` {len(self.p_n_per_m)}; give as many")
        if self.y_m[-1] == 0 or any(later <= earlier for earlier, later in pairwise(self.y_m)):
            raise ValueError("`y_m` must rise from each value to the next")
        if self.y_m[-1] > 15:
            raise ValueError("`y_m` reaches over 15 m; give it in metres")
        return self

    @property
    def secant_n_per_m2(self) -> float:
        """Resistance over displacement, at the size of the motion in service or at the curve's end."""
        points = [(0.0, 0.0), *((y, p) for y, p in zip(self.y_m, self.p_n_per_m, strict=True) if y > 0)]
        at = min(SERVICE_DISPLACEMENT_M, self.y_m[-1])
        index = bisect_left(points, (at,))
        (y0, p0), (y1, p1) = points[index - 1 : index + 1]
        return (p0 + (p1 - p0) * (at - y0) / (y1 - y0)) / at


class ShearModulus(Settings):
    """The soil's small-strain shear modulus at one depth. Two rows at one depth are a step between layers."""

    depth_m: NonNegativeFloat = Field(description="Depth below the mudline.")
    modulus_pa: NonNegativeFloat = Field(le=5e10, description="G0, from seismic cone or laboratory tests.")


def springs_of_curves(curves: Sequence[PyCurve], mudline_m: float) -> list[SoilSpring]:
    """A spring for each curve, from the bed downwards."""
    ordered = sorted(curves, key=lambda curve: curve.depth_m)
    return [SoilSpring(elevation_m=mudline_m - one.depth_m, stiffness_n_per_m2=one.secant_n_per_m2) for one in ordered]


def springs_of_moduli(
    profile: Sequence[ShearModulus], mudline_m: float, diameter_at: Callable[[float], float]
) -> list[SoilSpring]:
    """A spring for each row of a profile, from the bed downwards. `diameter_at` takes an elevation."""
    if max(row.modulus_pa for row in profile) < _SOFTEST_PA:
        raise ValueError("`shear_modulus` is under 1 MPa throughout; give `modulus_pa` in pascals")
    springs = []
    for row in sorted(profile, key=lambda row: row.depth_m):
        elevation_m = mudline_m - row.depth_m
        factor = max(_AT_THE_BED - _PER_DIAMETER * row.depth_m / diameter_at(elevation_m), _LEAST)
        springs.append(SoilSpring(elevation_m=elevation_m, stiffness_n_per_m2=factor * row.modulus_pa))
    return springs
