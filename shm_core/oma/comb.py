"""A rotor's speed from the comb of its harmonics, for records that come without SCADA."""

import math
from collections.abc import Collection, Mapping
from statistics import median_low

import numpy as np

from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Floats, Spectrum, power

# The lines that a three-bladed rotor may show beside 3P, by order, and how often each is taken to be visible.
_VISIBLE = {1: 0.3, 6: 0.8, 9: 0.6, 12: 0.5, 15: 0.3, 18: 0.3}
_LEAST_EVIDENCE = 4.0  # the log of the odds for a comb against peaks that lie at random
_MOST_FROM_CONTRAST = 2.5  # never enough alone: a mast's modes can stand at roughly even distances
_DOUBT_OF_LOWEST = 5.0  # further evidence needed to take the lowest peak for 3P


def lowest_blade_pass_hz(peaks: Collection[Mode]) -> float:
    """The frequency from which a peak has a mode well below it, as 3P has on nearly every tower.

    A comb on the lowest peak is more likely the first mode with its distortion.
    """
    return 1.15 * min((peak.frequency_hz for peak in peaks if peak.damping_pct < 10), default=math.inf)


def find_comb(
    peaks: Mapping[Mode, Spectrum], speeds_rpm: tuple[float, float], highest_hz: float
) -> tuple[float, float] | None:
    """The speed in rpm and relative spread of the rotor that explains the `peaks` far better than chance.

    It takes 3P and at least two more lines. Each peak comes with the spectrum that it was found in, and may be
    listed several times, as by two methods.
    """
    if len(peaks) < 3:
        return None
    frequency_hz = np.array([peak.frequency_hz for peak in peaks])
    damping = np.array([peak.damping_pct / 100 for peak in peaks])
    scatter = 0.001 + 0.25 * damping  # of a line's relative frequency
    orders, visible = np.array(list(_VISIBLE)), np.array(list(_VISIBLE.values()))

    speeds_hz = np.outer(frequency_hz, 1 / np.array([3, 6, 9, 12, 15])).ravel()
    speeds_hz = speeds_hz[(speeds_hz >= speeds_rpm[0] / 60) & (speeds_hz <= speeds_rpm[1] / 60)]
    misfit = (((frequency_hz / (3 * speeds_hz[:, None]) - 1) / scatter) ** 2).min(axis=1)
    speeds_hz, misfit = speeds_hz[misfit < 9], misfit[misfit < 9]
    if not len(speeds_hz):
        return None

    lines_hz = np.outer(speeds_hz, orders)
    nearness = np.exp(-0.5 * ((frequency_hz / lines_hz[..., None] - 1) / scatter) ** 2) / scatter
    ordered = np.sort(frequency_hz)
    distinct = ordered[np.diff(np.log(ordered), prepend=-np.inf) > 0.01]
    reach_hz = np.minimum(np.maximum(1.5 * lines_hz, 6 * speeds_hz[:, None]), highest_hz)
    by_chance = np.maximum(np.searchsorted(distinct, reach_hz), 1) / reach_hz * lines_hz
    odds = 1 - visible + visible * nearness.max(axis=2) / (math.sqrt(2 * math.pi) * by_chance)
    odds[lines_hz > highest_hz] = 1
    evidence = np.log(odds).sum(axis=1) - misfit / 2
    evidence -= _DOUBT_OF_LOWEST * (3 * speeds_hz < lowest_blade_pass_hz(peaks))
    evidence += np.clip(5 * _contrast(list(peaks.values()), 3 * speeds_hz), 0, _MOST_FROM_CONTRAST)
    seen = odds > 2
    # If all lines seen are multiples of 6P or of 9P, "3P" is a mode that lies at a fraction of them.
    evidence[(np.gcd.reduce(orders * seen, axis=1) > 3) | (seen.sum(axis=1) < 2)] = -np.inf
    best = evidence.argmax()
    if evidence[best] < _LEAST_EVIDENCE:
        return None
    matched = nearness[best].argmax(axis=1)[seen[best]]
    speed_hz = np.average(frequency_hz[matched] / orders[seen[best]], weights=scatter[matched] ** -2)
    return 60 * float(speed_hz), median_low(damping[matched].tolist()) / 2


def _contrast(spectra: list[Spectrum], blade_pass_hz: Floats) -> Floats:
    """How far the log spectrum at 3P, and at three of the next four teeth, stands above the gaps on both sides."""
    teeth, total, channels = np.arange(1, 6), np.zeros((len(blade_pass_hz), 5, 3)), 0
    reach = np.minimum(0.02 * teeth, 0.08)
    edges = np.array([[teeth - reach, teeth - 0.3, teeth + 0.15], [teeth + reach, teeth - 0.15, teeth + 0.3]])
    for spectrum in {id(spectrum): spectrum for spectrum in spectra}.values():
        lines = spectrum.between(0, 5.5 * blade_pass_hz.max())
        running = np.cumsum(np.log(power(lines) + 1e-300).sum(axis=0))
        places = blade_pass_hz[:, None, None, None] * edges.transpose(2, 1, 0) / spectrum.spacing_hz
        sums = np.interp(places, np.arange(len(running)) + 0.5, running, right=np.nan)
        total += np.diff(sums)[..., 0] / np.diff(places)[..., 0]
        channels += len(lines)
    contrast = np.nan_to_num(total[..., 0] - total[..., 1:].max(axis=2)) / channels
    return np.minimum(contrast[:, 0], np.sort(contrast, axis=1)[:, 1])
