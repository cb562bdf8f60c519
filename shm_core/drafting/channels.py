"""The `channels` of a drafted source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from shm_core.conditions.wind import from_components
from shm_core.drafting import toml
from shm_core.drafting.evidence import Evidence, Guess, weigh
from shm_core.drafting.quantities import Meaning, meaning_of
from shm_core.drafting.units import abbreviated, unit_from_gravity, unit_from_values
from shm_core.drafting.vendors import northward_of
from shm_core.readers.names import is_unit, matches, split_unit
from shm_core.site.quantities import QUANTITIES

_MOST_UNKNOWN = 30
_RANKS = {"holds": 0, "untested": 1, "fails": 2}


@dataclass
class _Entry:
    """A channel's keys, with what the user must `supply` and what to `confirm`."""

    keys: dict[str, toml.Value]
    supply: list[str] = field(default_factory=list)
    confirm: list[str] = field(default_factory=list)

    @property
    def remark(self) -> str:
        marked = (("TODO", self.supply), ("CHECK", self.confirm))
        return ". ".join(f"{mark}: {'; '.join(items)}" for mark, items in marked if items)


def meanings_of(columns: Mapping[str, pl.Series], units: Mapping[str, str]) -> dict[str, Meaning]:
    """The columns of numbers whose name, or else whose unit, says what they measure."""
    found = {}
    for name, values in columns.items():
        unit = units.get(name, "")
        meaning = meaning_of(name)
        for quantity in ("acceleration", "strain") if unit and meaning is None else ():
            if QUANTITIES[quantity].known_unit(unit):
                meaning = meaning_of(f"{quantity} {name}")
        if meaning and values.dtype.is_float():
            found[name] = meaning
    return found


def wind_vectors(columns: Mapping[str, pl.Series]) -> list[tuple[str, str]]:
    """The pairs of columns that hold a wind's eastward and northward parts, the highest first."""
    names = [name for name, values in columns.items() if values.dtype.is_float()]
    pairs = [
        (name, north) for name in names if (key := northward_of(split_unit(name)[0])) for north in matches(key, names)
    ]
    return sorted(pairs, key=lambda pair: -int("".join(filter(str.isdecimal, pair[0])) or 0))


def channel_lines(columns: Mapping[str, pl.Series], units: Mapping[str, str], kind: str) -> list[str]:
    """A line for each column. Those without a plain meaning, and second ones of a quantity, are comments.

    Of several columns for one quantity, the first whose values bear its name out is taken.
    """
    meanings, signals = meanings_of(columns, units), kind == "signals"
    entries = _entries(meanings, columns, units, signals=signals)
    guesses = {name: Guess.of(meanings[name], _unit(entries[name]), columns[name]) for name in entries}
    evidence = weigh(guesses, of_a_turbine=kind == "scada") | _other_units(meanings, units)
    unused, taken = {}, set()
    for name in sorted(entries, key=lambda name: (_RANKS[evidence[name].verdict], not meanings[name].is_known)):
        meaning = meanings[name]
        is_axis = QUANTITIES[meaning.quantity].is_sensor and (signals or not meaning.direction)
        slot = meaning.quantity, meaning.statistic, meaning.direction, name if is_axis else ""
        if not columns[name].count() or evidence[name].verdict == "fails":
            unused[name] = f"not taken: {evidence[name].why}" if columns[name].count() else "empty"
        elif signals and meaning.statistic != "mean":
            unused[name] = "no raw signal"
        elif slot in taken:
            unused[name] = "a second column of this quantity"
        else:
            taken.add(slot)
            entries[name].confirm += [f"quantity, as {evidence[name].why}"] * (evidence[name].verdict == "untested")
    lines = [
        toml.setting(name, entry.keys, unused.get(name, entry.remark), active=name not in unused)
        for name, entry in entries.items()
    ]
    vectors = [] if signals else wind_vectors(columns)
    lines += _vector_lines(vectors, columns, units, {slot[0] for slot in taken})
    placed = {*meanings, *(name for pair in vectors for name in pair)}
    unknown = [name for name, values in columns.items() if name not in placed and values.dtype.is_float()]
    if unknown:
        lines.append(toml.comment("Not recognised, and not read. To use one, give its quantity and unit:"))
    for name in unknown[:_MOST_UNKNOWN]:
        lines.append(toml.setting(name, {"quantity": "", "unit": units.get(name, "")}, active=False))
    if len(unknown) > _MOST_UNKNOWN:
        lines.append(toml.comment(f"... and {len(unknown) - _MOST_UNKNOWN} more"))
    return lines


