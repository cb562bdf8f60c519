"""Sources: where the input files are and what their columns mean."""

import difflib
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from shm_core.site.quantities import QUANTITIES, Quantity
from shm_core.site.reading import ReadOptions
from shm_core.site.signals import SensorOptions, SignalSourceOptions
from shm_core.site.table_sources import TableChannelOptions, TableSourceOptions

SourceKind = Literal["signals", "scada", "meteo", "modes"]


class Channel(SensorOptions, TableChannelOptions):
    """One column of a source."""

    quantity: str = Field(description="What is measured.", json_schema_extra={"enum": list(QUANTITIES)})
    unit: str | None = Field(None, description="The unit of the values; needed unless the file states it.")

    @field_validator("quantity")
    @classmethod
    def _known_quantity(cls, name: str) -> str:
        if name not in QUANTITIES:
            near = difflib.get_close_matches(name, QUANTITIES, n=1)
            mend = f"did you mean '{near[0]}'?" if near else f"use one of {', '.join(QUANTITIES)}"
            raise ValueError(f"'{name}' is no known quantity; {mend}")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit is not None:
            self.measures.conversion(self.unit)
        if self.direction is not None and self.heading_deg is not None:
            raise ValueError("give either `direction` (turns with the nacelle) or `heading_deg`, not both")
        return self

    @property
    def measures(self) -> Quantity:
        """The quantity, with its standard unit and conversions."""
        return QUANTITIES[self.quantity]


class Source(ReadOptions, TableSourceOptions, SignalSourceOptions):
    """A set of files of one kind and layout."""

    kind: SourceKind = Field(description="What the files hold.")
    path: str = Field(description="A glob relative to the site file; it may hold `{turbine}`.")
    turbine: str | None = Field(None, description="The turbine that all the files belong to.")
    channels: dict[str, Channel] = Field({}, description="The columns to read, by their name in the file.")
