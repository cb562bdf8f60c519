"""Small sites of SCADA and weather tables, and running their intake."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from tasks import conditions, ingestion, scada
from tasks.engine.ledger import FLEET, faults_of
from tests.support import run_stages

INTAKE = (*ingestion.STEP.stages, *scada.STEP.stages, *conditions.STEP.stages)
START = datetime(2024, 3, 1, tzinfo=UTC)
CHANNELS = 'wind = { quantity = "wind_speed", unit = "m/s" }\npower = { quantity = "power", unit = "kW" }'


def source(path="*.csv", channels=CHANNELS, kind="scada", keys=""):
    return f'[[sources]]\nkind = "{kind}"\npath = "{path}"\n{keys}\n[sources.channels]\n{channels}\n'


def channel(name, quantity, unit, more=""):
    return f'"{name}" = {{ quantity = "{quantity}", unit = "{unit}"{", " * bool(more)}{more} }}\n'


def write_site(folder, *sources, turbines=("T1",), top=""):
    listed = "\n".join(f'"{name}" = {{ type = "mw2" }}' for name in turbines)
    design = "[turbine_types.mw2]\nrated_power_kw = 2000\nrotor_speed_rpm = [8, 16]"
    folder.mkdir(exist_ok=True)
    text = f'name = "test"\n{top}\n{design}\n[turbines]\n{listed}\n{"".join(sources)}'
    (folder / "site.toml").write_text(text, encoding="utf-8")


def times(count, start=START, minutes=10):
    return [start + timedelta(minutes=minutes * number) for number in range(count)]


def scada_rows(count, start=START, seed=0):
    wind = np.random.default_rng(seed).uniform(5, 11, count).round(2)
    return pl.DataFrame({"time": times(count, start), "wind": wind, "power": (1.4 * wind**3).round(1)})


def write(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(rows, strict=False).write_csv(path)


def take_in(folder, store=None, **asked):
    return run_stages(folder, store, stages=INTAKE, **asked)


def tables(folder, table="conditions"):
    """A table and `quality` after a run."""
    context, _ = take_in(folder)
    return context.store.read(table), context.store.read("quality")


def problems(context):
    pages = context.ledger.pages(FLEET).values()
    return [fault for page in pages for entry in page["periods"].values() for fault in faults_of(entry)]
