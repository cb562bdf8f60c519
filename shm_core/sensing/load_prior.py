"""What is known of the load and noise spectra before a record is seen.

The logarithm of each spectrum is a Gaussian process over the logarithm of frequency. Thrust may be rough, since it
carries rotor harmonics and blade modes. The rotor's moment and the wind on the tower follow it loosely, which
decides between loads that few sensors cannot tell apart. Waves lie about a Pierson-Moskowitz sea.
"""

import functools

import numpy as np

from shm_core.sensing.problem import CannotEstimate
from shm_core.sensing.sea import Sea
from shm_core.sensing.transfer import ROTOR_MOMENT, THRUST, TOWER_WIND, WAVES, wave_number
from shm_core.sensing.whittle import Prior
from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.structure import Structure
from shm_core.structure.elements import WATER_DENSITY_KG_M3, Floats

MODEL_ERROR = 0.02  # of a channel's own amplitude at each frequency; the fit may find more or less
_DRIFT_CORNER_HZ = 0.003  # below this, a sensor's drift is expected to exceed its white noise
_LEVER_SHARE = 0.1  # the rotor's moment over its thrust, as a share of the tower's height
_TOWER_WIND_SHARE = 0.15
_WAVE_BAND_HZ = (0.07, 0.35)
_FEW_SENSORS = 2  # more than these see the waves for themselves


def load_prior(structure: Structure, centres_hz: Floats, loads: int, thrust: Floats, noise: Floats, sea: Sea) -> Prior:
    """The prior of the components: the loads, then model error, then each channel's white noise and drift.

    `thrust` is the level of thrust that would alone explain each bin, and `noise` each channel's lowest level.
    """
    mean = np.empty((len(centres_hz), loads + 1 + len(noise)))
    mean[:, THRUST] = np.log(thrust)
    mean[:, ROTOR_MOMENT] = mean[:, THRUST] + 2 * np.log(_lever_m(structure))
    mean[:, TOWER_WIND] = mean[:, THRUST] + 2 * np.log(_TOWER_WIND_SHARE)
    if loads > WAVES:
        if len(noise) == 1:  # more sensors tell waves from thrust by themselves
            mean[:, :WAVES] -= _swell(centres_hz, mean[:, THRUST])[:, None]
        mean[:, WAVES] = np.log(_wave_force_spectrum(structure, centres_hz, sea))
    mean[:, loads] = 2 * np.log(MODEL_ERROR)
    mean[:, loads + 1 :] = np.log(noise * (1 + (_DRIFT_CORNER_HZ / centres_hz[:, None]) ** 2))
    wave_spread = sea.spread if len(noise) <= _FEW_SENSORS else Sea().spread
    return Prior(mean, _basis(tuple(centres_hz), loads, len(noise), wave_spread))


def thrust_bound(structure: Structure, gains: Floats, power: Floats) -> Floats:
    """The most thrust in each bin that, with its usual moment, exceeds no channel's `power` (bins, channels).

    `gains`, shape (bins, loads, channels), are squared responses. Bins that no channel hears take the nearest.
    """
    tightest = ((gains[:, THRUST] + _lever_m(structure) ** 2 * gains[:, ROTOR_MOMENT]) / power).max(axis=1)
    heard = np.flatnonzero(tightest)
    if not len(heard):
        raise CannotEstimate("no sensor responds to the loads within its band")
    return 1 / np.interp(np.arange(len(power)), heard, tightest[heard])


def _swell(centres_hz: Floats, log_thrust: Floats) -> Floats:
    """How far the band of the waves rises above the turbulence on either side of it. That is hardly thrust."""
    places, (low, high) = np.log(centres_hz), np.log(_WAVE_BAND_HZ)
    flat = log_thrust + 5 / 3 * places  # turbulence falls with this power of frequency
    below, above = (flat[(places > start) & (places <= start + 0.7)] for start in (low - 0.7, high))
    if not (len(below) and len(above)):
        return np.zeros_like(places)
    wind = np.interp(places, [low, high], [np.median(below), min(np.median(below), above.min())])
    return np.clip(flat - wind, 0, 5) * ((places > low) & (places <= high))


def _lever_m(structure: Structure) -> float:
    return _LEVER_SHARE * (structure.top_m - max(structure.bed_m, 0))


@functools.lru_cache(maxsize=16)
def _basis(centres_hz: tuple[float, ...], loads: int, channels: int, wave_spread: float) -> Floats:
    places = np.log(centres_hz)

    def process(level: float, spread: float, length: float) -> Floats:
        """The leading terms of a free level plus a Matern-3/2 process."""
        apart = np.sqrt(3) * np.abs(places[:, None] - places) / length
        sizes, terms = np.linalg.eigh(level**2 + spread**2 * (1 + apart) * np.exp(-apart))
        kept = sizes > 0.25
        return terms[:, kept] * np.sqrt(sizes[kept])

    slow = np.log1p((0.03 / np.exp(places)) ** 2)[:, None]
    blocks = [
        ([THRUST, ROTOR_MOMENT, TOWER_WIND], process(2.0, 1.5, 0.5)),
        ([ROTOR_MOMENT], process(2.0, 2.0, 1.0)),
        ([TOWER_WIND], process(2.0, 1.0, 2.0)),
        ([loads], process(0.5, 1.0, 1.5) * (channels > 1)),  # one sensor cannot disagree with the model
    ]
    if loads > WAVES:
        blocks.append(([WAVES], process(wave_spread, 1.25 * wave_spread, 0.5)))
    for channel in range(channels):
        blocks.append(([loads + 1 + channel], np.hstack([np.full_like(slow, 2.0), 0.3 * slow])))
    basis = np.zeros((len(places), loads + 1 + channels, sum(terms.shape[1] for _, terms in blocks)))
    first = 0
    for components, terms in blocks:
        basis[:, components, first : first + terms.shape[1]] = terms[:, None]
        first += terms.shape[1]
    return basis


def _wave_force_spectrum(structure: Structure, frequencies_hz: Floats, sea: Sea) -> Floats:
    """Morison's inertia force in kN2/Hz, with the fall of diffraction for short waves and a floor for swell."""
    ratio = sea.peak_hz / frequencies_hz
    shape = ratio**5 * np.exp(-1.25 * np.minimum(ratio, 1e2) ** 4) + 1e-3 / (1 + ratio**-5)
    surface = 5 / 16 * sea.height_m**2 / sea.peak_hz * shape
    diameter = structure.tube_at(float(np.clip(0.0, structure.foot_m, structure.top_m)))[0]
    number = wave_number(2 * np.pi * frequencies_hz, -structure.bed_m)
    force = 2 * WATER_DENSITY_KG_M3 * GRAVITY_MS2 * np.pi / 4 * diameter**2 * np.tanh(-number * structure.bed_m)
    return surface * (force / 1e3) ** 2 / (1 + (number * diameter / 2) ** 2)
