"""Settings of the load models."""

from datetime import date

from pydantic import Field, field_validator

from shm_core.site.base import Settings


class LoadSettings(Settings):
    """Settings of the models that estimate fatigue from SCADA."""

    campaign: tuple[date, date] | None = Field(
        None, description="The first and last day that load models learn from; by default the baseline."
    )
    locations: tuple[str, ...] = Field(
        (),
        description="The hot spots or measured channels to model; by default the type's hot spots, or else "
        "every measured channel.",
    )
    exclude: tuple[str, ...] = Field((), description="Columns of `conditions` that must not be features.")

    @field_validator("campaign")
    @classmethod
    def _ordered(cls, days: tuple[date, date] | None) -> tuple[date, date] | None:
        if days and days[1] < days[0]:
            raise ValueError("`campaign` must be [first day, last day], the earlier one first")
        return days
