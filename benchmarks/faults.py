"""Fault drills on a small simulated farm: each must end with the tables of an undisturbed run.

    python -m benchmarks.faults [--kills 20]

The full disk is a small tmpfs, which only root can mount; others skip that drill.
"""

import argparse
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import psutil

from benchmarks.tables import print_head, print_row
from shm_core.simulate.demo import DEMO, write_demo
from tests.services import BIN, assert_same_tables, have_ended, port, until

STORY = replace(
    DEMO,
    days=24,
    baseline_days=16,
    records_a_day=2,
    instrumented=("T01",),
    with_modes=("T01", "T02"),
    scada_only=("T03",),
    scour=("T01", 17),
    failing_sensor=None,
)


def start(site: Path, store: Path, **environment: str) -> subprocess.Popen[str]:
    command = [BIN / "shm", "run", site, "--store", store]
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | environment, start_new_session=True
    )


def finish(run: subprocess.Popen[str]) -> tuple[int, str]:
    said = run.communicate()[1]
    assert "Traceback" not in said, said
    return run.returncode, said


def killed(site: Path, store: Path, kills: int, work_s: float) -> str:
    """Two kills fall in the servers' start. The others fall in the work, each within a stretch of what is left."""
    chance, cut = random.Random(0), 0
    while cut < kills:
        run = start(site, store)
        if cut < 2:
            time.sleep(chance.uniform(1, 20))
        else:
            for line in run.stderr:
                if re.search(r": \d+ of \d+", line):
                    break
            time.sleep(chance.uniform(0, work_s / kills / 2))
        if run.poll() is None:
            children = psutil.Process(run.pid).children(recursive=True)
            # Every other time the whole family dies at once, as in a power cut.
            for victim in [run, *children] if cut % 2 else [run]:
                try:
                    victim.send_signal(signal.SIGKILL)
                except psutil.NoSuchProcess:
                    continue
            until(lambda children=children: have_ended(children), 30)
            cut += 1
        if finish(run)[0] == 0:  # the work ran out before the kills did, so they go on with a new store
            assert_same_tables(store, store.with_name("undisturbed"))
            shutil.rmtree(store)
    code, said = finish(start(site, store))
    assert code == 0, said
    return f"{cut} runs killed; the last said: {said.splitlines()[0]}"


def full_disk(site: Path, store: Path, megabytes: int) -> str:
    store.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", store], check=True)
    code, said = finish(start(site, store))
    assert code == 1 and "is full" in said, said
    subprocess.run(["mount", "-o", "remount,size=500m", store], check=True)
    again = finish(start(site, store))
    assert again[0] == 0, again[1]
    return next(line for line in said.splitlines() if "is full" in line)


def mlflow_away(site: Path, store: Path) -> str:
    code, said = finish(start(site, store, MLFLOW_TRACKING_URI=f"http://127.0.0.1:{port()}"))
    assert code == 0 and any((store / "outbox" / "runs").iterdir()), said
    assert finish(start(site, store))[0] == 0 and not any((store / "outbox" / "runs").iterdir())
    return next(line for line in said.splitlines() if "MLflow" in line)


def two_at_once(site: Path, store: Path) -> str:
    results = [finish(run) for run in [start(site, store), start(site, store)]]
    assert [code for code, _ in results] == [0, 0], results
    return next(line for _, said in results for line in said.splitlines() if "waiting" in line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("drills", nargs="*", default=["killed", "disk", "mlflow", "twice"])
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site = write_demo(folder / "site", STORY)
        code, said = finish(start(site, folder / "undisturbed"))
        assert code == 0, said
        work_s = sum(map(float, re.findall(r" in ([\d.]+) s", said)))
        drills = {
            "killed": lambda store: killed(site, store, asked.kills, work_s),
            "disk": lambda store: full_disk(site, store, 6),
            "mlflow": lambda store: mlflow_away(site, store),
            "twice": lambda store: two_at_once(site, store),
        }
        print_head("drill", "tables", "what was said")
        for drill in asked.drills:
            if drill == "disk" and os.geteuid():
                print("disk: skipped, for only root can mount a tmpfs", file=sys.stderr)
                continue
            try:
                told = drills[drill](folder / drill)
                assert_same_tables(folder / drill, folder / "undisturbed")
            finally:
                if os.path.ismount(folder / drill):
                    subprocess.run(["umount", folder / drill], check=True)
            print_row(drill, "equal", told.replace(name, ""))


if __name__ == "__main__":
    main()
