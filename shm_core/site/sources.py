"""Sources: where the input files are and what their columns mean."""

import difflib
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from shm_core.site.quantities import QUANTITIES, Quantity
from shm_core.site.reading import ReadOptions
from shm_core.site.signals import SensorOptions, SignalSourceOptions
from shm_core.site.spans import Validity
from shm_core.site.table_sources import TableChannelOptions, TableSourceOptions

SourceKind = Literal["signals", "scada", "meteo", "modes", "events"]
_ORDERS = {kind: SensorOptions.model_fields[f"{kind}_order"].default for kind in ("high_pass", "low_pass")}


class Channel(SensorOptions, TableChannelOptions):
    """One column of a source."""

    quantity: str = Field(description="What is measured.", json_schema_extra={"enum": list(QUANTITIES)})
    unit: str | None = Field(None, description="The unit of the values; needed unless the file states it.")
    scale: float = Field(
        1.0,
        description="Calibration: the value in `unit` is `scale` x the file's number + `offset`. For counts "
        "and volts, and -1 for a sensor that is mounted the other way round.",
    )
    offset: float = Field(0.0, description="Added after `scale`, in `unit`; for example to refer yaw to north.")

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
        elif abs(self.scale) != 1 or self.offset:
            raise ValueError("`scale` and `offset` need the `unit` that they lead to; add it")
        if self.scale == 0:
            raise ValueError("a `scale` of 0 leaves nothing of the channel; give its `unit` per stored number")
        if self.components and (self.quantity not in ("wind_speed", "wind_direction") or self.statistic != "mean"):
            raise ValueError("`components` are for the mean of `wind_speed` or `wind_direction`")
        if self.direction is not None and self.heading_deg is not None:
            raise ValueError("give either `direction` (turns with the nacelle) or `heading_deg`, not both")
        if self.quantity == "inclination" and self.heading_deg is None and self.direction not in ("FA", "SS"):
            raise ValueError(
                "an inclinometer needs the `heading_deg` or `direction` towards which the tower leans when it reads "
                "positive"
            )
        if self.wall == "inner" and self.quantity != "strain":
            raise ValueError('`wall` is for channels of quantity "strain"; remove it')
        for kind in ("high_pass", "low_pass"):
            if getattr(self, f"{kind}_hz") is None and getattr(self, f"{kind}_order") != _ORDERS[kind]:
                raise ValueError(f"`{kind}_order` needs the filter's corner; add `{kind}_hz`")
        if self.zero_phase and not (self.high_pass_hz or self.low_pass_hz):
            raise ValueError("`zero_phase` needs a filter; add `high_pass_hz` or `low_pass_hz`")
        if self.low_pass_hz and self.low_pass_hz <= self.band_low_hz:
            raise ValueError("`low_pass_hz` is the upper end of the band, and must lie above its lower end")
        return self

    @property
    def measures(self) -> Quantity:
        """The quantity, with its standard unit and conversions."""
        return QUANTITIES[self.quantity]

    def to_standard(self) -> tuple[float, float]:
        """Factor and shift that take the file's numbers to the standard unit, calibration included."""
        factor, shift = self.measures.conversion(self.unit or self.measures.unit)
        return factor * self.scale, factor * self.offset + shift


class Source(ReadOptions, TableSourceOptions, SignalSourceOptions, Validity):
    """A set of files of one kind and layout."""

    kind: SourceKind = Field(description="What the files hold.")
    path: str = Field(
        "",
        description="A glob relative to the site file, or one that begins with `s3://`, `az://` or `sftp://`. It may "
        "hold `{turbine}`.",
    )
    turbine: str | None = Field(None, description="The turbine that all the files belong to.")
    channels: dict[str, Channel] = Field(
        {},
        description="The columns to read, by their name in the file. In a table with columns for each "
        "turbine, a name may hold `{turbine}`.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.check_origin(self.kind, self.path, self.time_column)
        if self.kind == "events" and self.channels:
            raise ValueError("an `events` source has no `channels`; name its columns under `events`")
        if self.kind == "modes" and self.channels:
            raise ValueError("a `modes` source has no `channels`; name its columns under `mode_columns`")
        if self.kind != "modes" and self.mode_columns:
            raise ValueError('`mode_columns` is for sources of kind "modes"; use `channels` here')
        if self.kind in ("scada", "meteo") and not self.channels:
            raise ValueError("`channels` is required: list the columns to read, each with its quantity")
        for name, channel in self.channels.items():
            if channel.quantity == "inclination" and self.kind != "scada":
                raise ValueError(
                    f"channel '{name}' is an inclinometer; list it in a source of kind \"scada\", which averages any "
                    "rate to records"
                )
        return self

    @model_validator(mode="after")
    def _no_idle_keys(self) -> Self:
        """Refuse a key that this kind of source would pass over."""
        if self.kind != "signals":
            if self.recording != "continuous" or self.synchronise:
                raise ValueError('`recording` and `synchronise` are for sources of kind "signals"')
            return self
        if self.time_label == "end":
            raise ValueError(
                "`time_label` is for tables. If a signal file's name spells its end, give minus its length "
                "as `clock_offset_s`"
            )
        if self.name_column or self.interval_minutes:
            raise ValueError("`name_column` and `interval_minutes` are for tables; signals need a column each")
        for name, channel in self.channels.items():
            if channel.components:
                raise ValueError(f"channel '{name}' has `components`, which are for SCADA and weather")
            if channel.statistic != "mean":
                raise ValueError(
                    f"channel '{name}' has a `statistic`, but signals are raw samples; list it in a source "
                    'of kind "scada"'
                )
        return self

    @property
    def series_column(self) -> str | None:
        return self.name_column

    @property
    def label(self) -> str:
        """The source's name in messages and in `quality`."""
        return self.path or self.service

    @property
    def has_turbine_columns(self) -> bool:
        """Whether `{turbine}` stands in the name of a column."""
        return "{turbine}" in str([*self.channels, *self.mode_columns.values()])

    @property
    def names_its_turbine(self) -> bool:
        """Whether the source says in any way which turbine its data belong to."""
        return bool(self.turbine or self.turbine_column or "{turbine}" in self.path or self.has_turbine_columns)
