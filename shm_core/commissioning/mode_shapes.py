"""The shapes of the lowest two modes, read from the cross-spectra at their peaks."""

from collections.abc import Iterator, Mapping

import numpy as np

from shm_core.commissioning.evidence import Evidence, Level, Regression, unit_vectors
from shm_core.sensing.calibration import NACELLE_AXES_DEG, SensorFit
from shm_core.structure.probe import Probe
from shm_core.structure.shapes import ShapeValue

_COHERENT = {1: 0.7, 2: 0.6}
_LARGEST_ERROR = 0.2  # of a ratio in the second mode


def shape_values(
    evidence: Evidence,
    reference: Level,
    levels: list[Level],
    frequencies_hz: Mapping[tuple[str, int], float],
    fits: Mapping[str, SensorFit],
) -> Iterator[ShapeValue]:
    """Each channel of `levels` over the reference. The evidence must have its true headings.

    The top is near a node of the second mode, so there the accelerometers that move most take the reference's place.
    """
    first_hz = float(np.mean([hz for (_, order), hz in frequencies_hz.items() if order == 1]))
    for name in (name for level in levels if level != reference for name in level.names):
        band = evidence.peak_band(reference, first_hz, evidence.heading_at(name, reference))
        direction = evidence.channels[name].direction or "FA"
        yield from _value(evidence, name, reference, evidence.along(name, reference, band), direction, 1, fits)
    candidates = [one for one in levels if evidence.spans_plane(one) == evidence.spans_plane(reference)]
    for (direction, order), hz in frequencies_hz.items():
        if order == 2 and candidates:
            strongest = max(candidates, key=lambda one: (not one.probe.is_gauge, _power(evidence, one, hz)))
            yield from _second_mode(evidence, strongest, levels, direction, hz, fits)


def _second_mode(
    evidence: Evidence, reference: Level, levels: list[Level], direction: str, hz: float, fits: Mapping[str, SensorFit]
) -> Iterator[ShapeValue]:
    """Fore-aft and side-side differ in this mode, so a channel is regressed on the two apart where yaw allows."""
    facing = np.zeros(len(evidence.records)) if reference.turns else evidence.yaw_deg
    is_oriented = bool(np.isfinite(facing).any())
    band = evidence.peak_band(reference, hz, facing + NACELLE_AXES_DEG[direction] if is_oriented else None)
    for name in (name for level in levels if level != reference for name in level.names):
        if evidence.channels[name].direction not in (None, direction):
            continue
        if is_oriented and evidence.spans_plane(reference) and not evidence.level_of(name).turns:
            axes = unit_vectors(facing[:, None] + NACELLE_AXES_DEG[direction] + np.array([0, 90]))
            axes *= axes @ unit_vectors(evidence.heading_at(name, reference))[..., None]
            found = evidence.regress(name, reference, axes, band)
        else:
            found = evidence.along(name, reference, band)
        yield from _value(evidence, name, reference, found, direction, 2, fits)


def _value(
    evidence: Evidence,
    name: str,
    reference: Level,
    found: Regression,
    direction: str,
    order: int,
    fits: Mapping[str, SensorFit],
) -> Iterator[ShapeValue]:
    if found.coherence[0] < _COHERENT[order]:
        return
    nearest, at_hz = evidence.nearest(name, reference), found.frequencies_hz[:1]
    own, other = (
        (fits[one].response or Probe.of(evidence.channels[one]).response).at(at_hz)[0]
        * np.exp(-2j * np.pi * at_hz[0] * fits[one].delay_s)
        for one in (name, nearest)
    )
    ratio, error = found.factors[0, 0] * other / own, float(found.errors[0, 0] * abs(other / own))
    if order == 1 or error < _LARGEST_ERROR * abs(ratio):
        size = float(np.copysign(abs(ratio), ratio.real))
        unsure = float(abs(ratio.imag)) * (0.5 if order > 1 else 0.1)  # a standing wave has no such part
        yield ShapeValue(name, nearest, direction, order, float(at_hz[0]), size, float(np.hypot(error, unsure)))


def _power(evidence: Evidence, level: Level, hz: float) -> float:
    power = np.einsum("rbii->rb", evidence.plane_spectra(level)).real @ evidence.peak_band(level, hz)[0]
    return float(np.median(power))
