"""What a turbine's sensors show of one another: headings, then phases, then the shapes of the modes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from shm_core.commissioning.coupling import Coupling, drift_edge_hz, find_coupling
from shm_core.commissioning.evidence import Evidence, Level, wrapped
from shm_core.commissioning.headings import find_headings, likely_first_hz
from shm_core.commissioning.mode_shapes import shape_values
from shm_core.commissioning.spectra import RecordSpectra
from shm_core.commissioning.timing import find_timing
from shm_core.commissioning.yaw import SweptGauge, north_by_thrust, swept_gauges
from shm_core.sensing.calibration import Calibration, SensorFit
from shm_core.sensing.choosing import unfit_place
from shm_core.sensing.slow_load import LeaderFactors, Operation
from shm_core.signals.loggers import loggers_of
from shm_core.site import Site
from shm_core.site.spans import Span
from shm_core.structure.beam import Beam, build_beam, structure_of
from shm_core.structure.elements import Adjustment
from shm_core.structure.probe import Probe
from shm_core.structure.shapes import Mounting, Shapes

LARGE_GAIN, LARGE_TURN_DEG, LARGE_SHIFT_M, LARGE_DELAY_S = 0.1, 10.0, 1.5, 0.1
_LEAST_BENDING = 0.2  # of the first mode's moment at the bed; nearer to a node, a gauge tells nothing of the shape


@dataclass(frozen=True, eq=False)
class Survey:
    """What the sensors show of one another, before the beam model says what their gains and elevations are.

    `unsure` are the channels whose coupling the records could not show.
    """

    evidence: Evidence
    calibration: Calibration
    shapes: Shapes
    unsure: frozenset[str] = frozenset()

    def calibrated(self, mounting: Mounting, *, only_large: bool = False) -> Calibration:
        """With the gains and elevations that fit. `only_large` suits a model that was not tuned with them."""
        fits = dict(self.calibration.sensors)
        for name, gain in mounting.gains.items():
            shift_m = mounting.shifts_m[name]
            if only_large:
                gain, shift_m = gain if is_large(gain) else 1.0, shift_m * (abs(shift_m) > LARGE_SHIFT_M)
            spread = 0.0
            if is_large(gain) and not fits[name].is_swept and not self._is_outvoted(name, mounting):
                spread = abs(math.log(gain)) / 1.5
            fits[name] = replace(
                fits[name], gain=round(gain, 3), shift_m=round(shift_m, 2), gain_spread=round(spread, 2)
            )
        return replace(self.calibration, sensors=fits)

    def _is_outvoted(self, name: str, mounting: Mounting) -> bool:
        """Whether it is sure that a wrong gain is this channel's. That takes two other levels that sense the same
        motion, and a sound sensor of its own kind, since those of a kind can share a wrong unit."""
        channels, level_of = self.evidence.channels, self.evidence.level_of
        sound = [one for one, gain in mounting.gains.items() if not is_large(gain)]
        direction = channels[name].direction
        beside = {level_of(one) for one in sound if direction is None or channels[one].direction in (None, direction)}
        has_kin = any(level_of(one).probe.is_gauge == level_of(name).probe.is_gauge for one in sound)
        return has_kin and len(beside - {level_of(name)}) >= 2


def is_large(gain: float) -> bool:
    """Whether a gain is further off than a calibration leaves it."""
    return abs(math.log(gain)) > LARGE_GAIN


def evidence_of(records: Sequence[RecordSpectra], site: Site, turbine: str) -> Evidence:
    """Of the turbine's channels that lie on its structure, if it has one."""
    structure = site.type_of(turbine).structure
    spans = [Span(record.time, record.time + timedelta(minutes=site.record_minutes)) for record in records]
    loggers = [one for one in loggers_of(site, turbine) if any(map(one.source.span.overlaps, spans))]
    channels = {name: one for logger in loggers for name, one in logger.channels.items()}
    return Evidence.of(
        records, {name: one for name, one in channels.items() if not (structure and unfit_place(one, structure))}
    )


