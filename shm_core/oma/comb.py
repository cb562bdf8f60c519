"""A rotor's speed from the comb of its harmonics, and steady tones, for records that come without SCADA."""

import math
from collections.abc import Sequence

import numpy as np

from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Spectrum

# The lines that a three-bladed rotor may show beside 3P, by order, and how often each is taken to be visible.
_VISIBLE = {1: 0.3, 6: 0.8, 9: 0.6, 12: 0.5, 15: 0.3, 18: 0.3}
_LEAST_EVIDENCE = 5.0  # the log of the odds for a comb against peaks that lie at random
_TONE_LINES = 12  # on each side of a peak, from which its envelope is formed


def find_comb(
    peaks: Sequence[Mode], speeds_rpm: tuple[float, float], highest_hz: float
) -> tuple[float, float] | None:
    """The speed in rpm and relative spread of the rotor that explains the `peaks` far better than chance.

    It takes 3P and at least two more lines. One peak may be listed several times, as by two methods.
    """
    if len(peaks) < 3:
        return None
    frequency_hz = np.array([peak.frequency_hz for peak in peaks])
    damping = np.array([peak.damping_pct / 100 for peak in peaks])
    scatter = np.hypot(0.0015, 0.25 * damping)  # of a line's relative frequency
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
    seen = odds > 2
    # If all lines seen are multiples of 6P or of 9P, then "3P" is a mode that happens to lie at a fraction of them.
    evidence[(np.gcd.reduce(orders * seen, axis=1) > 3) | (seen.sum(axis=1) < 2)] = -np.inf
    best = evidence.argmax()
    if evidence[best] < _LEAST_EVIDENCE:
        return None
    matched = nearness[best].argmax(axis=1)[seen[best]]
    speed_hz = np.average(frequency_hz[matched] / orders[seen[best]], weights=scatter[matched] ** -2)
    return 60 * float(speed_hz), float(np.median(damping[matched])) / 2


def is_tone(mode: Mode, spectrum: Spectrum) -> bool:
    """Whether a narrow peak keeps its amplitude through the record, where a mode's waxes and wanes."""
    if 2 * math.pi * mode.half_width_hz * spectrum.duration_s > 4:
        return False
    centre = round(mode.frequency_hz / spectrum.spacing_hz)
    if not _TONE_LINES < centre < spectrum.lines.shape[1] - _TONE_LINES:
        return False
    lines = mode.shape.conj() @ spectrum.lines[:, centre - _TONE_LINES : centre + _TONE_LINES + 1]
    envelope = np.abs(np.fft.ifft(lines))
    # The record's taper and gaps shape the envelope too.
    clock = np.arange(len(envelope)) * len(spectrum.window) // len(envelope)
    covered = np.add.reduceat(spectrum.window, clock) > 0.97 * np.diff(clock, append=len(spectrum.window))
    envelope = envelope[covered & np.roll(covered, 1)]
    if len(envelope) < _TONE_LINES:
        return False
    variation = envelope.std() / envelope.mean()
    is_noise_only = np.mean(np.diff(envelope) ** 2) > 1.3 * envelope.var()  # a mode's amplitude drifts slowly
    return bool(variation < (0.25 if is_noise_only else 0.08))
