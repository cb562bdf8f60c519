"""How a source's files are read."""

import codecs
import re
from datetime import datetime, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from shm_core.site.base import Settings

DATE_ORDERS = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}
COUNTS = ("excel", "matlab", "labview", "ticks", "unix", "seconds")
COUNTED = re.compile(r"(?<![^\W_])(?P<unit>[^\W\d_]{1,15})\s+(?:since|after|from)\s+(?P<origin>\d[^)\]]*)", re.I)
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?\s*(?:([+-])(\d{1,2})(?::?([0-5]\d))?)?", re.IGNORECASE)


def fixed_offset(zone: str) -> timedelta | None:
    """How far a zone written as `UTC`, `UTC+1` or `-03:30` is ahead of UTC; None for any other text."""
    match = _OFFSET.fullmatch(zone.strip())
    if not match or not zone.strip() or int(match[2] or 0) > 14:
        return None
    return timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


class ReadOptions(Settings):
    """What a reader needs to know beyond the file itself."""

    time_column: str | None = Field(default=None, description="The column of time stamps; found by itself if clear.")
    timezone: str | None = Field(
        default=None,
        description="The zone of times without an offset: `UTC`, a fixed `UTC+1`, or a name such as "
        "`Europe/Brussels` for a clock that follows summer time.",
    )
    date_format: str | None = Field(
        default=None,
        description="How dates are written, where the file leaves doubt: `day_first`, `month_first`, "
        "`year_first`, a pattern such as `%d/%m/%Y %H:%M`, or, for numbers, `excel`, `matlab`, `labview`, `ticks`, "
        "`unix`, `seconds` or a unit such as `hours since 2000-01-01`.",
    )
    turbine_column: str | None = Field(default=None, description="The column that names each row's turbine.")
    rate_hz: float | None = Field(default=None, gt=0, description="The sampling rate, where the file gives none.")
    name_format: str | None = Field(
        default=None,
        description="How the file's name spells its start, such as `%d%m%Y_%H%M`, for files that hold no "
        "date. Names such as `20240301_120000` need none.",
    )
    start_time: datetime | None = Field(
        default=None, description="The time of the first sample, for a single file that holds no date at all."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark of text files, where the numbers leave doubt."
    )
    encoding: str | None = Field(
        default=None,
        description="The code page of text that is neither Unicode nor `cp1252`, such as `cp1250`.",
    )
    part: str | None = Field(
        default=None,
        description="The sheet of a workbook, or the file in a zip archive, where there are several.",
    )
    latitude_deg: float | None = Field(
        default=None, ge=-90, le=90, description="For a gridded file: the place whose nearest point is read."
    )
    longitude_deg: float | None = Field(default=None, ge=-180, le=360, description="East of Greenwich.")

    @model_validator(mode="after")
    def _whole_place(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("`latitude_deg` and `longitude_deg` go together; give both or neither")
        return self

    @property
    def series_column(self) -> str | None:
        """The column that names each row's channel, in a file with one value a row."""
        return None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is None or fixed_offset(zone) is not None:
            return zone
        if zone.upper() in ("CET", "EET", "WET", "MET"):
            raise ValueError(
                f"'{zone}' may or may not follow summer time; write a fixed offset such as 'UTC+1', "
                "or a place such as 'Europe/Brussels'"
            )
        try:
            return ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            spelled = zone.strip().lower().replace(" ", "_")
            for known in available_timezones():
                if known.lower() == spelled:
                    return known
        raise ValueError(f"'{zone}' is no time zone; write 'UTC', 'UTC+1' or a name like 'Europe/Brussels'")

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, text: str | None) -> str | None:
        words = (*DATE_ORDERS, *COUNTS)
        if text is None or text in words or "%" in text or COUNTED.match(text):
            return text
        raise ValueError(f"'{text}' is no date format; use {', '.join(words)} or a pattern like '%d/%m/%Y %H:%M'")

    @field_validator("name_format")
    @classmethod
    def _whole_date(cls, text: str | None) -> str | None:
        codes = re.findall("%(.)", text or "")
        known = set(codes) <= set("YymdjHMSf") and len(set(codes)) == len(codes)
        if text is None or (known and {"Y", "y"} & set(codes) and ("j" in codes or {"m", "d"} <= set(codes))):
            return text
        raise ValueError(f"'{text}' spells no date; use %Y or %y, then %m and %d or %j, and any of %H %M %S %f")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is no known encoding; write for example 'cp1250'") from None
        return name and codecs.lookup(name).name
