"""A simulated farm's results against its truth: `python -m benchmarks.validation.farm SITE [STORE]`, after `shm run`.

The site's folder holds `truth/TURBINE.parquet` with a row for each record: `time`, `del_FA` and `del_SS` for m = 4,
and the damage of each sector as `damage_0`, `damage_15` and so on, without the cycles across records.
"""

import sys
from pathlib import Path

import polars as pl

from benchmarks.tables import print_head, print_row
from shm_core.loads.card import is_fleet_leader
from shm_core.site import load_site
from shm_core.store import Store


def accumulated_error(fatigue: pl.DataFrame, truth: pl.DataFrame, direction: str) -> str:
    """The error of the DEL of all records together, each from its best source, and the systematic error claimed."""
    rows = fatigue.filter(pl.col("flag").is_null(), m=4, direction=direction).join(truth, on="time")
    rows = rows.sort(pl.col("source") == "scada").unique("time", keep="first")
    power = pl.coalesce("del_mean", "del") ** 4
    error, claimed = rows.select(
        error=(power.sum() / (pl.col(f"del_{direction}") ** 4).sum()) ** 0.25 - 1,
        claimed=(power * pl.col("del_systematic")).sum() / power.sum(),
    ).row(0)
    return f"{100 * error:+.1f} % ({100 * claimed:.1f})"


def main(folder: Path, store: Store) -> None:
    site = load_site(folder)
    columns = ("sensors", "depth, m", "damage over truth", "range", "its span", "accumulated DEL, FA", "SS")
    print_head("position", *columns, title=f"Simulated: {site.name}")
    for name in site.turbines:
        truth, life = pl.read_parquet(folder / "truth" / f"{name}.parquet"), store.read("life", name).row(0, named=True)
        true = truth.select(pl.col("^damage_.*$").sum()).max_horizontal().item()
        ratio = (life["damage"] - life["damage_slow"]) / true
        low, high = (ratio * life[end] / life["damage"] for end in ("damage_low", "damage_high"))
        fatigue, structure = store.read("fatigue", name).filter(location=life["location"]), site.type_of(name).structure
        assert structure is not None
        sensors = "nacelle" if site.sources_of(name, "signals") else "SCADA"
        print_row(
            name,
            "fleet leader" if is_fleet_leader(site, name) else sensors,
            f"{-structure.bed_m:g}",
            f"{ratio:.2f}",
            f"{low:.2f} to {high:.2f}",
            f"{high / low:.1f}",
            *(accumulated_error(fatigue, truth, direction) for direction in ("FA", "SS")),
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Store(sys.argv[2] if len(sys.argv) > 2 else Path(sys.argv[1]) / "store"))
