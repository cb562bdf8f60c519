"""Settings of virtual sensing and of the beam model's updating."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from shm_core.site.base import Settings

SensingMethod = Literal["shaped_loads", "modal_forces"]


class SensingSettings(Settings):
    """Settings of virtual sensing and of the beam model's updating."""

    method: SensingMethod = Field(
        "shaped_loads",
        description="`shaped_loads` fits thrust, rotor moment, wind and waves; `modal_forces` is the method of "
        "Zou et al. (2023).",
    )
    lowest_hz: NonNegativeFloat | None = Field(
        None,
        description="Leave out slower loads. By default `shaped_loads` goes as low as the sensors see, and "
        "`modal_forces` to 0.12 Hz.",
    )
    highest_hz: PositiveFloat | None = Field(
        None, description="The band reaches at least this far, rate allowing: by default 4 Hz, or 10 Hz."
    )
    rotor_damping_pct: tuple[NonNegativeFloat, NonNegativeFloat] = Field(
        (4.0, 6.0), description="What the rotor adds to the first fore-aft mode at partial and at full load."
    )
    modes: int = Field(3, ge=1, le=8, description="For `modal_forces`: the modes kept in each direction.")
    smoothness: float = Field(2.5, description="For `modal_forces`: the Matern kernel, 0.5, 1.5 or 2.5.")
    update_model: bool = Field(True, description="Whether measured frequencies tune the beam model.")
    update_days: int = Field(
        7, ge=1, description="Until tracking has a baseline, the first so many days with modes tune it."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.smoothness not in (0.5, 1.5, 2.5):
            raise ValueError("`smoothness` must be 0.5, 1.5 or 2.5")
        if self.highest_hz is not None and (self.lowest_hz or 0) >= self.highest_hz:
            raise ValueError("`lowest_hz` must lie below `highest_hz`")
        if self.method == "modal_forces" and self.lowest_hz == 0:
            raise ValueError("`modal_forces` cannot follow slow loads; give a `lowest_hz` above zero")
        return self
