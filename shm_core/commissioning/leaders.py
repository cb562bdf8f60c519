"""How the slow thrust that the fleet leaders measure compares with what their SCADA leads one to expect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.commissioning.coupling import find_coupling, implied_thrust
from shm_core.commissioning.evidence import Evidence
from shm_core.sensing.slow_load import RECORD_SCATTER, SLOW_CENTRES_HZ, UNCHECKED_SPREAD, LeaderFactors, Operation
from shm_core.site.model import TurbineType
from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats

_BETWEEN_TURBINES = 0.06  # anemometers, gauges and controllers differ by this much
_WRONG_SCALE = 4.0  # gauges that are this far from SCADA have a wrong unit, and teach nothing
_PRIOR_RECORDS, _WILD = 2.0, 5.0


@dataclass(frozen=True, eq=False)
class SlowThrust:
    """One record's measured and expected spectrum at `SLOW_CENTRES_HZ`, in its load range."""

    load: str
    measured: Floats
    expected: Floats


def measured_slow_thrust(evidence: Evidence, beam: Beam, design: TurbineType) -> list[SlowThrust]:
    """From a turbine's lowest gauges above the bed that read down to zero; nothing if it has no such gauges."""
    operations = [Operation.of(record.conditions, design) for record in evidence.records]
    structure = beam.structure
    for level in reversed(evidence.levels):
        is_low = structure.bed_m <= level.probe.elevation_m < (structure.bed_m + structure.top_m) / 2
        if level.probe.is_gauge and level.probe.reads_mean and is_low and not level.is_witness:
            if find_coupling(evidence, level, beam, operations, LeaderFactors()).response.high_pass_hz:
                continue
            found = [
                SlowThrust(operation.load, measured, operation.thrust_spectrum(SLOW_CENTRES_HZ))
                for operation, measured in zip(operations, implied_thrust(evidence, level, beam), strict=True)
                if operation and operation.load != "standstill" and np.isfinite(measured).all()
            ]
            sizes = [np.sqrt(one.measured.sum() / one.expected.sum()) for one in found]
            if found and 1 / _WRONG_SCALE < np.median(sizes) < _WRONG_SCALE:
                return found
    return []


def leader_factors(records: Sequence[SlowThrust]) -> LeaderFactors:
    """The mean ratio in each load range and bin. Starts and stops, which are far larger, count only in part."""
    factors, counts = {}, []
    for load in ("partial_load", "full_load"):
        ratios = np.array([one.measured / one.expected for one in records if one.load == load])
        counts.append(len(ratios))
        if len(ratios):
            ratios = np.minimum(ratios, _WILD * np.median(ratios, axis=0))
            shrunk = ratios.mean(axis=0) ** (len(ratios) / (len(ratios) + _PRIOR_RECORDS))
            factors[load] = tuple(float(f"{one:.2g}") for one in shrunk)
    unsure = np.mean([1 / (UNCHECKED_SPREAD**-2 + count / RECORD_SCATTER**2) for count in counts])
    return LeaderFactors(factors, round(min(float(np.sqrt(unsure + _BETWEEN_TURBINES**2)), UNCHECKED_SPREAD), 2))
