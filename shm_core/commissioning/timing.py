"""Signs, clocks and filters, from the phase of each channel against the reference level.

A lightly damped structure moves in phase or in opposition at all heights, and up to the first mode in phase. What
phase is left belongs to the sensors: a high-pass leads at low frequencies, and a late clock lags at high ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_core.commissioning.coupling import CORNERS_HZ, ORDER_COSTS, Coupling
from shm_core.commissioning.evidence import Evidence, Level, Mask
from shm_core.commissioning.spectra import CENTRES_HZ
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Response

_DELAYS_S = np.sort(np.concatenate([np.arange(-60, 61) * 0.005, *(s * np.arange(16, 400) * 0.02 for s in (-1, 1))]))
_FLOORS_DEG = (2.0, 8.0, 1.5, 6.0)  # what the structure itself turns: slow load, waves, first mode, higher modes
_CHANGE_COST, _OWN_COST = 8.0, 25.0  # twice the negative logarithm of the odds of a fault, and of one in a lone channel
_DELAY_COSTS = np.where(_DELAYS_S == 0, 0, _CHANGE_COST + 3 * np.log1p(np.abs(_DELAYS_S) / 0.1))
_PHASE_SPREAD = 0.05  # of the logarithm of a corner that the phase gave
_LOW_PASSES = [(corner, order) for corner in np.geomspace(0.4, 3, 12) for order in (2, 4)]


@dataclass(frozen=True)
class Timing:
    """Each level's coupling, each channel's delay, and the channels that read against their declared sign."""

    couplings: dict[Level, Coupling]
    delays_s: dict[str, float]
    flipped: frozenset[str]


@dataclass(frozen=True, eq=False)
class _Phases:
    """One channel's phase against the reference, in its coherent bins. The sign is known where `is_signed`."""

    name: str
    frequencies_hz: Floats
    turns: Complexes
    weights: Floats
    is_signed: Mask

    def costs(self, pairs: Sequence["_Pair"]) -> Floats:
        """The misfit as declared and as flipped, shape (2, pairs, delays)."""
        phases = {one: np.angle(one.at(self.frequencies_hz)) for pair in pairs for one in (pair.own, pair.reference)}
        left = self.turns * np.exp(-1j * np.array([phases[pair.own] - phases[pair.reference] for pair in pairs]))
        late = np.exp(2j * np.pi * np.outer(self.frequencies_hz, _DELAYS_S))
        low, high = self.is_signed, ~self.is_signed
        signed = 2 * ((left * self.weights)[:, low] @ late[low]).real
        rest = self.weights[high].sum() / 2 - ((left**2 * self.weights)[:, high] @ late[high] ** 2).real / 2
        return rest + 2 * self.weights[low].sum() + np.array([-signed, signed + _CHANGE_COST / 2])


@dataclass(frozen=True)
class _Pair:
    """A candidate: the responses of a channel and of the reference, and the cost of assuming them."""

    own: Response
    reference: Response
    cost: float = 0.0


