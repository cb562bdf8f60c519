"""The default method: latent loads with physical shapes, and their posterior in the frequency domain."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from shm_core.sensing.agreement import Agreement, check_agreement
from shm_core.sensing.ends import fading_weights, settling_samples, widened
from shm_core.sensing.gaps import fill_missing
from shm_core.sensing.load_fit import LoadFit, fit_loads
from shm_core.sensing.matrices import invert_each, multiply_each
from shm_core.sensing.model import SensingModel
from shm_core.sensing.problem import (
    DOUBTFUL_GAIN_SPREAD,
    CannotEstimate,
    Damping,
    Estimate,
    Load,
    anchor_of,
    check_samples,
)
from shm_core.sensing.sea import Sea
from shm_core.sensing.spectra import USABLE_SHARE, Grid, Mask, decimated, grid_of, tapered_transform
from shm_core.sensing.transfer import LOADS, THRUST, Transfer, transfer
from shm_core.sensing.uncertainty import (
    CALIBRATION,
    Posterior,
    attribution_error,
    del_factors,
    high_pass,
    model_errors,
    observed_band,
    restoring_gain,
)
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe

_BLIND_BELOW_HZ = 0.05  # accelerometers that do not read gravity are not trusted with slower loads
_LEAST_GAIN = 0.02  # a high-pass is not inverted where it leaves less than this
_SLOWEST_HZ = 0.0021  # a record holds hardly a cycle below this
_PADDING_PERIODS = 7  # of the first mode, between the record's end and its start on the circle
_FREE_OFFSET = 1e6  # on the noise at 0 Hz of a sensor that reads no mean
_LONE_ERROR = 0.04  # one sensor cannot show how thrust and rotor moment go together
_DRAWS = 60
_USUAL_SHIFT = 0.02  # of a record's first frequency from the model's
_SHAPE_ERROR_SHARE = 0.6  # of an error in the first mode's shape, which goes into the moments


def estimate_moments(
    model: SensingModel,
    probes: Sequence[Probe],
    samples: Floats,
    rate_hz: float,
    elevations_m: Sequence[float],
    *,
    damping: Damping | None = None,
    sea: Sea | None = None,
    band_hz: tuple[float, float] = (0.0, 4.0),
    for_counting: bool = False,
    witnesses: Sequence[Probe] = (),
) -> Estimate:
    """The bending moments at `elevations_m`, from samples of shape (samples, probes) with NaN in gaps.

    The estimate covers as much of `band_hz` as the sensors observe. It comes at the samples' own instants, with
    the loads; or, `for_counting`, without the loads and at a rate that just resolves its peaks. `witnesses` are
    sensors that were left out, whose readings are to be predicted.
    """
    beam, sea = model.beam, sea or Sea()
    check_samples(samples, rate_hz, len(probes), float(beam.frequencies_hz[0]))
    factor = max(int(USABLE_SHARE * rate_hz / 2 / max(band_hz[1], 2 * beam.frequencies_hz[0]) + 0.01), 1)
    channels, lost = decimated(np.ascontiguousarray(samples.T), rate_hz, factor)
    if lost.mean() > 0.9:
        raise CannotEstimate("the sensors have hardly any samples at the same time")
    means = channels.mean(axis=1, where=~lost)
    # Behind a high-pass the plain mean is mostly an unfinished swing, which inverting would take for a slow load.
    offsets = np.where([bool(p.response.high_pass_hz) for p in probes], channels @ fading_weights(lost), means)
    channels = (channels - offsets[:, None]) * ~lost
    padding = _PADDING_PERIODS / beam.frequencies_hz[0] * rate_hz / factor
    grid = grid_of(scipy.fft.next_fast_len(len(lost) + int(padding), real=True), rate_hz / factor)
    own, *neighbours = _transfers(model, tuple(probes), tuple(elevations_m), grid)
    lines, share = tapered_transform(channels, lost, grid)
    fit = fit_loads(beam, probes, own, grid, lines, share, damping or Damping.unknown(own.damping), sea)
    blurred, unsettled = 2 * (factor > 1), settling_samples(probes, grid)
    loads, posterior = _condition(fit, grid, channels, lost, blurred, unsettled)
    if (wider := widened(unsettled, probes, loads, lost, grid)) != unsettled:
        loads, posterior = _condition(fit, grid, channels, lost, blurred, wider)

    low_hz = observed_band(posterior, max(min(map(_reach_hz, probes)), band_hz[0]), fit.first_hz)
    if low_hz > 0.9 * fit.first_hz:
        raise CannotEstimate(f"the band starts at {low_hz:g} Hz, and so leaves out the first mode")
    passed = high_pass(grid.frequencies_hz, low_hz)
    passed *= np.clip((1 - grid.frequencies_hz / grid.frequencies_hz[-1]) / (1 - USABLE_SHARE), 0, 1)
    finer = math.ceil(min(20 / grid.rate_hz, 8) - 0.01) if for_counting else factor
    count = math.ceil(len(samples) * finer / factor)
    gaps = np.repeat(lost, finer)[:count]

    def series(spectra: Complexes) -> Floats:
        values = scipy.fft.irfft(spectra * (finer * passed), grid.size * finer)[:, :count]
        values -= values.mean(axis=1, where=~gaps, keepdims=True)
        values[:, gaps] = np.nan
        return values

    def error_std(rows: Complexes) -> Floats:
        return np.sqrt(posterior.error_spectrum(rows) @ (posterior.widths_hz * passed[grid.sampled] ** 2))

    damage = (np.abs(posterior.moments) ** 2 * posterior.loads).sum(axis=(0, 1)) * posterior.weights(low_hz)
    agreement = check_agreement(beam, probes, fit, grid, lines, damage)
    spread = _model_spread(model, probes, fit, posterior, neighbours, low_hz, agreement, sea)
    moments = series(multiply_each(fit.moments, loads) * restoring_gain(posterior, grid.frequencies_hz))
    if not (np.isfinite(loads).all() and np.isfinite(spread).all()):
        raise CannotEstimate("the model fits these samples too badly for an estimate")
    std = np.sqrt(
        error_std(posterior.moments)[:, None] ** 2 + (np.hypot(spread, agreement.misfit)[:, None] * moments) ** 2
    )
    anchor = anchor_of(probes, beam.structure) if low_hz == 0 else None
    if anchor is not None:  # as if thrust alone bent that gauge: the ratio is then the same in every record
        moments += (fit.moments[:, THRUST, :1] / fit.sensors[anchor, THRUST, 0]).real * means[anchor]
    named = {}
    if not for_counting:
        stds = error_std(np.eye(len(loads), dtype=np.complex128)[:, :, None].repeat(len(grid.sampled), 2))
        for (name, unit), values, load_std in zip(LOADS.items(), series(loads), stds, strict=False):
            named[name] = Load(values, np.full(count, load_std), unit)
    bins = np.searchsorted(grid.edges, grid.sampled, side="right") - 1
    draws = fit.levels.draws(_DRAWS, len(loads))[bins].transpose(1, 0, 2) * posterior.loads[:, :, None]
    factors, of_loads = del_factors(posterior, draws, np.hypot(spread, agreement.misfit), low_hz)
    scatter = np.hypot(of_loads, agreement.misfit) / np.sqrt(2)  # the other half returns with the same conditions
    readings = None
    if witnesses:
        responses = transfer(beam, witnesses, (), grid.frequencies_hz).tuned(fit.first_hz, fit.damping)
        readings = series(multiply_each(responses, loads))
    doubt = agreement.doubt
    if max(probe.gain_spread for probe in probes) > DOUBTFUL_GAIN_SPREAD:
        doubt = "the sensors' gains disagree, and it is open which is right; see the commissioning check"
    return Estimate(
        moments_knm=moments,
        std_knm=std,
        rate_hz=grid.rate_hz * finer,
        band_hz=(low_hz, USABLE_SHARE * grid.rate_hz / 2),
        del_factors=factors,
        mean_from=anchor,
        doubt=doubt,
        loads=named,
        fitted={
            "first_hz": fit.first_hz,
            "damping_pct": 100 * fit.damping,
            "misfit_pct": 100 * agreement.misfit,
        },
        levers_m=fit.moments[:, THRUST, 0].real,
        systematic=np.hypot(spread, scatter),
        scatter=scatter,
        readings=readings,
    )


def _reach_hz(probe: Probe) -> float:
    """How far down a sensor can show the load."""
    inverted_hz = probe.response.falls_to(_LEAST_GAIN)
    blind_hz = 0.0 if probe.is_gauge or probe.senses_gravity else _BLIND_BELOW_HZ
    return max(probe.lowest_hz, blind_hz, float(f"{inverted_hz:.2g}") * (inverted_hz > _SLOWEST_HZ))


@functools.lru_cache(maxsize=24)
def _transfers(
    model: SensingModel, probes: tuple[Probe, ...], elevations_m: tuple[float, ...], grid: Grid
) -> list[Transfer]:
    """The model's responses at every line, then its neighbours' at the sampled lines."""
    sampled = grid.frequencies_hz[grid.sampled]
    return [transfer(model.beam, probes, elevations_m, grid.frequencies_hz)] + [
        transfer(beam, probes, elevations_m, sampled) for beam in model.neighbours
    ]


def _condition(
    fit: LoadFit, grid: Grid, channels: Floats, lost: Mask, blurred: int, settling: tuple[int, int]
) -> tuple[Complexes, Posterior]:
    """The transform of the loads' posterior mean, shape (loads, lines), and the filter that gives it.

    `blurred` samples beside each gap and end are not used: the decimation filter reached into the gap there.
    Nor are the `settling` samples after and before them.
    """
    shared = np.ascontiguousarray((fit.sensors.conj() * fit.loads).transpose(1, 0, 2))
    spectrum = multiply_each(fit.sensors, shared)
    np.einsum("iif->if", spectrum)[...] += fit.noise
    np.einsum("ii->i", spectrum[..., 0])[...] *= np.where(fit.sensors[:, THRUST, 0] == 0, _FREE_OFFSET, 1)
    precision = invert_each(spectrum)
    padding = (0, grid.size - len(lost))
    missing = np.pad(lost, padding, constant_values=True)
    reach = np.pad(missing, (blurred + settling[0], blurred + settling[1]), mode="wrap")
    missing = np.convolve(reach, np.ones(len(reach) - len(missing) + 1), mode="valid") > 0
    whole = fill_missing(np.pad(channels, ((0, 0), padding)), missing, precision * (2 / grid.rate_hz))
    loads = multiply_each(shared, multiply_each(precision, scipy.fft.rfft(whole)))
    at, frequencies = grid.sampled, grid.frequencies_hz[grid.sampled]
    gain = multiply_each(shared.take(at, -1), precision.take(at, -1))
    sensors, moments = fit.sensors.take(at, -1), fit.moments.take(at, -1)
    spectra, noise = fit.loads.take(at, -1), fit.noise.take(at, -1)
    return loads, Posterior(frequencies, np.gradient(frequencies), sensors, moments, spectra, noise, gain)


def _model_spread(
    model: SensingModel,
    probes: Sequence[Probe],
    fit: LoadFit,
    posterior: Posterior,
    neighbours: Sequence[Transfer],
    low_hz: float,
    agreement: Agreement,
    sea: Sea,
) -> Floats:
    """The relative standard deviation of each moment that comes from the model and from calibration."""
    others = [one.tuned(fit.first_hz, fit.damping) for one in neighbours]
    if model.is_tuned:  # had a neighbour been the model, the gains would have been fitted to its first mode
        peak = np.abs(posterior.frequencies_hz - fit.first_hz).argmin()
        for rows in others[: len(others) - bool(model.beam.structure.soil)]:
            ratios = np.abs(posterior.sensors[:, THRUST, peak]) / np.abs(rows[: len(probes), THRUST, peak])
            if ratios.all():
                rows[: len(probes)] *= (ratios / np.exp(np.log(ratios).mean()))[:, None, None]
    if any(probe.corner_spread for probe in probes):
        moved = [_with_moved_corner(probe, posterior.frequencies_hz) for probe in probes]
        others.insert(0, np.concatenate([posterior.sensors * np.array(moved)[:, None], posterior.moments]))
    errors = model_errors(posterior, others, low_hz)
    if model.beam.structure.soil:  # a first mode far from the model's shows that the soil may be further off
        model_hz = model.beam.frequencies_hz[0]
        beyond = abs(fit.first_hz / model_hz - 1) - _USUAL_SHIFT
        errors[-1] *= np.clip(beyond / max(1 - neighbours[-1].first_hz / model_hz, 1e-6), not model.is_tuned, 4)
    variance = (errors**2).sum(axis=0) + (attribution_error(posterior, low_hz) * sea.spread / Sea().spread) ** 2
    variance = np.maximum(variance, (_SHAPE_ERROR_SHARE * agreement.shape_error) ** 2)
    return np.sqrt(
        variance
        + CALIBRATION**2
        + _LONE_ERROR**2 * (len(probes) == 1)
        + max(probe.gain_spread for probe in probes) ** 2
    )


def _with_moved_corner(probe: Probe, frequencies_hz: Floats) -> Complexes:
    """The factor on a sensor's response, were its corner a standard deviation higher."""
    moved = replace(probe.response, high_pass_hz=probe.response.high_pass_hz * math.exp(probe.corner_spread))
    return moved.at(frequencies_hz) / probe.response.at(frequencies_hz)
