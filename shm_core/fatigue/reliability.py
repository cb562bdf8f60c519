"""The annual reliability index of a weld by Miner's rule, with lognormal variables (DNV-RP-C203, section 9).

The weld fails when the Miner sum by the mean S-N curve passes the sum at failure. The scatter of those two has a
closed form. The SCF, which moves stresses across the curve's knee, and the error of our own damage are integrated.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from shm_core.fatigue.histograms import damage_per_cycle
from shm_core.fatigue.hot_spots import Weld
from shm_core.fatigue.rainflow import Floats
from shm_core.site.fatigue import ReliabilitySettings

HIGHEST_INDEX = 8.0
_Z = np.linspace(-7, 7, 57)
_DENSITY = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


@dataclass(frozen=True)
class Loading:
    """The cycles of one sector through life. Histograms have the shape (phases, bins), and times are ages in years.

    `past_spread` and `future_spread` are the standard deviations of the logarithm of their damage, which err together.
    """

    past: Floats
    per_year: Floats
    age: float
    protected_until: float
    past_spread: float
    future_spread: float


def failure_probability(loading: Loading, weld: Weld, settings: ReliabilitySettings, ages: Floats) -> Floats:
    """The probability that the weld has failed by each age. The past's damage is taken to have grown evenly."""
    scfs = np.exp(_Z * _log_spread(settings.scf_cov))
    # The material factor is a margin of the design, and no part of the true stress.
    per_cycle = np.array([[damage_per_cycle(one, x / one.material_factor) for x in scfs] for one in weld.details])
    past, per_year = (np.einsum("pxb,pb->px", per_cycle, cycles) for cycles in (loading.past, loading.per_year))
    edges = np.array([0, max(loading.protected_until, 0), np.inf])[: len(weld.details) + 1]
    starts, ends = edges[:-1], edges[1:]
    lived = np.clip(np.minimum(ends, loading.age) - starts, 1e-12, None)
    share = np.clip((ages[:, None] - starts) / lived, 0, 1)
    ahead = np.clip(np.minimum(ages[:, None], ends) - np.maximum(starts, loading.age), 0, None)
    driving = weld.initial_damage * (scfs / weld.details[0].material_factor) ** weld.details[0].curve.m1
    damage = (
        driving[:, None]
        + (share @ past)[..., None] * np.exp(_Z * loading.past_spread)
        + (ahead @ per_year)[..., None] * np.exp(_Z * loading.future_spread)
    )
    curve_spread = settings.log_n_std * math.log(10)
    margin = np.log(np.maximum(damage, 1e-300)) - 2 * curve_spread
    return np.asarray(ndtr(margin / math.hypot(curve_spread, _log_spread(settings.miner_cov))) @ _DENSITY @ _DENSITY)


def annual_index(probabilities: Floats) -> Floats:
    """The index of each year between successive probabilities of failure, given survival until its start."""
    annual = np.diff(probabilities) / np.maximum(1 - probabilities[:-1], 1e-12)
    annual[probabilities[1:] > 1 - 1e-9] = 0.5  # failure is as good as certain, and the ratio has no digits left
    return np.asarray(np.minimum(-ndtri(np.clip(annual, 0, 1 - 1e-9)), HIGHEST_INDEX))


def _log_spread(coefficient_of_variation: float) -> float:
    return math.sqrt(math.log1p(coefficient_of_variation**2))
