"""Settings of SCADA, weather and ready-made modes sources."""

from typing import Literal

from pydantic import Field

from shm_core.site.base import Settings


class TableChannelOptions(Settings):
    """The keys of a channel that only tables use."""


class TableSourceOptions(Settings):
    """The keys of a source that only `scada`, `meteo` and `modes` sources use."""

    time_label: Literal["start", "end"] = Field(
        "start", description="Whether a time stamp marks the start or the end of its interval."
    )


class ConditionSettings(Settings):
    """Settings of the conditions table."""
