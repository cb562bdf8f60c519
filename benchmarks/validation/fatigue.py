"""Accuracy of life on simulated records: `python -m benchmarks.validation.fatigue [month] [seasons]`.

The records are handed straight to the stages of life, so that no error of virtual sensing or of a load model is in
these figures.
"""

import sys
import tempfile
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.tables import print_head, print_row
from benchmarks.validation.fatigue_cases import RATED_KW, Moments, hindcast, moments, weather
from shm_core.conditions import load_range, operating_state
from shm_core.fatigue import count_cycles, miner_damage
from shm_core.fatigue.hot_spots import detail_of, hot_spot_key
from shm_core.fatigue.rows import hot_spot_rows
from shm_core.fatigue.sectors import SECTORS_DEG, nacelle_headings
from shm_core.site import Site
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from tests.life_sites import GAUGES, run, site_text

KEYS = {
    "weld": 'sn_curve = "DNV-2016-D-seawater-cp", scf = 1.2',
    "design": f"rated_power_kw = {RATED_KW}",
    "minutes": 10,
    "elevation_m": -17.5,
    "sources": GAUGES,
}
SITE = Site.model_validate(tomllib.loads(site_text(**KEYS)))
DESIGN = SITE.type_of("T")
DETAIL = detail_of(SITE, DESIGN, "weld")


def uncut_damage(load: Moments) -> float:
    """The Miner sum of the worst sector, with the whole signal counted at once."""
    return max(
        miner_damage(count_cycles(load.toward(deg)), DETAIL.curve, scale=DETAIL.mpa_per_knm) for deg in SECTORS_DEG
    )


def conditions_of(records: pl.DataFrame) -> pl.DataFrame:
    rows = records.drop("runs", "switch", "turbulence_ms", "misalignment_deg")
    return rows.with_columns(operating_state(rows, DESIGN), load_range(rows, DESIGN))


def counted(records: pl.DataFrame, load: Moments, gauged: np.ndarray | bool = True) -> dict[str, pl.DataFrame]:
    """Each record's rows. One that is not `gauged` has lost its mean."""
    fatigue, sectors, key = [], [], hot_spot_key(SITE, DESIGN, "weld")
    for at, (time, yaw_deg) in enumerate(records.select("time", "yaw_deg").iter_rows()):
        headings, has_mean = nacelle_headings(yaw_deg), bool(np.broadcast_to(gauged, len(records))[at])
        own = load.north_east[:, at] - (not has_mean) * load.north_east[:, at].mean(axis=1, keepdims=True)
        turned = {name: [np.cos(np.radians(deg)), np.sin(np.radians(deg))] @ own for name, deg in headings.items()}
        labels = {"time": time, "location": "weld", "source": "virtual", "hot_spot_key": key}
        rows, sector = hot_spot_rows(
            turned, load.rate_hz, DETAIL, (3, 4, 5), headings_deg=headings, true_mean=has_mean, **labels
        )
        fatigue += rows
        sectors.append(sector)
    return {"fatigue": FATIGUE.frame(fatigue), "sector_damage": SECTOR_DAMAGE.frame(sectors)}


def life(tables: dict[str, pl.DataFrame]) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        scada = tables["conditions"].filter(pl.col("state") != "missing_scada").select("time")
        return run(Path(folder), tables | {"scada": scada}, **KEYS)[0]


def month() -> None:
    cases = ("gauge", "no mean", "DELs only", "no mean, every 6th record", "DELs, and a gauge for a week")
    print_head("seed", "peak thrust (kN)", "sea", "low-frequency share", *cases, title="Error against the uncut month")
    for seed, thrust_kn, sea in ((1, 1250, 1), (2, 1250, 0.5), (3, 1250, 1.5), (4, 1050, 1), (5, 1450, 1)):
        records = weather(30, seed, datetime(2024, 3, 15, tzinfo=UTC))
        load, known = moments(records, seed, 2.0, thrust_kn, sea), {"conditions": conditions_of(records)}
        gauge = counted(records, load)
        no_mean = counted(records, load, False)
        dels = gauge["fatigue"].with_columns(source=pl.lit("scada"), del_mean="del", hot_spot_key=None, damage=None)
        sixth, week = pl.col("time").dt.minute() == 0, pl.col("time") < records["time"][7 * 144]
        given = (
            gauge,
            no_mean,
            {"fatigue": dels},
            {name: rows.filter(sixth) for name, rows in no_mean.items()},
            {"fatigue": pl.concat([dels, gauge["fatigue"].filter(week)], how="vertical_relaxed")}
            | {"sector_damage": gauge["sector_damage"].filter(week)},
        )
        rows, truth = [life(tables | known) for tables in given], uncut_damage(load)
        errors = (f"{100 * (row['damage'] / truth - 1):+.1f} %" for row in rows)
        print_row(seed, thrust_kn, sea, f"{100 * rows[0]['damage_slow'] / truth:.0f} %", *errors)


def seasons(seeds: tuple[int, ...] = (9, 10, 11, 12)) -> None:
    print_head("seed", "climate", "winter", "summer", "winter over summer", title="Long-term rate over the truth")
    for seed in seeds:
        records = weather(3653, seed)
        load = moments(records, seed, 0.05, sea=1.4)
        truth = uncut_damage(load) / (3653 / 365.25)
        scada, model = conditions_of(records), hindcast(records, seed)
        station = model.upsample("time", every="10m").fill_null(strategy="forward")
        station = station.select(
            "time", station_wind_speed_ms="wind", wave_height_m="waves", wind_direction_deg="direction"
        )
        found: dict[str, list[dict]] = {"none": [], "SCADA": [], "hindcast": []}
        for first, end in (((2022, 12), (2023, 3)), ((2023, 6), (2023, 9))):
            within = pl.col("time").is_between(*(datetime(*one, 1, tzinfo=UTC) for one in (first, end)), closed="left")
            kept = records.select(within).to_series().to_numpy()
            tables = counted(records.filter(kept), Moments(load.north_east[:, kept], load.rate_hz))
            beside = station.join(scada.filter(within).drop("wave_height_m"), on="time", how="left")
            climates = (scada.filter(within), scada, beside.with_columns(pl.col("state").fill_null("missing_scada")))
            for rows, conditions in zip(found.values(), climates, strict=True):
                rows.append(life(tables | {"conditions": conditions}))
        for climate, rows in found.items():
            rates = [[row[f"damage_per_year{end}"] / truth for end in ("", "_low", "_high")] for row in rows]
            shown = ("{:.2f} ({:.2f} to {:.2f})".format(*one) for one in rates)
            print_row(seed, climate, *shown, f"{rates[0][0] / rates[1][0]:.2f}")


if __name__ == "__main__":
    for check in (month, seasons):
        if check.__name__ in (sys.argv[1:] or [check.__name__]):
            check()
