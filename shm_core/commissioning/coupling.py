"""AC coupling and drift of one level, from the spectrum of the slow thrust that it implies.

The wind's spectrum falls with frequency. Behind a high-pass it is flat or rises, and where SCADA tells how strong
the slow thrust was, the loss gives the corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from shm_core.commissioning.evidence import Evidence, Level, Mask
from shm_core.sensing.slow_load import (
    RECORD_SCATTER,
    SLOW_CENTRES_HZ,
    SLOW_EDGES_HZ,
    LeaderFactors,
    Operation,
)
from shm_core.sensing.transfer import THRUST, transfer
from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Probe, Response

SLOW = slice(0, len(SLOW_CENTRES_HZ))
CORNERS_HZ = np.geomspace(0.004, 0.25, 43)
ORDER_COSTS = {1: 0.0, 2: 2.0, 4: 4.0}  # twice the negative logarithm of each order's odds
_SURE = 6.0  # on the same scale, for a high-pass to be believed
_SLOPE_ERROR, _BIN_ERROR, _RECORD_BIN_ERROR = 0.3, 0.25, 0.5  # of the logarithm of the expected spectrum
_DECLARED_SPREAD = 0.1  # of a corner about the `lowest_hz` that the site file gives
_DRIFT_SHAPE = (SLOW_CENTRES_HZ / SLOW_CENTRES_HZ[0]) ** -2
_UNEXPECTED, _HARMFUL = 4.0, 0.25  # a drift: times the expected spectrum, and share of that in production


@dataclass(frozen=True)
class Coupling:
    """A level's response. `spread` is that of the corner's logarithm. It can be inverted down to `lowest_hz`.

    It `is_known` unless the records allow both a high-pass and none.
    """

    response: Response
    spread: float = 0.0
    lowest_hz: float = 0.0
    is_known: bool = True


def thrust_gain(beam: Beam, probe: Probe) -> Floats:
    """The square of what a sensor without filters reads of a kN of thrust, in the slow bins."""
    plain = replace(probe, response=Response())
    return np.abs(transfer(beam, [plain], [], SLOW_CENTRES_HZ).responses[0, THRUST]) ** 2


def implied_thrust(evidence: Evidence, level: Level, beam: Beam) -> Floats:
    """The spectrum of the thrust that a level's slow motion implies, shape (records, slow bins); NaN if unknown."""
    power = np.einsum("rbii->rb", evidence.plane_spectra(level)[:, SLOW]).real
    sees_thrust = evidence.spans_plane(level) or any(evidence.channels[one].direction == "FA" for one in level.names)
    is_seen = evidence.has(*level.names)[:, None] & (evidence.lines[:, SLOW] > 0) & (power > 0) & sees_thrust
    return np.where(is_seen, power / np.maximum(thrust_gain(beam, level.probe), 1e-300), np.nan)


def find_coupling(
    evidence: Evidence,
    level: Level,
    beam: Beam,
    operations: Sequence[Operation | None],
    leaders: LeaderFactors,
) -> Coupling:
    """The high-pass that best explains a level's slow spectrum in the records with a running rotor."""
    declared, implied = level.probe.response, implied_thrust(evidence, level, beam)
    seen = np.asarray(np.isfinite(implied).all(axis=1))
    running = seen & [one is not None and one.load != "standstill" for one in operations]
    if running.any():
        used, level_error, scatter = running, 2 * leaders.spread, 2 * RECORD_SCATTER
        expected = np.array([one.thrust_spectrum(SLOW_CENTRES_HZ, leaders) for one in operations if one])
        expected = expected[used[[one is not None for one in operations]]]
    elif (used := seen & [one is None for one in operations]).any():  # the shape alone, of the stronger records
        used &= implied[:, -2] >= np.median(implied[used, -2])
        shape = (1 + 200 * SLOW_CENTRES_HZ) ** (-5 / 3) / (1 + 25 * SLOW_CENTRES_HZ)
        expected, level_error, scatter = np.tile(shape, (used.sum(), 1)), 30.0, 0.0
    else:
        return Coupling(declared, lowest_hz=level.probe.lowest_hz, is_known=False)
    if not level.probe.is_gauge and not level.probe.senses_gravity:  # its slow signal is lost in noise
        return Coupling(declared, lowest_hz=level.probe.lowest_hz, is_known=False)

    responses = [declared] + [
        replace(declared, high_pass_hz=float(corner), high_pass_order=order)
        for order in ORDER_COSTS
        for corner in _corners_hz(level.probe)
    ]
    gains = np.array([np.abs(one.at(SLOW_CENTRES_HZ)) ** 2 for one in responses])
    costs = _misfits(
        implied[used], expected, evidence.lines[used, SLOW], gains, level_error, scatter, bool(running.any())
    )
    costs[1:] += [ORDER_COSTS[one.high_pass_order] + _corner_cost(one, level.probe) for one in responses[1:]]
    odds = np.exp((costs.min() - costs) / 2)
    if level.probe.lowest_hz:
        odds[1:] /= sum(np.exp(-_corner_cost(one, level.probe) / 2) for one in responses[1:]) / len(ORDER_COSTS)
    else:
        odds[1:] *= np.exp(-_SURE / 2) * (0.05 if _means_move(evidence, level, used) else 1) / len(CORNERS_HZ) * 3
    if odds[0] > odds[1:].sum():
        return Coupling(declared, lowest_hz=level.probe.lowest_hz, is_known=bool(odds[0] > 20 * odds[1:].sum()))
    by_order = odds[1:].reshape(len(ORDER_COSTS), -1)
    best, places = int(by_order.sum(axis=1).argmax()), np.log(_corners_hz(level.probe))
    middle = np.average(places, weights=by_order[best])
    spread = float(np.sqrt(np.average((places - middle) ** 2, weights=by_order[best])))
    corner_hz, order = float(f"{np.exp(middle):.2g}"), list(ORDER_COSTS)[best]
    lowest_hz = 0.0
    if spread * order > (0.8 if running.any() else 0.45):  # too loose to be inverted
        lowest_hz = min(corner_hz * float(np.exp(spread)), 0.12)
    elif order > 1 or by_order[best].sum() < 0.8 * by_order.sum():
        lowest_hz = corner_hz / 2
    response = replace(declared, high_pass_hz=corner_hz, high_pass_order=order)
    return Coupling(
        response, round(max(spread, 0.05), 2), float(f"{lowest_hz:.2g}"), bool(odds[1:].sum() > 20 * odds[0])
    )


