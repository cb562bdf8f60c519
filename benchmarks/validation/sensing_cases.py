"""Records with known bending moments, for the validation and the tests of virtual sensing."""

import functools
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import scipy.linalg

from shm_core.fatigue import count_cycles, equivalent_load
from shm_core.sensing import Estimate, Probe, SensingModel, estimate_moments
from shm_core.sensing.modal_forces import ModalSystem, infer_modal_forces
from shm_core.sensing.problem import Damping
from shm_core.sensing.scores import above
from shm_core.simulate import fleet
from shm_core.simulate.environment import simulate_weather
from shm_core.structure import Adjustment, microstrain_per_knm

SIMULATED_ELEVATIONS_M = (-28.0, -32.0, -40.0)
SIMULATED_PROBES = (
    Probe("acceleration", 16.0),
    Probe("acceleration", 60.0),
    Probe("acceleration", 104.0),
    Probe("strain", 18.0),
)
SENSOR_SETS = {
    "three accelerometers and a gauge": (0, 1, 2, 3),
    "top accelerometer and a gauge": (2, 3),
    "three accelerometers": (0, 1, 2),
    "top accelerometer": (2,),
}


def del_of(series: np.ndarray) -> float:
    """The DEL for m = 4 at 600 cycles."""
    return equivalent_load(count_cycles(series), slope=4, equivalent_cycles=600)


@dataclass(frozen=True)
class Simulated:
    """One direction of one record: samples (samples, probes), true moments (elevations, samples)."""

    direction: str
    running: bool
    rate_hz: float
    samples: np.ndarray
    moments_knm: np.ndarray
    frequencies_hz: dict[str, np.ndarray]


def simulated_record(seed: int, *, model_error: bool = True, noise_ms2: float = 5e-4) -> Simulated:
    """A record of the demo's monopile in random weather; odd seeds are fore-aft, even ones side-side.

    With `model_error` the true structure differs from the site file's in soil, steel, top mass and scour, and each
    sensor's gain is off. The tide is always unknown to the estimate.
    """
    random = np.random.default_rng(seed)
    soil, gradient, steel, mass = random.normal(0, [0.7, 0.4, 0.02, 0.04])
    wrong = Adjustment(
        soil=np.exp(soil),
        soil_gradient=gradient,
        steel=1 + steel,
        top_mass=1 + mass,
        scour_m=random.uniform(0, 1),
    )
    plant = fleet.plant(wrong if model_error else None, 20.0)
    conditions = _conditions().row(int(random.integers(len(_conditions()))), named=True)
    response, direction = plant.respond(conditions, seed), "FA" if seed % 2 else "SS"
    *accelerometers, gauge = (probe.elevation_m for probe in SIMULATED_PROBES)
    strain = response.moment(direction, gauge) * microstrain_per_knm(plant.structure, gauge)
    strain /= wrong.steel if model_error else 1
    samples = np.column_stack([*(response.acceleration(direction, z) for z in accelerometers), strain])
    samples *= 1 + model_error * random.normal(0, 0.015, 4)
    samples += random.normal(0, [noise_ms2] * 3 + [0.3], samples.shape)
    moments = np.array([response.moment(direction, z) for z in SIMULATED_ELEVATIONS_M])
    frequencies = {one: plant.frequencies_hz(one) for one in ("FA", "SS")}
    return Simulated(direction, conditions["power_kw"] > 0, 20.0, samples, moments, frequencies)


@functools.cache
def _conditions() -> pl.DataFrame:
    return fleet.turbine_conditions(simulate_weather(date(2024, 1, 1), 120, seed=3), seed=3)


def reference_site(
    data: Path, name: str, folder: Path, *, without: Sequence[str] = (), soil: float = 1.0, sensing: str = ""
) -> Path:
    """A copy of a reference site in `folder`, less the channels that start with one of `without`, and with its
    soil's stiffness multiplied. `sensing` is a line for its [sensing] table."""
    target = Path(tempfile.mkdtemp(dir=folder))
    for file in (data / name).glob("*.parquet"):
        shutil.copyfile(file, target / file.name)
    lines = [
        line for line in (data / name / "site.toml").read_text().splitlines() if not line.startswith(tuple(without))
    ]
    text = "\n".join(lines)
    for stiffness in ("1.6e9", "1.0e8"):
        text = text.replace(f"stiffness_n_per_m2 = {stiffness}", f"stiffness_n_per_m2 = {float(stiffness) * soil}")
    (target / "site.toml").write_text(f"{text}\n[sensing]\n{sensing}\n")
    return target


