"""One new night on a store with one year and with five, and the report of 100 turbines with two years.

    python -m benchmarks.speed.history

One simulated turbine has SCADA, weather and modes for every record, and raw signals for one record a day, so that
every stage has a partition for every day. Files arrive as they would: a table's file grows until its month ends.
The report's 100 turbines are links to that turbine's tables.
"""

import json
import re
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import polars as pl

from benchmarks.runs import measure
from benchmarks.tables import print_head, print_row
from flows.pipeline import PIPELINE
from shm_core.names import key_of
from shm_core.simulate.demo import DEMO, write_demo
from shm_core.simulate.story import day_of
from tests.support import run_stages

YEAR = 365
STORY = replace(
    DEMO,
    days=5 * YEAR + 3,
    records_a_day=1,
    instrumented=("T01",),
    with_modes=("T01",),
    scada_only=(),
    scour=None,
    failing_sensor=None,
)


def deliver(source: Path, site: Path, days: int) -> None:
    """Give the site the files of its first `days` days."""
    end = day_of(days).isoformat()
    for name in ("scada/T01.csv", "weather/buoy.csv", "modes/T01.parquet"):
        is_text = name.endswith("csv")
        rows = (pl.read_csv if is_text else pl.read_parquet)(source / name)
        stamp = pl.col("Timestamp") if is_text else pl.col("time").dt.to_string("%F")
        for (month,), part in rows.filter(stamp < end).group_by(stamp.str.head(7)):
            path = site / name.replace(".", f"_{month}.")
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists() or month >= day_of(days - 35).isoformat()[:7] or _is_partial(path, len(part)):
                (part.write_csv if is_text else part.write_parquet)(path)
    (site / "signals" / "T01").mkdir(parents=True, exist_ok=True)
    for path in sorted((source / "signals" / "T01").iterdir())[:days]:
        if not (target := site / path.relative_to(source)).exists():
            target.hardlink_to(path)
    text = re.sub(r'(path = "(?:scada|weather|modes)/[^.]+)\.', r"\1_*.", (source / "site.toml").read_text())
    (site / "site.toml").write_text(text)


def _is_partial(path: Path, rows: int) -> bool:
    return len((pl.read_csv if path.suffix == ".csv" else pl.read_parquet)(path)) != rows


def report_of_a_hundred(site: Path, folder: Path) -> None:
    store, own, names = folder / "store", key_of("T01"), [f"T{number:02}" for number in range(1, 101)]
    shutil.copytree(site / "store", store, ignore=shutil.ignore_patterns("tables"))
    for table in (site / "store" / "tables").iterdir():
        (store / "tables" / table.name).mkdir(parents=True)
        for name in names:
            (store / "tables" / table.name / f"asset={key_of(name)}").symlink_to(table / f"asset={own}")
    for name in names[1:]:
        (store / "ledger" / key_of(name)).mkdir()
        for page in (store / "ledger" / own).iterdir():
            (store / "ledger" / key_of(name) / page.name).write_text(
                page.read_text().replace('"T01"', json.dumps(name))
            )
    text = (site / "site.toml").read_text().replace('turbine = "T01"\n', "")
    line = re.search(r"^T01( = .*)$", text, re.M)
    (folder / "site.toml").write_text(text.replace(line[0], "\n".join(name + line[1] for name in names)))
    cost = measure("report", folder)
    size_mb = (store / "report" / "index.html").stat().st_size / 1e6
    print(f"`shm report` of 100 turbines with two years: {cost.wall_s:.0f} s, of which the pages take ", end="")
    print(f"{sum(cost.stages_s.values()):.0f} s. The fleet page has {size_mb:.1f} MB.", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        source, site = Path(name) / "source", Path(name) / "site"
        write_demo(source, STORY)
        nights = {}
        for years in (1, 2, 5):
            days = years * YEAR
            deliver(source, site, days)
            measure("run", site)
            if years == 2:
                report_of_a_hundred(site, Path(name) / "hundred")
                continue
            deliver(source, site, days + 1)
            whole = measure("run", site)
            for more in (2, 3):  # the first of these loads the libraries
                deliver(source, site, days + more)
                started = time.process_time()
                run_stages(site, stages=PIPELINE.stages)
            nights[years] = whole.wall_s, time.process_time() - started
        print_head("a new night", "on one year", "on five", "ratio")
        for column, label in enumerate(("`shm run`, wall time", "its stages alone, core time")):
            one, five = nights[1][column], nights[5][column]
            print_row(label, f"{one:.1f} s", f"{five:.1f} s", f"{five / one:.2f}")


if __name__ == "__main__":
    main()
