"""What a column's name says about its quantity, its statistic and its sensor's place."""

import re
from dataclasses import dataclass

from shm_core.conditions.statistics import STATISTIC_WORDS
from shm_core.drafting.vendors import STATISTIC_PREFIXES, is_lookalike, vendor_quantity
from shm_core.readers.names import split_unit

# Tried in order on the name's words, in lower case and joined by spaces.
_NAMES = {
    "acceleration": r"\b(acc|accel|acceleration|accelerometer|acc[xyz]|a[xyz]|beschleunigung)\b"
    r"|^(yaw br|nc ?imu) ?ta[xyz]",
    "strain": r"\b(strain|microstrain|sg|dms)\b",
    "bending_moment": r"\bmoment\b|^twr bs m[xy]t$",
    "wave_direction": r"\bwave dir(ection)?\b|^mwd$",
    "wave_height": r"\bwave ?height\b|^(wvht|hs|hm 0|swh)$",
    "wave_period": r"\bwave ?period\b|^(apd|dpd|tp|tz)$",
    "tide": r"\b(tide|water ?level|sea level)\b",
    "sea_temperature": r"\b(sea|water)( surface)? temp(erature)?\b|^(wtmp|sst)$",
    "air_temperature": r"\b(air|ambient|amb|outdoor|outside|external|ext) temp(erature)?\b"
    r"|\btemperature air\b|^(ot|atmp|temp|temperature|au(ß|ss)entemperatur|t \d+ m)$",
    "air_pressure": r"\b(air|baro(metric)?|atmospheric) pressure\b|^(pres|pressure|baro?|p \d+ m)$",
    "humidity": r"\b(humidity|rh)\b",
    "wind_direction": r"\bwind ?dir(ection)?\b|^(wa|wd|wdir|windrichtung|dir \d+ m( \w)?)$",
    "wind_speed": r"\bwind ?(speed|spd)\b"
    r"|^(ws|wspd|wind|windgeschwindigkeit|spd \d+ m( \w)?|wind (1 vel x|vxi))$",
    "yaw": r"\b(yaw( angle| position)?|nacelle (position|direction|angle|heading))$|^(ya|gondelposition)$",
    "generator_speed": r"\bgen(erator)? (speed|rpm)\b|^(ds|generatordrehzahl)$",
    "rotor_speed": r"\b(rotor|rot) ?(speed|rpm)\b|^(rs|rpm|rotordrehzahl)$",
    "pitch": r"\b(pitch|blade angle)\b|^ba$",
    "power": r"\b(power|pwr)$|^(p|wirkleistung|leistung)$",
}
_SOMETHING_ELSE = re.compile(
    r"\b(set ?point|ref|reference|demand|limit|reactive|apparent|available|possible|potential"
    r"|expected|error|offset|misalignment|relative(?! humidity)|rel|status|flag|quality|count|counter"
    r"|rate|motor|gust|lost|curve|ptfm|aero|rot pwr"
    r"|energy|k?wh|production|long term|adjusted|corrected|normali[sz]ed|theoretical|forecast|vane|cable|twist"
    r"|curtail\w*|derat\w*|consumption|endvalue|timeon|heating|battery|brake|converter|soll\w*"
    r"|gearbox|bearing|oil|cooling|root|flap|edge|shaft|predicted|estimated|virtual|true(?! wind))\b"
)
_NO_MOTION = re.compile(r"\b(temp|temperature|pressure|current|voltage|torque|time|hours)\b")
_MOTIONS = ("yaw", "pitch", "rotor_speed", "generator_speed", "wind_speed", "wind_direction", "power")
_STATISTICS = STATISTIC_WORDS | {"ava": "mean", "mittel": "mean", "stdabw": "std"}
_UNIT_WORDS = {
    "ms": "m/s",
    "mps": "m/s",
    "kmh": "km/h",
    "kw": "kW",
    "mw": "MW",
    "w": "W",
    "deg": "deg",
    "rad": "rad",
    "c": "degC",
    "degc": "degC",
    "k": "K",
    "hpa": "hPa",
    "pa": "Pa",
    "m": "m",
    "cm": "cm",
    "s": "s",
    "g": "g",
    "mg": "mg",
    "ms2": "m/s2",
    "knm": "kNm",
    "nm": "Nm",
    "mnm": "MNm",
    "pct": "%",
    "rpm": "rpm",
    "microstrain": "microstrain",
}


@dataclass(frozen=True)
class Meaning:
    """What a name suggests."""

    quantity: str
    statistic: str = "mean"
    unit: str | None = None  # from the end of the name, as in `power_kw`
    direction: str | None = None
    elevation_m: float | None = None
    heading_deg: float | None = None
    is_known: bool = False  # as the name of an export, and not by its words alone


def meaning_of(name: str) -> Meaning | None:
    """The meaning of a column's name, or None if it is not plain."""
    bare = split_unit(name)[0].replace("{turbine}", " ").strip(" _-.:/")
    whole = [word for word in _words(bare) if word not in _STATISTICS and word not in ("standard", "dev")]
    if known := vendor_quantity(whole):
        statistic = next((_STATISTICS[word] for word in _words(bare) if word in _STATISTICS), "mean")
        return Meaning(known, STATISTIC_PREFIXES.get(whole[0], statistic), is_known=True)
    if is_lookalike(whole):
        return None
    stem, _, last = re.sub(r"[ _]+", "_", bare).rpartition("_")
    unit = _UNIT_WORDS.get(last.lower()) if stem else None
    words = _words(stem if unit and last.lower() not in ("rpm", "microstrain") else bare)
    statistic = next((STATISTIC_WORDS[word] for word in words if word in STATISTIC_WORDS), "mean")
    text = " ".join(word for word in words if word not in STATISTIC_WORDS and word not in ("standard", "dev"))
    quantity = next((quantity for quantity, pattern in _NAMES.items() if re.search(pattern, text)), None)
    quantity = quantity or vendor_quantity(text.split())
    if quantity is None or _SOMETHING_ELSE.search(text) or (quantity in _MOTIONS and _NO_MOTION.search(text)):
        return None
    if quantity not in ("acceleration", "strain", "bending_moment"):
        return Meaning(quantity, statistic, unit)
    elevation = re.search(r"\b(?:lat|msl|el) (\d{1,3})\b|\b(\d{1,3}) m\b", text)
    if elevation and re.search(rf"(?i)(-|\d[.,p]){elevation[1] or elevation[2]}|(lat|msl|el)\d+[.,p]\d", bare):
        elevation = None  # a sign or decimals, which the words do not keep
    heading = re.search(r"\b(\d{1,3}) deg\b|\bdeg (\d{1,3})\b", text)
    axes = {
        "FA": r"\b(fa|fore aft|foreaft)\b",
        "SS": r"\b(ss|side (to )?side)\b",
        "Z": r"\b(z|vertical|acc ?z)\b",
    }
    direction = next((axis for axis, pattern in axes.items() if re.search(pattern, text)), None)
    if quantity != "acceleration":  # a gauge's Z is its axis along the wall, and its angle the side it is on
        direction, heading = None if direction == "Z" else direction, None
    return Meaning(
        quantity,
        statistic,
        unit,
        direction,
        float(elevation[1] or elevation[2]) if elevation else None,
        (int(heading[1] or heading[2]) + 90 * ("y" in words)) % 360 if heading and not direction else None,
    )


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{3})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())