def find_timing(
    evidence: Evidence, reference: Level, first_hz: float, alone: Mapping[Level, Coupling], loggers: Mapping[str, str]
) -> Timing:
    """`alone` is what each level's own spectrum says of its coupling. `loggers` names each channel's logger.

    The channels of one quantity on one logger are taken to be alike, unless their phases clearly say otherwise.
    """
    phases = {
        level: [found for name in level.names if (found := _phases(evidence, name, reference, first_hz))]
        for level in alone
        if level != reference
    }
    groups: dict[object, list[Level]] = {}
    for level in (level for level, found in phases.items() if found):
        groups.setdefault(_kind(evidence, level, loggers), []).append(level)
    own_kind, couplings = _kind(evidence, reference, loggers), dict(alone)
    others = [level for kind, levels in groups.items() if kind != own_kind for level in levels if not level.is_witness]
    if others or (others := groups.get(own_kind, [])):
        other = max(others, key=lambda one: (not alone[one].spread, sum(p.weights.sum() for p in phases[one])))
        couplings[reference] = _reference_coupling(evidence, reference, other, phases[other], alone)
    base, delays, flipped = couplings[reference], {}, set()
    for kind, levels in groups.items():
        pairs = _pairs(evidence, levels[0], base.response, is_alike=kind == own_kind)
        costs = {one.name: one.costs(pairs) for level in levels for one in phases[level]}
        prior = np.array([pair.cost for pair in pairs])[:, None] + _DELAY_COSTS * (3 if kind == own_kind else 1)
        shared = _best(sum(cost.min(axis=0) for cost in costs.values()) / len(levels) + prior)
        for level in levels:
            own = sum(costs[one.name].min(axis=0) for one in phases[level]) + prior
            choice = _best(own) if own[shared] - own.min() > _OWN_COST else shared
            response = _refined(phases[level] if choice != shared else [p for one in levels for p in phases[one]],
                                pairs[choice[0]], choice[1])  # fmt: skip
            couplings[level] = _coupling(evidence, level, response, base, alone[level])
            for one in phases[level]:
                by_delay = costs[one.name][:, choice[0]].min(axis=0) + _DELAY_COSTS
                delay = by_delay.argmin() if by_delay[choice[1]] - by_delay.min() > _OWN_COST else choice[1]
                delays[one.name] = round(float(_DELAYS_S[delay]), 3)
                flipped |= {one.name} if costs[one.name][:, choice[0], delay].argmin() else set()
    flips = _fewest_flips(evidence, reference, set(delays), flipped)
    return Timing(couplings, _from_the_majority(evidence, reference, delays), flips)


def _phases(evidence: Evidence, name: str, reference: Level, first_hz: float) -> _Phases | None:
    found = evidence.along(name, reference, np.eye(len(CENTRES_HZ)))
    factors, ratios = found.factors[:, 0], CENTRES_HZ / first_hz
    zones = np.select([CENTRES_HZ < 0.08, ratios < 0.92, ratios < 1.08, ratios > 2], range(4), -1)
    used = (zones >= 0) & (found.coherence > np.where(zones == 3, 0.8, 0.6))
    used[0] = False  # the window's leakage turns the lowest bin
    if not used[zones == 2].any():
        return None
    floors = np.radians(_FLOORS_DEG)[zones[used]] ** 2 * np.bincount(zones[used])[zones[used]]
    weights = 1 / (floors * len(evidence.level_of(name).names) + (found.errors[used, 0] / np.abs(factors[used])) ** 2)
    sign = 1 if evidence.level_of(name).probe.is_gauge == reference.probe.is_gauge else -1  # acceleration opposes
    return _Phases(
        name, found.frequencies_hz[used], sign * factors[used] / np.abs(factors[used]), weights, zones[used] < 3
    )


def _kind(evidence: Evidence, level: Level, loggers: Mapping[str, str]) -> object:
    probe = level.probe
    return loggers.get(level.names[0]), probe.quantity, probe.response, probe.lowest_hz, _is_declared(evidence, level)


def _is_declared(evidence: Evidence, level: Level) -> bool:
    return evidence.channels[level.names[0]].high_pass_hz is not None


def _high_passes(level: Level) -> list[tuple[Response, float]]:
    """What a level's response may be, if the site file does not say, each with its cost."""
    declared, lowest_hz = level.probe.response, level.probe.lowest_hz
    return [(declared, _CHANGE_COST / 2 * bool(lowest_hz))] + [
        (replace(declared, high_pass_hz=float(corner), high_pass_order=order), _CHANGE_COST + cost)
        for order, cost in ORDER_COSTS.items()
        for corner in CORNERS_HZ
    ]


def _pairs(evidence: Evidence, level: Level, reference: Response, *, is_alike: bool) -> list[_Pair]:
    declared = level.probe.response
    if _is_declared(evidence, level):
        pairs = [_Pair(declared, reference)]
    else:
        same = replace(declared, high_pass_hz=reference.high_pass_hz, high_pass_order=reference.high_pass_order)
        pairs = [_Pair(same, reference)]
        pairs += [_Pair(own, reference, cost + _OWN_COST * is_alike) for own, cost in _high_passes(level)]
    if not declared.low_pass_hz and not reference.low_pass_hz and not is_alike:
        pairs += [
            _Pair(replace(base, low_pass_hz=float(corner), low_pass_order=order), reference, _OWN_COST)
            for base in {pairs[0].own, declared}
            for corner, order in _LOW_PASSES
        ]
    return pairs


