"""Rate, start and unit as MAT and HDF5 files usually name them, in attributes or single values."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from shm_core.readers.channels import Channel
from shm_core.readers.sampling import roundest

_RATE = re.compile(r"(fs|sr|rate|srate|sampl(e|ing)(rate|freq|frequency))(hz)?")
_STEP = re.compile(r"(dt|deltat|timestep|wfincrement|sampl(e|ing)(interval|period))s?")
_START = re.compile(r"(start|starttime|startdate|startdatetime|t0|timestamp|wfstarttime)(?P<utc>utc)?")
_UNIT = re.compile(r"units?|unitstring")
_NAMES = re.compile(r"(channel|column)(s|names|labels)|names|labels")


def described(channel: Channel, *levels: Mapping[str, Any]) -> Channel:
    """The channel with what the attributes say of it. Of the `levels`, the later ones count more."""
    for key, value in ((_key(key), scalar(value)) for level in levels for key, value in level.items()):
        if isinstance(value, int | float) and 0 < value < np.inf:
            if _RATE.fullmatch(key) or _STEP.fullmatch(key):
                channel = replace(channel, rate_hz=roundest(value if _RATE.fullmatch(key) else 1 / value, 1e-7))
            elif _START.fullmatch(key) and 6e8 < value < 4e9:  # Unix seconds
                channel = replace(channel, start=np.datetime64(round(value * 1e6), "us"))
        elif isinstance(value, str) and _UNIT.fullmatch(key):
            channel = replace(channel, unit=value)
        elif isinstance(value, str) and (match := _START.fullmatch(key)):
            with suppress(ValueError):
                start = datetime.fromisoformat(value.removesuffix(" UTC"))
                if start.tzinfo or match["utc"] or value.endswith(" UTC"):
                    start = start.astimezone(UTC) if start.tzinfo else start
                    channel = replace(channel, start=np.datetime64(start.replace(tzinfo=None)))
                else:
                    channel = replace(channel, start=None, local_start=start)
    return channel


def column_names(count: int, *levels: Mapping[str, Any]) -> list[str] | None:
    """The names that attributes give to the `count` columns of a matrix."""
    for key, value in (item for level in reversed(levels) for item in level.items()):
        names = [scalar(item) for item in np.ravel(value)] if _NAMES.fullmatch(_key(key)) else []
        if len(names) == count and all(isinstance(name, str) for name in names):
            return [str(name) for name in names]
    return None


def scalar(value: Any) -> Any:
    """A single value as a Python number or text, whatever it is wrapped in; None for several."""
    if isinstance(value, np.ndarray | np.generic):
        return scalar(value.item()) if value.size == 1 else None
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip() if isinstance(value, str) else value


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
