"""An estimate against the sensors that are kept out of it (Zou et al. 2023, section 4)."""

from collections.abc import Callable, Iterator, Sequence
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
from shm_core.structure.probe import Complexes

SLOPE = 4.0
_LEAST_COVERED = 0.99  # of a gauge's axis, by the estimated directions


@dataclass(frozen=True, eq=False)
class Score:
    """One sensor in one record. The series and cycles are within the estimate's band, in `unit`."""

    gauge: str
    rate_hz: float
    measured: Floats
    estimated: Floats
    measured_cycles: Cycles
    estimated_cycles: Cycles
    figures: dict[str, float]
    unit: str = "kNm"


def validation_gauges(sensors: Sequence[Sensor], structure: Structure) -> list[Sensor]:
    """The gauges that are marked `validation_only` and sit on the structure."""
    return [
        one
        for one in sensors
        if one.channel.validation_only and one.quantity != "acceleration"
        if one.elevation_m is not None and structure.holds(one.elevation_m)
    ]


def score_gauges(found: RecordEstimate, structure: Structure) -> Iterator[Score]:
    """A score for each validation gauge and accelerometer whose axis the estimate covers."""
    gauges = [
        one for one in validation_gauges(found.record.sensors, structure) if one.elevation_m in found.elevations_m
    ]
    for gauge in (*gauges, *found.witnesses):
        shares = _shares(found, gauge)
        parts, probe = [found.estimates[one] for one in shares], found.calibration.probe_of(gauge)
        index = found.elevations_m.index(gauge.elevation_m) if probe.is_gauge else found.witnesses.index(gauge)
        series = [
            rows[index] for one in parts if (rows := one.moments_knm if probe.is_gauge else one.readings) is not None
        ]
        if sum(share**2 for share in shares.values()) < _LEAST_COVERED or not series:
            continue
        estimated = np.array(list(shares.values())) @ np.array(series)
        rate_hz, low_hz = parts[0].rate_hz, max(one.band_hz[0] for one in parts)
        measured = resample(gauge, rate_hz, len(estimated), found.offset_s)
        if gauge.quantity == "strain":
            measured = measured / microstrain_per_knm(structure, probe.elevation_m, inner_wall=probe.inner_wall)
        if probe.is_gauge:
            estimated = _filtered(estimated, rate_hz, probe.response.at)
        else:  # unlike a moment, an acceleration has much above the band
            top_hz = min(one.band_hz[1] for one in parts)
            measured, estimated = (one - above(one, rate_hz, top_hz) for one in (measured, estimated))
        if probe.lowest_hz > low_hz:
            estimated, low_hz = above(estimated, rate_hz, probe.lowest_hz), probe.lowest_hz
        measured = above(measured, rate_hz, low_hz)
        known = np.isfinite(measured + estimated)
        if known.mean() < 0.1:
            continue
        measured, estimated = (np.where(known, one - one[known].mean(), np.nan) for one in (measured, estimated))
        cycles = count_cycles(measured), count_cycles(estimated)
        true, own = (equivalent_load(one, slope=SLOPE, equivalent_cycles=1) for one in cycles)
        figures = {
            "correlation": float(np.corrcoef(measured[known], estimated[known])[0, 1]),
            "mean_relative_error_pct": float(100 * np.nanmean(abs(estimated - measured)) / np.nanmax(abs(measured))),
            "del_error_pct": 100 * (own / true - 1),
        }
        if probe.is_gauge:
            low, high = found.estimates[max(shares, key=lambda one: abs(shares[one]))].del_factors[index]
            figures["in_interval"] = bool(low * own <= true <= high * own)
        yield Score(gauge.name, rate_hz, measured, estimated, *cycles, figures, "kNm" if probe.is_gauge else gauge.unit)


def above(values: Floats, rate_hz: float, corner_hz: float) -> Floats:
    """A series without what is slower than `corner_hz`, by the filter that bounds an estimate's band."""
    return _filtered(values, rate_hz, lambda hz: high_pass(hz, corner_hz)) if corner_hz else values


def _filtered(values: Floats, rate_hz: float, gain_at: Callable[[Floats], Floats | Complexes]) -> Floats:
    if not np.isfinite(values).any():
        return values
    filled = bridged(values)
    mirrored = np.concatenate([filled, filled[::-1]])
    passed = np.fft.rfft(mirrored) * gain_at(scipy.fft.rfftfreq(len(mirrored), 1 / rate_hz))
    return np.where(np.isfinite(values), np.fft.irfft(passed)[: len(values)], np.nan)


def _shares(found: RecordEstimate, gauge: Sensor) -> dict[str, float]:
    """How much of each estimated direction lies along a gauge's axis."""
    if gauge.direction in found.estimates:
        return {gauge.direction: 1.0}
    headings = found.choice.headings_deg
    if gauge.heading_deg is None or headings is None:
        return {}
    return {one: float(np.cos(np.radians(gauge.heading_deg - headings[one]))) for one in found.estimates}
