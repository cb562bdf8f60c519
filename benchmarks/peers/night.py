"""A record's way through `shm run`, against the chain of tools that does its main parts today.

Ours is all core time of a night of ten turbines, the servers' start included, over its 1,440 records. The chain
only reads, decimates, identifies, smooths a given model and counts: it checks, fits and stores nothing.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import rainflow
from scipy.signal import decimate

from benchmarks.peers.comparison import Comparison, require
from benchmarks.peers.modal import pyoma_lscf, pyoma_ssi
from benchmarks.peers.smoother import latent_force_model, statsmodels_means
from benchmarks.reference import reference_data
from benchmarks.runs import measure, subsoil_fleet
from shm_core.store import Store

_TURBINES, _RECORDS = 10, 144
_SENSORS = ["acc_low", "acc_mid", "acc_top", "strain_gauge"]


def comparisons() -> list[Comparison]:
    path = reference_data() / "subsoil" / "idling.parquet"
    if not path.exists():
        print(f"night: skipped, for there is no reference data at {path.parent}", file=sys.stderr)
        return []
    model = latent_force_model(np.random.default_rng(0))

    def chain() -> tuple[np.ndarray, float]:
        samples = pl.read_parquet(path, columns=_SENSORS).to_numpy().astype(float)
        slow = decimate(samples[:, :3], 5, axis=0)
        pyoma_lscf(slow)
        states = statsmodels_means(model, samples / samples.std(axis=0))
        counted = [rainflow.count_cycles(series) for series in (samples[:, 3], *states[:, :4].T)]
        return pyoma_ssi(slow)[0], (sum(count * size**4 for size, count in counted[0]) / 600) ** 0.25

    with tempfile.TemporaryDirectory() as folder:
        cost = measure("run", subsoil_fleet(Path(folder), _TURBINES))
        store = Store(Path(folder) / "store")
        modes = store.read("modes", "W000").filter(pl.col("time") == pl.col("time").min(), method="ssi")
        load = store.read("fatigue", "W000").filter(source="measured", m=4)["del"][0]

    def agree(theirs: tuple[np.ndarray, float], _: None) -> str:
        first_hz = np.median(theirs[0][np.abs(theirs[0] / 0.313 - 1) < 0.03])
        apart, off = np.abs(modes["frequency_hz"].to_numpy() / first_hz - 1).min(), abs(load / theirs[1] - 1)
        return require(apart < 0.01 and off < 1e-6, f"first mode within {100 * apart:.2f} %, DEL within {off:.0e}")

    work, peer = "`shm run`, a record of `subsoil`", "pyOMA2 twice, statsmodels, rainflow"
    return [Comparison(work, peer, chain, lambda: None, agree, 30, our_seconds=cost.cpu_s / _TURBINES / _RECORDS)]
