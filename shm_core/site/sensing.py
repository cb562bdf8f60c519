"""Settings of virtual sensing and of the beam model's updating."""

from datetime import UTC, datetime
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from shm_core.site.base import Settings

SensingMethod = Literal["shaped_loads", "modal_forces"]


class YawSweep(Settings):
    """A time of calm in which the nacelle was turned through a whole circle, to calibrate the tower's gauges."""

    turbine: str = Field(description="The turbine.")
    start: datetime = Field(description="When the sweep began; UTC unless it has an offset.")
    end: datetime = Field(description="When it ended.")
    overhang_moment_knm: PositiveFloat = Field(
        description="The weight of rotor and nacelle, times the distance of their centre upwind of the tower's axis."
    )

    @field_validator("start", "end")
    @classmethod
    def _in_utc(cls, time: datetime) -> datetime:
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < (self.end - self.start).total_seconds() <= 86400:
            raise ValueError("a sweep's `end` must lie after its `start`, by a day at most")
        return self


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
    update_model: bool = Field(True, description="Whether measured frequencies and shapes tune the beam model.")
    update_days: int = Field(
        7,
        ge=1,
        description="The first so many days with signals commission the sensors, and tune the model until tracking "
        "has a baseline.",
    )
    check_sensors: bool = Field(
        True, description="Whether the commissioning check runs, and virtual sensing allows for what it finds."
    )
    follow_scour: bool = Field(
        True, description="Whether a lasting drop of the tracked frequencies puts scour into the model."
    )
    yaw_sweeps: tuple[YawSweep, ...] = Field((), description="Yaw sweeps that calibrate gauges.")

    def sweeps_of(self, turbine: str) -> tuple[YawSweep, ...]:
        """A turbine's sweeps, in order of time."""
        return tuple(sorted((one for one in self.yaw_sweeps if one.turbine == turbine), key=lambda one: one.start))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.smoothness not in (0.5, 1.5, 2.5):
            raise ValueError("`smoothness` must be 0.5, 1.5 or 2.5")
        if self.highest_hz is not None and (self.lowest_hz or 0) >= self.highest_hz:
            raise ValueError("`lowest_hz` must lie below `highest_hz`")
        if self.method == "modal_forces" and self.lowest_hz == 0:
            raise ValueError("`modal_forces` cannot follow slow loads; give a `lowest_hz` above zero")
        return self
