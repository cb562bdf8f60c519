"""How far the estimate from a nacelle accelerometer alone is off, as the fleet leaders show it.

One sensor cannot tell the rotor's moment from its thrust, and the prior that decides is not this rotor's. A leader
can be estimated both ways.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_core.fatigue import count_cycles, equivalent_load
from shm_core.sensing.calibration import Calibration
from shm_core.sensing.choosing import unfit_place
from shm_core.sensing.problem import Estimate
from shm_core.sensing.records import RecordEstimate, estimate_record
from shm_core.sensing.rows import doubt_of
from shm_core.sensing.slow_load import Operation
from shm_core.signals import Record, Sensor
from shm_core.site import Site
from shm_core.site.sources import Channel
from shm_core.site.structure import Structure
from shm_core.structure import structure_of
from shm_core.structure.probe import Probe
from shm_core.structure.tuning import Tuning

_TOP_SHARE = 0.1  # of the height above the bed, within which a sensor counts as at the top
_ENOUGH, _NOISE_MS2 = 3, 1e-3
_PRIOR_RECORDS, _LARGEST_FACTOR = 2.0, 1.3


@dataclass(frozen=True)
class Trial:
    """A DEL at the bed from all sensors, and from one `height_m` above the top. `case` is direction and load."""

    height_m: float
    case: str
    full_knm: float
    alone_knm: float


def lone_height_m(sensors: Sequence[Sensor], structure: Structure) -> float | None:
    """The sensors' height above the tower top, if virtual sensing has nothing but accelerometers up there."""
    used = _usable(sensors, structure)
    if not used or not all(_is_at_top(one, structure) for one in used):
        return None
    return round(max(one.elevation_m or 0.0 for one in used) - structure.top_m, 1)


def knows_better(sensors: Sequence[Sensor], structure: Structure) -> bool:
    """Whether there are sensors enough to tell the loads apart."""
    return len({(one.quantity, one.elevation_m) for one in _usable(sensors, structure)}) >= _ENOUGH


def try_alone(
    record: Record, site: Site, tuning: Tuning, calibration: Calibration, heights_m: Sequence[float]
) -> Iterator[Trial]:
    """A trial for each direction and each height above the tower top.

    The top is near a node of the second mode, so a metre or two change what a sensor sees. Its reading is therefore
    predicted from all the leader's sensors, and not taken from the nearest.
    """
    structure = structure_of(site, record.turbine)
    probes = [Probe("acceleration", structure.top_m + height) for height in heights_m]
    full = estimate_record(record, site, [structure.bed_m], tuning, calibration, for_counting=True, imagined=probes)
    for direction, estimate in full.estimates.items():
        is_sound = len(full.choice.sensors[direction]) >= _ENOUGH and not doubt_of(full, direction)
        case = _case(full, direction, site)
        if not (is_sound and case and direction in ("FA", "SS")) or estimate.readings is None:
            continue
        for height_m, probe, values in zip(heights_m, probes, estimate.readings[-len(probes) :], strict=True):
            channel = Channel.model_validate(
                {"quantity": "acceleration", "elevation_m": probe.elevation_m, "direction": direction}
            )
            noisy = values + np.random.default_rng(0).normal(0, _NOISE_MS2, len(values))
            sensors = (Sensor.of("alone", noisy, estimate.rate_hz, channel),)
            alone = estimate_record(
                replace(full.record, sensors=sensors), site, [structure.bed_m], tuning, for_counting=True
            )
            if direction in alone.estimates:
                yield Trial(height_m, case, _del(estimate), _del(alone.estimates[direction]))


def lone_factors(trials: Sequence[Trial]) -> dict[str, float]:
    """For each case, the factor that makes the summed damage right. Few trials move it less far from one."""
    factors = {}
    for case in sorted({one.case for one in trials}):
        dels = np.array([(one.full_knm, one.alone_knm) for one in trials if one.case == case])
        ratio = np.divide(*(dels**4).sum(axis=0)) ** (0.25 * len(dels) / (len(dels) + _PRIOR_RECORDS))
        factors[case] = round(float(np.clip(ratio, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)), 2)
    return factors


def with_lone_factors(found: RecordEstimate, site: Site, factors: Mapping[str, float]) -> RecordEstimate:
    """With each direction's moments times its factor."""
    estimates = dict(found.estimates)
    for direction, one in found.estimates.items():
        if factor := factors and factors.get(_case(found, direction, site) or ""):
            estimates[direction] = replace(one, moments_knm=factor * one.moments_knm, std_knm=factor * one.std_knm)
    return replace(found, estimates=estimates)


def _case(found: RecordEstimate, direction: str, site: Site) -> str | None:
    """A standing rotor has no moment to speak of, and its errors are those of the waves, which are the position's."""
    operation = Operation.of(found.record.conditions, site.type_of(found.record.turbine))
    return f"{direction} {operation.load}" if operation and operation.load != "standstill" else None


def _usable(sensors: Sequence[Sensor], structure: Structure) -> list[Sensor]:
    return [one for one in sensors if not one.channel.validation_only and not unfit_place(one.channel, structure)]


def _is_at_top(sensor: Sensor, structure: Structure) -> bool:
    lowest_m = structure.top_m - _TOP_SHARE * (structure.top_m - structure.bed_m)
    return sensor.quantity == "acceleration" and sensor.elevation_m is not None and sensor.elevation_m >= lowest_m


def _del(estimate: Estimate) -> float:
    return float(f"{equivalent_load(count_cycles(estimate.moments_knm[0]), slope=4, equivalent_cycles=600):.4g}")
