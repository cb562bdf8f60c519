"""Times that are counted from an origin, written as the CF conventions do: `hours since 1900-01-01`."""

import re
from dataclasses import dataclass

import numpy as np

from shm_core.readers.names import unit_seconds
from shm_core.site.reading import COUNTED, fixed_offset

_ORIGIN = re.compile(
    r"(\d{1,4})-(\d{1,2})-(\d{1,2})(?:[T\s_]+(\d{1,2})(?::(\d{1,2})(?::(\d{1,2})(\.\d*)?)?)?)?\s*(?P<zone>.*)"
)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_LARGEST_US = 9e15  # what nanoseconds since 1970 can hold


@dataclass(frozen=True)
class Epoch:
    """A unit and its origin, in microseconds since 1970. Without `zoned`, the origin is a clock's reading."""

    unit_us: float
    origin_us: int
    zoned: bool

    def times(self, counts: np.ndarray) -> np.ndarray:
        """The counts as datetime64[us], with NaT where they are missing or beyond all reason."""
        with np.errstate(invalid="ignore", over="ignore"):
            micro = np.rint(counts.astype(np.longdouble) * self.unit_us + self.origin_us)
            return np.where(np.abs(micro) < _LARGEST_US, micro, -(2.0**63)).astype(np.int64).view("datetime64[us]")


def is_counted(units: str) -> bool:
    """Whether a unit counts from a date."""
    return COUNTED.search(units) is not None


def epoch_of(units: str, calendar: str = "proleptic_gregorian") -> Epoch:
    """The epoch that a unit such as `days since 1950-01-01 00:00 +1` spells. Raises ValueError with the reason."""
    import cftime

    counted = COUNTED.search(units)
    origin = _ORIGIN.fullmatch(counted["origin"].strip()) if counted else None
    if not counted or not origin:
        raise ValueError("its origin is no date such as 1970-01-01 00:00:00")
    if (unit_s := unit_seconds(counted["unit"])) is None:
        raise ValueError(f"'{counted['unit']}' have no fixed length")
    if calendar.lower() not in _REAL_CALENDARS:
        raise ValueError(f"the calendar '{calendar}' is a model's, and has no real dates")
    zone = re.sub(r"^(?=\d)", "+", origin["zone"].strip())
    offset = fixed_offset(zone)
    if zone and offset is None:
        raise ValueError(f"the zone '{zone}' is not known")
    # Before October 1582 the standard calendar is the Julian one, and `hours since 1-1-1` is in use.
    year, month, day, hour, minute, second = (int(part or 0) for part in origin.groups()[:6])
    start = cftime.datetime(year, month, day, hour, minute, second, calendar=calendar.lower())
    days = start.toordinal() - cftime.datetime(1970, 1, 1, calendar="standard").toordinal()
    seconds = days * 86_400 + start.hour * 3600 + start.minute * 60 + start.second
    seconds -= int(offset.total_seconds()) if offset else 0
    return Epoch(unit_s * 1e6, seconds * 10**6 + round(float(f"0{origin[7] or ''}") * 1e6), zoned=bool(zone))
