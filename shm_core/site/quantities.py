"""The quantities that a channel can measure, their standard units and the conversions to them."""

import math
import re
from dataclasses import dataclass

GRAVITY_MS2 = 9.80665

# For each standard unit: spelling -> (factor, offset), with standard = factor * value + offset.
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "m/s2": {
        "m/s2": (1, 0),
        "g": (GRAVITY_MS2, 0),
        "mg": (GRAVITY_MS2 / 1e3, 0),
        "cm/s2": (1e-2, 0),
        "mm/s2": (1e-3, 0),
    },
    "microstrain": {
        "microstrain": (1, 0),
        "um/m": (1, 0),
        "ue": (1, 0),
        "mm/m": (1e3, 0),
        "strain": (1e6, 0),
    },
    "kNm": {"kNm": (1, 0), "Nm": (1e-3, 0), "MNm": (1e3, 0)},
    "m/s": {"m/s": (1, 0), "km/h": (1 / 3.6, 0), "kn": (1852 / 3600, 0), "mph": (0.44704, 0)},
    "deg": {"deg": (1, 0), "rad": (180 / math.pi, 0), "mrad": (0.18 / math.pi, 0)},
    "rpm": {"rpm": (1, 0), "rad/s": (30 / math.pi, 0), "Hz": (60, 0), "deg/s": (1 / 6, 0)},
    "kW": {"kW": (1, 0), "W": (1e-3, 0), "MW": (1e3, 0)},
    "degC": {"degC": (1, 0), "K": (1, -273.15), "degF": (5 / 9, -160 / 9)},
    "hPa": {"hPa": (1, 0), "mbar": (1, 0), "Pa": (1e-2, 0), "kPa": (10, 0), "bar": (1e3, 0)},
    "m": {"m": (1, 0), "cm": (1e-2, 0), "mm": (1e-3, 0), "ft": (0.3048, 0)},
    "s": {"s": (1, 0)},
    "%": {"%": (1, 0)},
}
_SPELLINGS = str.maketrans({"²": "2", "µ": "u", "μ": "u", "ε": "e"} | dict.fromkeys("^*·-. []()_", ""))
_PER = re.compile(r"[ .*·]\s*([a-z]+)(?:\*\*|\^)?-(\d)$")  # as the CF conventions write `m s-1`
_ALIASES = {
    "°": "deg", "degree": "deg", "degrees": "deg", "degt": "deg", "°c": "degC", "c": "degC", "°f": "degF",
    "m/s/s": "m/s2", "ustrain": "microstrain", "m/m": "strain", "1/min": "rpm", "knots": "kn", "sec": "s",
    "metres/second": "m/s", "meters/second": "m/s", "m/sec": "m/s", "metres": "m", "meters": "m", "kts": "kn",
    "celsius": "degC", "millibars": "mbar", "percent": "%", "mm/ss": "mm/s2", "m/ss": "m/s2", "kph": "km/h",
    "knot": "kn", "metre": "m", "meter": "m", "second": "s", "seconds": "s", "kelvin": "K", "radian": "rad",
    "radians": "rad", "degreetrue": "deg", "degreestrue": "deg", "degreec": "degC", "degreesc": "degC",
    "degreecelsius": "degC", "degreescelsius": "degC", "degk": "K", "degreek": "K", "degreesk": "K", "pascal": "Pa",
    "millibar": "mbar", "meter/second": "m/s", "metre/second": "m/s", "meters/s": "m/s", "u/min": "rpm",
}  # fmt: skip


@dataclass(frozen=True)
class Quantity:
    """A thing that is measured. Tables hold it in `unit`, in a column whose name ends with `suffix`."""

    name: str
    unit: str
    suffix: str
    is_angle: bool = False
    is_sensor: bool = False  # measured on the structure, at an elevation and along an axis

    def column(self, statistic: str = "mean") -> str:
        """The column of a ten-minute statistic: `wind_speed_ms` for the mean, else `wind_speed_std_ms`."""
        return "_".join([self.name, *([] if statistic == "mean" else [statistic]), self.suffix])

    @property
    def units(self) -> tuple[str, ...]:
        """The units that this quantity can be given in."""
        return tuple(_CONVERSIONS[self.unit])

    def known_unit(self, spelling: str) -> str | None:
        """Our spelling of a unit of this quantity (`m/s²` gives `m/s2`), or None if it is none."""
        plain = _PER.sub(lambda per: f"/{per[1]}{per[2].strip('1')}", spelling.strip()).translate(_SPELLINGS)
        plain = _ALIASES.get(plain.lower(), plain)
        if plain in self.units:
            return plain
        if plain in ("mW", "mNm", "Mg"):  # the case of the prefix changes the value a billionfold
            return None
        return next((unit for unit in self.units if unit.lower() == plain.lower()), None)

    def conversion(self, unit: str) -> tuple[float, float]:
        """Factor and offset that take a value in `unit` to the standard unit."""
        known = self.known_unit(unit)
        if known is None:
            raise ValueError(f"'{unit}' is no unit of {self.name}; use one of {', '.join(self.units)}")
        return _CONVERSIONS[self.unit][known]


QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("acceleration", "m/s2", "ms2", is_sensor=True),
        Quantity("strain", "microstrain", "microstrain", is_sensor=True),
        Quantity("bending_moment", "kNm", "knm", is_sensor=True),
        Quantity("inclination", "deg", "deg", is_sensor=True),
        Quantity("wind_speed", "m/s", "ms"),
        Quantity("wind_direction", "deg", "deg", is_angle=True),
        Quantity("yaw", "deg", "deg", is_angle=True),
        Quantity("rotor_speed", "rpm", "rpm"),
        Quantity("generator_speed", "rpm", "rpm"),
        Quantity("pitch", "deg", "deg"),
        Quantity("power", "kW", "kw"),
        Quantity("air_temperature", "degC", "c"),
        Quantity("sea_temperature", "degC", "c"),
        Quantity("air_pressure", "hPa", "hpa"),
        Quantity("humidity", "%", "pct"),
        Quantity("tide", "m", "m"),
        Quantity("wave_height", "m", "m"),
        Quantity("wave_period", "s", "s"),
        Quantity("wave_direction", "deg", "deg", is_angle=True),
    )
}
