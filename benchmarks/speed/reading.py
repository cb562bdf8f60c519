"""CPU time of `read` over that of the format's own library, and the memory for a day-long signal file.

python -m benchmarks.speed.reading [--rate HZ]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from benchmarks.tables import print_head, print_row
from shm_core.readers import read

CHANNELS = 8
LIBRARIES: dict[str, Callable[[Path], object]] = {
    "Parquet": pl.read_parquet,
    "CSV": lambda path: pl.read_csv(path).with_columns(pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%z")),
    "TDMS": TdmsFile.read,
}
PEAK = """
import sys
from shm_core.readers import read
read(sys.argv[1])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def write(path: Path, seconds: int, rate_hz: int) -> None:
    """Noise on every channel, in the format that the suffix names."""
    start, count = np.datetime64("2024-03-01", "us"), seconds * rate_hz
    random = np.random.default_rng(0)
    values = {f"acc_{number}": random.standard_normal(count, np.float32) for number in range(CHANNELS)}
    if path.suffix == ".TDMS":
        facts = {"wf_start_time": start, "wf_increment": 1 / rate_hz}
        with TdmsWriter(path) as writer:
            writer.write_segment([ChannelObject("tower", name, each, facts) for name, each in values.items()])
        return
    times = pl.Series(start + np.arange(count) * 10**6 // rate_hz).dt.replace_time_zone("UTC")
    frame = pl.DataFrame({"time": times} | values)
    frame.write_parquet(path) if path.suffix == ".Parquet" else frame.write_csv(path, float_precision=5)


def cpu_seconds(work: Callable[[], object]) -> float:
    """The least of three runs."""
    spent = []
    for _ in range(3):
        before = time.process_time()
        work()
        spent.append(time.process_time() - before)
    return min(spent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=50)
    rate_hz = parser.parse_args().rate
    print(f"{CHANNELS} simulated channels at {rate_hz} Hz\n")
    print_head("format", "an hour: library, ms", "`read`, ms", "ratio", "a day: file, MB", "peak memory, MB")
    for name, library in LIBRARIES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"signals.{name}"
            write(path, 3600, rate_hz)
            theirs, ours = cpu_seconds(partial(library, path)), cpu_seconds(partial(read, path))
            write(path, 86_400, rate_hz)
            peak_kb = int(subprocess.run([sys.executable, "-c", PEAK, path], capture_output=True, check=True).stdout)
            print_row(
                name,
                f"{theirs * 1e3:.1f}",
                f"{ours * 1e3:.1f}",
                f"{ours / theirs:.1f}",
                f"{path.stat().st_size / 1e6:.0f}",
                f"{peak_kb / 1e3:.0f}",
            )


if __name__ == "__main__":
    main()
