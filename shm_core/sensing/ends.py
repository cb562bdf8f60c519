"""The ends of a record, where filters have not settled and the sensors may disagree for no load's sake."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from shm_core.runs import runs
from shm_core.sensing.spectra import Grid, Mask
from shm_core.sensing.transfer import ROTOR_MOMENT, WAVES
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe

_SETTLED, _LONGEST_SETTLING_S = 4.0, 12.0  # the first in time constants
_END_S, _ABSURD = 30.0, 1.8  # the latter is a load near an end, over the largest elsewhere


def settling_samples(probes: Sequence[Probe], grid: Grid) -> tuple[int, int]:
    """The samples at the start and at the end of a stretch in which a high-pass may not have settled.

    Some loggers start their filters anew with each file, and a steep one may have been run backwards too.
    """
    filters = [probe.response for probe in probes if probe.response.high_pass_hz]
    seconds = max((_SETTLED * one.high_pass_order / (2 * np.pi * one.high_pass_hz) for one in filters), default=0.0)
    is_steep = any(one.high_pass_order > 1 or one.zero_phase for one in filters)
    count = round(min(seconds, _LONGEST_SETTLING_S * (1 + is_steep / 2)) * grid.rate_hz)
    return count, count * is_steep


def fading_weights(lost: Mask) -> Floats:
    """Weights that sum to one, and fade towards the ends and the gaps."""
    weights = np.zeros(len(lost))
    for start, end in zip(*runs(~lost), strict=True):
        weights[start:end] = np.hanning(end - start + 2)[1:-1] * (end - start)
    return weights / weights.sum()


def widened(
    unsettled: tuple[int, int], probes: Sequence[Probe], loads: Complexes, lost: Mask, grid: Grid
) -> tuple[int, int]:
    """`unsettled`, but longer at an end where it took an absurd load to explain the sensors.

    It shows in the load that they see least. A stop that falls there shows in the thrust, and is kept.
    """
    known, count = np.flatnonzero(~lost), round(_END_S * grid.rate_hz)
    if len(probes) < 2 or len(known) < 8 * count:
        return unsettled
    load = scipy.fft.irfft(loads[WAVES if len(loads) > WAVES else ROTOR_MOMENT], grid.size)[known]
    size = np.abs(load - np.median(load))
    most = _ABSURD * size[count:-count].max()
    return (count if size[:count].max() > most else unsettled[0], count if size[-count:].max() > most else unsettled[1])
