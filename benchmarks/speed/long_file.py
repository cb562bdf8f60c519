"""Peak memory and time of the signals stage on one day-long file, beside the same day in ten-minute files."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.tables import print_head, print_row
from benchmarks.validation.signals import tower
from flows.pipeline import ANALYSIS
from tests.support import run_stages

RATE_HZ = 50
RECORDS = 144
LIMIT_GB = 2.0
CHANNELS = {
    f"{direction}_{elevation_m}": f'quantity = "acceleration", unit = "m/s2", elevation_m = {elevation_m}, '
    f'direction = "{direction}"'
    for direction in ("FA", "SS")
    for elevation_m in (10, 35, 60, 90)
}
LAYOUTS = {
    "144 Parquet files": "parts/*.parquet",
    "one Parquet file": "day.parquet",
    "one CSV file": "day.csv",
}


def write_day(folder: Path) -> None:
    """A simulated day of eight accelerometers, in each layout."""
    (folder / "parts").mkdir()
    rng = np.random.default_rng(0)
    values = np.vstack([tower(rng, RATE_HZ), tower(rng, RATE_HZ)])
    count = values.shape[1]
    for number in range(RECORDS):
        time_us = 1_709_251_200 * 10**6 + (number * count + np.arange(count)) * (10**6 // RATE_HZ)
        columns = dict(zip(CHANNELS, values * rng.uniform(0.5, 2), strict=True))
        frame = pl.DataFrame({"time": pl.Series(time_us).cast(pl.Datetime("us", "UTC")), **columns})
        frame.write_parquet(folder / f"parts/{number:03}.parquet")
    day = pl.scan_parquet(folder / "parts/*.parquet")
    day.sink_parquet(folder / "day.parquet")
    day.sink_csv(folder / "day.csv", float_precision=6)


def process(folder: Path, path: str) -> tuple[int, float, float]:
    """Records stored, CPU seconds and peak memory in GB, of indexing and the signals stage."""
    channels = "".join(f"{name} = {{ {keys} }}\n" for name, keys in CHANNELS.items())
    source = f'[[sources]]\nkind = "signals"\npath = "{path}"\n[sources.channels]\n{channels}'
    (folder / "site.toml").write_text(f'name = "long"\n[turbines]\nT1 = {{}}\n{source}')
    began = time.process_time()
    context, _ = run_stages(folder, tempfile.mkdtemp(dir=folder), stages=ANALYSIS.stages, until="signals")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return context.store.read("modes")["time"].n_unique(), time.process_time() - began, peak / 1e9


def main() -> None:
    print_head(f"a day of {len(CHANNELS)} channels at {RATE_HZ} Hz", "records", "relative time", "peak memory")
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        fresh.submit(write_day, Path(name)).result()
        results = {label: fresh.submit(process, Path(name), path).result() for label, path in LAYOUTS.items()}
    first_s = next(iter(results.values()))[1]
    for label, (records, seconds, peak_gb) in results.items():
        print_row(label, records, f"{seconds / first_s:.2f}", f"{peak_gb:.2f} GB")
    if any(records != RECORDS or peak_gb > LIMIT_GB for records, _, peak_gb in results.values()):
        sys.exit(f"A layout lost records, or took more than {LIMIT_GB:g} GB.")


if __name__ == "__main__":
    main()
