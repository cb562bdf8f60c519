"""A site's hot spots, and which stored rows hold for them as they are now.

Rows whose raw files are archived cannot be made again. After a hot spot is moved, or given another curve, SCF or
wall, they would pass for its damage, so each row carries the key of the hot spot that it was made for.
"""

import polars as pl

from shm_core.fatigue.damage import Detail
from shm_core.site import Site
from shm_core.site.model import TurbineType
from shm_core.store.files import fingerprint


def detail_of(site: Site, design: TurbineType, name: str) -> Detail:
    """The detail at a hot spot that lies on the type's structure."""
    spot = design.hot_spots[name]
    assert design.structure is not None
    diameter_m, wall_m = design.structure.tube_at(spot.elevation_m)
    return Detail.of(spot, site.fatigue, diameter_m=diameter_m, wall_m=wall_m)


def hot_spot_key(site: Site, design: TurbineType, name: str) -> str:
    """A value that changes with a hot spot's place, and with all that turns a moment there into damage."""
    spot, structure = design.hot_spots[name], design.structure
    tube = structure.tube_at(spot.elevation_m) if structure and structure.holds(spot.elevation_m) else None
    curve = site.fatigue.curves[spot.sn_curve]
    return fingerprint([spot.elevation_m, spot.scf, spot.thickness_m, curve, tube and [round(x, 6) for x in tube]])


def hot_spot_keys(site: Site, design: TurbineType) -> dict[str, str]:
    """The key of each hot spot of a type."""
    return {name: hot_spot_key(site, design, name) for name in design.hot_spots}


def is_current(site: Site, design: TurbineType) -> pl.Expr:
    """False for the rows of `fatigue` and `sector_damage` that were made for a hot spot that has changed since."""
    now = pl.col("location").replace_strict(hot_spot_keys(site, design), default="", return_dtype=pl.String)
    return pl.col("hot_spot_key").is_null() | (pl.col("hot_spot_key") == now)
