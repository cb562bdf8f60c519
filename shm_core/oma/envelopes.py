"""What a peak's course in time says of its origin: forced lines are steady, and keep step with each other."""

import math

import numpy as np

from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Spectrum, fast_length, power, unit_rows

_TONE_LINES = 12  # on each side of a peak, from which its envelope is formed
_WIDEST_TONE = 10.0  # e-foldings in a record, as the estimators give them for a tone beside a mode
_BLOCKS = 128
_NEAR_LINES = 4
_LEAST_CONTRAST = 50.0
_STEEPEST_SKIRT = 2.5
_WANDER = 0.1  # the largest relative change of rotor speed that is followed
_LEAST_LOCK = 0.5  # the share of 6P's band that must keep step with 3P


def is_pure_tone(mode: Mode, spectrum: Spectrum) -> bool:
    """Whether one sine of constant amplitude and frequency accounts for a peak, down to the spectrum around it.

    A mode, however lightly damped, leaves skirts that rise towards its centre. This also holds on the flank of a
    larger peak, whose motion would hide a tone's steady amplitude.
    """
    centre = round(mode.frequency_hz / spectrum.spacing_hz)
    is_narrow = 2 * math.pi * mode.half_width_hz * spectrum.duration_s < _WIDEST_TONE
    if not is_narrow or not _TONE_LINES < centre < spectrum.lines.shape[1] - _TONE_LINES:
        return False
    lines = mode.shape.conj() @ spectrum.lines[:, centre - _TONE_LINES : centre + _TONE_LINES + 1]
    offsets, blocks = np.arange(-_TONE_LINES, _TONE_LINES + 1), np.arange(_BLOCKS) * len(spectrum.window) // _BLOCKS
    sizes = np.diff(blocks, append=len(spectrum.window))
    clock = -2j * np.pi * (blocks + (sizes - 1) / 2) / len(spectrum.window)
    # The lines that a sine would give through the record's taper and gaps, for each of some frequencies.
    sines = np.exp(-np.outer(np.linspace(-1.5, 1.5, 301), clock)) * np.add.reduceat(spectrum.window, blocks)
    sines = unit_rows(sines @ np.exp(np.outer(clock, offsets)))
    amounts = sines.conj() @ lines
    best = power(amounts).argmax()
    rest, away = power(lines - amounts[best] * sines[best]), np.abs(offsets - (best - 150) / 100)
    near, far = rest[away < _NEAR_LINES].mean(), rest[away >= _NEAR_LINES].mean()
    tone = power(amounts)[best]
    return bool(tone > _LEAST_CONTRAST * near and (near < _STEEPEST_SKIRT * far or tone > 100 * _LEAST_CONTRAST * near))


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


def locked_blade_pass(mode: Mode, spectrum: Spectrum) -> tuple[float, float] | None:
    """The rotor's speed in rpm and its relative spread, if motion at twice this peak keeps step with it.

    However the speed wanders, the phase of 6P is twice that of 3P. The phases of two modes are unrelated.
    """
    centre = round(mode.frequency_hz / spectrum.spacing_hz)
    reach = int(_WANDER * centre)
    if reach < _TONE_LINES or 2 * (centre + reach) >= spectrum.lines.shape[1]:
        return None
    lines = mode.shape.conj() @ spectrum.lines[:, centre - reach : centre + reach + 1]
    size = fast_length(4 * reach + 1)
    squared = np.fft.ifft(lines, size) ** 2
    double = np.fft.ifft(spectrum.lines[:, 2 * (centre - reach) : 2 * (centre + reach) + 1], size)
    shared, whole = power(double @ squared.conj()), power(double).sum(axis=1) * power(squared).sum()
    # A burst of motion, as after a stop, is too short to show that two phases keep step.
    is_lasting = power(squared).sum() < 2 * size * np.abs(squared).mean() ** 2
    if not (is_lasting and (shared > _LEAST_LOCK * whole).any()):
        return None
    positions, weights = np.arange(centre - reach, centre + reach + 1), power(lines)
    mean = np.average(positions, weights=weights)
    spread = math.sqrt(np.average((positions / mean - 1) ** 2, weights=weights))
    return 20 * float(mean) * spectrum.spacing_hz, spread
