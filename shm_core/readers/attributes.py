"""Rate, start, unit and scale as files usually name them: in attributes, single values or lines of a preamble."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from shm_core.readers.channels import Channel
from shm_core.readers.names import is_time_name, unit_seconds
from shm_core.readers.request import Request
from shm_core.readers.sampling import roundest

Attributes = Mapping[str, object]

_RATE = re.compile(r"(?P<name>fs|sr|rate|srate|(sampl(e|ing)|scan)(rate|freq|frequency)|abtastrate)(?P<unit>k?hz)?")
_STEP = re.compile(
    r"(?P<name>dt|deltat|timestep|wfincrement|sampl(e|ing)(interval|period))(?P<unit>[muµn]?s|sec|seconds|min)?"
)
_START = re.compile(r"(start|starttime|startdate|startdatetime|t0|timestamp|wfstarttime)(?P<utc>utc)?")
_UNIT = re.compile(r"units?|unitstring")
_NAMES = re.compile(r"(channel|column)(s|names|labels)|names|labels")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*([^\s\d]*)", re.IGNORECASE)
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "s/s": 1.0, "ks/s": 1e3, "sps": 1.0, "1/s": 1.0, "samples/s": 1.0}
_FACTOR = re.compile(r"scale|scalefactor|scaling|scalingfactor|slope|multiplier")
_OFFSET = re.compile(r"offset|intercept")
_UNCLEAR = re.compile(r"gains?|sensitivity|(cal|calibration|conversion)(factor)?|lsb|scales")
_UNIX_SECONDS = (6.3e8, 2.2e9)  # 1990 to 2039; LabVIEW's count from 1904 lies beyond


def described(channel: Channel, *levels: Attributes) -> Channel:
    """The channel with what the attributes say of it. Of the `levels`, the later ones count more."""
    for level in levels:
        facts = {_key(key): scalar(value) for key, value in level.items()}
        if rate_hz := stated_rate(facts):
            channel = replace(channel, rate_hz=rate_hz)
        for key, value in facts.items():
            if isinstance(value, str) and _UNIT.fullmatch(key):
                channel = replace(channel, unit=value)
            elif match := _START.fullmatch(key):
                channel = _started(channel, value, in_utc=bool(match["utc"]))
    return channel


def stated_rate(level: Attributes) -> float | None:
    """The rate that attributes give, in a unit that stands in their name, in their value, or beside them."""
    facts, found = {_key(key): scalar(value) for key, value in level.items()}, None
    for key, value in facts.items():
        if not (match := _RATE.fullmatch(key) or _STEP.fullmatch(key)):
            continue
        beside = (f"{match['name']}unit", f"{match['name']}units", *(("timeunit", "timeunits") * (match.re is _STEP)))
        unit = match["unit"] or next((str(facts[name]) for name in beside if name in facts), "")
        if isinstance(value, str) and (amount := _AMOUNT.fullmatch(value)):
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", amount[1]):
                continue  # a thousand, or one
            value, unit = float(amount[1].replace(",", ".")), amount[2] or unit
        size = _HERTZ.get(unit.lower()) if match.re is _RATE else unit_seconds(unit or "s")
        if isinstance(value, int | float) and size and 1e-9 < value * size < 1e9:
            found = roundest(value * size if match.re is _RATE else 1 / (value * size), 1e-7)
    return found


def calibrated(channel: Channel, stored: np.dtype, own: Attributes, beside: Attributes, request: Request) -> Channel:
    """The channel with the scale and offset of its `own` attributes, unless the site file gives it a scale.

    A gain may multiply or divide, and a scale `beside` the array may be meant for another. Such a word refuses
    whole numbers, which are surely counts, and is noted for others, which may have been scaled already.
    """
    if stored.kind not in "fiu" or is_time_name(channel.name) or request.is_calibrated(channel.name):
        return channel
    factor, offset, unclear = 1.0, 0.0, []
    is_packed = "scale_factor" in own or "add_offset" in own  # by the CF conventions, which are applied already
    for level in (own, beside):
        for name, given in level.items():
            key, value = _key(name), np.ravel(np.asarray(given, object))
            is_scale = _FACTOR.fullmatch(key) or _UNCLEAR.fullmatch(key)
            if is_packed or not (is_scale or _OFFSET.fullmatch(key)) or not len(value):
                continue
            if not isinstance(number := scalar(value[0]), int | float) or not np.isfinite(number):
                continue
            if level is own and len(value) == 1 and _FACTOR.fullmatch(key) and number:
                factor = number
            elif level is own and len(value) == 1 and not is_scale:
                offset = number
            elif is_scale and (number != 1 or len(value) > 1):
                unclear.append(name)
    if unclear:
        problem = f"'{channel.name}' comes with a '{unclear[0]}', and the file does not say how that applies"
        if stored.kind != "f":
            return replace(channel, refusal=(problem, "Give the channel its `scale`, or save it in a physical unit."))

        def doubted() -> np.ndarray:
            request.note("unapplied_scale", f"{problem}; the values are taken as they stand", channel.name)
            return channel.values()

        return replace(channel, values=doubted)
    if (factor, offset) == (1, 0):
        return channel
    return replace(channel, values=lambda: channel.values().astype(np.float64) * factor + offset)


def states_scale(name: str) -> bool:
    """Whether an attribute of this name says that values are to be scaled."""
    return bool(_FACTOR.fullmatch(_key(name)))


def column_names(count: int, *levels: Attributes) -> list[str] | None:
    """The names that attributes give to the `count` columns of a matrix."""
    for key, value in (item for level in reversed(levels) for item in level.items()):
        names = [scalar(item) for item in np.ravel(np.asarray(value))] if _NAMES.fullmatch(_key(key)) else []
        if len(names) == count and all(isinstance(name, str) for name in names):
            return [str(name) for name in names]
    return None


def scalar(value: object) -> object:
    """A single value as a Python number or text, whatever it is wrapped in; None for several."""
    if isinstance(value, np.ndarray | np.generic):
        return scalar(value.item()) if value.size == 1 and value.dtype != np.longdouble else None
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip() if isinstance(value, str) else value


def _started(channel: Channel, value: object, *, in_utc: bool) -> Channel:
    if isinstance(value, int | float):
        for per_second in (1, 1e3, 1e6, 1e9):
            if _UNIX_SECONDS[0] < value / per_second < _UNIX_SECONDS[1]:
                return replace(channel, start=np.datetime64(round(value * (1e6 / per_second)), "us"))
    elif isinstance(value, str):
        with suppress(ValueError, OverflowError):
            start = datetime.fromisoformat(value.removesuffix(" UTC"))
            if len(value) <= 10 or not 1900 < start.year < 2200:  # a date alone is no start
                return channel
            if start.tzinfo or in_utc or value.endswith(" UTC"):
                start = start.astimezone(UTC) if start.tzinfo else start
                return replace(channel, start=np.datetime64(start.replace(tzinfo=None)))
            return replace(channel, start=None, local_start=start)
    return channel


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
