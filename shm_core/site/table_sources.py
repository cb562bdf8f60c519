"""Settings of SCADA, weather and ready-made modes sources."""

from datetime import date
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, field_validator, model_validator

from shm_core.access import is_loopback
from shm_core.site.base import Settings
from shm_core.site.events import EventLog
from shm_core.site.remote import Database, Storage, check_address, split_address

Statistic = Literal["mean", "min", "max", "range", "mode", "std", "variance"]
ModeColumn = Literal["frequency_hz", "damping_pct", "direction", "cluster_size", "harmonic", "method"]


class TableChannelOptions(Settings):
    """The keys of a channel that are mainly for tables."""

    statistic: Statistic = Field("mean", description="Which statistic of its interval the column holds.")
    missing_codes: tuple[float, ...] = Field(
        (),
        description="Numbers that stand for 'no value' in this column, as the file writes them. In SCADA and "
        "weather, -999, -9999 and their like always do.",
    )
    components: tuple[str, str] | None = Field(
        None,
        description="For a wind speed or direction that the file gives as a vector: the columns of its eastward "
        'and northward parts, such as `["u100", "v100"]`. The channel\'s name is free.',
    )


class Meetnet(Settings):
    """Weather fetched from Meetnet Vlaamse Banken. The source's channels are named by the service's IDs."""

    start: date = Field(description="The first day to fetch.")
    end: date | None = Field(None, description="The last day to fetch; by default today.")
    address: str = Field("https://api.meetnetvlaamsebanken.be", description="The service's base address.")

    @field_validator("address")
    @classmethod
    def _encrypted(cls, address: str) -> str:
        parts = urlsplit(address)
        if parts.username or parts.password:
            raise ValueError("credentials belong in MEETNET_USERNAME and MEETNET_PASSWORD, not in the address")
        if not parts.hostname or parts.scheme not in (
            "https",
            "http" if is_loopback(parts.hostname) else "https",
        ):
            raise ValueError("the address must begin with https://, as the password is sent to it")
        return address.rstrip("/")


class TableSourceOptions(Settings):
    """The keys of a source that only tables use, and those that say where a source is fetched from."""

    time_label: Literal["start", "end"] = Field(
        "start", description="Whether a time stamp marks the start or the end of its interval."
    )
    interval_minutes: PositiveFloat | None = Field(
        None, description="The interval that a row covers; by default the usual step between time stamps."
    )
    name_column: str | None = Field(
        None, description="In a file with one value a row: the column that names the channel."
    )
    value_column: str | None = Field(None, description="In such a file: the column that holds the value.")
    mode_columns: dict[ModeColumn, str | tuple[str, ...]] = Field(
        {},
        description="For a `modes` source: the file's names for the columns of the `modes` table. A list for "
        "`frequency_hz` reads a column for each mode.",
    )
    meetnet: Meetnet | None = Field(None, description="For a `meteo` source: fetch it, in place of a `path`.")
    database: Database | None = Field(None, description="For a table: fetch it by SQL, in place of a `path`.")
    storage: Storage | None = Field(None, description="For a `path` on a server: how to reach it.")
    events: EventLog | None = Field(None, description="For an `events` source: the log's columns.")

    def check_origin(self, kind: str, path: str, time_column: str | None) -> None:
        """Raise ValueError unless the source comes from exactly one place, which suits its kind."""
        if self.meetnet is not None and (kind != "meteo" or path or self.database):
            raise ValueError('`meetnet` takes the place of `path`, in a source of kind "meteo"')
        if self.database is not None and (kind == "signals" or path):
            raise ValueError("`database` takes the place of `path`, in any source but one of signals")
        if self.database is not None and not time_column:
            raise ValueError("a `database` needs `time_column`, by which its rows are fetched")
        if self.meetnet is None and self.database is None and not path.strip():
            raise ValueError("`path` is required: a glob relative to the site file")
        check_address(path)
        if self.storage is not None and split_address(path) is None:
            raise ValueError("`storage` is for a `path` that begins with s3://, az:// or sftp://")
        if (self.events is None) == (kind == "events"):
            raise ValueError('a source of kind "events", and no other, names its columns under `events`')

    @property
    def service(self) -> str:
        """The name of a source that has no `path`."""
        if self.database is None:
            return "Meetnet Vlaamse Banken"
        return f"{self.database.table or 'the query'} in {self.database.address_variable}"

    @model_validator(mode="after")
    def _layout_holds(self) -> Self:
        if (self.name_column is None) != (self.value_column is None):
            raise ValueError("`name_column` and `value_column` go together; give both or neither")
        modes = self.mode_columns.get("frequency_hz", "")
        count = 1 if isinstance(modes, str) else len(modes)
        for key, names in self.mode_columns.items():
            if not isinstance(names, str) and (not names or len(names) != count):
                raise ValueError(f"mode_columns.{key} must list one column for each of `frequency_hz`")
        return self


class ConditionSettings(Settings):
    """Settings of the conditions table."""

    longest_gap_minutes: float = Field(
        120.0,
        ge=0,
        le=1440,
        description="Weather is interpolated between values at most this far apart, and always over a "
        "station's own step of up to six hours.",
    )
    drop_frozen: bool = Field(True, description="Whether values that stay the same for hours are dropped.")
