"""Units that a column's values give away."""

import math
import re
from collections.abc import Sequence

import polars as pl

from shm_core.site.quantities import GRAVITY_MS2, QUANTITIES

_SPELLED = {
    "met(er|re)s?( per |/)sec(ond)?": "m/s",
    "met(er|re)s?": "m",
    "(deg(rees?)? )?cel[cs]ius": "degC",
    "millibars?|mb": "hPa",
    "kilowatts?": "kW",
}
# By standard unit: a unit, the range of a column's high values in it, and whether that proves it.
_RANGES: dict[str, list[tuple[str, float, float, bool]]] = {
    "deg": [("deg", 7, 720, True)],
    "degC": [("degC", -40, 45, False), ("K", 230, 325, True)],
    "hPa": [("hPa", 700, 1100, True), ("Pa", 70_000, 110_000, True), ("kPa", 70, 110, True)],
    "%": [("%", 5, 105, True)],
    "m/s": [("m/s", 2, 35, False)],
    "kW": [("kW", 100, 25_000, False), ("W", 100_000, 25e6, True)],
    "rpm": [("rpm", 4, 2500, False)],
    "m": [("m", 0, 15, False), ("cm", 30, 1500, False)],
    "s": [("s", 1, 30, True)],
}


def abbreviated(unit: str) -> str:
    """The symbol of a unit that a logger spells out."""
    return next((symbol for words, symbol in _SPELLED.items() if re.fullmatch(words, unit, re.IGNORECASE)), unit)


def unit_from_values(quantity: str, values: pl.Series) -> tuple[str, bool] | None:
    """The unit that the size of a column's means suggests, and whether no other unit fits."""
    high = values.quantile(0.98)
    for unit, low, top, proven in _RANGES.get(QUANTITIES[quantity].unit, []):
        if high is not None and low <= high <= top:
            return unit, proven
    return ("deg", False) if quantity == "pitch" and high is not None and abs(high) < 7 else None  # below rated wind


def unit_from_gravity(accelerations: Sequence[pl.Series]) -> str | None:
    """The unit of the three axes of one accelerometer, if their means add up to gravity in it."""
    if len(accelerations) != 3:
        return None
    size = math.hypot(*(float(axis.mean() or 0) for axis in accelerations))  # type: ignore[arg-type]
    return next((unit for unit, gravity in (("g", 1), ("m/s2", GRAVITY_MS2)) if abs(size / gravity - 1) < 0.03), None)
