"""A night of 144 records a turbine, by size of fleet and number of workers.

python -m benchmarks.speed.fleet [--turbines 10 100]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.runs import measure, subsoil_fleet

_PAGES = ("turbine pages", "fleet page")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, nargs="+", default=[10, 100])
    sizes = parser.parse_args().turbines
    print(
        "| turbines | workers | wall | in the stages | a turbine-day | core time a record "
        "| Prefect, MLflow, report | largest process |"
    )
    print("| ---: " * 8 + "|")
    for turbines, workers in [(sizes[0], 1), *((size, 2) for size in sizes)]:
        with tempfile.TemporaryDirectory() as folder:
            cost = measure("run", subsoil_fleet(Path(folder), turbines, workers=workers))
        # All that is not a worker's computing counts: the servers, the flow's own process, and the pages.
        overhead_s = cost.cpu_s - cost.worker_cpu_s + workers * sum(cost.stages_s[title] for title in _PAGES)
        cells = [
            turbines,
            workers,
            f"{cost.wall_s:.0f} s",
            f"{sum(cost.stages_s.values()):.0f} s",
            f"{cost.wall_s / turbines:.1f} s",
            f"{1e3 * cost.cpu_s / turbines / 144:.0f} ms",
            f"{overhead_s / cost.cpu_s:.1%}",
            f"{cost.largest_mb:.0f} MB",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