def reference_errors(context, turbine: str) -> Iterator[dict]:
    """Each stored virtual DEL (m = 4) of a reference site, with its error against the files' true columns."""
    design = context.site.type_of(turbine)
    stored = context.store.read("fatigue", turbine).filter(source="virtual", m=4)
    for file in sorted(context.site_folder.glob("*.parquet")):
        table = pl.read_parquet(file)
        for row in stored.filter(pl.col("time").dt.epoch("s") == table[0, 0].timestamp()).iter_rows(named=True):
            if row["location"].startswith("pile_"):
                scale = microstrain_per_knm(design.structure, design.hot_spots[row["location"]].elevation_m)
                moment = table[f"true_strain_{row['location'][-1]}"].to_numpy() / scale
            else:
                moment = table[f"true_moment_{row['direction'].lower()}_{row['location']}"].to_numpy()
            true = del_of(above(moment.astype(float), len(table) / 600, row["band_low_hz"]))
            yield row | {
                "error_pct": 100 * (row["del"] / true - 1),
                "whole_error_pct": 100 * (row["del"] / del_of(moment) - 1),
                "held": row["del_low"] <= true <= row["del_high"],
            }


@dataclass(frozen=True)
class Storeys:
    """The ten-storey example of Zou et al. (2023), appendix A.1."""

    stiffness_n_m: float = 5e3
    top_mass_kg: float = 200.0
    damping: float = 0.02

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies in Hz, and mass-normalised shapes (levels, modes)."""
        stiffness = self.stiffness_n_m * (2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1))
        stiffness[-1, -1] /= 2
        squares, shapes = scipy.linalg.eigh(stiffness, np.diag([200.0] * 9 + [self.top_mass_kg]))
        return np.sqrt(squares) / (2 * np.pi), shapes

    def system(self) -> ModalSystem:
        """Three modes, with an accelerometer at every level."""
        frequencies_hz, shapes = self.modes()
        return ModalSystem(frequencies_hz[:3], self.damping, np.zeros((10, 3)), shapes[:, :3])

    def respond(self, rate_hz: float, seconds: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Displacements and accelerations (samples, levels) of all ten modes, under the paper's two loads."""
        count = round(2 * seconds * rate_hz)
        omega, (frequencies_hz, shapes) = 2 * np.pi * np.fft.rfftfreq(count, 1 / rate_hz), self.modes()
        white = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
        wind = np.fft.irfft(white * (5 + omega**2) ** -1.5)  # Matern 5/2 with a length scale of 1 s
        forces = np.outer(np.ones(10), 50 * wind / wind.std())
        forces[-1] += 100 * np.sin(2 * np.pi * 0.2 * np.arange(count) / rate_hz)
        natural = 2 * np.pi * frequencies_hz[:, None]
        modal = shapes.T @ np.fft.rfft(forces) / (natural**2 - omega**2 + 2j * self.damping * natural * omega)
        return tuple(np.fft.irfft(shapes @ modal * gain).T[: count // 2] for gain in (1, -(omega**2)))


def storey_experiment(assumed: Storeys, noise: float = 1e-2, tune: bool = False) -> dict[str, float]:
    """The paper's method with an `assumed` model and noise variance, on the true ten-storey building.

    The errors are those of the displacement at level 5: over the whole band, and above 0.08 Hz.
    """
    rate_hz = 20.0
    displacements, accelerations = Storeys().respond(rate_hz, 200, seed=0)
    samples = accelerations + np.random.default_rng(1).normal(0, 0.1, accelerations.shape)
    found = infer_modal_forces(assumed.system(), samples, rate_hz, noise=np.full(10, noise), tune_noise=tune)
    true = displacements[:, 4]
    error = found.smoothed.means @ (assumed.modes()[1][4, :3] @ found.coordinates) - true
    force = np.abs(np.fft.rfft(found.smoothed.means @ found.forces[0] * np.hanning(len(true))))
    return {
        "error": error.std() / true.std(),
        "dynamic_error": above(error, rate_hz, 0.08).std() / above(true, rate_hz, 0.08).std(),
        "amplitude": found.amplitude,
        "length_s": found.length_s,
        "noise": float(np.median(found.noise)),
        "force_at_first_mode": force[round(Storeys().modes()[0][0] * 200)],
    }


def simulated_estimate(record: Simulated, model: SensingModel, channels: Sequence[int], **more) -> Estimate:
    """The default method on some of a simulated record's channels."""
    probes = [SIMULATED_PROBES[channel] for channel in channels]
    damping = Damping(0.06 if record.running and record.direction == "FA" else 0.013)
    samples = record.samples[:, channels]
    return estimate_moments(model, probes, samples, record.rate_hz, SIMULATED_ELEVATIONS_M, damping=damping, **more)


def true_over_estimated(record: Simulated, estimate: Estimate) -> np.ndarray:
    """The true DEL over the estimated one at each elevation, within the estimate's band and outside its gaps."""
    kept = np.where(np.isnan(estimate.moments_knm[0]), np.nan, 1)
    true = [del_of(above(moment, record.rate_hz, estimate.band_hz[0]) * kept) for moment in record.moments_knm]
    return np.divide(true, [del_of(moment) for moment in estimate.moments_knm])
