"""Settings of fatigue: DELs, hot spots and the assessment of life."""

from datetime import date
from typing import Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from shm_core.site.base import Settings
from shm_core.site.sn_curves import BUILT_IN_CURVES, SnCurve, free_corrosion_of


class HotSpot(Settings):
    """A girth weld, or other place on the structure, whose fatigue is followed."""

    elevation_m: float = Field(description="Height above mean water level.")
    sn_curve: str = Field(
        description="A built-in curve such as `DNV-2024-D-seawater-cp` or `EC3-80`, or one of `sn_curves`."
    )
    scf: float = Field(1.0, gt=0, description="Stress concentration factor.")
    thickness_m: PositiveFloat | None = Field(
        None, lt=1, description="Thickness for the S-N curve's correction; by default the wall's."
    )
    material_factor: float = Field(
        1.0, ge=1, le=3, description="The partial factor on fatigue strength; it multiplies every stress range."
    )
    design_fatigue_factor: float | None = Field(
        None, ge=1, description="In place of that of `[fatigue]`. A weld that cannot be inspected usually has 3."
    )
    initial_damage: float = Field(
        0.0, ge=0, lt=1, description="The Miner sum from transport and pile driving, without the design fatigue factor."
    )
    design_damage: PositiveFloat | None = Field(
        None,
        description="The design's Miner sum over the design life, with the initial damage and without the design "
        "fatigue factor. It serves only for comparison.",
    )
    corrosion_allowance_m: float = Field(
        0.0,
        ge=0,
        lt=0.05,
        description="The wall lost by the end of service. Half of it is taken off the wall from `protection_ends` on "
        "or, without that day, throughout.",
    )
    protection_ends: date | None = Field(
        None, description="The day from which the weld corrodes freely, and `unprotected_sn_curve` holds."
    )
    unprotected_sn_curve: str | None = Field(
        None, description="The curve from that day on; for a DNV curve, by default its detail's in free corrosion."
    )
    formerly: tuple[str, ...] = Field((), description="Earlier names, whose stored results it takes over.")

    @field_validator("formerly", mode="before")
    @classmethod
    def _one_name_serves(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names

    @model_validator(mode="after")
    def _corrosion_is_complete(self) -> Self:
        if self.unprotected_sn_curve and not self.protection_ends:
            raise ValueError("`unprotected_sn_curve` needs `protection_ends`, the day from which it holds")
        if self.protection_ends and not self.curve_after_protection:
            raise ValueError(
                f"'{self.sn_curve}' has no counterpart in free corrosion; give `unprotected_sn_curve` for the time "
                "after `protection_ends`"
            )
        return self

    @property
    def curve_after_protection(self) -> str | None:
        """The name of the curve that holds from `protection_ends` on."""
        return (self.unprotected_sn_curve or free_corrosion_of(self.sn_curve)) if self.protection_ends else None


class ReliabilitySettings(Settings):
    """The target of the annual reliability index, and the scatter of its lognormal variables."""

    target_index: float = Field(3.3, gt=0, le=6, description="The lowest annual reliability index that is accepted.")
    log_n_std: float = Field(
        0.2,
        gt=0,
        le=1,
        description="The standard deviation of log10 N. The design curve lies two of them below the mean.",
    )
    miner_cov: float = Field(0.3, ge=0, le=1, description="The coefficient of variation of the Miner sum at failure.")
    scf_cov: float = Field(0.1, ge=0, le=0.5, description="The coefficient of variation of the SCF.")


class FatigueSettings(Settings):
    """Settings of cycle counting and life."""

    slopes: tuple[PositiveFloat, ...] = Field(
        (3.0, 4.0, 5.0), min_length=1, description="The slopes m for which DELs are stored."
    )
    sn_curves: dict[str, SnCurve] = Field({}, description="Your own S-N curves, by name.")
    design_fatigue_factor: float = Field(
        1.0,
        ge=1,
        description="Life is used up when the Miner sum reaches one over this factor. Where neither this nor a hot "
        "spot's own is given, `shm check` and every life figure say that 1 is used.",
    )
    alarm_life_used: PositiveFloat = Field(
        0.8, description="The share of life used at which a `fatigue` alarm is raised."
    )
    reliability: ReliabilitySettings = Field(default_factory=ReliabilitySettings)

    @property
    def curves(self) -> dict[str, SnCurve]:
        """Every curve that a hot spot can name."""
        return BUILT_IN_CURVES | self.sn_curves

    def given_factor(self, spot: HotSpot) -> float | None:
        """A hot spot's design fatigue factor; None where the site file gives none."""
        shared = self.design_fatigue_factor if "design_fatigue_factor" in self.model_fields_set else None
        return spot.design_fatigue_factor or shared
