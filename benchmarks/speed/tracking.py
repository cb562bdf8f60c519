"""Time and memory of tracking: `python -m benchmarks.speed.tracking [SITE]`.

Without a site it times the stages on a simulated turbine with a year's baseline and three months more. With
one, it times the whole of `shm run` on it, servers included.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from shm_core.report.sections.tracking import sections
from shm_core.report.view import TurbineView
from shm_core.site import load_site
from tasks import tracking
from tests.support import run_stages
from tests.table_sites import INTAKE
from tests.tracking_sites import day, write_fleet

_UNITS_IN_A_MB = 2**20 if sys.platform == "darwin" else 2**10


def stages(folder: Path) -> None:
    site = write_fleet(folder, {"T1": ()}, days=457, baseline_days=366)
    print("| work, for two modes | CPU seconds |\n| --- | --- |")
    for night, last in (("456 days", 455), ("one more night", 456)):
        run_stages(site, stages=INTAKE, last_day=day(last))
        for stage in tracking.STAGES:
            began = time.process_time()
            context, _ = run_stages(site, stages=[stage], last_day=day(last))
            print(f"| {stage.title}, {night} | {time.process_time() - began:.2f} |")
    began = time.process_time()
    sections(TurbineView(context.site, context.store, "T1"))
    print(f"| the report's section | {time.process_time() - began:.3f} |")


def whole_run(site: str, store: Path) -> None:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "flows.cli", "run", site, "--store", str(store)], check=True)
    wall_s, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    turbines = len(load_site(site).turbines)
    cpu_s, largest_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / _UNITS_IN_A_MB
    print("| turbines | CPU seconds a turbine | wall seconds a turbine | largest process, MB |")
    print("| --- | --- | --- | --- |")
    print(f"| {turbines} | {cpu_s / turbines:.0f} | {wall_s / turbines:.0f} | {largest_mb:.0f} |")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) > 1:
            whole_run(sys.argv[1], Path(folder))
        else:
            stages(Path(folder))


if __name__ == "__main__":
    main()
