"""An estimate with the slow load put in that its sensors could not see."""

from dataclasses import replace

import numpy as np
import scipy.fft

from shm_core.fatigue import count_cycles, equivalent_load
from shm_core.sensing.problem import NORMAL_95, Estimate
from shm_core.sensing.slow_load import RECORD_SCATTER, LeaderFactors, Operation, thrust_series_kn
from shm_core.sensing.uncertainty import high_pass
from shm_core.signals import Record
from shm_core.site.model import TurbineType
from shm_core.structure.elements import Floats

HIGHEST_EDGE_HZ = 0.081  # above this, what is missing is waves too
_SERIES_HZ = 0.03  # power and pitch follow the wind up to here
_SERIES_SPREAD, _SERIES_SCATTER = 0.15, 0.15


def with_slow_load(
    estimate: Estimate, direction: str, record: Record, offset_s: float, design: TurbineType, leaders: LeaderFactors
) -> Estimate:
    """The estimate over the whole band, if SCADA allows; else as it is.

    Fore-aft, the thrust follows from power and pitch where they were logged among the signals. What is still missing
    is a series with the expected spectrum, whose phases are drawn from the record's time: it has the right cycles,
    but not at the right instants.
    """
    edge_hz = estimate.band_hz[0]
    if not 0 < edge_hz <= HIGHEST_EDGE_HZ or estimate.levers_m is None:
        return estimate
    if (operation := Operation.of(record.conditions, design)) is None:
        return estimate
    count = estimate.moments_knm.shape[1]
    frequencies = scipy.fft.rfftfreq(count, 1 / estimate.rate_hz)
    missing = 1 - high_pass(frequencies, edge_hz) ** 2
    thrust, spread, scatter = np.zeros(count), leaders.spread, RECORD_SCATTER
    instants_s = offset_s + np.arange(count) / estimate.rate_hz
    if direction == "FA" and (series := thrust_series_kn(record.scada, design, instants_s)) is not None:
        followed_hz = min(edge_hz, _SERIES_HZ)
        slow = 1 - high_pass(np.arange(count) * estimate.rate_hz / (2 * count), followed_hz)
        thrust += scipy.fft.idct(scipy.fft.dct(series - series.mean()) * slow)
        missing *= high_pass(frequencies, followed_hz) ** 2 * (edge_hz > followed_hz)
        spread, scatter = _SERIES_SPREAD, _SERIES_SCATTER
    lines = np.flatnonzero(missing > 1e-3)
    lines = lines[lines > 0]
    density = operation.thrust_spectrum(frequencies[lines], leaders) * missing[lines]
    random = np.random.default_rng([int(abs(record.start.timestamp())), *direction.encode()])
    spectrum = np.zeros(len(frequencies), complex)
    spectrum[lines] = count * np.sqrt(density * frequencies[1] / 2) * np.exp(2j * np.pi * random.random(len(lines)))
    thrust += operation.share_along(direction) * scipy.fft.irfft(spectrum, count)

    added = estimate.levers_m[:, None] * thrust
    moments = estimate.moments_knm + added
    telling = int(np.abs(estimate.levers_m).argmax())
    share = max(np.log(_del(moments[telling] + 0.3 * added[telling]) / _del(moments[telling])) / np.log(1.3), 0.02)
    wider = np.hypot(np.log(estimate.del_factors), NORMAL_95 * share * np.hypot(spread, scatter))
    assert estimate.systematic is not None and estimate.scatter is not None
    return replace(
        estimate,
        moments_knm=moments,
        band_hz=(0.0, estimate.band_hz[1]),
        del_factors=np.exp(wider * [-1, 1]),
        systematic=np.hypot(estimate.systematic, share * spread),
        scatter=np.hypot(estimate.scatter, share * scatter),
    )


def _del(series: Floats) -> float:
    return equivalent_load(count_cycles(series), slope=4, equivalent_cycles=1)
