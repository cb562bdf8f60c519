"""The latent force model of one record: its first mode, its load spectra and its noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.sensing.load_prior import load_prior, thrust_bound
from shm_core.sensing.problem import Damping
from shm_core.sensing.resonance import fit_resonance
from shm_core.sensing.sea import Sea
from shm_core.sensing.spectra import Grid
from shm_core.sensing.transfer import Transfer
from shm_core.sensing.whittle import Levels, fit_levels
from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe


@dataclass(frozen=True, eq=False)
class LoadFit:
    """The fitted model at every line of the grid, which is the last axis of each array.

    `sensors` (channels, loads) and `moments` (elevations, loads) are responses. `loads` and `noise` are
    one-sided spectra. `model_error` is the share of each channel's amplitude that the model cannot explain.
    """

    first_hz: float
    damping: float
    sensors: Complexes
    moments: Complexes
    loads: Floats
    noise: Floats
    model_error: Floats
    levels: Levels


def fit_loads(
    beam: Beam,
    probes: Sequence[Probe],
    transfer: Transfer,
    grid: Grid,
    lines: Complexes,
    independent_share: float,
    damping: Damping,
    sea: Sea,
) -> LoadFit:
    """Fit the model to the tapered transform `lines` of the channels, shape (channels, lines)."""
    channels, frequencies = len(probes), grid.frequencies_hz
    power = lines.real**2 + lines.imag**2
    own = grid.binned(power)
    own += 1e-12 * own.mean(axis=0)  # made-up signals can be free of noise
    first_hz, ratio = fit_resonance(
        frequencies, _first_mode_power(beam, probes, frequencies, power), transfer.first_hz, damping
    )
    responses = transfer.tuned(first_hz, ratio)
    sensors, loads = responses[:channels], responses.shape[1]
    deaf = grid.centres_hz[:, None] < [probe.lowest_hz for probe in probes]  # (bins, channels)
    for response, count in zip(sensors, deaf.sum(axis=0), strict=True):
        response[:, : grid.edges[count] if count else 0] = 0

    counts = np.diff(grid.edges) * independent_share
    chance = 1 + 2 / np.sqrt(counts[:, None])  # how far a bin's mean strays
    floor = (chance * np.where(deaf, own.max(axis=0), own)).min(axis=0)
    heard = ~(deaf[:, :, None] | deaf[:, None, :])
    eye = np.eye(channels)
    in_phase = np.exp(-1j * np.angle([probe.response.at(frequencies) for probe in probes]))  # only real parts count
    observed = np.where(heard, _binned_products(lines * in_phase, grid), eye * floor)
    of_loads = _binned_products(sensors * in_phase[:, None], grid).transpose(0, 3, 1, 2)
    of_noise = np.broadcast_to(eye[:, :, None] * eye[:, None], (len(own), channels, channels, channels))
    patterns = np.concatenate([of_loads, ((own * ~deaf)[:, :, None] * eye)[:, None], of_noise], axis=1)
    above_floor = np.maximum(own - chance * floor, 0.03 * own)
    thrust = thrust_bound(beam.structure, np.einsum("blii->bli", of_loads), above_floor)
    prior = load_prior(beam.structure, grid.centres_hz, loads, thrust, floor, sea)
    scale = 1 / np.sqrt(own[:, :, None] * own[:, None, :])
    levels = fit_levels(observed * scale, counts, patterns * scale[:, None], prior)

    error = levels.values[:, loads, None]
    noise = grid.spread((error + deaf) * own + levels.values[:, loads + 1 :])
    noise[:, grid.edges[-1] :] += power[:, grid.edges[-1] :].mean(axis=1, keepdims=True)
    spectra, model_error = grid.spread(levels.values[:, :loads]), np.sqrt(grid.spread(error)[0])
    return LoadFit(first_hz, ratio, sensors, responses[channels:], spectra, noise, model_error, levels)


def _binned_products(rows: Complexes, grid: Grid) -> Floats:
    """The bin means of the real part of row i times the conjugate of row j, shape (bins, channels, channels, ...)."""
    real, imaginary = (np.ascontiguousarray(part[..., : grid.edges[-1]]) for part in (rows.real, rows.imag))
    products = np.empty((len(grid.centres_hz), len(rows), *rows.shape[:-1]))
    for row in range(len(rows)):
        means = grid.binned(real[row:] * real[row] + imaginary[row:] * imaginary[row])
        products[:, row:, row] = products[:, row, row:] = means
    return products


def _first_mode_power(beam: Beam, probes: Sequence[Probe], frequencies_hz: Floats, power: Floats) -> Floats:
    """The periodogram of the first modal coordinate, from the channel in which that mode stands out most."""
    direct, inertial = (np.array([probe.rows(beam) for probe in probes]) @ beam.shapes[:, 0]).T
    near = np.abs(frequencies_hz / beam.frequencies_hz[0] - 1) < 0.25
    best = int(np.argmax(power[:, near].sum(axis=1) / np.maximum(power[:, 1:].sum(axis=1), 1e-300)))
    reading = (direct[best] - (2 * np.pi * frequencies_hz) ** 2 * inertial[best]) * probes[best].response.at(
        frequencies_hz
    )
    return power[best] / np.maximum(np.abs(reading) ** 2, 1e-30)
