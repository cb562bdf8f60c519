"""Time and memory of tracking: `python -m benchmarks.speed.tracking [SITE]`.

Without a site it times the stages on a simulated turbine with a year's baseline and three months more. With
one, it times the whole of `shm run` on it, servers included.
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.runs import measure
from benchmarks.tables import print_head, print_row
from shm_core.report.sections.tracking import sections
from shm_core.report.view import TurbineView
from shm_core.site import load_site
from tests.support import run_stages
from tests.table_sites import INTAKE
from tests.tracking_sites import STAGES, day, write_fleet


def stages(folder: Path) -> None:
    site = write_fleet(folder, {"T1": ()}, days=457, baseline_days=366)
    print_head("work, for two modes", "CPU seconds")
    for night, last in (("456 days", 455), ("one more night", 456)):
        run_stages(site, stages=INTAKE, last_day=day(last))
        for stage in STAGES[len(INTAKE) :]:
            began = time.process_time()
            context, _ = run_stages(site, stages=[stage], last_day=day(last))
            print_row(f"{stage.title}, {night}", f"{time.process_time() - began:.2f}")
    began = time.process_time()
    sections(TurbineView(context.site, context.store, "T1"))
    print_row("the report's section", f"{time.process_time() - began:.3f}")


def whole_run(site: str, store: Path) -> None:
    cost, turbines = measure("run", site, "--store", store), len(load_site(site).turbines)
    print_head("turbines", "CPU seconds a turbine", "wall seconds a turbine", "largest process, MB")
    print_row(turbines, f"{cost.cpu_s / turbines:.0f}", f"{cost.wall_s / turbines:.0f}", f"{cost.largest_mb:.0f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) > 1:
            whole_run(sys.argv[1], Path(folder))
        else:
            stages(Path(folder))


if __name__ == "__main__":
    main()
