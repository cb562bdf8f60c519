"""The tables under `[positions]`, turned into what the site file would say under `[turbines]`."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from shm_core.errors import SiteError
from shm_core.names import nearest_hint
from shm_core.site.cells import KEY, Row, read_rows
from shm_core.site.fatigue import HotSpot
from shm_core.site.model import Turbine, TurbineType
from shm_core.site.positions import PositionTable, PositionTables
from shm_core.site.structure import SOIL_KEYS, Structure

Toml = dict[str, Any]
_ENDS = ("bottom", "top")
_SECTION_COLUMNS = (
    *("bottom_m", "top_m", "diameter_m", "wall_m", "density_kg_m3", "youngs_modulus_pa"),
    *(f"{end}_{size}_m" for end in _ENDS for size in ("diameter", "wall")),
)
_MODULI = {"shear_modulus_pa": 1.0, "shear_modulus_kpa": 1e3, "shear_modulus_mpa": 1e6}
_RESISTANCES = {"p_n_per_m": 1.0, "p_kn_per_m": 1e3}
_SOIL_COLUMNS = ("elevation_m", "depth_m", "stiffness_n_per_m2", "y_m", *_MODULI, *_RESISTANCES)


def fill_in_positions(content: Toml, site_file: Path) -> dict[str, str]:
    """Add the tables' facts to a site file's `content`, and return the rows from which each place was filled.

    Where the site file itself is wrong the tables are left unread, so that its validation names the fault.
    """
    if "positions" not in content:
        return {}
    try:
        tables = PositionTables.model_validate(content["positions"])
        types = {name: TurbineType.model_validate(one) for name, one in content.get("turbine_types", {}).items()}
        turbines: dict[str, Toml] = content.setdefault("turbines", {})
        for turbine in turbines.values():
            Turbine.model_validate(turbine)
    except (ValidationError, AttributeError):
        return {}
    origins = {}

    def by_turbine(table: PositionTable | None, columns: Iterable[str]) -> dict[str, list[Row]]:
        groups = defaultdict(list)
        for row in read_rows(site_file.parent / table.path, table.sheet, list(columns)) if table else ():
            if (name := row.text(KEY)) not in turbines and table is not tables.table:
                raise SiteError(f"{row.place}: there is no turbine '{name}'. {nearest_hint(name, turbines)}")
            groups[name].append(row)
        return groups

    for name, (row, *again) in by_turbine(tables.table, [*_plain_keys(Turbine), *_plain_keys(Structure)]).items():
        if again:
            raise SiteError(f"{again[0].place}: turbine '{name}' is also in row {row.number}. Remove one.")
        own = turbines[name] = _facts(row, Turbine) | turbines.get(name, {})
        own["structure"] = _facts(row, Structure) | own.get("structure", {})
        origins[f"turbines.{name}"] = row.place

    def shared(name: str) -> TurbineType:
        return types.get(turbines[name].get("type", ""), TurbineType())

    def bed_of(name: str) -> Callable[[Row], float]:
        def bed_m(row: Row) -> float:
            turbine, typical = turbines[name], shared(name).structure
            if isinstance(mudline_m := turbine.get("structure", {}).get("mudline_m"), int | float):
                return mudline_m
            if "water_depth_m" in turbine:
                return -float(turbine["water_depth_m"])
            if typical is None:
                raise SiteError(f"{row.place}: the mudline of '{name}' is unknown. Give it a `type` with a structure.")
            return typical.bed_m

        return bed_m

    for name, rows in by_turbine(tables.sections, _SECTION_COLUMNS).items():
        if "sections" not in (structure := turbines[name].setdefault("structure", {})):
            structure["sections"] = _sections(rows, shared(name).structure)
            origins[f"turbines.{name}.structure.sections"] = _span(rows)
    for name, rows in by_turbine(tables.soil, _SOIL_COLUMNS).items():
        if not (structure := turbines[name].setdefault("structure", {})).keys() & SOIL_KEYS:
            key, structure[key] = _soil(rows, bed_of(name))
            if key != "soil":
                structure.setdefault("mudline_m", bed_of(name)(rows[0]))
            origins |= {f"turbines.{name}.structure.{one}": _span(rows) for one in (key, "soil")}
    for name, rows in by_turbine(tables.hot_spots, ["hot_spot", "depth_m", *_plain_keys(HotSpot)]).items():
        spots: Toml = {}
        for row in rows:
            if (spot := row.text("hot_spot")) in spots:
                raise SiteError(f"{row.place}: '{name}' has the hot spot '{spot}' twice. Remove one.")
            typical = shared(name).hot_spots.get(spot)
            spots[spot] = (typical.model_dump(exclude_defaults=True) if typical else {}) | _facts(row, HotSpot)
            spots[spot]["elevation_m"] = _elevation_m(row, bed_of(name))
            origins[f"turbines.{name}.hot_spots.{spot}"] = row.place
        turbines[name]["hot_spots"] = spots | turbines[name].get("hot_spots", {})
    return origins


def _plain_keys(model: type[BaseModel]) -> dict[str, bool]:
    """The keys that take a single value, each with whether that is a number."""
    return {
        name: "float" in str(field.annotation)
        for name, field in model.model_fields.items()
        if not any(
            getattr(kind, "__origin__", None) in (tuple, dict, list)
            for kind in (field.annotation, *get_args(field.annotation))
        )
    }


def _facts(row: Row, model: type[BaseModel]) -> Toml:
    keys = _plain_keys(model)
    return {key: row.value(key) if keys[key] else row.text(key) for key in keys if key in row.cells}


def _span(rows: list[Row]) -> str:
    return f"{rows[0].file}, rows {rows[0].number} to {rows[-1].number}"


def _elevation_m(row: Row, bed_m: Callable[[Row], float]) -> float:
    if ("depth_m" in row.cells) == ("elevation_m" in row.cells):
        raise SiteError(f"{row.place}: give either `elevation_m`, above the water, or `depth_m`, below the mudline.")
    return bed_m(row) - row.value("depth_m") if "depth_m" in row.cells else row.value("elevation_m")


def _sections(rows: list[Row], typical: Structure | None) -> list[Toml]:
    """The rows' tubes, and on them what the type has above the highest."""
    sections = []
    for row in rows:
        section: Toml = {"elevation_m": [row.value(f"{end}_m") for end in _ENDS]}
        for size in ("diameter_m", "wall_m"):
            section[size] = [row.value(f"{end}_{size}" if f"{end}_{size}" in row.cells else size) for end in _ENDS]
        sections.append(
            section | {key: row.value(key) for key in ("density_kg_m3", "youngs_modulus_pa") if key in row.cells}
        )
    top_m = max(section["elevation_m"][1] for section in sections)
    for above in typical.sections if typical else ():
        low, high = above.elevation_m
        if high > top_m + 0.01:
            share = max(top_m - low, 0) / (high - low)
            ends = {key: getattr(above, key) for key in ("elevation_m", "diameter_m", "wall_m")}
            cut = {key: [lower + share * (upper - lower), upper] for key, (lower, upper) in ends.items()}
            sections.append(above.model_dump(exclude_defaults=True) | cut)
    return sections


def _soil(rows: list[Row], bed_m: Callable[[Row], float]) -> tuple[str, list[Toml]]:
    """The key of `structure` for the form that a position's rows have, and its value."""

    def depth_m(row: Row) -> float:
        return round(bed_m(row) - _elevation_m(row, bed_m), 6)

    def scaled(row: Row, factors: dict[str, float]) -> float:
        column = next((name for name in factors if name in row.cells), next(iter(factors)))
        return factors[column] * row.value(column)

    if "y_m" in rows[0].cells:
        curves = defaultdict(list)
        for row in rows:
            curves[depth_m(row)].append((row.value("y_m"), scaled(row, _RESISTANCES)))
        return "py_curves", [
            dict(zip(("y_m", "p_n_per_m"), zip(*sorted(points), strict=True), strict=True), depth_m=depth)
            for depth, points in curves.items()
        ]
    if rows[0].cells.keys() & _MODULI:
        return "shear_modulus", [{"depth_m": depth_m(row), "modulus_pa": scaled(row, _MODULI)} for row in rows]
    stiffness = "stiffness_n_per_m2"
    return "soil", [{"elevation_m": _elevation_m(row, bed_m), stiffness: row.value(stiffness)} for row in rows]
