"""From the spectrum of a group of sensors to its stabilisation diagrams and modes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shm_core.oma import lscf
from shm_core.oma.bands import Band, Correlations, correlate, split_band
from shm_core.oma.mode import Mode
from shm_core.oma.poles import Poles
from shm_core.oma.significance import significant
from shm_core.oma.spectrum import Spectrum, power
from shm_core.oma.ssi import needed_block_rows, ssi_poles
from shm_core.oma.stabilisation import stabilise
from shm_core.site.oma import Method, OmaSettings

_FASTEST_GROWTH = 3.0  # e-foldings in a record: a steady tone's pole falls on either side of zero damping


@dataclass(frozen=True)
class Diagram:
    """One method's modes by rising frequency, and for each fit its poles and which of them are stable."""

    method: Method
    modes: tuple[Mode, ...]
    poles: tuple[tuple[Poles, NDArray[np.bool_]], ...]


def identify(spectrum: Spectrum, settings: OmaSettings) -> list[Diagram]:
    """The diagram of each method; none if the record is too short or nothing moves."""
    bands = split_band(spectrum, settings.lowest_hz, settings.highest_hz)
    if not bands or not spectrum.lines.any():
        return []
    block_rows = needed_block_rows(settings.block_rows, settings.max_order, len(spectrum.lines))
    correlated = [correlate(spectrum, band, max(lscf.LAGS, 2 * block_rows + 2)) for band in bands]
    diagrams = []
    for method in settings.methods:
        clusters, points = [], []
        for band, correlations in zip(bands, correlated, strict=True):
            for fitted in _fits(method, correlations, settings.orders, block_rows):
                poles = fitted.where(_plausible(fitted, band, spectrum.duration_s, settings.max_damping_pct))
                stable, found = stabilise(poles, settings.orders, correlations.scales)
                clusters += found
                points.append((poles, stable))
        diagrams.append(Diagram(method, significant(clusters, spectrum, bands[0].high_hz), tuple(points)))
    return diagrams


def _fits(method: Method, correlations: Correlations, orders: range, block_rows: int) -> list[Poles]:
    if method == "ssi":
        return [ssi_poles(correlations, orders, block_rows)]
    fits = [lscf.lscf_poles(correlations, orders)]
    channels, references, _ = correlations.values.shape
    if channels > references:
        # One denominator wavers between two modes of one frequency, as sensors in both axes of a tower see
        # them. The first principal component, which comes last, sees mostly one of the two.
        fits.append(lscf.lscf_poles(replace(correlations, values=correlations.values[:, -1:]), orders))
    return fits


def _plausible(poles: Poles, band: Band, duration_s: float, max_damping_pct: float) -> NDArray[np.bool_]:
    frequency_hz, size = poles.frequency_hz, power(poles.shapes).sum(axis=1)
    in_band = (frequency_hz >= band.low_hz) & (frequency_hz <= band.high_hz)
    damped = (poles.values.real * duration_s < _FASTEST_GROWTH) & (poles.damping_pct <= max_damping_pct)
    return in_band & damped & np.isfinite(size) & (size > 0)
