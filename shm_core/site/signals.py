"""Settings of signal sources, their sensors and their checks."""

from typing import Literal

from pydantic import Field

from shm_core.site.base import Settings


class SensorOptions(Settings):
    """The keys of a channel that say where a sensor sits and what it senses."""

    elevation_m: float | None = Field(None, description="Height above mean water level.")
    direction: Literal["FA", "SS", "Z"] | None = Field(
        None, description="The axis of a sensor that turns with the nacelle."
    )
    heading_deg: float | None = Field(
        None, description="The axis of a sensor fixed to the tower, clockwise from north."
    )
    senses_gravity: bool = Field(True, description="Whether an accelerometer reads gravity through its tilt.")
    lowest_hz: float | None = Field(None, ge=0, description="The lower end of the sensor's band.")
    validation_only: bool = Field(
        False, description="Keep this gauge out of virtual sensing, and score the estimate against it."
    )


class SignalSourceOptions(Settings):
    """The keys of a source that only `signals` sources use."""


class SignalSettings(Settings):
    """Settings of record cutting and signal checks."""
