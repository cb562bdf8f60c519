"""Measuring a whole `shm` command, with the servers and workers that it starts."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import psutil

from benchmarks.reference import reference_data

_SHM = os.environ.get("SHM_COMMAND") or Path(sys.executable).with_name("shm")
_SAMPLE_S = 0.5


@dataclass(frozen=True)
class Cost:
    """`worker_cpu_s` is the part of `cpu_s` spent in Dask's workers; `stages_s` is wall time by stage."""

    wall_s: float
    cpu_s: float
    worker_cpu_s: float
    largest_mb: float
    stages_s: dict[str, float]


def measure(*arguments: object, cores: int | None = None) -> Cost:
    """Run `shm`, which must succeed, and sample its family of processes. All of them share `cores` cores."""
    workers_s, largest = {}, 0
    pin = cores and (lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores]))
    with tempfile.TemporaryFile("w+") as log:
        started, before = time.perf_counter(), os.times()
        run = psutil.Popen([_SHM, *map(str, arguments)], stderr=log, stdout=subprocess.DEVNULL, preexec_fn=pin)
        while True:
            with suppress(psutil.Error):
                for one in (run, *run.children(recursive=True)):
                    largest = max(largest, one.memory_info().rss)
                    if "spawn_main" in " ".join(one.cmdline()):
                        workers_s[one.pid] = sum(one.cpu_times()[:2])
            with suppress(psutil.TimeoutExpired):
                code = run.wait(_SAMPLE_S)
                break
        wall_s, after = time.perf_counter() - started, os.times()
        log.seek(0)
        said = log.read()
    assert code == 0, said
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    stages = {title: float(seconds) for title, seconds in re.findall(r"^(.+): \d+ of \d+ in ([\d.]+) s$", said, re.M)}
    return Cost(wall_s, cpu_s, sum(workers_s.values()), largest / 1e6, stages)


def subsoil_fleet(folder: Path, turbines: int) -> Path:
    """A site in which each turbine has one whole day: the three `subsoil` records in turn, 144 in all."""
    source, day = reference_data() / "subsoil", folder / "day"
    day.mkdir(parents=True)
    records = [pl.read_parquet(path) for path in sorted(source.glob("*.parquet"))]
    for number in range(144):
        record = records[number % len(records)]
        start = pl.datetime(2024, 6, 1, time_zone="UTC") + pl.duration(minutes=10 * number)
        record.with_columns(time=pl.col("time") - pl.col("time").first() + start).write_parquet(
            day / f"{number:03}.parquet"
        )
    names = [f"W{number:03}" for number in range(turbines)]
    for name in names:
        (folder / "signals" / name).mkdir(parents=True)
        for path in day.iterdir():
            (folder / "signals" / name / path.name).hardlink_to(path)
    text = (source / "site.toml").read_text().replace('turbine = "W1"\n', "")
    text = text.replace('W1 = { type = "monopile" }', "\n".join(f'{name} = {{ type = "monopile" }}' for name in names))
    text = text.replace('path = "*.parquet"', 'path = "signals/{turbine}/*.parquet"')
    (folder / "site.toml").write_text(text)
    return folder
