"""The Gaussian-process latent force model as published by Zou, Lourens and Cicirello (2023).

A few modes, each driven by its own Matern force; all forces share one amplitude and one length scale.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.signal

from shm_core.sensing.kernels import matern_state_space
from shm_core.sensing.problem import NORMAL_95, CannotEstimate, Estimate, Load, check_samples
from shm_core.sensing.smoother import Smoothed, StateSpace, smooth
from shm_core.signals.resampling import bridged
from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Probe, Response

PAPER_BAND_HZ = (0.12, 10.0)
_REPORTED_ERROR = {True: 0.16, False: 1.0}  # the paper's DEL errors with and without a gauge (section 4.3)
_TUNING_ROUNDS, _TUNED = 8, 0.1


@dataclass(frozen=True, eq=False)
class ModalSystem:
    """Mass-normalised modes. A channel reads `direct` times the modal coordinates plus `inertial` times their
    accelerations; both have the shape (channels, modes). Equations 3 and 8."""

    frequencies_hz: Floats
    damping: float
    direct: Floats
    inertial: Floats


@dataclass(frozen=True, eq=False)
class ModalPosterior:
    """The smoothed states and what was fitted. `noise` is each channel's variance.

    `coordinates` and `forces`, shape (modes, states), are the rows that give the modal coordinates and forces.
    """

    smoothed: Smoothed
    coordinates: Floats
    forces: Floats
    amplitude: float
    length_s: float
    noise: Floats


def latent_force_model(
    system: ModalSystem, smoothness: float, amplitude: float, length_s: float, noise: Floats, rate_hz: float
) -> StateSpace:
    """The discrete augmented model, equations 28 to 33.

    The states are omega2 times the modal coordinates, omega times their rates, and then each force's own. So
    scaled, all have the unit of a modal force.
    """
    drift, stationary, observation = _continuous(system, smoothness, length_s)
    transition, stationary = scipy.linalg.expm(drift / rate_hz), amplitude**2 * stationary
    process = stationary - transition @ stationary @ transition.T
    return StateSpace(transition, (process + process.T) / 2, observation, noise, stationary)


def fit_hellinger(system: ModalSystem, smoothness: float, variances: Floats) -> tuple[float, float]:
    """The amplitude and length scale whose prior is nearest to the channels' variances, equation 34.

    One channel cannot fix both, so a faint pull towards a tenth of the first period breaks the tie.
    """
    usual = np.log(0.1 / system.frequencies_hz[0])

    def best_at(log_length: float) -> tuple[float, float]:
        _, stationary, observation = _continuous(system, smoothness, np.exp(log_length))
        apart = np.log(variances / np.einsum("ci,ij,cj->c", observation, stationary, observation)) / 2
        levels = np.linspace(apart.min(), apart.max(), 400)
        squared = (1 - np.cosh(apart - levels[:, None]) ** -0.5).sum(axis=1)  # of two zero-mean normals
        return float(squared.min() + 1e-6 * (log_length - usual) ** 2), float(np.exp(levels[squared.argmin()]))

    lengths = usual + np.linspace(-3.5, 2.5, 13)
    nearest = lengths[np.argmin([best_at(length)[0] for length in lengths])]
    found = scipy.optimize.minimize_scalar(
        lambda length: best_at(length)[0], bounds=(nearest - 0.5, nearest + 0.5), options={"xatol": 0.005}
    )
    return best_at(found.x)[1], float(np.exp(found.x))


def infer_modal_forces(
    system: ModalSystem,
    samples: Floats,
    rate_hz: float,
    *,
    smoothness: float = 2.5,
    noise: Floats | None = None,
    tune_noise: bool = True,
) -> ModalPosterior:
    """Fit, tune and smooth, on zero-mean samples of shape (samples, channels) with NaN where there are none.

    Tuning (section 2.3.2) seeks the noise that equals the residual variance plus the smoother's own, H P H'.
    """
    variances = np.nanmean(samples**2, axis=0)
    amplitude, length_s = fit_hellinger(system, smoothness, variances)
    noise = 1e-2 * variances if noise is None else noise
    model = latent_force_model(system, smoothness, amplitude, length_s, noise, rate_hz)
    smoothed = smooth(model, samples)
    for _ in range(_TUNING_ROUNDS * tune_noise):
        residuals = samples - smoothed.means @ model.observation.T
        explained = smoothed.variances(model.observation).mean(axis=0, where=np.isfinite(samples))
        tuned = np.nanmean(residuals**2, axis=0) / np.maximum(1 - explained / model.noise, 1e-6)
        tuned = np.maximum(tuned, 1e-6 * variances)
        if np.abs(np.log(tuned / model.noise)).max() < _TUNED:
            break
        model = dataclasses.replace(model, noise=tuned)
        smoothed = smooth(model, samples)
    modes, states = len(system.frequencies_hz), np.eye(len(model.transition))
    coordinates = states[:modes] / (2 * np.pi * system.frequencies_hz[:, None]) ** 2
    forces = states[2 * modes :: len(states) // modes - 2]
    return ModalPosterior(smoothed, coordinates, forces, amplitude, length_s, model.noise)


def estimate_by_modal_forces(
    beam: Beam,
    probes: Sequence[Probe],
    samples: Floats,
    rate_hz: float,
    elevations_m: Sequence[float],
    *,
    modes: int = 3,
    smoothness: float = 2.5,
    band_hz: tuple[float, float] = PAPER_BAND_HZ,
) -> Estimate:
    """The bending moments at `elevations_m` by the paper's method, from samples of shape (samples, probes).

    As in the paper, the samples are band-passed and an accelerometer's tilt is not modelled. The method has no
    model error of its own, so the DEL interval is that of the errors which the paper reports.
    """
    check_samples(samples, rate_hz, len(probes), float(beam.frequencies_hz[0]))
    band_hz = max(band_hz[0], *(probe.lowest_hz for probe in probes)), min(band_hz[1], 0.4 * rate_hz)
    if not 0 < band_hz[0] < beam.frequencies_hz[0] < band_hz[1]:
        raise CannotEstimate(f"the band of {band_hz[0]:g} to {band_hz[1]:g} Hz leaves out the first mode")
    passes = scipy.signal.butter(6, band_hz, "bandpass", fs=rate_hz, output="sos")
    filled = np.array([bridged(values) for values in samples.T])
    filtered = scipy.signal.sosfiltfilt(passes, filled, padlen=min(int(3 * rate_hz / band_hz[0]), len(samples) - 1))
    filtered = np.array([_unfiltered(*pair, rate_hz, band_hz) for pair in zip(filtered, probes, strict=True)])
    shapes = beam.shapes[:, :modes]
    rows = np.array([dataclasses.replace(probe, senses_gravity=False).rows(beam) for probe in probes]) @ shapes
    system = ModalSystem(beam.frequencies_hz[:modes], beam.structure.damping_pct / 100, rows[:, 0], rows[:, 1])
    known = np.isfinite(samples)
    found = infer_modal_forces(system, np.where(known, filtered.T, np.nan), rate_hz, smoothness=smoothness)

    moments = np.array([beam.moment(z) for z in elevations_m]) @ shapes @ found.coordinates
    outputs = np.concatenate([moments, found.forces])
    seen = np.where(known.any(axis=1), 1.0, np.nan)
    means, stds = outputs @ found.smoothed.means.T * seen, np.sqrt(found.smoothed.variances(outputs)).T * seen
    count = len(elevations_m)
    own = NORMAL_95 * np.nanmean(stds[:count] ** 2, axis=1) / np.nanmean(means[:count] ** 2, axis=1) / 2
    width = np.log1p(np.hypot(own, _REPORTED_ERROR[any(probe.is_gauge for probe in probes)]))
    return Estimate(
        moments_knm=means[:count],
        std_knm=stds[:count],
        rate_hz=rate_hz,
        band_hz=band_hz,
        del_factors=np.exp(np.outer(width, [-1, 1])),
        loads={
            f"modal_force_{mode + 1}": Load(means[count + mode], stds[count + mode], "N/sqrt(kg)")
            for mode in range(modes)
        },
        fitted={"amplitude": found.amplitude, "length_s": found.length_s},
    )


def _unfiltered(values: Floats, probe: Probe, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """Band-passed samples, without the gain and the phase of the sensor's own filters."""
    if probe.response == Response():
        return values
    gains = probe.response.at(np.fft.rfftfreq(2 * len(values), 1 / rate_hz).clip(band_hz[0] / 2, band_hz[1]))
    return np.fft.irfft(np.fft.rfft(values, 2 * len(values)) / gains)[: len(values)]


def _continuous(system: ModalSystem, smoothness: float, length_s: float) -> tuple[Floats, Floats, Floats]:
    """The drift, the stationary covariance for forces of unit amplitude, and the observation matrix."""
    omega, (own_drift, own_density) = (
        2 * np.pi * system.frequencies_hz,
        matern_state_space(smoothness, length_s),
    )
    eye, still = np.eye(len(omega)), np.zeros((len(omega), len(omega)))
    acceleration = np.hstack([-eye, -2 * system.damping * eye, np.kron(eye, np.eye(len(own_drift))[:1])])
    drift = scipy.linalg.block_diag(still, still, np.kron(eye, own_drift))
    drift[: len(eye), len(eye) : 2 * len(eye)] = np.diag(omega)
    drift[len(eye) : 2 * len(eye)] = omega[:, None] * acceleration
    density = scipy.linalg.block_diag(still, still, np.kron(eye, own_density))
    stationary = scipy.linalg.solve_continuous_lyapunov(drift, -density)
    observation = system.inertial @ acceleration
    observation[:, : len(eye)] += system.direct / omega**2
    return drift, (stationary + stationary.T) / 2, observation
