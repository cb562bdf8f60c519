"""A site with one weld, whose records are handed straight to the stages of life."""

import tomllib
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from shm_core.fatigue.hot_spots import detail_of, hot_spot_key
from shm_core.fatigue.rows import hot_spot_rows
from shm_core.fatigue.sectors import nacelle_headings
from shm_core.site import Site
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.table import all_tables
from tasks import life
from tasks.engine.stage import Result, Stage
from tests.support import run_stages

GAUGES = """
[[sources]]
kind = "signals"
path = "signals/*.parquet"
[sources.channels]
north = { quantity = "bending_moment", unit = "kNm", elevation_m = -17.5, heading_deg = 0 }
east = { quantity = "bending_moment", unit = "kNm", elevation_m = -17.5, heading_deg = 90 }
"""
START = datetime(2024, 1, 30, tzinfo=UTC)
HOUR = timedelta(hours=1)
WELD = 'sn_curve = "DNV-2016-D-air"'


def site_text(more="", weld=WELD, design="", minutes=60, elevation_m=0, turbine="T", sources=""):
    return f"""
name = "life"
record_minutes = {minutes}
[turbine_types.x]
{design}
[turbine_types.x.structure]
sections = [{{ elevation_m = [-30, 100], diameter_m = 7.5, wall_m = 0.08 }}]
top_mass_kg = 480000
[turbine_types.x.hot_spots]
weld = {{ elevation_m = {elevation_m}, {weld} }}
[turbines]
'{turbine}' = {{ type = "x"{more} }}
{sources}
"""


SITE = Site.model_validate(tomllib.loads(site_text()))
DETAIL = detail_of(SITE, SITE.type_of("T"), "weld")
CURVE = DETAIL.curve


class Given(Stage):
    name = title = "given"

    def __init__(self, tables):
        self.tables = tables
        self.writes = tuple(all_tables()[name] for name in tables)

    def plan(self, context, turbine):
        return {"all": [len(table) for table in self.tables.values()]}

    def run(self, context, turbine, period, inputs):
        return Result(self.tables)


def sensed(series_mpa, yaws, source="virtual", **more):
    """Tables from an FA stress for each hour; None is an hour without one."""
    fatigue, sectors, key = [], [], hot_spot_key(SITE, SITE.type_of("T"), "weld")
    for hour, (stress, yaw) in enumerate(zip(series_mpa, yaws, strict=True)):
        if stress is not None:
            labels = {"time": START + hour * HOUR, "location": "weld", "source": source, "hot_spot_key": key, **more}
            moments = {"FA": stress / DETAIL.mpa_per_knm, "SS": np.zeros_like(stress)}
            headings = None if yaw is None else nacelle_headings(yaw)
            rate_hz = len(stress) / 3600
            rows, sector = hot_spot_rows(moments, rate_hz, DETAIL, [3, 4, 5], headings_deg=headings, **labels)
            fatigue += rows
            sectors.append(sector)
    return {"fatigue": FATIGUE.frame(fatigue), "sector_damage": SECTOR_DAMAGE.frame(sectors)}


def conditions(winds, yaw=0.0, **more):
    times = [START + hour * HOUR for hour in range(len(winds))]
    return pl.DataFrame({"time": times, "wind_speed_ms": winds, "yaw_deg": yaw, "load_range": "partial_load"} | more)


def modelled(damages, **more):
    """Estimates from SCADA with that damage at the FA fibre."""
    rows = [
        {"time": START + hour * HOUR, "location": "weld", "source": "scada", "direction": direction, "m": m}
        | {"n_eq": 3600.0, "del": 1e4 * m * share, "del_low": 9e3 * m * share, "del_high": 1.1e4 * m * share}
        | {"damage": damage * share, **more}
        for hour, damage in enumerate(damages)
        for direction, share in (("FA", 1), ("SS", 0))
        for m in (3, 4, 5)
    ]
    return FATIGUE.frame(rows)


def run(folder, tables, more="", **site):
    """The row of `life`, and the store."""
    folder.mkdir(exist_ok=True, parents=True)
    (folder / "site.toml").write_text(site_text(more, **site), encoding="utf-8")
    context, _ = run_stages(folder, stages=[Given(tables), *life.STEP.stages])
    return context.store.read("life").row(0, named=True), context.store


def sine(amplitude):
    return amplitude * np.sin(np.linspace(0, 20 * np.pi, 41))