def survey_sensors(
    evidence: Evidence,
    site: Site,
    turbine: str,
    frequencies_hz: Mapping[tuple[str, int], float],
    adjustment: Adjustment | None = None,
    leaders: LeaderFactors | None = None,
) -> Survey:
    """`frequencies_hz` are the measured ones, by direction and order. Without a structure there are no shapes."""
    design, leaders = site.type_of(turbine), leaders or LeaderFactors()
    if not evidence.levels:
        return Survey(evidence, Calibration(leaders=leaders), Shapes())
    beam = (
        build_beam(structure_of(site, turbine), "FA", adjustment, modes=4, element_m=3.0) if design.structure else None
    )
    firsts = [hz for (_, order), hz in frequencies_hz.items() if order == 1]
    first_hz = float(np.mean(firsts)) if firsts else likely_first_hz(evidence)
    operations = [Operation.of(record.conditions, design) for record in evidence.records]

    headings = find_headings(evidence, first_hz)
    reference, turns = headings.reference, dict(headings.turns_deg)
    telling = [one for one in evidence.levels if beam is None or one == reference or _bends_enough(one, beam)]
    unrelated = {name for level in telling for name in level.names if name in headings.unrelated}
    alone = {level: _coupling_alone(evidence, level, beam, operations, leaders) for level in telling}
    loggers = {name: logger.label for logger in loggers_of(site, turbine) for name in logger.channels}
    timing = find_timing(evidence.turned(turns), reference, first_hz, alone, loggers)
    turns = {name: turns.get(name, 0.0) + 180 * (name in timing.flipped) for level in telling for name in level.names}

    used = [one for one in telling if not one.is_witness and not unrelated.intersection(one.names)]
    top = next((one for one in used if _can_replace(evidence.turned(turns), one, reference)), reference)
    if top != reference:  # lower down, the waves' own push turns the phases and bends the shapes
        timing = find_timing(evidence.turned(turns), top, first_hz, alone, loggers)

    swept: dict[str, SweptGauge] = {}
    for sweep in site.sensing.sweeps_of(turbine) if beam else ():
        swept |= swept_gauges(evidence, structure_of(site, turbine), sweep)
    compared = {name: turns[name] for name in headings.turns_deg if name in turns}
    yaw_turn_deg, turns = _north(evidence, reference, turns, compared, swept, operations)
    fits = {
        name: _fit(
            evidence, name, turns[name], timing.delays_s.get(name, 0.0), timing.couplings[level], swept.get(name)
        )
        for level in telling
        for name in level.names
    }
    fits |= {name: SensorFit(is_unrelated=True) for name in unrelated}
    if beam and len(used) == 1 and (typical := Operation.typical(design)):  # no other sensor can tell drift from load
        for name in used[0].names:
            probe = replace(used[0].probe, response=timing.couplings[used[0]].response)
            probe = replace(probe, lowest_hz=timing.couplings[used[0]].lowest_hz)
            if edge_hz := drift_edge_hz(evidence, name, probe, beam, operations, typical, leaders):
                fits[name] = replace(fits[name], lowest_hz=edge_hz, drifts=True)
    shapes = Shapes()
    if beam and firsts and top in used:
        values = tuple(shape_values(evidence.turned(turns, yaw_turn_deg), top, used, frequencies_hz, fits))
        probes = {name: Probe.of(channel) for name, channel in evidence.channels.items()}
        shapes = Shapes(probes, values, {name: one.gain for name, one in swept.items()})
    unsure = frozenset(name for level, one in timing.couplings.items() if not one.is_known for name in level.names)
    unswept = tuple(name for name in _to_be_swept(evidence, site, turbine) if name not in swept)
    return Survey(evidence, Calibration(fits, round(yaw_turn_deg, 1), leaders, unswept), shapes, unsure)


