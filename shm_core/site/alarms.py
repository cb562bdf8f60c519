"""The limits that give a frequency alarm its severity."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from shm_core.site.base import Settings


class AlarmLimits(Settings):
    """When a frequency shift is a warning, and when it asks for action."""

    warning_shift_pct: NonNegativeFloat = Field(
        default=0.0, description="A smaller shift is a notice. By default every shift that is proven is a warning."
    )
    action_shift_pct: PositiveFloat = Field(
        default=4.0, description="A shift of any mode by this much asks for action."
    )
    scour_allowance_m: PositiveFloat | None = Field(
        default=None, description="The scour that the design allows, below the seabed of the baseline."
    )
    warning_scour_share: PositiveFloat = Field(
        default=0.5, description="An equivalent scour depth of this share of the allowance is a warning."
    )
    action_scour_share: PositiveFloat = Field(default=1.0, description="This share of the allowance asks for action.")
    slow_drift_pct_per_year: NonNegativeFloat = Field(
        default=0.5, description="A steady drift that is slower than this is a notice, until it reaches a limit."
    )


class AlarmSettings(AlarmLimits):
    """The limits of frequency alarms. Those of the other detectors stand with their own settings."""

    by_turbine: dict[str, AlarmLimits] = Field(
        default={}, description="Keys of `[alarms]` that differ for a turbine, by the turbine's name."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for turbine in ("", *self.by_turbine):
            limits, place = self.limits_of(turbine), f" for turbine '{turbine}'" if turbine else ""
            for name in ("shift_pct", "scour_share"):
                if getattr(limits, f"warning_{name}") > getattr(limits, f"action_{name}"):
                    raise ValueError(
                        f"`warning_{name}` lies above `action_{name}`{place}; lower it, or raise the other"
                    )
        return self

    def limits_of(self, turbine: str) -> AlarmLimits:
        """The site's limits, with the keys that a turbine sets itself."""
        own = self.by_turbine[turbine].model_dump(exclude_unset=True) if turbine in self.by_turbine else {}
        return AlarmLimits(**self.model_dump(exclude={"by_turbine"}) | own)
