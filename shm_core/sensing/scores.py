"""An estimate against the gauges that are kept out of it (Zou et al. 2023, section 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from shm_core.fatigue import Cycles, count_cycles, equivalent_load
from shm_core.sensing.records import RecordEstimate
from shm_core.sensing.uncertainty import high_pass
from shm_core.signals import Sensor
from shm_core.signals.resampling import bridged, resample
from shm_core.site.structure import Structure
from shm_core.structure import microstrain_per_knm
from shm_core.structure.elements import Floats

SLOPE = 4.0
_LEAST_COVERED = 0.99  # of a gauge's axis, by the estimated directions


@dataclass(frozen=True, eq=False)
class Score:
    """One gauge in one record. The series and cycles are bending moments in kNm, within the estimate's band."""

    gauge: str
    rate_hz: float
    measured: Floats
    estimated: Floats
    measured_cycles: Cycles
    estimated_cycles: Cycles
    figures: dict[str, float]


def validation_gauges(sensors: Sequence[Sensor], structure: Structure) -> list[Sensor]:
    """The gauges that are marked `validation_only` and sit on the structure."""
    return [
        one
        for one in sensors
        if one.channel.validation_only and one.quantity != "acceleration"
        if one.elevation_m is not None and structure.holds(one.elevation_m)
    ]


def score_gauges(found: RecordEstimate, structure: Structure) -> Iterator[Score]:
    """A score for each validation gauge whose axis the estimate covers."""
    for gauge in validation_gauges(found.record.sensors, structure):
        shares = _shares(found, gauge)
        if gauge.elevation_m not in found.elevations_m or sum(s**2 for s in shares.values()) < _LEAST_COVERED:
            continue
        index, parts = found.elevations_m.index(gauge.elevation_m), [found.estimates[one] for one in shares]
        estimated = np.sum([s * one.moments_knm[index] for s, one in zip(shares.values(), parts, strict=True)], 0)
        rate_hz, low_hz = parts[0].rate_hz, max(one.band_hz[0] for one in parts)
        measured = resample(gauge, rate_hz, len(estimated), found.offset_s)
        if gauge.quantity == "strain":
            measured = measured / microstrain_per_knm(structure, gauge.elevation_m)
        if (own_hz := gauge.channel.lowest_hz or 0.0) > low_hz:
            estimated, low_hz = above(estimated, rate_hz, own_hz), own_hz
        measured = above(measured, rate_hz, low_hz)
        known = np.isfinite(measured + estimated)
        if known.mean() < 0.1:
            continue
        measured, estimated = (np.where(known, one - one[known].mean(), np.nan) for one in (measured, estimated))
        cycles = count_cycles(measured), count_cycles(estimated)
        true, own = (equivalent_load(one, slope=SLOPE, equivalent_cycles=1) for one in cycles)
        low, high = max(zip(map(abs, shares.values()), parts, strict=True), key=lambda p: p[0])[1].del_factors[index]
        figures = {
            "correlation": float(np.corrcoef(measured[known], estimated[known])[0, 1]),
            "mean_relative_error_pct": float(100 * np.nanmean(abs(estimated - measured)) / np.nanmax(abs(measured))),
            "del_error_pct": 100 * (own / true - 1),
            "in_interval": bool(low * own <= true <= high * own),
        }
        yield Score(gauge.name, rate_hz, measured, estimated, *cycles, figures)


def above(values: Floats, rate_hz: float, corner_hz: float) -> Floats:
    """A series without what is slower than `corner_hz`, by the filter that bounds an estimate's band."""
    if not corner_hz or not np.isfinite(values).any():
        return values
    filled = bridged(values)
    mirrored = np.concatenate([filled, filled[::-1]])
    passed = np.fft.rfft(mirrored) * high_pass(scipy.fft.rfftfreq(len(mirrored), 1 / rate_hz), corner_hz)
    return np.where(np.isfinite(values), np.fft.irfft(passed)[: len(values)], np.nan)


def _shares(found: RecordEstimate, gauge: Sensor) -> dict[str, float]:
    """How much of each estimated direction lies along a gauge's axis."""
    if gauge.direction in found.estimates:
        return {gauge.direction: 1.0}
    headings = found.choice.headings_deg
    if gauge.heading_deg is None or headings is None:
        return {}
    return {one: float(np.cos(np.radians(gauge.heading_deg - headings[one]))) for one in found.estimates}
