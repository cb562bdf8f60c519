"""A site's hot spots as fatigue needs them, and which stored rows hold for them as they are now.

Rows whose raw files are archived cannot be made again. Their moments stay true whatever the curve, the SCF or the
thickness, but not once the hot spot is moved, nor for a gauge once its tube is another.
"""

import functools
import itertools
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from shm_core.fatigue.damage import Detail
from shm_core.names import some
from shm_core.site import Site
from shm_core.site.fatigue import HotSpot
from shm_core.site.model import TurbineType
from shm_core.site.sn_curves import BUILT_IN_CURVES, SnCurve
from shm_core.store.files import fingerprint

SITE_KEYS = ("record_minutes", "baseline", "signals", "conditions", "sensing", "loads", "fatigue")
_FIRST_CURVES = [f"DNV-2016-{detail}-{medium}" for detail in ("D", "C1", "E") for medium in ("seawater-cp", "air")]


@dataclass(frozen=True)
class Weld:
    """A hot spot through its life: `details` holds one detail, and a second from `protection_ends` on."""

    details: tuple[Detail, ...]
    protection_ends: date | None = None
    given_factor: float | None = None
    initial_damage: float = 0.0

    @property
    def factor(self) -> float:
        """The design fatigue factor."""
        return self.given_factor or 1.0

    @property
    def reference(self) -> Detail:
        """The detail by which conditions are compared with each other: the first, without a cut-off."""
        return replace(self.details[0], curve=self.details[0].curve.model_copy(update={"cut_off_mpa": 0.0}))

    def phase_on(self, day: date) -> int:
        """Which of `details` holds on a day."""
        return int(self.protection_ends is not None and day >= self.protection_ends)


def detail_of(site: Site, design: TurbineType, name: str) -> Detail:
    """The detail, as built, at a hot spot that lies on the type's structure."""
    spot = design.hot_spots[name]
    assert design.structure is not None
    diameter_m, wall_m = design.structure.tube_at(spot.elevation_m)
    return Detail.of(spot, site.fatigue, diameter_m=diameter_m, wall_m=wall_m)


def weld_of(site: Site, design: TurbineType, name: str) -> Weld:
    """The weld at such a hot spot. Corrosion takes half its allowance off the wall, but not off the size effect."""
    spot, built = design.hot_spots[name], detail_of(site, design, name)
    assert design.structure is not None
    diameter_m, wall_m = design.structure.tube_at(spot.elevation_m)
    left_m = max(wall_m - spot.corrosion_allowance_m / 2, wall_m / 10)
    corroded = replace(
        Detail.of(spot, site.fatigue, diameter_m=diameter_m, wall_m=left_m), thickness_m=built.thickness_m
    )
    after = spot.curve_after_protection
    details = (built, replace(corroded, curve=site.fatigue.curves[after])) if after else (corroded,)
    return Weld(details, spot.protection_ends, site.fatigue.given_factor(spot), spot.initial_damage)


def life_settings(site: Site, turbine: str) -> dict[str, object]:
    """All of the site file that bears on a turbine's life. An assessment states it, and so checks it is still so."""
    design = site.type_of(turbine)
    shared = [getattr(site, key) for key in SITE_KEYS]
    return {
        "welds": {name: weld_of(site, design, name) for name in design.hot_spots},
        "site": fingerprint(
            [design, site.turbines[turbine], site.sources_of(turbine), site.exclusions_of(turbine), shared]
        ),
    }


def factor_notes(site: Site) -> list[str]:
    """A sentence for each hot spot that has no design fatigue factor on some turbines."""
    lacking: dict[str, list[str]] = {}
    for turbine in site.turbines:
        for name, spot in site.type_of(turbine).hot_spots.items():
            if site.fatigue.given_factor(spot) is None:
                lacking.setdefault(name, []).append(turbine)
    return [
        f"Hot spot {name} of {some(turbines)} has no design fatigue factor, so 1 is used. Give it a "
        "`design_fatigue_factor`; a buried weld usually has 3."
        for name, turbines in lacking.items()
    ]