def _reference_coupling(
    evidence: Evidence, reference: Level, other: Level, phases: Sequence[_Phases], alone: Mapping[Level, Coupling]
) -> Coupling:
    """Phases give only the difference of two responses. So one is held at what its own spectrum says."""
    if _is_declared(evidence, reference):
        return alone[reference]
    held = alone[reference].response, alone[other].response
    doubts = [2 * _CHANGE_COST * bool(alone[one].spread or one.probe.lowest_hz) for one in (reference, other)]
    pairs = [_Pair(held[1], response, cost + doubts[1]) for response, cost in _high_passes(reference)]
    if not _is_declared(evidence, other):
        pairs += [_Pair(held[0], held[0], doubts[0] - 1)]
        pairs += [_Pair(response, held[0], cost + doubts[0]) for response, cost in _high_passes(other)]
    prior = np.array([pair.cost for pair in pairs])[:, None] + _DELAY_COSTS
    choice, delay = _best(sum(one.costs(pairs).min(axis=0) for one in phases) + prior)
    if choice >= len(_high_passes(reference)):
        return alone[reference]
    response = _refined(phases, pairs[choice], delay, of_reference=True)
    return _coupling(evidence, reference, response, alone[other], alone[reference])


def _refined(phases: Sequence[_Phases], pair: _Pair, delay: int, *, of_reference: bool = False) -> Response:
    """A high-pass that was found on the coarse grid, on a finer one."""
    response = pair.reference if of_reference else pair.own
    if response.high_pass_hz not in CORNERS_HZ:
        return response
    finer = [
        replace(response, high_pass_hz=float(f"{response.high_pass_hz * x:.3g}")) for x in np.linspace(0.92, 1.08, 9)
    ]
    pairs = [_Pair(pair.own, one) if of_reference else _Pair(one, pair.reference) for one in finer]
    near = slice(delay, delay + 1) if _DELAYS_S[delay] == 0 else slice(max(delay - 2, 0), delay + 3)
    return finer[_best(sum(one.costs(pairs).min(axis=0)[:, near] for one in phases))[0]]


def _coupling(evidence: Evidence, level: Level, response: Response, against: Coupling, alone: Coupling) -> Coupling:
    """A level's coupling, where its phase against a level with the coupling `against` gave `response`."""
    if _is_declared(evidence, level):
        return replace(alone, response=response)
    if response.high_pass_hz:
        lowest_hz = max(
            against.lowest_hz * bool(against.spread), response.high_pass_hz / 4 * (response.high_pass_order > 1)
        )
        return Coupling(response, max(against.spread, _PHASE_SPREAD), float(f"{lowest_hz:.2g}"), against.is_known)
    if alone.spread and alone.is_known:  # slow motion is missing, yet no phase is turned: a filter run both ways
        return Coupling(response, lowest_hz=min(2 * alone.response.high_pass_hz, 0.15))
    return Coupling(response, lowest_hz=level.probe.lowest_hz, is_known=against.is_known or alone.is_known)


def _best(costs: Floats) -> tuple[int, int]:
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    return int(row), int(column)


def _from_the_majority(evidence: Evidence, reference: Level, delays_s: Mapping[str, float]) -> dict[str, float]:
    """If most levels are late by much the same against the reference, then it is the reference that is early."""
    by_level = [0.0, *{evidence.level_of(name): delay_s for name, delay_s in delays_s.items()}.values()]
    shared = min(sorted(by_level, key=abs), key=lambda one: -sum(abs(one - other) < 0.1 for other in by_level))
    return {name: round(one - shared, 3) for name, one in {**dict.fromkeys(reference.names, 0.0), **delays_s}.items()}


def _fewest_flips(evidence: Evidence, reference: Level, compared: set[str], flipped: set[str]) -> frozenset[str]:
    """If most levels are flipped against an axis of the reference, then that axis is the flipped one."""
    flipped = set(flipped)
    for axis in reference.names:
        alike = {name for name in compared if evidence.nearest(name, reference) == axis}
        against = [{evidence.level_of(name) for name in names} for names in (alike & flipped, alike - flipped)]
        if len(against[0]) > len(against[1]) + 1:
            flipped ^= alike | {axis}
    return frozenset(flipped)
