"""The shapes of the lowest two modes, read from the cross-spectra at their peaks."""

from collections.abc import Iterator, Mapping

import numpy as np

from shm_core.commissioning.evidence import Evidence, Level, unit_vectors
from shm_core.commissioning.spectra import CENTRES_HZ
from shm_core.sensing.calibration import NACELLE_AXES_DEG, SensorFit
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe
from shm_core.structure.shapes import ShapeValue

_COHERENT = {1: 0.7, 2: 0.6}
_BESIDE, _SLOPE_SPREAD, _FREQUENCY_ERROR = 0.11, 1.5, 0.007  # about the first mode, on logarithmic scales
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
    first_hz = frequencies_hz.get(("SS", 1)) or frequencies_hz["FA", 1]  # the rotor blurs the fore-aft one
    for name in (name for level in levels if level != reference for name in level.names):
        yield from _first_mode(evidence, name, reference, first_hz, fits)
    candidates = [one for one in levels if evidence.spans_plane(one) == evidence.spans_plane(reference)]
    for (direction, order), hz in frequencies_hz.items():
        if order == 2 and candidates:
            strongest = max(candidates, key=lambda one: (not one.probe.is_gauge, _power(evidence, one, hz)))
            yield from _second_mode(evidence, strongest, levels, direction, hz, fits)


def _first_mode(
    evidence: Evidence, name: str, reference: Level, hz: float, fits: Mapping[str, SensorFit]
) -> Iterator[ShapeValue]:
    """Beside the natural frequency the waves' static push changes the ratio, one way below it and the other above.
    So a line is laid through the bins around it."""
    found = evidence.along(name, reference, np.eye(len(CENTRES_HZ))[np.abs(np.log(CENTRES_HZ / hz)) < _BESIDE])
    used = found.coherence > _COHERENT[1]
    if not used.any():
        return
    nearest, at_hz = evidence.nearest(name, reference), found.frequencies_hz[used]
    ratios = found.factors[used, 0] / _responses(evidence, name, nearest, at_hz, fits)
    places = np.log(at_hz / hz)
    sizes = (
        np.log(np.abs(ratios.real)) + 2 * (evidence.level_of(name).probe.is_gauge - reference.probe.is_gauge) * places
    )
    weights = 1 / ((found.errors[used, 0] / np.abs(found.factors[used, 0])) ** 2 + (4 * places**2) ** 2 + 0.003**2)
    basis = np.column_stack([np.ones(len(places)), places])
    covariance = np.linalg.inv((basis.T * weights) @ basis + np.diag([0, _SLOPE_SPREAD**-2]))
    size, slope = covariance @ basis.T @ (weights * sizes)
    ratio = float(np.copysign(np.exp(size), weights @ ratios.real))
    error = abs(ratio) * float(np.hypot(np.sqrt(covariance[0, 0]), _FREQUENCY_ERROR * slope))
    yield ShapeValue(name, nearest, evidence.channels[name].direction or "FA", 1, hz, ratio, error)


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
        nearest, at_hz = evidence.nearest(name, reference), found.frequencies_hz
        if found.coherence[0] > _COHERENT[2] and found.errors[0, 0] < _LARGEST_ERROR * abs(found.factors[0, 0]):
            responses = _responses(evidence, name, nearest, at_hz, fits)[0]
            ratio = found.factors[0, 0] / responses
            error = np.hypot(found.errors[0, 0] / abs(responses), ratio.imag / 2)  # a standing wave has no such part
            size = float(np.copysign(abs(ratio), ratio.real))
            yield ShapeValue(name, nearest, direction, 2, float(at_hz[0]), size, float(error))


def _responses(evidence: Evidence, name: str, other: str, at_hz: Floats, fits: Mapping[str, SensorFit]) -> Complexes:
    """One channel's filters and clock over another's."""
    own, others = (
        (fits[one].response or Probe.of(evidence.channels[one]).response).at(at_hz)
        * np.exp(-2j * np.pi * at_hz * fits[one].delay_s)
        for one in (name, other)
    )
    return own / others


def _power(evidence: Evidence, level: Level, hz: float) -> float:
    power = np.einsum("rbii->rb", evidence.plane_spectra(level)).real @ evidence.peak_band(level, hz)[0]
    return float(np.median(power))
