"""Settings of damage detection."""

from typing import Literal

from pydantic import Field, PositiveFloat

from shm_core.site.base import Settings

Detector = Literal["frequencies", "spectra", "sensors", "fleet"]
MOST_COMPONENTS = 10


class DamageSettings(Settings):
    """Settings of damage detection."""

    detectors: tuple[Detector, ...] = Field(
        ("frequencies", "spectra", "sensors", "fleet"),
        description="The detectors in use: novelty of tracked `frequencies` and of `spectra`, and deviating cells "
        "among a turbine's `sensors` and across the `fleet`.",
    )
    persistence_days: int = Field(
        3, ge=1, description="Deviating days in a row that raise an alarm; as many quiet ones clear it."
    )
    level: float = Field(0.98, ge=0.9, lt=1, description="The share of healthy records below the novelty threshold.")
    components: int = Field(4, ge=1, le=MOST_COMPONENTS, description="Principal components of each sensor's spectrum.")
    window_s: PositiveFloat | None = Field(
        None,
        description="The length of a window of raw samples; by default 5 s, or 8,192 samples if they take longer.",
    )
