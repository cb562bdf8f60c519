"""Regimes at the edge of the weather, such as frost, in which modes leave their usual cluster.

The rules that clean a cluster take such records for jumps. Here the modes are followed outwards along each weather
signal, a few records at a time and in their order, and the records are given back to training.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import median_abs_deviation

from shm_core.tracking.observations import Observations, column
from shm_core.tracking.rules import WEATHER, within

if TYPE_CHECKING:
    from shm_core.tracking.initial import InitialMode

_BAND = 30  # records
_OUTER_SHARE = 0.3
_REACH = 0.06  # how far, relatively, a mode may lie from its level in the band before
_THINNED = 0.5  # of a mode's usual share of the records
_FEWEST_BANDS = 2
_CONFINED = 0.95  # of a cluster's records, in the outer ones


@dataclass(frozen=True)
class _Band:
    records: np.ndarray
    members: list[np.ndarray]  # by mode
    is_regained: bool


def with_regimes(seen: Observations, modes: Sequence["InitialMode"]) -> tuple["InitialMode", ...]:
    """The modes, with the candidates of each regime in which one of them had gone missing.

    A cluster that is only another mode in such a regime is left out.
    """
    found = {mode.name: mode for mode in modes}
    for direction in dict.fromkeys(mode.direction for mode in modes):
        for signal in WEATHER:
            for side in (-1, 1):
                alike = [mode for mode in found.values() if mode.direction == direction]
                alike.sort(key=lambda mode: np.median(seen.frequency_hz[mode.members]))
                extended = {mode.name: mode for mode in _extended(seen, alike, signal, side)}
                found = {
                    name: extended.get(name, one)
                    for name, one in found.items()
                    if name in extended or one.direction != direction
                }
    return tuple(found.values())


def _extended(seen: Observations, modes: list["InitialMode"], signal: str, side: int) -> list["InitialMode"]:
    values = side * column(seen.records, signal)
    known = np.flatnonzero(np.isfinite(values) & seen.measured(modes[0].direction))
    outer = known[np.argsort(values[known], kind="stable")][int((1 - _OUTER_SHARE) * len(known)) :]
    size = max(_BAND, len(known) // 200)
    if len(outer) < (_FEWEST_BANDS + 1) * size:
        return modes
    is_confined = [np.isin(seen.record[mode.members], outer).mean() >= _CONFINED for mode in modes]
    lasting = [mode for mode, confined in zip(modes, is_confined, strict=True) if not confined]
    if not lasting:
        return modes
    bands = _followed(seen, lasting, np.array_split(outer, len(outer) // size))
    regained = [place for place, band in enumerate(bands) if band.is_regained]
    # A regime reaches to the end of the range. A change of the structure leaves other records in the same weather.
    if len(regained) < _FEWEST_BANDS or regained[-1] < len(bands) - 2:
        return modes
    regime = bands[max(regained[0] - 1, 0) :]
    records = np.concatenate([band.records for band in regime])
    edge = side * float(values[records].min())
    taken = np.concatenate([own for band in regime for own in band.members])
    confined = [mode for mode, one in zip(modes, is_confined, strict=True) if one]
    return [mode for mode in confined if np.isin(mode.members, taken).mean() < 0.5] + [
        replace(
            mode,
            members=np.union1d(
                mode.members[~np.isin(seen.record[mode.members], records)],
                np.concatenate([band.members[place] for band in regime]),
            ),
            regimes=(*mode.regimes, (signal, side, edge)),
        )
        for place, mode in enumerate(lasting)
    ]


def _followed(seen: Observations, modes: list["InitialMode"], groups: list[np.ndarray]) -> list[_Band]:
    logarithm = np.log(seen.frequency_hz)
    visible = np.array([~within(seen.rotor.speed_rpm, mode.hidden_rpm) for mode in modes])
    present = np.array([np.bincount(seen.record[mode.members], minlength=len(seen.records)) > 0 for mode in modes])
    usual = present.sum(axis=1) / (visible & seen.measured(modes[0].direction)).sum(axis=1).clip(1)

    def is_thinned(records: np.ndarray) -> np.ndarray:
        expected = usual * visible[:, records].sum(axis=1)
        return (present[:, records].sum(axis=1) < _THINNED * expected) & (expected >= _BAND / 3)

    if not any(is_thinned(records).any() for records in groups[-2:]):
        return []
    pool = seen.eligible & (seen.direction == modes[0].direction)
    levels = np.array([np.median(logarithm[mode.members]) for mode in modes])
    bands = []
    for records in groups:
        candidates = np.flatnonzero(pool & np.isin(seen.record, records))
        members = _assigned(candidates, seen.record, logarithm, levels, visible)
        is_found = np.array([len(one) for one in members]) >= 0.7 * usual * visible[:, records].sum(axis=1)
        for place, own in enumerate(members):
            if is_found[place] and len(own):
                levels[place] = np.median(logarithm[own])
                spread = median_abs_deviation(logarithm[own], scale="normal")
                members[place] = own[np.abs(logarithm[own] - levels[place]) <= 3.5 * spread]
            else:
                members[place] = np.intersect1d(modes[place].members, candidates)
        bands.append(_Band(records, members, bool((is_thinned(records) & is_found).any())))
    return bands


def _assigned(
    candidates: np.ndarray, record: np.ndarray, logarithm: np.ndarray, levels: np.ndarray, visible: np.ndarray
) -> list[np.ndarray]:
    """Each mode's candidates, one of each record at most. Least squares keeps their order."""
    members: list[list[int]] = [[] for _ in levels]
    for own in np.split(candidates, np.flatnonzero(np.diff(record[candidates])) + 1):
        cost = np.minimum(np.abs(logarithm[own] - levels[:, None]), 1.5 * _REACH) ** 2
        for place, chosen in zip(*linear_sum_assignment(cost), strict=True):
            if cost[place, chosen] <= _REACH**2 and visible[place, record[own[chosen]]]:
                members[place].append(own[chosen])
    return [np.array(own, np.int64) for own in members]
