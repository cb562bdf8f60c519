"""A night of 144 records a turbine, by size of fleet and number of cores.

python -m benchmarks.speed.fleet [--turbines 10 100]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.runs import measure, subsoil_fleet
from benchmarks.tables import print_head, print_row

_PAGES = ("turbine pages", "fleet page")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, nargs="+", default=[10, 100])
    sizes = parser.parse_args().turbines
    with tempfile.TemporaryDirectory() as folder:
        measure("run", subsoil_fleet(Path(folder), 1))  # compiles the kernels
    columns = "turbines", "cores", "wall time", "cores at work", "a turbine-day, in the analysis", "core time a record"
    print_head(*columns, "Prefect, MLflow and report: core time", "wall time", "largest process", "store")
    for turbines, cores in [*((size, 2) for size in sizes), (sizes[-1], 1)]:
        with tempfile.TemporaryDirectory() as folder:
            cost = measure("run", subsoil_fleet(Path(folder), turbines), cores=cores)
            stored = sum(path.stat().st_size for path in (Path(folder) / "store").rglob("*") if path.is_file())
        pages_s = sum(cost.stages_s[title] for title in _PAGES)
        analysis_s = sum(cost.stages_s.values()) - pages_s
        # All that is not a worker's analysis counts: the servers, the flow's own process, and the pages.
        overhead_s = cost.cpu_s - cost.worker_cpu_s + cores * pages_s
        print_row(
            turbines,
            cores,
            f"{cost.wall_s:.0f} s",
            f"{cost.cpu_s / cost.wall_s:.2f}",
            f"{analysis_s / turbines:.2f} s",
            f"{1e3 * cost.cpu_s / turbines / 144:.0f} ms",
            f"{100 * overhead_s / cost.cpu_s:.1f} %",
            f"{100 * (1 - analysis_s / cost.wall_s):.1f} %",
            f"{cost.largest_mb:.0f} MB",
            f"{stored / 1e6:.0f} MB",
        )


if __name__ == "__main__":
    main()