def _unit(entry: _Entry) -> str | None:
    return str(entry.keys["unit"]) if "unit" in entry.keys else None


def _entries(
    meanings: Mapping[str, Meaning], columns: Mapping[str, pl.Series], units: Mapping[str, str], *, signals: bool
) -> dict[str, _Entry]:
    """The means come first, and give their unit to the other statistics."""
    gravity = unit_from_gravity([columns[name] for name, each in meanings.items() if each.quantity == "acceleration"])
    entries: dict[str, _Entry] = {}
    unit_of: dict[str, tuple[str, bool] | None] = {}
    for name, meaning in sorted(meanings.items(), key=lambda item: (item[1].statistic != "mean", not item[1].is_known)):
        quantity = QUANTITIES[meaning.quantity]
        entry = entries[name] = _Entry({"quantity": quantity.name})
        stated = quantity.known_unit(abbreviated(units.get(name) or meaning.unit or ""))
        entry.confirm += [] if meaning_of(name) else ["quantity, judged by the unit"]
        if stated or units.get(name):
            unit = (stated, True) if stated else None
        elif quantity.name == "acceleration":
            unit = (gravity, True) if gravity else None
        elif meaning.statistic == "mean":
            unit = unit_from_values(quantity.name, columns[name])
        else:
            unit = unit_of.get(quantity.name)
        unit_of.setdefault(quantity.name, unit)
        if unit is None:
            says = f"; the file says '{units[name]}'" if units.get(name) else ""
            entry.supply.append(f"unit ({', '.join(quantity.units)}{says})")
            entry.supply += ["scale, if these are counts or volts"] if says and quantity.is_sensor else []
        else:
            entry.keys["unit"] = unit[0]
            entry.confirm += [] if unit[1] else ["unit, judged by the values"]
        if meaning.statistic != "mean":
            entry.keys["statistic"] = meaning.statistic
        if quantity.is_sensor:
            _place(meaning, entry, signals=signals)
    return entries


def _other_units(meanings: Mapping[str, Meaning], units: Mapping[str, str]) -> dict[str, Evidence]:
    """A unit of another kind, such as kWh for a power, refutes a name. A sensor's may be that of raw readings."""
    return {
        name: Evidence("fails", f"{unit} is no unit of {meaning.quantity}")
        for name, meaning in meanings.items()
        if is_unit(unit := units.get(name, "")) and unit not in ("-", "V", "mV", "mA")
        if not QUANTITIES[meaning.quantity].is_sensor and not QUANTITIES[meaning.quantity].known_unit(abbreviated(unit))
    }


def _vector_lines(
    vectors: list[tuple[str, str]], columns: Mapping[str, pl.Series], units: Mapping[str, str], taken: set[str]
) -> list[str]:
    lines = []
    for east, north in vectors:
        speeds = pl.Series(from_components(columns[east].to_numpy(), columns[north].to_numpy())[0], nan_to_null=True)
        stated = QUANTITIES["wind_speed"].known_unit(abbreviated(units.get(east, "")))
        for quantity in ("wind_speed", "wind_direction"):
            entry = _Entry({"quantity": quantity, "components": [east, north]})
            if quantity == "wind_speed" and not stated and (unit := unit_from_values(quantity, speeds)):
                entry.keys["unit"], entry.confirm = unit[0], ["unit, judged by the values"]
            is_first = quantity not in taken
            remark = entry.remark if is_first else "a second column of this quantity"
            lines.append(toml.setting(f"{quantity} of {east}", entry.keys, remark, active=is_first))
            taken.add(quantity)
    return lines


def _place(meaning: Meaning, entry: _Entry, *, signals: bool) -> None:
    if meaning.elevation_m is not None:
        entry.keys["elevation_m"] = meaning.elevation_m
        entry.confirm.append("elevation is above mean water level")
    elif signals:
        entry.supply.append("elevation_m")
    if meaning.direction:
        entry.keys["direction"] = meaning.direction
    elif meaning.heading_deg is not None:
        entry.keys["heading_deg"] = meaning.heading_deg
        entry.confirm.append("heading, with Y 90 degrees clockwise of X")
    else:
        entry.supply.append("direction or heading_deg")
