"""What a SCADA or weather value can be: codes for 'no value', limits, frozen sensors, wrong units."""

import re
from collections.abc import Mapping

import numpy as np

from shm_core.conditions.statistics import SPREADS, Floats, Integers
from shm_core.site.model import TurbineType
from shm_core.site.quantities import Quantity
from shm_core.site.sources import Channel

HOUR_US = 3_600_000_000

_CODES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0, -32768.0, -7999.0, -6999.0, 99999.0, 999999.0)
_NINES = (99.0, 99.9, 99.99, 999.0, 999.9, 9999.0, 9999.9)
# In the standard unit, and wider than anything on record.
_LIMITS = {
    "acceleration": (-50.0, 50.0),
    "inclination": (-30.0, 30.0),
    "wind_speed": (0.0, 90.0),
    "wind_direction": (-360.0, 720.0),
    "wave_direction": (-360.0, 720.0),
    "yaw": (-1440.0, 1440.0),  # a nacelle may count its turns
    "rotor_speed": (-5.0, 90.0),
    "generator_speed": (-500.0, 4000.0),
    "pitch": (-30.0, 130.0),
    "power": (-1000.0, 30_000.0),
    "air_temperature": (-60.0, 60.0),
    "sea_temperature": (-3.0, 40.0),
    "air_pressure": (550.0, 1100.0),
    "humidity": (0.0, 105.0),
    "tide": (-20.0, 20.0),
    "wave_height": (0.0, 25.0),
    "wave_period": (0.0, 40.0),
}
# How long a working sensor does not stay the same. Pitch, yaw and speeds rightly do, for days.
_FROZEN_HOURS = {
    "wind_speed": 2,
    "wind_direction": 2,
    "tide": 2,
    "power": 3,
    "air_temperature": 4,
    "air_pressure": 6,
    "wave_height": 6,
    "wave_period": 12,
    "wave_direction": 12,
    "humidity": 12,
    "sea_temperature": 48,
}
_COARSE_FROZEN_HOURS = 24  # for a sensor whose rounding explains a shorter plateau
_FEWEST_FROZEN = 8
_LONGEST_PAUSE_US = 6 * HOUR_US


def is_code(raw: Floats, quantity: Quantity, own_codes: tuple[float, ...] = ()) -> np.ndarray:
    """Where values, in the file's own unit, stand for 'no value'.

    99 and 999 are no codes as such: a direction can be the first, a power or a pressure the second. Where
    they are impossible, `limits` catches them.
    """
    codes = [*_CODES, *own_codes, *([999.0] if quantity.is_angle else [])]
    return _is_among(raw, codes) | np.isinf(raw) | (np.abs(raw) > 1e30)


def limits(quantity: Quantity, design: TurbineType, statistic: str = "mean") -> tuple[float, float]:
    """The lowest and the highest possible value of a statistic, in the standard unit."""
    low, high = _LIMITS.get(quantity.name, (-np.inf, np.inf))
    if quantity.name == "power" and design.rated_power_kw:
        low = -(0.2 if statistic == "mean" else 1.0) * design.rated_power_kw
        high = 1.5 * design.rated_power_kw
    if quantity.name == "rotor_speed" and design.rotor_speed_rpm:
        high = 2 * design.rotor_speed_rpm[1]
    if statistic in SPREADS:
        return 0.0, {"range": high - low, "std": (high - low) / 2}.get(statistic, (high - low) ** 2 / 4)
    return low, high


def constant_spans(time_us: Integers, values: Floats, hours: float) -> tuple[Integers, Integers]:
    """The first and the last index of each run of equal values that lasts `hours` or more."""
    breaks = np.flatnonzero((np.diff(values) != 0) | (np.diff(time_us) > _LONGEST_PAUSE_US))
    first, last = np.append(0, breaks + 1), np.append(breaks, len(values) - 1)
    numerous = last - first + 1 >= _FEWEST_FROZEN
    first, last = first[numerous], last[numerous]
    long = time_us[last] - time_us[first] >= hours * HOUR_US
    return first[long], last[long]


def frozen_spans(time_us: Integers, values: Floats, quantity: Quantity) -> list[tuple[int, int]]:
    """The first and the last time of each stretch in which a sensor was frozen."""
    if quantity.name not in _FROZEN_HOURS:
        return []
    spans = []
    for first, last in zip(*constant_spans(time_us, values, _FROZEN_HOURS[quantity.name]), strict=True):
        value = values[first]
        coarse = _is_coarse(values[max(first - 3, 0) : last + 2], is_slow=_FROZEN_HOURS[quantity.name] >= 4)
        if coarse and time_us[last] - time_us[first] < _COARSE_FROZEN_HOURS * HOUR_US:
            continue
        calm = quantity.name == "wind_speed" and value < 1
        saturated = quantity.name == "humidity" and value >= 99
        set_point = quantity.name == "power" and (value <= 0 or abs(value - round(value)) < 1e-3)
        if not (calm or saturated or set_point):
            spans.append((int(time_us[first]), int(time_us[last])))
    return spans


