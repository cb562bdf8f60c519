"""How far an estimate can be off, and the band in which it holds.

Damage is taken to follow the spectral moment of order 2 / m (the single-moment rule, here for m = 4), so that
the error of a DEL is a ratio of two integrals over spectra that the fit provides.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.sensing.matrices import multiply_each
from shm_core.sensing.problem import NORMAL_95
from shm_core.sensing.transfer import THRUST, WAVES
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes

CALIBRATION = 0.03  # the accuracy of a gauge (Zou et al. 2023, appendix A.6), taken for every sensor set
_BAND_STEPS_HZ = (0.02, 0.05)  # no higher: the waves would be left out, and in storms they do the most damage
_CLEAR_OF_NOISE = 10.0
_MOST_RESTORED = 2.0
_UNSEEN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Posterior:
    """The filter at a sample of lines, each `widths_hz` wide. The lines are the last axis of every array.

    `sensors` (channels, loads) and `moments` (elevations, loads) are responses; `loads` and `noise` are spectra;
    `gain` (loads, channels) estimates the loads from the channels.
    """

    frequencies_hz: Floats
    widths_hz: Floats
    sensors: Complexes
    moments: Complexes
    loads: Floats
    noise: Floats
    gain: Complexes

    def error_spectrum(self, rows: Complexes) -> Floats:
        """The spectrum of the error of outputs with the responses `rows`, shape (outputs, lines)."""
        filters = multiply_each(rows, self.gain)
        missed = _power(multiply_each(filters, self.sensors) - rows)
        return (missed * self.loads).sum(axis=1) + (_power(filters) * self.noise).sum(axis=1)

    def weights(self, band_low_hz: float) -> Floats:
        """What turns a spectrum into the moment that damage follows."""
        return self.widths_hz * np.sqrt(self.frequencies_hz) * high_pass(self.frequencies_hz, band_low_hz) ** 2


def high_pass(frequencies_hz: Floats, corner_hz: float) -> Floats:
    """The gain of a Butterworth high-pass of order 6 run both ways; 1 throughout for a corner of 0."""
    powers = frequencies_hz**12
    return powers / (powers + corner_hz**12) if corner_hz else np.ones_like(frequencies_hz)


def observed_band(posterior: Posterior, lowest_hz: float, first_hz: float) -> float:
    """The lowest band edge, from `lowest_hz` up, above which noise hides little of the moments."""
    signal = (_power(posterior.sensors) * posterior.loads).sum(axis=1)
    drowned = (signal < _CLEAR_OF_NOISE * posterior.noise).all(axis=0) & (posterior.frequencies_hz < first_hz)
    hidden = posterior.error_spectrum(posterior.moments) * drowned
    whole = (_power(posterior.moments) * posterior.loads).sum(axis=1)
    for edge in (lowest_hz, *(step for step in _BAND_STEPS_HZ if lowest_hz < step < 0.8 * first_hz)):
        weights = posterior.weights(edge)
        if (hidden @ weights).sum() < _UNSEEN_SHARE * (whole @ weights).sum():
            break
    return edge


def restoring_gain(posterior: Posterior, frequencies_hz: Floats) -> Floats:
    """The factor that gives each moment its expected spectrum, shape (elevations, frequencies).

    A posterior mean lacks the load that the sensors cannot see, so its cycles are too small on average.
    """
    whole = (_power(posterior.moments) * posterior.loads).sum(axis=1)
    seen = np.maximum(1 - posterior.error_spectrum(posterior.moments) / np.maximum(whole, 1e-300), _MOST_RESTORED**-2)
    return np.array([np.interp(frequencies_hz, posterior.frequencies_hz, one**-0.5) for one in seen])


def model_errors(posterior: Posterior, neighbours: Sequence[Complexes], band_low_hz: float) -> Floats:
    """The logarithmic error of each DEL if the structure were each neighbour, shape (neighbours, elevations)."""
    channels, weights = len(posterior.sensors), posterior.weights(band_low_hz) * posterior.loads
    filters = multiply_each(posterior.moments, posterior.gain)

    def bias(sensors: Complexes, moments: Complexes) -> Floats:
        found, true = ((_power(rows) * weights).sum(axis=(1, 2)) for rows in (multiply_each(filters, sensors), moments))
        return np.log(found / true) / 2

    own = bias(posterior.sensors, posterior.moments)
    return np.array([bias(rows[:channels], rows[channels:]) - own for rows in neighbours])


def attribution_error(posterior: Posterior, band_low_hz: float) -> Floats:
    """With a lone sensor, only the prior tells waves from thrust: half the way to a DEL by thrust alone."""
    if len(posterior.sensors) > 1 or len(posterior.loads) <= WAVES:
        return np.zeros(len(posterior.moments))
    sensed, moments = _power(posterior.sensors[0]), _power(posterior.moments)
    moved = posterior.loads.copy()
    thrust_alike = posterior.loads[WAVES] * sensed[WAVES] / np.maximum(sensed[THRUST], 1e-300)
    moved[THRUST], moved[WAVES] = moved[THRUST] + thrust_alike, 0
    own, other = ((moments * loads).sum(axis=1) @ posterior.weights(band_low_hz) for loads in (posterior.loads, moved))
    return np.abs(np.log(other / own)) / 4


def del_factors(posterior: Posterior, load_draws: Floats, spread: Floats, band_low_hz: float) -> tuple[Floats, Floats]:
    """The factors to the ends of each DEL's 90 % interval, shape (elevations, 2), and the loads' part in it.

    `load_draws`, shape (loads, lines, draws), are other load spectra that the record allows. They show how much
    load the filter may have missed or misplaced. `spread` is the logarithmic model error of each elevation.
    """
    weights, filters = posterior.weights(band_low_hz), multiply_each(posterior.moments, posterior.gain)
    draws = load_draws.reshape(-1, load_draws.shape[-1])
    true, found = (
        (_power(rows) * weights).reshape(len(rows), -1) @ draws
        for rows in (posterior.moments, multiply_each(filters, posterior.sensors))
    )
    found += ((_power(filters) * posterior.noise).sum(axis=1) @ weights)[:, None]
    low, middle, high = np.quantile(np.log(true / found) / 2, [0.05, 0.5, 0.95], axis=1)
    below, above = np.hypot(middle - low, NORMAL_95 * spread), np.hypot(high - middle, NORMAL_95 * spread)
    return np.exp([np.minimum(middle, 0) - below, np.maximum(middle, 0) + above]).T, (high - low) / (2 * NORMAL_95)


def _power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