def drift_edge_hz(
    evidence: Evidence,
    name: str,
    probe: Probe,
    beam: Beam,
    operations: Sequence[Operation | None],
    typical: Operation,
    leaders: LeaderFactors,
) -> float:
    """The frequency below which a channel shows more slow motion than the wind can have caused; 0 if it does not.

    Drift is the same in every record, so the calmer half shows it best.
    """
    (place,), direction = evidence.places([name]), evidence.channels[name].direction or "FA"
    gain = thrust_gain(beam, probe) * np.abs(probe.response.at(SLOW_CENTRES_HZ)) ** 2
    seen = np.flatnonzero(evidence.has(name) & (evidence.lines[:, SLOW] > 0).all(axis=1))
    if not len(seen):
        return 0.0

    def most(operation: Operation) -> Floats:
        share = min(3 * operation.share_along(direction), 1.0)  # the torque tilts the top more than a force would
        return operation.thrust_spectrum(SLOW_CENTRES_HZ, leaders) * share**2

    implied = evidence.matrices[seen, SLOW, place, place].real / np.maximum(gain, 1e-300)
    expected = np.array([most(operations[index] or typical) for index in seen.tolist()])
    calm = np.argsort(expected[:, 0] + 1e-9 * implied[:, 0])[: len(seen) // 2 + 1]
    excess = np.quantile(implied[calm] - _UNEXPECTED * expected[calm], 0.4, axis=0)
    drifting = np.flatnonzero((excess > _HARMFUL * most(typical)) & (SLOW_EDGES_HZ[1:] > probe.lowest_hz))
    return float(SLOW_EDGES_HZ[min(drifting.max() + 2, len(excess))]) if len(drifting) else 0.0


def _corners_hz(probe: Probe) -> Floats:
    return probe.lowest_hz * np.exp(np.sinh(np.linspace(-3, 3, 43)) / 5) if probe.lowest_hz else CORNERS_HZ


def _corner_cost(response: Response, probe: Probe) -> float:
    """Against a corner that is not the declared end of the band. The grid is finer near that, which counts too."""
    if not probe.lowest_hz:
        return 0.0
    apart = np.log(response.high_pass_hz / probe.lowest_hz)
    return float(5 * np.log1p((apart / _DECLARED_SPREAD) ** 2 / 4) - np.log1p((5 * apart) ** 2))


def _misfits(
    implied: Floats, expected: Floats, lines: Floats, gains: Floats, level_error: float, scatter: float, drifts: bool
) -> Floats:
    """Twice the negative log-likelihood of each row of `gains`, with the drift that suits it best."""
    observed = (np.log(implied) - digamma(lines) + np.log(lines)).mean(axis=0)
    places, count = np.log(SLOW_CENTRES_HZ / 0.015), len(implied)
    covariance = level_error**2 + scatter**2 / count + _SLOPE_ERROR**2 * np.outer(places, places)
    covariance += np.diag(_BIN_ERROR**2 + (polygamma(1, lines).mean(axis=0) + _RECORD_BIN_ERROR**2) / count)
    floors = np.median(implied[:, 0]) * np.array([0, 0.1, 0.3, 0.6, 1, 2] if drifts else [0])[:, None] * _DRIFT_SHAPE
    modelled = np.log(gains[:, None, None] * expected + floors[:, None]).mean(axis=2)
    misfits = np.einsum("gdi,ij,gdj->gd", observed - modelled, np.linalg.inv(covariance), observed - modelled)
    return (misfits + 3 * (floors[:, 0] > 0)).min(axis=1)


def _means_move(evidence: Evidence, level: Level, used: Mask) -> bool:
    """Whether the records' means differ by more than the slow motion within one, which no high-pass lets through."""
    records = [record for record, is_used in zip(evidence.records, used, strict=True) if is_used]
    means = np.array([[record.means[record.names.index(name)] for name in level.names] for record in records])
    power = np.einsum("rbii->rb", evidence.plane_spectra(level)[used][:, SLOW]).real
    moved = np.square(means).sum() if len(means) == 1 else means.var(axis=0).sum()
    return bool(moved > np.median(power @ np.diff(SLOW_EDGES_HZ)))
