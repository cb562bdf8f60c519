"""Keeping fore-aft and side-side apart, though no sensor sees one of them alone."""

import math
from dataclasses import replace

import numpy as np

from shm_core.oma.identify import Diagram, identify
from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Spectrum, power, row_lengths
from shm_core.site.oma import OmaSettings

_FEWEST_LINES = 5  # on each side of a peak
_PEAK_LINES = 7  # hold most of a lightly damped first mode
_NEAR = 1.25  # the ratio of frequencies within which a leaking peak disturbs another


def part_directions(
    both: Spectrum, fore_aft_channels: int, settings: OmaSettings
) -> list[tuple[Spectrum, list[Diagram]]]:
    """The spectrum and diagrams of FA, which has the first channels, and of SS, each without the other's modes."""
    spectra = both.of(slice(fore_aft_channels)), both.of(slice(fore_aft_channels, None))
    found = [identify(spectrum, settings) for spectrum in spectra]
    if not all(found):
        return list(zip(spectra, found, strict=True))
    shared_hz = _shared_peak_hz(both, settings) if len(both.lines) == 2 else None
    joint = identify(both, _around(shared_hz, settings)) if shared_hz else []
    parted = []
    for own, other in ((0, 1), (1, 0)):
        diagrams = []
        for index, diagram in enumerate(found[own]):
            modes = _without_crosstalk(diagram.modes, spectra[own], found[other][index].modes, spectra[other])
            if joint and shared_hz:
                modes = _parted_by_shape(modes, joint[index].modes, own, shared_hz)
            diagrams.append(replace(diagram, modes=modes))
        parted.append((spectra[own], diagrams))
    return parted


def _shared_peak_hz(pair: Spectrum, settings: OmaSettings) -> float | None:
    """The largest peak of two sensors if they share it, as the axes of one that is mounted askew do."""
    lines, size = pair.between(settings.lowest_hz, settings.highest_hz), _PEAK_LINES
    if lines.shape[1] < size:
        return None
    own = np.array([np.convolve(line, np.ones(size), "valid") for line in power(lines)])
    start = int(own.sum(axis=0).argmax())
    first, second = lines[:, start : start + size]
    if abs(np.vdot(first, second)) ** 2 <= 0.6 * own[0, start] * own[1, start]:
        return None
    return settings.lowest_hz + (start + size // 2) * pair.spacing_hz


def _around(peak_hz: float, settings: OmaSettings) -> OmaSettings:
    low, high = max(peak_hz / 2, settings.lowest_hz), min(6 * peak_hz, settings.highest_hz)
    return settings.model_copy(update={"lowest_hz": low, "highest_hz": high})


def _parted_by_shape(
    alone: tuple[Mode, ...], joint: tuple[Mode, ...], channel: int, shared_hz: float
) -> tuple[Mode, ...]:
    """A sensor's modes, with those near the shared peak taken from the analysis of both sensors.

    One sensor alone cannot part its own mode from a close one that leaks in.
    """

    def is_near(mode: Mode) -> bool:
        return 1 / _NEAR < mode.frequency_hz / shared_hz < _NEAR

    own = [
        replace(mode, shape=mode.shape[[channel]])
        for mode in joint
        if is_near(mode) and np.abs(mode.shape).argmax() == channel
    ]
    if not own:
        return alone
    return tuple(sorted(own + [mode for mode in alone if not is_near(mode)], key=lambda mode: mode.frequency_hz))


def _without_crosstalk(
    modes: tuple[Mode, ...], own: Spectrum, others: tuple[Mode, ...], across: Spectrum
) -> tuple[Mode, ...]:
    """The modes of one direction, less those that only echo larger motion in the direction across.

    Coupled modes share much of their motion too, so a peak that is not wholly an echo stays unless the other
    direction has the very same pole among its `others`.
    """
    kept = []
    for mode in modes:
        reach_hz = max(mode.half_width_hz, _FEWEST_LINES * own.spacing_hz)
        band = mode.frequency_hz - reach_hz, mode.frequency_hz + reach_hz
        here, there = own.between(*band), across.between(*band)
        motion = mode.shape.conj() @ here
        shared = power(there @ motion.conj())
        coherence = (shared / (row_lengths(there) * row_lengths(motion[None])) ** 2).max()
        is_smaller = shared.max() > power(here @ motion.conj()).max()
        is_repeated = coherence > 0.5 and any(_is_same_pole(mode, other) for other in others)
        if not (is_smaller and (coherence > 0.9 or is_repeated)):
            kept.append(mode)
    return tuple(kept)


def _is_same_pole(first: Mode, second: Mode) -> bool:
    apart_hz = math.hypot(first.frequency_hz - second.frequency_hz, first.half_width_hz - second.half_width_hz)
    return apart_hz < 0.004 * first.frequency_hz + 0.25 * first.half_width_hz
