"""Whether the spectrum needs a cluster's peak. Noise makes stable poles too, and one mode can make several.

The periodogram around a cluster, seen along its shape, is fitted by a smooth background and the peaks of the
other clusters, with and without the cluster's own peak. The gain in Whittle's log-likelihood is its evidence.
"""

import numpy as np

from shm_core.jit import kernel
from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Complexes, Floats, Spectrum, row_lengths, unit_rows

_LEAST_EVIDENCE = 12.0  # white noise reaches it in well under one record of a hundred
_WINDOW_WIDTHS = 8  # half-widths on each side of the peak
_FEWEST_LINES = 32  # on each side
_NARROWEST_LINES = 0.25  # the half-width that a record's length gives to a pure tone
_ITERATIONS = 30


def significant(clusters: list[Mode], spectrum: Spectrum, highest_hz: float) -> tuple[Mode, ...]:
    """The clusters that the spectrum needs, by rising frequency. Of two for one peak, the larger stays."""
    if not clusters:
        return ()
    clusters = sorted(clusters, key=lambda mode: (mode.cluster_size, -mode.frequency_std_hz))
    lines = spectrum.between(0, 2 * highest_hz)
    scales = row_lengths(lines)
    shapes = unit_rows(np.array([mode.shape for mode in clusters], np.complex128) / scales)
    centres = np.array([mode.frequency_hz for mode in clusters]) / spectrum.spacing_hz
    widths = np.maximum([mode.half_width_hz / spectrum.spacing_hz for mode in clusters], _NARROWEST_LINES)
    # Gaps leave fewer independent lines than there are lines.
    least = _LEAST_EVIDENCE / (spectrum.duration_s * spectrum.spacing_hz)
    evidence = _weigh_peaks(lines * (1 / scales[:, None]), centres, widths, shapes, least)
    kept = (mode for mode, weight in zip(clusters, evidence, strict=True) if weight >= least)
    return tuple(sorted(kept, key=lambda mode: mode.frequency_hz))


@kernel
def _weigh_peaks(lines: Complexes, centres: Floats, widths: Floats, shapes: Complexes, least: float) -> Floats:
    """The evidence for each peak, whose centre and half-width are counted in `lines` (channels, lines).

    Peaks are tested in the order given, each against those not yet found to have less than `least`.
    Their `shapes` (peaks, channels) have unit length.
    """
    count = len(centres)
    evidence, heights = np.empty(count), np.empty(count)
    for peak in range(count):
        first = max(int(centres[peak] - widths[peak]), 0)
        size = min(int(centres[peak] + widths[peak]) + 2, lines.shape[1]) - first
        evidence[peak] = np.inf
        heights[peak] = _mean_power(lines, shapes[peak], first, size) * size / widths[peak]
    basis, limits = np.empty((2 * count + 3, 8 * _WINDOW_WIDTHS + 2)), np.empty(2 * count + 3)
    for peak in range(count):
        reach = max(_WINDOW_WIDTHS * widths[peak], _FEWEST_LINES)
        first = int(max(centres[peak] - reach, 0.3 * centres[peak], 1))
        pooled = max(int(widths[peak] / 2), 1)
        groups = (min(int(centres[peak] + reach), lines.shape[1]) - first) // pooled
        observed, view = np.empty(groups), shapes[peak].copy()
        for other in range(count):
            if evidence[other] >= least and abs(centres[other] - centres[peak]) < widths[other] + widths[peak]:
                _look_past(view, shapes[other])
        for group in range(groups):
            observed[group] = _mean_power(lines, view, first + group * pooled, pooled)
            basis[0, group] = 1
            basis[1, group] = np.exp(-4 * group / groups)
            basis[2, group] = np.exp(4 * group / groups - 4)
        limits[0] = limits[1] = limits[2] = np.inf
        terms = 3
        for turn in range(1, count + 1):
            other = (peak + turn) % count  # the peak itself comes last
            if evidence[other] < least or abs(centres[other] - centres[peak]) > 1.5 * reach + widths[other]:
                continue
            # A neighbour of another shape explains only as much as shows along this one.
            limits[terms] = limits[terms + 1] = 2 * (abs(_along(view, shapes[other])) ** 2 + 0.005) * heights[other]
            _resonance(centres[other], widths[other], first - 0.5, pooled, basis[terms, :groups], basis[terms + 1])
            terms += 2
        evidence[peak] = pooled * (
            _misfit(observed, basis, limits, terms - 2) - _misfit(observed, basis, limits, terms)
        )
    return evidence


@kernel
def _along(vector: Complexes, shape: Complexes) -> complex:
    product = 0j
    for channel in range(len(shape)):
        product += vector[channel] * shape[channel].conjugate()
    return product


@kernel
def _look_past(view: Complexes, shape: Complexes) -> None:
    """Make `view` blind to an overlapping peak whose shape is clearly another, as in a fore-aft and side pair."""
    shared = _along(view, shape)
    if abs(shared) ** 2 < 0.5 * _along(view, view).real:
        for channel in range(len(shape)):
            view[channel] -= shared * shape[channel]


@kernel
def _mean_power(lines: Complexes, shape: Complexes, first: int, size: int) -> float:
    total = 0.0
    for line in range(first, first + size):
        along = 0j
        for channel in range(len(shape)):
            along += shape[channel].conjugate() * lines[channel, line]
        total += along.real**2 + along.imag**2
    return total / size


@kernel
def _resonance(centre: float, width: float, start: float, step: int, slow: Floats, fast: Floats) -> None:
    """An oscillator's displacement (`slow`) and acceleration spectra, of height 1, averaged over each step."""
    before = np.arctan((start - centre) / width)
    for group in range(len(slow)):
        after = np.arctan((start + (group + 1) * step - centre) / width)
        ratio = (start + (group + 0.5) * step) / centre
        slow[group] = (after - before) * width / step * 4 / (1 + ratio) ** 2
        fast[group] = slow[group] * ratio**4
        before = after


@kernel(fastmath={"reassoc", "contract"})
def _misfit(observed: Floats, basis: Floats, limits: Floats, terms: int) -> float:
    """The least negative Whittle log-likelihood of a sum of `terms` rows of `basis`, each from 0 to its limit."""
    groups = len(observed)
    amounts, inverse, excess = np.empty(terms), np.empty(groups), np.empty(groups)
    for term in range(terms):
        level = 0.0
        for group in range(groups):
            level += np.log(observed[group] / basis[term, group])
        amounts[term] = min(np.exp(level / groups) / terms, limits[term])
    for _ in range(_ITERATIONS):
        for group in range(groups):
            inverse[group] = 0
        for term in range(terms):
            for group in range(groups):
                inverse[group] += amounts[term] * basis[term, group]
        for group in range(groups):
            inverse[group] = 1 / inverse[group]
            excess[group] = observed[group] * inverse[group] ** 2
        for term in range(terms):
            up = down = 0.0
            for group in range(groups):
                up += basis[term, group] * excess[group]
                down += basis[term, group] * inverse[group]
            amounts[term] = min(amounts[term] * up / down, limits[term])
    misfit = 0.0
    for group in range(groups):
        misfit += observed[group] * inverse[group] - np.log(inverse[group])
    return misfit