def _to_be_swept(evidence: Evidence, site: Site, turbine: str) -> list[str]:
    """The gauges on the tower, if the evidence holds a record of a yaw sweep."""
    length, sweeps = timedelta(minutes=site.record_minutes), site.sensing.sweeps_of(turbine)
    if not any(one.start - length < record.time < one.end for one in sweeps for record in evidence.records):
        return []
    return [name for level in evidence.levels if level.probe.is_gauge and not level.turns for name in level.names]


def _can_replace(evidence: Evidence, level: Level, reference: Level) -> bool:
    is_full = evidence.has(*level.names).sum() >= evidence.has(*reference.names).sum() / 2
    return is_full and level.turns == reference.turns and evidence.spans_plane(level) >= evidence.spans_plane(reference)


def _bends_enough(level: Level, beam: Beam) -> bool:
    at_bed, own = (float(beam.moment(z) @ beam.shapes[:, 0]) for z in (beam.structure.bed_m, level.probe.elevation_m))
    return own / at_bed > _LEAST_BENDING if level.probe.is_gauge else level.probe.elevation_m > beam.structure.bed_m


def _coupling_alone(
    evidence: Evidence, level: Level, beam: Beam | None, operations: Sequence[Operation | None], leaders: LeaderFactors
) -> Coupling:
    is_declared = evidence.channels[level.names[0]].high_pass_hz is not None
    if is_declared or beam is None:
        return Coupling(level.probe.response, lowest_hz=level.probe.lowest_hz, is_known=is_declared)
    return find_coupling(evidence, level, beam, operations, leaders)


def _north(
    evidence: Evidence,
    reference: Level,
    turns: Mapping[str, float],
    compared: Mapping[str, float],
    swept: Mapping[str, SweptGauge],
    operations: Sequence[Operation | None],
) -> tuple[float, dict[str, float]]:
    """The degrees to add to yaw, and the turns that are then left. The best witness of north that there is decides:
    sensors in the nacelle beside those on the tower, a yaw sweep, or the direction of the slow load."""
    across = [name for name in compared if evidence.level_of(name).turns != reference.turns]
    if across:
        shared = _middle([compared[name] for name in across])
        left = {name: turn - shared * (name in across) for name, turn in turns.items()}
        return -shared if reference.turns else shared, left
    turned = evidence.turned(turns)
    if found := [turned.headings_deg[name] - one.heading_deg for name, one in swept.items()]:
        return _middle(found), dict(turns)
    fixed = [
        one for one in evidence.levels if not one.turns and turned.spans_plane(one) and set(one.names) <= set(turns)
    ]
    best = max(fixed, key=lambda one: (not one.is_witness, one.probe.is_gauge), default=None)
    return north_by_thrust(turned, best, operations) if best else 0.0, dict(turns)


def _middle(angles_deg: Sequence[float]) -> float:
    """The median of angles."""
    centre = min(angles_deg, key=lambda one: sum(abs(wrapped(other - one)) for other in angles_deg))
    return wrapped(centre + float(np.median([wrapped(one - centre) for one in angles_deg])))


def _fit(
    evidence: Evidence, name: str, turn_deg: float, delay_s: float, coupling: Coupling, swept: SweptGauge | None
) -> SensorFit:
    probe, turn_deg = Probe.of(evidence.channels[name]), wrapped(turn_deg)
    if not evidence.spans_plane(evidence.level_of(name)) and abs(wrapped(turn_deg, 180)) < LARGE_TURN_DEG:
        turn_deg = 180.0 * (abs(turn_deg) > 90)  # a lone axis keeps its name
    is_found = coupling.response != evidence.level_of(name).probe.response
    return SensorFit(
        gain=round(swept.gain, 3) if swept else 1.0,
        zero=float(f"{swept.zero:.4g}") if swept else 0.0,
        delay_s=delay_s,
        turn_deg=round(2 * turn_deg) / 2,
        response=coupling.response if is_found else None,
        lowest_hz=coupling.lowest_hz if is_found or coupling.lowest_hz > probe.lowest_hz else None,
        corner_spread=coupling.spread,
        is_swept=swept is not None,
    )
