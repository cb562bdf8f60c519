"""Measured mode shapes against a beam, with the sensors' gains and elevations as unknowns."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Probe

_GAIN_SPREAD, _SHARED_GAUGE_SPREAD = 0.02, 0.03  # gauges share their gauge factor, and the wall that they are on
_SWEPT_GAIN_SPREAD = 0.01
_ELEVATION_SPREAD_M, _DATUM_SPREAD_M = 0.7, 0.5
_FIRST_ERROR = 0.007  # of a ratio in the first mode, from the waves' static share
_HIGHER_ERROR, _ROTOR_ERROR = 0.025, 0.05  # of a higher mode's size, and what flexible blades add
_LARGEST_SHIFT_M = 15.0


@dataclass(frozen=True)
class ShapeValue:
    """A channel's reading over a `reference` channel's in one mode, free of their responses, with its scatter."""

    channel: str
    reference: str
    direction: str
    order: int
    frequency_hz: float
    ratio: float
    error: float


@dataclass(frozen=True)
class Shapes:
    """The measured shapes, and the sensors that read them. `swept_gains` are those that a yaw sweep has shown."""

    probes: Mapping[str, Probe] = field(default_factory=dict)
    values: tuple[ShapeValue, ...] = ()
    swept_gains: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Mounting:
    """What fits: each channel's reading over the true value, and its true elevation less the declared one."""

    gains: Mapping[str, float] = field(default_factory=dict)
    shifts_m: Mapping[str, float] = field(default_factory=dict)


class ShapeMisfit:
    """The misfit of the shapes, in standard deviations, as a function of `size` unknowns with unit priors.

    Those are each channel's gain, the gain that all gauges share, each level's elevation, and the datum of all levels.
    """

    def __init__(self, shapes: Shapes, beams: Mapping[str, Beam]) -> None:
        self._shapes = shapes
        self._names = sorted({name for one in shapes.values for name in (one.channel, one.reference)})
        probes = [shapes.probes[name] for name in self._names]
        levels = sorted({probe.elevation_m for probe in probes if not probe.is_gauge})
        count, swept = len(probes), np.array([name in shapes.swept_gains for name in self._names], bool)
        self.size = count + len(levels) + 2 if probes else 0
        self._to_gains, self._to_shifts = np.zeros((2, count, self.size))
        for index, probe in enumerate(probes):
            self._to_gains[index, index] = _SWEPT_GAIN_SPREAD if swept[index] else _GAIN_SPREAD
            if probe.is_gauge:
                self._to_gains[index, count] = _SHARED_GAUGE_SPREAD * (0.5 if swept[index] else 1)
            else:
                self._to_shifts[index, count + 1 + levels.index(probe.elevation_m)] = _ELEVATION_SPREAD_M
                self._to_shifts[index, -1] = _DATUM_SPREAD_M
        self._known = np.log([shapes.swept_gains.get(name, 1.0) for name in self._names])
        self._own, self._reference = (
            np.array([self._names.index(getattr(one, role)) for one in shapes.values], int)
            for role in ("channel", "reference")
        )
        self._measured = np.array([one.ratio for one in shapes.values])
        self._is_first = np.array([one.order == 1 for one in shapes.values], bool)
        self._readings: dict[tuple[Beam, Probe], Floats] = {}
        self._errors = self._errors_by(beams)

    def __call__(self, beams: Mapping[str, Beam], unknowns: Floats) -> Floats:
        if not self.size:
            return np.empty(0)
        gains = np.exp(self._known + self._to_gains @ unknowns)
        modelled = self._ratios(beams, self._shifts_m(unknowns)) * gains[self._own] / gains[self._reference]
        by_log = np.log(np.maximum(np.abs(modelled / self._measured), 1e-6)) * np.abs(self._measured)
        return np.where(self._is_first, by_log, modelled - self._measured) / self._errors

    def mounting(self, unknowns: Floats) -> Mounting:
        """The unknowns in the sensors' terms."""
        gains, shifts = np.exp(self._known + self._to_gains @ unknowns), self._shifts_m(unknowns)
        return Mounting(*(dict(zip(self._names, map(float, one), strict=True)) for one in (gains, shifts)))

    def starts(self, beams: Mapping[str, Beam]) -> list[Floats]:
        """Where a fit should start, so as to find one large error rather than many small ones."""
        none = np.zeros(self.size)
        at = self(beams, none)
        if not (np.abs(at * self._errors / self._measured)[self._is_first] > 0.05).any():
            return [none]
        slopes = np.array([self(beams, step) - at for step in np.eye(self.size)]).T[self._is_first]
        count, found = len(self._names), []
        for free in (slice(0, count), slice(count, count + 1), slice(count + 1, -1), slice(-1, None)):
            start = none.copy()
            start[free] = -np.linalg.lstsq(slopes[:, free], at[self._is_first], rcond=1e-3)[0]
            if free.start == 0:  # ratios leave a common gain open: most sensors are right
                start[free] -= np.median(start[free])
            found.append(start)
        return [none, *found]

    def _shifts_m(self, unknowns: Floats) -> Floats:
        return np.clip(self._to_shifts @ unknowns, -_LARGEST_SHIFT_M, _LARGEST_SHIFT_M)

    def _ratios(self, beams: Mapping[str, Beam], shifts_m: Floats) -> Floats:
        moved = [
            replace(probe, elevation_m=probe.elevation_m + shift)
            for probe, shift in zip((self._shapes.probes[name] for name in self._names), shifts_m, strict=True)
        ]
        return np.array(
            [
                self._reading(beams, moved[own], value) / self._reading(beams, moved[reference], value)
                for value, own, reference in zip(self._shapes.values, self._own, self._reference, strict=True)
            ]
        )

    def _reading(self, beams: Mapping[str, Beam], probe: Probe, value: ShapeValue) -> float:
        key = beams[value.direction], probe
        if key not in self._readings:
            self._readings[key] = np.array(probe.rows(key[0])) @ key[0].shapes
        direct, inertial = self._readings[key][:, value.order - 1]
        return float(direct - (2 * np.pi * value.frequency_hz) ** 2 * inertial) or 1e-300

    def _errors_by(self, beams: Mapping[str, Beam]) -> Floats:
        """A higher mode's error goes with its size along the tower, and is the same for all channels of a level."""
        probes, errors = self._shapes.probes, []
        alike = Counter((probes[one.channel], one.order) for one in self._shapes.values)
        for value in self._shapes.values:
            probe, structure = probes[value.channel], beams[value.direction].structure
            floor = _FIRST_ERROR * abs(value.ratio)
            if value.order > 1:
                places = np.linspace(structure.bed_m, structure.top_m, 8)
                along = [self._reading(beams, replace(probe, elevation_m=z), value) for z in places]
                size = np.sqrt(np.mean(np.square(along))) / abs(self._reading(beams, probes[value.reference], value))
                share = math.hypot(_HIGHER_ERROR, _ROTOR_ERROR * bool(structure.top_inertia_fa_kg_m2))
                floor = share * size * math.sqrt(alike[probe, value.order])
            errors.append(math.hypot(floor, value.error))
        return np.array(errors)
