"""Simulated turbines with known modes, as frames and as sites."""

import functools
from datetime import date, timedelta

import polars as pl

from benchmarks.tracking_histories import RANGES
from shm_core.simulate.environment import simulate_scada, simulate_weather
from shm_core.simulate.history import MODES, simulate_modes
from tasks import alarms, tracking
from tasks.quality import conditions as watch
from tests.support import run_stages
from tests.table_sites import INTAKE, channel, source

WATCH = (watch.ConditionReferences(), watch.DailyConditions(), watch.ConditionAlarms())
STAGES = (*INTAKE, *WATCH, *tracking.STEP.stages, *alarms.STEP.stages)
START = date(2024, 3, 1)
SIDE_TO_SIDE = tuple(mode for mode in MODES if mode.direction == "SS")
_SCADA = {
    "rotor_speed_rpm": ("rotor_speed", "rpm"),
    "pitch_deg": ("pitch", "deg"),
    "power_kw": ("power", "kW"),
}
_WEATHER = {"tide_m": ("tide", "m"), "sea_temperature_c": ("sea_temperature", "degC")}


def day(number):
    return START + timedelta(days=number)


def before(rows, number):
    return rows.filter(pl.col("time").dt.date() < day(number))


@functools.cache
def conditions_of(days, seed=0):
    weather = simulate_weather(START, days, 1)
    scada = simulate_scada(weather, seed=seed).select("time", "wind_speed_ms", *_SCADA, state="true_state")
    return scada.join(weather.select("time", "wave_height_m", *_WEATHER), on="time", maintain_order="left")


def baseline(first, last):
    return f"{{ start = {day(first)}, end = {day(last)} }}"


def write_fleet(folder, shifts, days, baseline_days=20, keys="", more=""):
    """A site with a turbine for each entry of `shifts`, whose side-to-side modes are measured."""
    folder.mkdir(exist_ok=True)
    sources, turbines = [], []
    for seed, (name, planted) in enumerate(shifts.items()):
        conditions = conditions_of(days, seed)
        conditions.write_parquet(folder / f"scada{seed}.parquet")
        simulate_modes(conditions, seed, SIDE_TO_SIDE, planted).drop("true_origin").write_parquet(
            folder / f"modes{seed}.parquet"
        )
        turbines.append(f'"{name}" = {{ type = "mw8"{keys} }}')
        sources.append(source(f"scada{seed}.parquet", _channels(_SCADA), keys=f'turbine = "{name}"'))
        sources.append(f'[[sources]]\nkind = "modes"\npath = "modes{seed}.parquet"\nturbine = "{name}"\n')
    conditions.select("time", *_WEATHER).write_parquet(folder / "weather.parquet")
    sources.append(source("weather.parquet", _channels(_WEATHER), kind="meteo"))
    lines = [
        f'name = "fleet"\nbaseline = {baseline(0, baseline_days - 1)}',
        "[turbine_types.mw8]\nrated_power_kw = 8000\nrotor_speed_rpm = [6.6, 10.4]",
        f"modes = {{ SS1 = {list(RANGES['SS1'])}, SS2 = {list(RANGES['SS2'])} }}\n[turbines]",
        *turbines,
        *sources,
        more,
    ]
    (folder / "site.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder


def run_tracking(site, store=None, **asked):
    return run_stages(site, store, stages=STAGES, **asked)


def _channels(columns):
    return "".join(channel(name, *described) for name, described in columns.items())
