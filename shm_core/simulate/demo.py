"""Writes a simulated farm as ordinary input files, with a site file that a user can copy."""

import functools
import shutil
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import polars as pl

from shm_core import __version__
from shm_core.errors import SiteError
from shm_core.fatigue.sectors import nacelle_headings
from shm_core.simulate import fleet
from shm_core.simulate.environment import RECORDS_PER_DAY, simulate_weather
from shm_core.simulate.history import MODES, simulate_modes
from shm_core.simulate.operation import Plant
from shm_core.simulate.story import DEMO, FAILING_CHANNEL, SMALL, START, Position, Story, day_of
from shm_core.site.model import Turbine
from shm_core.store.files import fingerprint
from shm_core.structure import Adjustment, microstrain_per_knm

__all__ = ["DEMO", "SMALL", "Story", "write_demo"]

_MARKER = ".windshm-demo"
_FOLDERS = ("scada", "weather", "modes", "signals", "positions")
_STRESS_RELIEF = 0.5  # a cone-shaped hole lies between a narrow one and a lowered bed
_NOISE = {"acceleration": 3e-4, "strain": 0.3}
_PLACE = ("latitude_deg", "longitude_deg", "water_depth_m", "pile_embedded_m", "pile_diameter_m", "pile_wall_m")
_WELD = {"depth_m": 4, "design_fatigue_factor": 3, "initial_damage": 0.02, "design_damage": 0.3}
_Sensor = tuple[str, str, int, int | str]  # quantity, unit, elevation, and a heading or a direction of the nacelle
_NACELLE: dict[str, _Sensor] = {f"nacelle_{one.lower()}": ("acceleration", "m/s2", 104, one) for one in ("FA", "SS")}
_SENSORS: Mapping[str, _Sensor] = {
    f"acc_{level}_{axis}": ("acceleration", "m/s2", elevation_m, heading_deg)
    for level, elevation_m in (("top", 102), ("mid", 62), ("low", 19))
    for axis, heading_deg in (("north", 0), ("east", 90))
} | {f"gauge_{heading_deg:03}": ("strain", "microstrain", 19, heading_deg) for heading_deg in (0, 120, 240)}
_SCADA_TAGS = {
    "WindSpeed": "wind_speed_ms",
    "WindSpeedStd": "wind_speed_std_ms",
    "WindDirection": "wind_direction_deg",
    "NacellePosition": "yaw_deg",
    "RotorSpeed": "rotor_speed_rpm",
    "PitchAngle": "pitch_deg",
    "ActivePower": "power_kw",
}
_BUOY_TAGS = {
    "WaterLevel": "tide_m",
    "WaveHeight": "wave_height_m",
    "WavePeriod": "wave_period_s",
    "AirTemperature": "air_temperature_c",
    "SeaTemperature": "sea_temperature_c",
}


def write_demo(folder: str | PathLike[str], story: Story = DEMO) -> Path:
    """Write a farm into a new or empty folder, and return its site file.

    A folder that holds this very farm is left as it is, with any changes made to it. One that holds another demo
    gets new input files. Any other folder is refused.
    """
    folder = Path(folder)
    marker, site_file, identity = (
        folder / _MARKER,
        folder / "site.toml",
        fingerprint([__version__, asdict(story)]),
    )
    try:
        if not marker.is_file() and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise SiteError(f"{folder}: this is neither empty nor an earlier demo. Give a new folder.")
        if marker.is_file() and marker.read_text(encoding="utf-8") == identity and site_file.is_file():
            return site_file
        folder.mkdir(parents=True, exist_ok=True)
        marker.write_text("", encoding="utf-8")
        for name in _FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
        _write_inputs(folder, story)
        site_file.write_text(_site_text(story), encoding="utf-8")
        marker.write_text(identity, encoding="utf-8")
    except OSError as error:
        raise SiteError(f"{folder}: cannot be written ({error.strerror or error}). Give another folder.") from None
    return site_file


