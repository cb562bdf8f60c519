"""The first mode's frequency and damping in one record."""

import numpy as np

from shm_core.sensing.problem import Damping
from shm_core.structure.elements import Floats

_FREQUENCY_SPREAD = 0.04  # of the record's frequency about the model's, as a logarithm
_LOAD_ROUGHNESS = 0.3  # the weight of a spectral line: the taper ties neighbours, and loads are not smooth


def fit_resonance(frequencies_hz: Floats, power: Floats, model_hz: float, damping: Damping) -> tuple[float, float]:
    """The most probable frequency and damping ratio, from the periodogram of the first modal coordinate.

    Whittle's likelihood of one oscillator, under a load whose spectrum is a power law near the peak. The
    priors are centred on the model's frequency and on the damping of the operating state; that of the frequency
    has long tails, so that a clear peak wins over a wrong model.
    """
    near = np.abs(np.log(np.maximum(frequencies_hz, 1e-9) / model_hz)) < 0.35
    if near.sum() < 12:
        return model_hz, damping.ratio
    lines, power = frequencies_hz[near] / model_hz, power[near] / power[near].mean()
    shifts = np.linspace(-0.24, 0.24, 97)[:, None]
    widenings = damping.spread * np.linspace(-2.4, 1.8, 6)[:, None, None]
    ratios = (lines * np.exp(-shifts)) ** 2
    blur = (lines[1] - lines[0]) / 2
    inverse = (1 - ratios) ** 2 + 4 * ((damping.ratio * np.exp(widenings)) ** 2 + blur**2) * ratios
    inverse = inverse.astype(np.float32)
    slopes = lines[:, None] ** np.arange(-6, 10, 3)
    level = np.log(inverse @ (slopes * power[:, None]).astype(np.float32)) - np.log(slopes).mean(axis=0)
    cost = _LOAD_ROUGHNESS * (len(lines) * level.min(axis=2) - np.log(inverse).sum(axis=2))
    cost += 2 * np.log1p((shifts.T / _FREQUENCY_SPREAD) ** 2 / 3) + (widenings[:, 0] / damping.spread) ** 2 / 2
    weights = np.exp(cost.min() - cost)
    weights *= np.abs(shifts.T - shifts[weights.sum(axis=0).argmax()]) < 0.04
    weights /= weights.sum()
    return (
        model_hz * float(np.exp(weights.sum(axis=0) @ shifts[:, 0])),
        damping.ratio * float(np.exp(weights.sum(axis=1) @ widenings[:, 0, 0])),
    )
