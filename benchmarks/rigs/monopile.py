"""The demo's monopile with faults that leave its frequencies alone, as samples and as a site of input files."""

import functools
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy import fft

from shm_core.fatigue.sectors import nacelle_headings
from shm_core.simulate import fleet
from shm_core.simulate.environment import RECORDS_PER_DAY, simulate_weather
from shm_core.simulate.operation import Plant
from shm_core.site.quantities import GRAVITY_MS2
from shm_core.structure import Adjustment, build_beam

START = date(2025, 2, 1)
LEVELS_M = {"top": 102, "mid": 62, "low": 19}
HEADINGS_DEG = {"north": 0, "east": 90}
# Estimates for an 8 MW rotor: a blade of 35 t with its centre at 25 m, and one blade's loads for a degree of pitch.
BLADE_MOMENT_KG_M = 875e3
THRUST_N_PER_DEG, THRUST_RADIUS_M, IN_PLANE_N_PER_DEG = 25e3, 55.0, 2e3
SCADA = {
    "wind_speed_ms": ("wind_speed", "m/s"),
    "wind_direction_deg": ("wind_direction", "deg"),
    "yaw_deg": ("yaw", "deg"),
    "rotor_speed_rpm": ("rotor_speed", "rpm"),
    "pitch_deg": ("pitch", "deg"),
    "power_kw": ("power", "kW"),
    "tide_m": ("tide", "m"),
    "wave_height_m": ("wave_height", "m"),
    "wave_period_s": ("wave_period", "s"),
    "air_temperature_c": ("air_temperature", "degC"),
}


@dataclass(frozen=True)
class Fault:
    """The state of the turbine and its sensors. The default is healthy."""

    damping_pct: float = 1.2
    mass_pct: float = 0.0  # of a blade's static moment
    pitch_deg: float = 0.0  # of one blade
    lean_deg: float = 0.0  # of the whole tower, towards east
    scour_m: float = 0.0
    gain: float = 1.0  # of all sensors
    mid_gain: float = 1.0
    mid_zero_deg: float = 0.0
    rate_hz: float = 10.0


HEALTHY = Fault()


@functools.cache
def _plant(damping_pct, scour_m, rate_hz):
    structure = fleet.design().structure.model_copy(update={"damping_pct": damping_pct})
    adjustment = Adjustment(scour_m=scour_m)
    plant = Plant(structure, adjustment=adjustment, rate_hz=rate_hz)
    return plant, {way: build_beam(plant.structure, way, adjustment, modes=4, element_m=2.0) for way in ("FA", "SS")}


def _once_per_revolution(beams, fault, rpm, rng):
    """By direction and elevation, what the unbalanced rotor adds to an accelerometer's reading."""
    angle = np.cumsum(rpm) * np.pi / 30 / fault.rate_hz + rng.uniform(0, 2 * np.pi)
    aerodynamic = fault.pitch_deg * (rpm / 10.4) ** 2
    side_n = fault.mass_pct / 100 * BLADE_MOMENT_KG_M * (rpm * np.pi / 30) ** 2 + IN_PLANE_N_PER_DEG * aerodynamic
    loads = {"SS": side_n * np.sin(angle), "FA": THRUST_N_PER_DEG * THRUST_RADIUS_M * aerodynamic * np.cos(angle)}
    omega, added = 2 * np.pi * fft.rfftfreq(len(rpm), 1 / fault.rate_hz), {}
    for way, beam in beams.items():
        top_m, natural = beam.structure.top_m, 2 * np.pi * beam.frequencies_hz[:, None]
        shape, damping = (beam.displacement(top_m), 0.012) if way == "SS" else (beam.tilt(top_m), 0.06)
        modal = np.outer(shape @ beam.shapes, fft.rfft(loads[way]))
        modal /= natural**2 - omega**2 + 2j * damping * natural * omega
        for height_m in LEVELS_M.values():
            moved, tilted = (row(height_m) @ beam.shapes @ modal for row in (beam.displacement, beam.tilt))
            added[way, height_m] = fft.irfft(-(omega**2) * moved - GRAVITY_MS2 * tilted, len(rpm))
    return added


