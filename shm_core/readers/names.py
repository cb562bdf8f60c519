"""Column names: matching them as people type them, and what they say about time and units."""

import re
import unicodedata
from collections.abc import Collection, Sequence

_BRACKETS = re.compile(r"(.{0,500}?\S)[\s_]{0,50}[(\[]([^()\[\]]*)[)\]]")
_TIME_WORDS = (
    "t|ts|time|times|timestamp|timestamps|stamp|date|datetime|dateandtime|datetimestamp|dttimestamp|epoch|unix"
    "|unixtime|elapsed|elapsedtime|reltime|relativetime|seconds|pctimestamp|zeit|uhrzeit|zeitstempel|datum"
    "|datumzeit|datumuhrzeit|tijd|datumtijd|tid|dato|temps|heure|dateheure|horodatage|fecha|hora|fechahora"
    "|yyyymmdd|yyyymmddhh|yyyymmddhhmm|messdatum|validtime"
)
_TIME = re.compile(rf"(?:utc|local)?(?:{_TIME_WORDS})(?:utc|gmt|local|(?P<unit>s|sec|seconds|ms|us|ns|min|h))?")
_SECONDS = {
    spelling: length
    for length, spellings in (
        (1e-9, "ns nsec nanosecond"),
        (1e-6, "us usec microsec microsecond"),
        (1e-3, "ms msec millisec millisecond"),
        (1.0, "s sec second sek"),
        (60.0, "min minute"),
        (3600.0, "h hr hour"),
        (86_400.0, "d day"),
        (604_800.0, "week"),
    )
    for spelling in spellings.split()
}
_UNIT = re.compile(
    r"-|%|°[cf]?|deg\.? ?[cft]?|degrees?|[cfk]|rad(/s)?|deg/s|rpm|1/min|k?hz|[mµμun]?s|sec|seconds|min|h|m?g"
    r"|[cmkµμu]?m(/s(ec)?(\^?2|²|/s)?)?|km/h|kn|knots|mph|ft|nmi|[km]?n[-·*. ]?m?|[km]?wh?|k?var?|[mk]?[va]"
    r"|[hkm]?pa|m?bar|mm/ss|m ?s(\*\*|\^)?-[12]|kph"
    r"|(micro|[µμu])?strain|[µμu][eε]|[µμum]?m/m|met(er|re)s?(/second)?|utc",
    re.IGNORECASE,
)
_CLOCK_PARTS = {
    "hour": ("hour", "hours", "hh", "hr", "h", "he", "hour ending", "uur", "stunde", "std.", "heure", "hora", "time h"),
    "minute": ("minute", "minutes", "mm", "mi", "mn", "minuut", "minuto"),
    "second": ("second", "sec"),
    "hhmm": ("hhmm", "hrmn", "hourminute", "hour minute"),
}
DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


def plain(name: str) -> str:
    """A name without differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def split_unit(name: str) -> tuple[str, str | None]:
    """`Power (kW)` gives `Power` and `kW`; a name without a unit in brackets stays whole."""
    match = _BRACKETS.fullmatch(name.strip())
    return (match[1], match[2].strip()) if match and is_unit(match[2]) else (name, None)


def is_unit(text: str) -> bool:
    """Whether a cell spells a unit."""
    return bool(_UNIT.fullmatch(text.strip("()[] ")))


def matches(wanted: str, names: Sequence[str]) -> list[str]:
    """The names that `wanted` can mean: the exact one, or else those that differ in the least way."""
    if wanted in names:
        return [wanted]
    key = plain(wanted)
    return (
        [name for name in names if plain(name) == key]
        or [name for name in names if plain(split_unit(name)[0]) == key]
        or [name for name in names if plain(name.rpartition("/")[2]) == key]
        or [name for name in names if re.fullmatch(re.escape(key) + r" #\d+", plain(name))]
    )


def named_turbine(name: str, turbines: Collection[str]) -> str | None:
    """The turbine that a cell names: the exact one, or the only one that differs in case or spacing."""
    if name in turbines:
        return name
    alike = [turbine for turbine in turbines if plain(turbine) == plain(name)]
    return alike[0] if len(alike) == 1 else None


def distinct(names: Sequence[str]) -> list[str]:
    """Names for all columns: an empty one becomes `column_3`, and repeated ones `x #1` and `x #2`.

    A name that Polars would take for a pattern gets a space at its end, which `matches` overlooks.
    """
    filled = [name.strip() or f"column_{number}" for number, name in enumerate(names, 1)]
    if len(set(filled)) == len(filled):
        return [name + " " if re.fullmatch(r"\*|\^.*\$", name, re.DOTALL) else name for name in filled]
    places: dict[str, list[int]] = {}
    for place, name in enumerate(filled):
        places.setdefault(name, []).append(place)
    for name, repeats in places.items():
        for number, place in enumerate(repeats if len(repeats) > 1 else [], 1):
            filled[place] = f"{name} #{number}"
    return distinct(filled)


def is_time_name(name: str) -> bool:
    """Whether a column of this name usually holds times. A capital `T` is a temperature."""
    return _time_match(name) is not None and split_unit(name)[0] not in ("T", "Ts", "T_s", "T_min")


def seconds_per_unit(name: str, unit: str | None) -> float | None:
    """The length of the unit that a time column states, in its name or apart from it."""
    match = _time_match(name)
    bracketed = _BRACKETS.fullmatch(name.strip())
    return unit_seconds(unit or (bracketed and bracketed[2]) or (match and match["unit"]) or "")


def unit_seconds(unit: str) -> float | None:
    """The length of a unit of time, such as `ms` or `hours`; None for any other text."""
    spelled = plain(unit).replace("μ", "u")
    return _SECONDS.get(spelled) or (_SECONDS.get(spelled.removesuffix("s")) if len(spelled) > 2 else None)


def clock_part(name: str) -> str | None:
    """`hour`, `minute`, `second` or `hhmm` for a column that may give the time of day beside a date."""
    return next((part for part, words in _CLOCK_PARTS.items() if plain(split_unit(name)[0]) in words), None)


def _time_match(name: str) -> re.Match[str] | None:
    bare = _BRACKETS.fullmatch(name.strip())
    text = (bare[1] if bare else name).casefold()
    return _TIME.fullmatch(re.sub(r"[\W_]", "", text)) or _TIME.fullmatch(text.rpartition("/")[2])