def _is_coarse(around: Floats, *, is_slow: bool) -> bool:
    """Whether rounding explains a plateau: whole numbers, or a slow quantity that creeps on by tenths."""
    if np.ptp(around) == 0:
        return False
    in_tenths = np.allclose(around, np.round(around, 1), rtol=0, atol=1e-4)
    creeping = is_slow and in_tenths and abs(around[-1] - around[-2]) < 0.25
    return creeping or np.array_equal(around, np.round(around))


def unit_doubt(channel: Channel, in_file: str | None) -> tuple[str, str] | None:
    """A flag and its detail where site file and file disagree on a unit, or neither gives one."""
    quantity = channel.measures
    own = quantity.known_unit(in_file or "")
    if channel.unit is None and own is None:
        says = f"'{in_file}' is no unit of {quantity.name}" if in_file else "the file gives no unit"
        return "no_unit", f"{says}. Set the channel's `unit` to one of {', '.join(quantity.units)}"
    if channel.unit and own and quantity.conversion(channel.unit) != quantity.conversion(own):
        return (
            "unit_conflict",
            f"the file says {own}, and the site file {channel.unit}, which is used. Check `unit`",
        )
    if channel.unit and in_file and not own and abs(channel.scale) == 1 and _is_other_unit(in_file):
        return "unit_conflict", f"the file says {in_file}, which is no unit of {quantity.name}. Check `scale`"
    return None


def _is_other_unit(unit: str) -> bool:
    """Whether a file's unit is that of raw readings, of an energy, or of a multiple such as `0.1 m/s`."""
    return bool(re.fullmatch(r"(?i)m?v|volts?|ma|counts?|lsb|bits|[km]?wh|k?var?|(0[.,]0*1|10+|1e-?\d) ?\D.*", unit))


def likely_unit(
    raw: Floats, unit: str, quantity: Quantity, design: TurbineType, others: Mapping[str, Floats]
) -> str | None:
    """The unit that a column of means is probably in, where its values rule out `unit`; else None.

    `others` holds the same rows' other quantities in their standard units. They show a unit that is too
    large, which leaves all values possible: power that follows the wind, but at a thousandth of rated power.
    """
    usable = np.isfinite(raw) & ~_is_among(np.abs(raw), _NINES)
    values = raw[usable]
    low, high = limits(quantity, design)

    def converted(name: str) -> Floats:
        factor, offset = quantity.conversion(name)
        return factor * values + offset

    def possible(name: str) -> np.ndarray:
        return (converted(name) >= low) & (converted(name) <= high)

    impossible = ~possible(unit)
    if impossible.sum() > 0.3 * len(values) and len(np.unique(values[impossible])) >= 3:
        fitting = [name for name in quantity.units if possible(name).mean() >= 0.95]
        if fitting and quantity.name != "rotor_speed":  # that is a generator's speed sooner than deg/s
            return max(fitting, key=lambda name: quantity.conversion(name)[0])
    if len(values) < 12:
        return None
    top = float(np.quantile(converted(unit), 0.95))
    beside = {name: column[usable] for name, column in others.items()}
    if quantity.name == "power" and design.rated_power_kw and "wind_speed" in beside:
        windy = converted(unit)[beside["wind_speed"] > 6]
        small = 0.05 < 1e3 * top / design.rated_power_kw < 1.3
        if small and len(windy) >= 12 and np.median(windy) > 5e-5 * design.rated_power_kw:
            return _larger_unit(quantity, unit, 1e3) if len(np.unique(windy)) >= 6 else None
    if quantity.name == "rotor_speed" and design.rotor_speed_rpm and design.rated_power_kw and "power" in beside:
        loaded = converted(unit)[beside["power"] > 0.2 * design.rated_power_kw]
        if len(loaded) >= 12 and 0 < np.median(loaded) < 0.25 * design.rotor_speed_rpm[0]:
            return _larger_unit(quantity, unit, design.rotor_speed_rpm[1] / float(np.median(loaded)))
    if quantity.is_angle and quantity.known_unit(unit) == "deg" and len(values) >= 144:
        return "rad" if np.abs(values).max() < 6.3 and len(np.unique(values)) >= 50 else None
    return None


def _larger_unit(quantity: Quantity, unit: str, ratio: float) -> str | None:
    wanted = ratio * quantity.conversion(unit)[0]
    return next((name for name in quantity.units if 0.5 < quantity.conversion(name)[0] / wanted < 1.5), None)


def _is_among(values: Floats, codes: tuple[float, ...] | list[float]) -> np.ndarray:
    with np.errstate(over="ignore"):  # single precision, as the file may have held them
        return np.isin(values.astype(np.float32), np.array(codes, np.float32))
