"""The `channels` of a drafted source."""

from collections.abc import Mapping

import polars as pl

from shm_core.drafting import toml
from shm_core.drafting.quantities import Meaning, meaning_of
from shm_core.drafting.units import abbreviated, unit_from_gravity, unit_from_values
from shm_core.site.quantities import QUANTITIES

_MOST_UNKNOWN = 30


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


def channel_lines(columns: Mapping[str, pl.Series], units: Mapping[str, str], *, signals: bool) -> list[str]:
    """A line for each column. Those without a plain meaning, and second ones of a quantity, are comments."""
    meanings = meanings_of(columns, units)
    gravity = unit_from_gravity([columns[name] for name, each in meanings.items() if each.quantity == "acceleration"])
    lines, taken = [], set()
    unit_of: dict[str, tuple[str, bool] | None] = {}
    for name, meaning in sorted(meanings.items(), key=lambda item: item[1].statistic != "mean"):
        quantity = QUANTITIES[meaning.quantity]
        entry: dict[str, toml.Value] = {"quantity": quantity.name}
        supply: list[str] = []
        confirm: list[str] = []
        stated = quantity.known_unit(abbreviated(units.get(name) or meaning.unit or ""))
        confirm += [] if meaning_of(name) else ["quantity, judged by the unit"]
        if stated or units.get(name):
            unit = (stated, True) if stated else None
        elif quantity.name == "acceleration":
            unit = (gravity, True) if gravity else None
        else:
            unit = (
                unit_from_values(quantity.name, columns[name])
                if meaning.statistic == "mean"
                else unit_of.get(quantity.name)
            )
        unit_of.setdefault(quantity.name, unit)
        if unit is None:
            says = f"; the file says '{units[name]}'" if units.get(name) else ""
            supply.append(f"unit ({', '.join(quantity.units)}{says})")
            supply += ["scale, if these are counts or volts"] if says and quantity.is_sensor else []
        else:
            entry["unit"] = unit[0]
            confirm += [] if unit[1] else ["unit, judged by the values"]
        if meaning.statistic != "mean":
            entry["statistic"] = meaning.statistic
        if quantity.is_sensor:
            _place(meaning, entry, supply, confirm, signals=signals)
        remarks = [f"{mark}: {'; '.join(items)}" for mark, items in (("TODO", supply), ("CHECK", confirm)) if items]
        slot = (
            quantity.name,
            meaning.statistic,
            meaning.direction,
            name if quantity.is_sensor and signals else "",
        )
        active = slot not in taken and columns[name].count() > 0 and not (signals and meaning.statistic != "mean")
        if not active:
            remarks = [
                "a second column of this quantity"
                if slot in taken
                else "empty"
                if not columns[name].count()
                else "no raw signal"
            ]
        taken |= {slot} if active else set()
        lines.append(toml.setting(name, entry, ". ".join(remarks), active=active))
    unknown = [name for name, values in columns.items() if name not in meanings and values.dtype.is_float()]
    if unknown:
        lines.append(toml.comment("Not recognised, and not read. To use one, give its quantity and unit:"))
    for name in unknown[:_MOST_UNKNOWN]:
        lines.append(toml.setting(name, {"quantity": "", "unit": units.get(name, "")}, active=False))
    if len(unknown) > _MOST_UNKNOWN:
        lines.append(toml.comment(f"... and {len(unknown) - _MOST_UNKNOWN} more"))
    return lines


def _place(
    meaning: Meaning, entry: dict[str, toml.Value], supply: list[str], confirm: list[str], *, signals: bool
) -> None:
    if meaning.elevation_m is not None:
        entry["elevation_m"] = meaning.elevation_m
        confirm.append("elevation is above mean water level")
    elif signals:
        supply.append("elevation_m")
    if meaning.direction:
        entry["direction"] = meaning.direction
    elif meaning.heading_deg is not None:
        entry["heading_deg"] = meaning.heading_deg
        confirm.append("heading, with Y 90 degrees clockwise of X")
    else:
        supply.append("direction or heading_deg")
