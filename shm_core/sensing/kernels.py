"""Matern processes in state-space form (Zou et al. 2023, section 2.2.1 and appendix A.4)."""

import math

import numpy as np

from shm_core.structure.elements import Floats

SMOOTHNESSES = (0.5, 1.5, 2.5)


def matern_state_space(smoothness: float, length_s: float) -> tuple[Floats, Floats]:
    """The drift matrix and the white noise's spectral matrix of a Matern process with unit variance.

    The first state is the process. The k-th is its k-th derivative over rate^k, so that all are alike in size.
    """
    if smoothness not in SMOOTHNESSES:
        raise ValueError(f"the smoothness must be one of {SMOOTHNESSES}, not {smoothness}")
    order, rate = round(smoothness + 0.5), math.sqrt(2 * smoothness) / length_s
    drift, density = np.eye(order, k=1), np.zeros((order, order))
    drift[-1] = [-math.comb(order, power) for power in range(order)]
    density[-1, -1] = 2 * math.sqrt(math.pi) * math.gamma(order) / math.gamma(smoothness)
    return rate * drift, rate * density