def _write_inputs(folder: Path, story: Story) -> None:
    weather = simulate_weather(START, story.days, story.seed)
    _write_csv(weather, _BUOY_TAGS, folder / "weather" / "buoy.csv")
    _write_positions(folder, story)
    step = RECORDS_PER_DAY // story.records_a_day
    for number, turbine in enumerate(story.turbines):
        seed = 100 * story.seed + number
        conditions = fleet.turbine_conditions(weather, seed)
        _write_csv(conditions, _SCADA_TAGS, folder / "scada" / f"{turbine}.csv")
        sensors = (
            _SENSORS if turbine in story.instrumented else _NACELLE if turbine in story.with_nacelle_sensor else {}
        )
        if not sensors and turbine not in story.with_modes:
            continue
        depths_m = [story.scour_on(turbine, day) for day in range(story.days)]
        by_depth = {depth_m: _plant(story.placed.get(turbine), depth_m) for depth_m in set(depths_m)}
        plants = [by_depth[depth_m] for depth_m in depths_m]
        recorded = (
            range(step // 2, len(conditions), step if sensors is _SENSORS else RECORDS_PER_DAY) if sensors else ()
        )
        for row in recorded:
            day, record = row // RECORDS_PER_DAY, conditions.row(row, named=True)
            samples = _signals(plants[day], sensors, record, [seed, row], failed=story.has_failed(turbine, day))
            name = f"{turbine}_{record['time']:%Y%m%d_%H%M%S}.parquet"
            _write(samples.write_parquet, folder / "signals" / turbine / name)
        if turbine in story.with_modes:
            modes = _modes(plants, conditions, seed).join(conditions[list(recorded)], on="time", how="anti")
            _write(modes.sort("time", maintain_order=True).write_parquet, folder / "modes" / f"{turbine}.parquet")


def _plant(position: Position | None, scour_m: float) -> Plant:
    adjustment = Adjustment(soil=position.soil if position else 1.0, scour_m=scour_m, stress_relief=_STRESS_RELIEF)
    own = Turbine(**{key: getattr(position, key) for key in _PLACE}) if position else None
    return fleet.plant(adjustment, position=own)


def _write_positions(folder: Path, story: Story) -> None:
    if story.placed:
        table = pl.DataFrame([asdict(one) for one in story.placed.values()])
        _write(table.select("turbine", *_PLACE).write_csv, folder / "positions" / "foundations.csv")
        welds = table.select("turbine", pl.lit("below_mudline").alias("hot_spot"), "scf", **_WELD)
        _write(welds.write_csv, folder / "positions" / "welds.csv")


def _signals(
    plant: Plant, sensors: Mapping[str, _Sensor], record: Mapping[str, Any], seed: list[int], *, failed: bool
) -> pl.DataFrame:
    """One record as the sensors read it."""
    response, rng = plant.respond(record, seed), np.random.default_rng([*seed, 1])
    acceleration, moment = functools.cache(response.acceleration), functools.cache(response.moment)
    offsets = (np.arange(plant.samples) * 1e6 / plant.rate_hz).astype("timedelta64[us]")
    start = np.datetime64(record["time"].replace(tzinfo=None), "us")
    columns = [pl.Series("time", start + offsets).dt.replace_time_zone("UTC")]
    for name, (quantity, _, elevation_m, axis) in sensors.items():
        values = rng.normal(0, _NOISE[quantity], plant.samples)
        for direction, pointing_deg in nacelle_headings(record["yaw_deg"]).items():
            share = float(axis == direction) if isinstance(axis, str) else np.cos(np.radians(axis - pointing_deg))
            if quantity == "strain":
                values += share * moment(direction, elevation_m) * microstrain_per_knm(plant.structure, elevation_m)
            elif not (failed and name == FAILING_CHANNEL):
                values += share * acceleration(direction, elevation_m)
        columns.append(pl.Series(name, values, pl.Float32))
    return pl.DataFrame(columns)


def _modes(plants: list[Plant], conditions: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Mode candidates about the beam's own frequencies, so that they agree with the raw signals."""
    tides = list(zip(plants, conditions["tide_m"].to_numpy().reshape(len(plants), -1), strict=True))
    frequencies_hz = {
        f"{direction}{order + 1}": np.concatenate(
            [plant.frequencies_hz(direction, tide)[:, order] for plant, tide in tides]
        )
        for direction in ("FA", "SS")
        for order in range(2)
    }
    modes = [replace(mode, per_metre_of_waves=0.0, per_kelvin=0.0, at_rated_speed=0.0) for mode in MODES]
    return simulate_modes(conditions, seed, modes, frequencies_hz=frequencies_hz).drop("true_origin")


def _write_csv(rows: pl.DataFrame, tags: Mapping[str, str], path: Path) -> None:
    table = rows.select(Timestamp="time", **tags)
    _write(functools.partial(table.write_csv, datetime_format="%Y-%m-%d %H:%M", float_precision=3), path)


def _write(writer: Callable[[Any], Any], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        writer(file)


def _site_text(story: Story) -> str:
    template = resources.files("shm_core.simulate").joinpath("demo_site.toml.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
        story=story,
        description=" \\\n".join(textwrap.wrap(story.description, 108, break_on_hyphens=False)),
        start=START,
        baseline_end=day_of(story.baseline_days - 1),
        design=fleet.design_text(),
        sensors=_SENSORS,
        nacelle=_NACELLE,
    )