def hot_spot_key(site: Site, design: TurbineType, name: str) -> str:
    """A value that changes with a hot spot's place, and with all that turns a moment there into damage."""
    spot = design.hot_spots[name]
    parts = [spot.elevation_m, spot.scf, spot.thickness_m, site.fatigue.curves[spot.sn_curve], _tube(design, spot)]
    return fingerprint(parts + [spot.material_factor] * (spot.material_factor != 1))


def hot_spot_keys(site: Site, design: TurbineType) -> dict[str, str]:
    """The key of each hot spot of a type."""
    return {name: hot_spot_key(site, design, name) for name in design.hot_spots}


def is_current(site: Site, design: TurbineType) -> pl.Expr:
    """False for the rows of `fatigue` and `sector_damage` whose moments are not those of the hot spot as it is now."""

    def holds(location: str, key: str | None, source: str, elevation_m: float | None, modulus: float | None) -> bool:
        if key is None:
            return True
        if location not in design.hot_spots or design.structure is None:
            return False
        if elevation_m is None:
            return earlier_detail(site, design, location, key) is not None
        now = detail_of(site, design, location)
        is_same_tube = abs((modulus or 0.0) / now.section_modulus_m3 - 1) < 1e-4
        return elevation_m == now.elevation_m and (source != "measured" or is_same_tube)

    def each(rows: pl.Series) -> pl.Series:
        labels = rows.struct.unnest()
        kinds = labels.unique()
        kinds = kinds.with_columns(holds=pl.Series([holds(*kind) for kind in kinds.iter_rows()], dtype=pl.Boolean))
        return labels.join(kinds, on=labels.columns, how="left", nulls_equal=True, maintain_order="left")["holds"]

    labels = pl.struct("location", "hot_spot_key", "source", "elevation_m", "section_modulus_m3")
    return labels.map_batches(each, return_dtype=pl.Boolean, is_elementwise=True)


def earlier_detail(site: Site, design: TurbineType, name: str, key: str | None) -> Detail | None:
    """The detail by which a row without a histogram was counted; None if it lay elsewhere or cannot be told.

    The first release stored only the key. The few curves, SCFs and thicknesses that it can stand for are tried in
    turn, and a match proves that elevation and tube are still the same.
    """
    spot, built = design.hot_spots[name], detail_of(site, design, name)
    if key is None or key == hot_spot_key(site, design, name):
        return built
    curves = (built.curve, *site.fatigue.sn_curves.values(), *(BUILT_IN_CURVES[one] for one in _FIRST_CURVES))
    tube = _tube(design, spot)
    assert tube is not None
    found = _decoded(key, spot.elevation_m, spot.scf, spot.thickness_m, tuple(dict.fromkeys(curves)), tube)
    if found is None:
        return None
    scf, thickness_m, curve = found
    return replace(built, curve=curve, scf=scf, thickness_m=thickness_m or tube[1], material_factor=1.0)


@functools.lru_cache(maxsize=1024)
def _decoded(
    key: str,
    elevation_m: float,
    scf: float,
    thickness_m: float | None,
    curves: tuple[SnCurve, ...],
    tube: tuple[float, ...],
) -> tuple[float, float | None, SnCurve] | None:
    near = list(dict.fromkeys([thickness_m, None]))
    millimetres = [number / 1000 for number in range(5, 161)]
    pairs = itertools.chain(
        itertools.product([scf], [*near, *millimetres]),
        itertools.product((number / 1000 for number in range(1000, 3001)), near),
        itertools.product((number / 20 for number in range(10, 101)), [*near, *millimetres]),
    )
    plain = [(curve, curve.model_dump(mode="json", exclude_defaults=True)) for curve in curves]
    for pair in pairs:
        for curve, constants in plain:
            if fingerprint([elevation_m, *pair, constants, tube]) == key:
                return *pair, curve
    return None


def _tube(design: TurbineType, spot: HotSpot) -> tuple[float, ...] | None:
    if design.structure is None or not design.structure.holds(spot.elevation_m):
        return None
    return tuple(round(size, 6) for size in design.structure.tube_at(spot.elevation_m))
