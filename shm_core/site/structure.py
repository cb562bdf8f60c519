"""The support structure of a turbine type or a position."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Self, TypeVar

from pydantic import Field, NonNegativeFloat, PositiveFloat, ValidationInfo, field_validator, model_validator

from shm_core.site.base import Settings
from shm_core.site.soil import PyCurve, ShearModulus, SoilSpring, springs_of_curves, springs_of_moduli

if TYPE_CHECKING:
    import numpy as np

Size = TypeVar("Size", float, "np.ndarray")
_MODULUS = Annotated[float, Field(ge=1e9, le=1e12)]  # catches GPa and MPa given for Pa
_DENSITY = Annotated[float, Field(ge=100, le=50_000)]
_JOINT_TOLERANCE_M = 1e-3
SOIL_KEYS = ("soil", "py_curves", "shear_modulus")


def tube_inertia_m4(diameter_m: Size, wall_m: Size) -> Size:
    """The second moment of area of a tube of that outer diameter."""
    return math.pi / 64 * (diameter_m**4 - (diameter_m - 2 * wall_m) ** 4)


class Section(Settings):
    """A length of tube whose diameter and wall vary linearly. Each pair is [lower end, upper end]."""

    elevation_m: tuple[float, float] = Field(description="Its ends, above mean water level.")
    diameter_m: tuple[PositiveFloat, PositiveFloat] = Field(description="Outer diameter.")
    wall_m: tuple[PositiveFloat, PositiveFloat] = Field(description="Wall thickness.")
    density_kg_m3: _DENSITY | None = Field(None, description="In place of the structure's density.")
    youngs_modulus_pa: _MODULUS | None = Field(None, description="In place of the structure's modulus.")

    @field_validator("diameter_m", "wall_m", mode="before")
    @classmethod
    def _one_value_serves_both_ends(cls, value: object) -> object:
        return (value, value) if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _is_a_tube(self) -> Self:
        if self.elevation_m[1] - self.elevation_m[0] <= 2 * _JOINT_TOLERANCE_M:
            raise ValueError("`elevation_m` must be [lower end, upper end], the lower one first")
        if any(2 * wall > diameter for wall, diameter in zip(self.wall_m, self.diameter_m, strict=True)):
            raise ValueError("`wall_m` is more than half of `diameter_m`; give both in metres")
        if max(self.diameter_m) > 50:
            raise ValueError("`diameter_m` is over 50 m; give it in metres")
        return self


class PointMass(Settings):
    """A platform, flange or piece of equipment."""

    elevation_m: float = Field(description="Height above mean water level.")
    mass_kg: PositiveFloat = Field(description="Its mass.")


class Structure(Settings):
    """Pile, tower and what they carry. Elevations are from mean water level; on land, from the ground."""

    sections: tuple[Section, ...] = Field(min_length=1, description="The tubes, from pile tip to tower top.")
    top_mass_kg: NonNegativeFloat = Field(description="The mass of rotor and nacelle.")
    top_mass_height_m: float | None = Field(
        None,
        ge=0,
        le=20,
        description="The height of its centre above the tower top. This and the two inertias are estimated "
        "from the type's `rated_power_kw` where left out; without that they are zero.",
    )
    top_inertia_fa_kg_m2: NonNegativeFloat | None = Field(
        None, description="Its moment of inertia in fore-aft nodding, about its centre."
    )
    top_inertia_ss_kg_m2: NonNegativeFloat | None = Field(
        None, description="Its moment of inertia in side-side rolling, about its centre."
    )
    point_masses: tuple[PointMass, ...] = Field((), description="Further masses.")
    mudline_m: float | None = Field(
        None, description="The sea bed; by default the highest `soil` row, or else the foot."
    )
    py_curves: tuple[PyCurve, ...] = Field((), description="The soil as p-y curves, in place of `soil`.")
    shear_modulus: tuple[ShearModulus, ...] = Field(
        (), description="The soil as a profile of small-strain shear modulus, in place of `soil`."
    )
    soil: tuple[SoilSpring, ...] = Field(
        (), validate_default=True, description="Lateral springs. Without soil in any form the foot is clamped."
    )
    soil_density_kg_m3: NonNegativeFloat = Field(1500.0, description="The soil that moves inside the pile.")
    added_mass_coefficient: NonNegativeFloat = Field(
        2.0,
        description="Water that moves with the pile, in displaced volumes: 2 for a flooded pile, which is assumed "
        "where this is left out, and 1 for a dry one.",
    )
    density_kg_m3: _DENSITY = Field(7850.0, description="The density of the tubes.")
    youngs_modulus_pa: _MODULUS = Field(210e9, description="Their Young's modulus.")
    damping_pct: float = Field(1.0, gt=0, lt=50, description="Damping of every mode at standstill.")
    gravity_softening: bool | None = Field(
        None,
        description="Whether weight lowers the bending stiffness. By default it does where the top mass has a "
        "height, given or estimated; else the model is the plain beam with a point mass.",
    )

    @field_validator("sections")
    @classmethod
    def _joined(cls, sections: tuple[Section, ...]) -> tuple[Section, ...]:
        ordered = tuple(sorted(sections, key=lambda section: section.elevation_m))
        for lower, upper in pairwise(ordered):
            if abs(upper.elevation_m[0] - lower.elevation_m[1]) > _JOINT_TOLERANCE_M:
                raise ValueError(
                    f"one section ends at {lower.elevation_m[1]:g} m and the next starts at "
                    f"{upper.elevation_m[0]:g} m; sections must join, without gap or overlap"
                )
        if ordered[-1].elevation_m[1] - ordered[0].elevation_m[0] > 500:
            raise ValueError("the structure is over 500 m long; give elevations in metres")
        return ordered

    @field_validator("soil")
    @classmethod
    def _as_springs(cls, soil: tuple[SoilSpring, ...], info: ValidationInfo) -> tuple[SoilSpring, ...]:
        """The springs from the foot upwards, in whichever form the soil is given."""
        curves, moduli, sections = (info.data.get(key, ()) for key in ("py_curves", "shear_modulus", "sections"))
        if not sections or not (curves or moduli):
            return _upwards(soil)
        if (mudline_m := info.data.get("mudline_m")) is None:
            raise ValueError("`py_curves` and `shear_modulus` count depths from the sea bed; give `mudline_m`")

        def diameter_at(elevation_m: float) -> float:
            return float(
                next((one for one in sections if elevation_m <= one.elevation_m[1]), sections[0]).diameter_m[0]
            )

        made = springs_of_curves(curves, mudline_m) if curves else springs_of_moduli(moduli, mudline_m, diameter_at)
        if made[-1].elevation_m > (foot_m := sections[0].elevation_m[0]):  # the deepest layer goes on to the tip
            made.append(made[-1].model_copy(update={"elevation_m": foot_m}))
        springs = _upwards(tuple(made))
        if (curves and moduli) or (soil and _upwards(soil) != springs):
            raise ValueError("give only one of `soil`, `py_curves` and `shear_modulus`")
        return springs

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        span = f"the sections, which run from {self.foot_m:g} to {self.top_m:g} m"
        for mass in self.point_masses:
            if not self.holds(mass.elevation_m):
                raise ValueError(f"the point mass at {mass.elevation_m:g} m lies outside {span}")
        if self.bed_m >= self.top_m:
            raise ValueError(f"the mudline ({self.bed_m:g} m) lies above {span}")
        if self.soil and not any(
            min(upper.elevation_m, self.bed_m) > max(lower.elevation_m, self.foot_m)
            and lower.stiffness_n_per_m2 + upper.stiffness_n_per_m2 > 0
            for lower, upper in pairwise(self.soil)
        ):
            raise ValueError(
                f"`soil` holds no part of {span}; give two rows or more between the foot and `mudline_m`, "
                "as elevations (negative below the water), not depths"
            )
        return self

    @property
    def foot_m(self) -> float:
        """The elevation of the lower end."""
        return self.sections[0].elevation_m[0]

    @property
    def top_m(self) -> float:
        """The elevation of the tower top."""
        return self.sections[-1].elevation_m[1]

    @property
    def bed_m(self) -> float:
        """The elevation of the sea bed or the ground."""
        if self.mudline_m is not None:
            return self.mudline_m
        return self.soil[-1].elevation_m if self.soil else self.foot_m

    @property
    def softens(self) -> bool:
        """Whether the model includes softening by gravity."""
        return self.top_mass_height_m is not None if self.gravity_softening is None else self.gravity_softening

    def with_rotor(self, rated_power_kw: float | None) -> Self:
        """This structure, with the geometry of a typical rotor and nacelle where the site file gives none.

        The lengths are those of the NREL 5 MW reference turbine, scaled with the rotor's radius, which goes
        with the root of the power. A free rotor adds little to the inertia in rolling.
        """
        if rated_power_kw is None:
            return self
        size = (rated_power_kw / 5000) ** 0.5
        typical = {
            "top_mass_height_m": 2.0 * size,
            "top_inertia_fa_kg_m2": self.top_mass_kg * (8.0 * size) ** 2,
            "top_inertia_ss_kg_m2": self.top_mass_kg * (4.0 * size) ** 2,
        }
        return self.model_copy(update={key: typical[key] for key in typical if getattr(self, key) is None})

    def holds(self, elevation_m: float) -> bool:
        """Whether an elevation lies on the structure."""
        return self.foot_m <= elevation_m <= self.top_m

    def tube_at(self, elevation_m: float) -> tuple[float, float]:
        """Outer diameter and wall, in metres. At a joint they are those of the weaker side."""
        return self._weakest(elevation_m)[:2]

    def modulus_at(self, elevation_m: float) -> float:
        """Young's modulus in Pa, of the same side."""
        return self._weakest(elevation_m)[2]

    def _weakest(self, elevation_m: float) -> tuple[float, float, float]:
        sides = []
        for section in self.sections:
            low, high = section.elevation_m
            if low - _JOINT_TOLERANCE_M <= elevation_m <= high + _JOINT_TOLERANCE_M:
                share = (elevation_m - low) / (high - low)
                diameter, wall = (a + share * (b - a) for a, b in (section.diameter_m, section.wall_m))
                sides.append((diameter, wall, section.youngs_modulus_pa or self.youngs_modulus_pa))
        if not sides:
            raise ValueError(f"{elevation_m:g} m lies outside the structure ({self.foot_m:g} to {self.top_m:g} m)")
        return min(sides, key=lambda side: side[0] ** 2 * side[1])


def _upwards(soil: tuple[SoilSpring, ...]) -> tuple[SoilSpring, ...]:
    """Two rows at one elevation are a step between layers, so their order must survive."""
    downwards = bool(soil) and soil[0].elevation_m > soil[-1].elevation_m
    return tuple(sorted(soil[::-1] if downwards else soil, key=lambda row: row.elevation_m))