def samples(record, fault, seed):
    """Ten minutes of the six tower-fixed accelerometers, whose zeros are off and follow the air's temperature."""
    plant, beams = _plant(fault.damping_pct, fault.scour_m, fault.rate_hz)
    response, rng = plant.respond(record, seed), np.random.default_rng([*seed, 1])
    motion = {(way, z): response.acceleration(way, z) for way in beams for z in LEVELS_M.values()}
    if fault.mass_pct or fault.pitch_deg:
        added = _once_per_revolution(beams, fault, np.abs(response.scada["rotor_speed"]), rng)
        motion = {place: values + added[place] for place, values in motion.items()}
    channels, zeros = {}, iter(np.random.default_rng(seed[0]).normal(0, (0.3, 0.003), (6, 2)))
    for level, height_m in LEVELS_M.items():
        for axis, heading_deg in HEADINGS_DEG.items():
            values = sum(
                np.cos(np.radians(heading_deg - pointing_deg)) * motion[way, height_m]
                for way, pointing_deg in nacelle_headings(record["yaw_deg"]).items()
            )
            zero_deg = next(zeros) @ (1, record["air_temperature_c"]) + fault.mid_zero_deg * (level == "mid")
            values *= fault.gain * (fault.mid_gain if level == "mid" else 1)
            values -= GRAVITY_MS2 * np.radians(zero_deg + fault.lean_deg * (axis == "east"))
            channels[f"{level}_{axis}"] = values + rng.normal(0, 3e-4, len(values))
    return channels


def day_of(number):
    """The date of a day, counted from `START`."""
    return START + timedelta(days=number)


def write_site(folder, stories, *, days, baseline_days, records_a_day, seed=0, more=""):
    """A site with a turbine for each entry of `stories`, which maps a first day to the `Fault` from then on."""
    folder.mkdir(parents=True, exist_ok=True)
    weather, step = simulate_weather(START, days, seed), RECORDS_PER_DAY // records_a_day
    for number, (turbine, story) in enumerate(stories.items()):
        conditions = fleet.turbine_conditions(weather, 100 * seed + number)
        conditions.select("time", *SCADA).write_parquet(folder / f"{turbine}.parquet")
        (folder / turbine).mkdir(exist_ok=True)
        for row in range(step // 2, len(conditions), step):
            record = conditions.row(row, named=True)
            fault = ({0: HEALTHY} | story)[max(day for day in (0, *story) if day <= row // RECORDS_PER_DAY)]
            channels = pl.DataFrame(samples(record, fault, [100 * seed + number, row])).cast(pl.Float32)
            time = pl.lit(record["time"]) + pl.duration(microseconds=pl.row_index() * round(1e6 / fault.rate_hz))
            channels.with_columns(time=time).write_parquet(folder / turbine / f"{record['time']:%Y%m%d_%H%M}.parquet")
    lines = [
        f'name = "monopiles (simulated)"\nbaseline = {{ start = {START}, end = {day_of(baseline_days - 1)} }}',
        fleet.design_text(),
        *(f'[turbines.{name}]\ntype = "mw8"' for name in stories),
        '[[sources]]\nkind = "scada"\npath = "{turbine}.parquet"',
        *(f'channels.{name} = {{ quantity = "{what}", unit = "{unit}" }}' for name, (what, unit) in SCADA.items()),
        '[[sources]]\nkind = "signals"\npath = "{turbine}/*.parquet"',
        *(
            f'channels.{level}_{axis} = {{ quantity = "acceleration", unit = "m/s2", elevation_m = {height_m}, '
            f"heading_deg = {heading_deg} }}"
            for level, height_m in LEVELS_M.items()
            for axis, heading_deg in HEADINGS_DEG.items()
        ),
        more,
    ]
    (folder / "site.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder
