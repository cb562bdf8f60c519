"""What both methods are given and what they return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from shm_core.site.structure import Structure
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Probe

NORMAL_95 = 1.645  # standard deviations to either end of a 90 % interval
DOUBTFUL_GAIN_SPREAD = 0.11  # beyond it, an estimate is not to be trusted
_FEWEST_PERIODS = 15
_LONGEST_LEVER = 4.0  # a gauge's mean is not carried to a moment more than this many times its own


class CannotEstimate(ValueError):
    """The samples of a record allow no estimate. The message says why."""


@dataclass(frozen=True)
class Damping:
    """The first mode's expected damping ratio, and the standard deviation of its logarithm."""

    ratio: float
    spread: float = 0.5

    @classmethod
    def unknown(cls, at_standstill: float) -> "Damping":
        """Anything from a standing rotor's damping to a running one's."""
        return cls(at_standstill + 0.015, 0.9)


@dataclass(frozen=True, eq=False)
class Load:
    """An estimated load, shape (samples,), and its posterior standard deviation."""

    values: Floats
    std: Floats
    unit: str


@dataclass(frozen=True, eq=False)
class Estimate:
    """Bending moments in one direction, shape (elevations, samples), with NaN where the sensors had gaps.

    `std_knm` has the same shape. `del_factors`, shape (elevations, 2), takes a DEL to the ends of its 90 %
    interval. Nothing outside `band_hz` is in the moments, and their mean is zero unless the probe
    `mean_from` gave it.
    `doubt` says why the estimate should not be trusted, if so. `fitted` holds what the fit found, by name.
    `levers_m` is each moment per unit of steady thrust. `systematic` and `scatter` split the standard deviation of
    each DEL's logarithm into what is the same in every record and what is not. `readings` are what the witnesses
    should have read, shape (witnesses, samples).
    """

    moments_knm: Floats
    std_knm: Floats
    rate_hz: float
    band_hz: tuple[float, float]
    del_factors: Floats
    mean_from: int | None = None
    doubt: str | None = None
    loads: Mapping[str, Load] = field(default_factory=dict)
    fitted: Mapping[str, float] = field(default_factory=dict)
    levers_m: Floats | None = None
    systematic: Floats | None = None
    scatter: Floats | None = None
    readings: Floats | None = None


def check_samples(samples: Floats, rate_hz: float, probes: int, first_hz: float) -> None:
    """Raise `CannotEstimate` unless samples of shape (samples, probes) can show a first mode at `first_hz`."""
    if samples.ndim != 2 or samples.shape[1] != probes or not probes:
        raise ValueError(f"the samples must have a column for each of {probes} probes, not {samples.shape}")
    if rate_hz < 3.5 * first_hz:
        raise CannotEstimate(f"{rate_hz:g} samples a second are too few for a first mode at {first_hz:.2f} Hz")
    if min(np.count_nonzero(np.isfinite(values)) for values in samples.T) / rate_hz * first_hz < _FEWEST_PERIODS:
        raise CannotEstimate(f"a sensor has fewer than {_FEWEST_PERIODS} periods of the first mode")
    if any(np.fmin.reduce(values) == np.fmax.reduce(values) for values in samples.T):
        raise CannotEstimate("a sensor is constant")


def anchor_of(probes: Sequence[Probe], structure: Structure) -> int | None:
    """The probe that gives the mean moment: the lowest gauge that reads down to zero, out of the soil if one is.

    An accelerometer's mean is mostly its mounting angle, so without a gauge there is no mean.
    """
    highest_m = structure.top_m - (structure.top_m - structure.bed_m) / _LONGEST_LEVER
    gauges = [
        (probe.elevation_m < structure.bed_m, abs(probe.elevation_m - structure.bed_m), index)
        for index, probe in enumerate(probes)
        if probe.is_gauge and probe.reads_mean and probe.elevation_m <= highest_m
    ]
    return min(gauges)[2] if gauges else None
