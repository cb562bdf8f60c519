"""Keeping fore-aft and side-side apart, though no sensor sees one of them alone."""

from dataclasses import replace

import numpy as np

from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Spectrum, power

_FEWEST_LINES = 5  # on each side of a peak


def are_mixed(pair: Spectrum, lowest_hz: float, highest_hz: float) -> bool:
    """Whether two sensors share their largest peak, as the axes of one that is mounted askew do."""
    lines = pair.between(lowest_hz, highest_hz)
    if lines.shape[1] < 2 * _FEWEST_LINES + 1:
        return False
    own = np.array([np.convolve(line, np.ones(2 * _FEWEST_LINES + 1), "valid") for line in power(lines)])
    start = own.sum(axis=0).argmax()
    first, second = lines[:, start : start + 2 * _FEWEST_LINES + 1]
    return bool(abs(np.vdot(first, second)) ** 2 > 0.5 * own[0, start] * own[1, start])


def along(modes: tuple[Mode, ...], channel: int) -> tuple[Mode, ...]:
    """Of the modes of two sensors analysed together, those that are largest at one, as that one sees them."""
    own = (mode for mode in modes if np.abs(mode.shape).argmax() == channel)
    return tuple(replace(mode, shape=mode.shape[[channel]]) for mode in own)


def is_crosstalk(mode: Mode, own: Spectrum, across: Spectrum) -> bool:
    """Whether the motion of a peak found in one direction is larger in the direction across."""
    reach_hz = max(mode.half_width_hz, _FEWEST_LINES * own.spacing_hz)
    here, there = (
        side.between(mode.frequency_hz - reach_hz, mode.frequency_hz + reach_hz) for side in (own, across)
    )
    motion = mode.shape.conj() @ here
    return bool(power(there @ motion.conj()).max() > power(here @ motion.conj()).max())
