"""The initial modes: which candidates of the baseline are which mode. Weil et al. (2025), section 3.1."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from shm_core.site.tracking import Selection
from shm_core.tracking.clusters import Cluster, link, persistent, split_pair
from shm_core.tracking.observations import Observations
from shm_core.tracking.regimes import with_regimes
from shm_core.tracking.rotor import STANDSTILL_RPM
from shm_core.tracking.rules import Cleaned, clean

FEWEST_RECORDS = 40
_SMALLEST_SHARE = 0.1  # of the records, for a mode that nobody named
_WIDEST_SCATTER = 0.06  # waves scatter more, modes less
_STEEPEST_ROTOR_SLOPE = 0.08

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class InitialMode:
    """A mode's training candidates, as indices into the observations.

    `band_hz` is the range that the site file gives it. `withheld` candidates were taken out by the engineer.
    `regimes` holds, for each regime, a weather signal, the side (-1 or 1) on which it lies and its edge.
    """

    name: str
    direction: str
    members: np.ndarray
    hidden_rpm: tuple[tuple[float, float], ...] = ()
    band_hz: tuple[float, float] | None = None
    withheld: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    regimes: tuple[tuple[str, int, float], ...] = ()


@dataclass(frozen=True)
class InitialModes:
    """The modes that were found, and a sentence on each thing that was not."""

    modes: tuple[InitialMode, ...]
    notes: tuple[str, ...] = ()


def initial_modes(
    seen: Observations, ranges: Ranges | None = None, rules: Selection | None = None, record_s: float = 600
) -> InitialModes:
    """Find the modes that `ranges` names or, without it, all that persist, named by direction and order."""
    rules = rules or Selection()
    directions = [str(name) for name in np.unique(seen.direction) if seen.measured(name).mean() >= 0.2]
    dense = {direction: persistent(seen, direction, rules, record_s) for direction in directions}
    if ranges:
        return _named(seen, dense, ranges, rules)
    modes = []
    for direction, members in dense.items():
        fewest = max(FEWEST_RECORDS, _SMALLEST_SHARE * seen.measured(direction).sum())
        clusters = [one for one in link(seen, members, rules) if len(one.members) >= fewest / 2]
        cleaned = [clean(seen, cluster, direction) for cluster in clusters]
        structural = [one for one in cleaned if _records(seen, one) >= fewest and _is_structural(seen, one)]
        found = [
            InitialMode(str(place), direction, one.members, one.hidden_rpm) for place, one in enumerate(structural)
        ]
        for order, mode in enumerate(with_regimes(seen, found), 1):
            modes.append(replace(mode, name=f"{direction or 'M'}{order}"))
    return InitialModes(tuple(modes), () if modes else ("no cluster of candidates persists",))


def _records(seen: Observations, cleaned: Cleaned) -> int:
    return len(np.unique(seen.record[cleaned.members]))


def _is_structural(seen: Observations, cleaned: Cleaned) -> bool:
    """False for waves, and for what belongs to the rotor: it follows its speed, or needs it to turn."""
    standing = seen.rotor.speed_rpm < STANDSTILL_RPM
    share_standing = standing[seen.record[cleaned.members]].mean()
    of_rotor = (standing.sum() >= 100 and share_standing < 0.05 * standing.mean()) or (
        abs(cleaned.rotor_slope) > _STEEPEST_ROTOR_SLOPE and share_standing <= 0.3 * standing.mean()
    )
    return cleaned.scatter <= _WIDEST_SCATTER and not of_rotor


def _named(seen: Observations, dense: Mapping[str, np.ndarray], ranges: Ranges, rules: Selection) -> InitialModes:
    def in_range(direction: str, low_hz: float, high_hz: float) -> np.ndarray:
        frequency_hz = seen.frequency_hz[dense[direction]]
        return dense[direction][(frequency_hz >= low_hz) & (frequency_hz <= high_hz)]

    by_direction: dict[str, list[str]] = {}
    for name in sorted(ranges, key=lambda name: ranges[name]):
        if options := _directions_for(name, list(dense)):
            support = [len(in_range(direction, *ranges[name])) for direction in options]
            by_direction.setdefault(options[int(np.argmax(support))], []).append(name)

    found = {}
    for direction, names in by_direction.items():
        for rivals in _overlapping(names, ranges):
            span = ranges[rivals[0]][0], max(ranges[name][1] for name in rivals)
            clusters = link(seen, in_range(direction, *span), rules)
            assigned = _assign(rivals, clusters, ranges)
            if len(assigned) < len(rivals):
                assigned = _assign(rivals, [half for one in clusters for half in split_pair(seen, one)], ranges)
            for name, cluster in assigned.items():
                low_hz, high_hz = max(cluster.low_hz, ranges[name][0]), min(cluster.high_hz, ranges[name][1])
                cleaned = clean(seen, replace(cluster, low_hz=low_hz, high_hz=high_hz), direction)
                if _records(seen, cleaned) >= FEWEST_RECORDS:
                    found[name] = InitialMode(name, direction, cleaned.members, cleaned.hidden_rpm, ranges[name])
    notes = [
        f"{name} was not found: between {low:g} and {high:g} Hz it has no cluster of its own in "
        f"{FEWEST_RECORDS} records or more, clear of the rotor's harmonics"
        for name, (low, high) in ranges.items()
        if name not in found
    ]
    return InitialModes(with_regimes(seen, [found[name] for name in ranges if name in found]), tuple(notes))


def _directions_for(name: str, directions: list[str]) -> list[str]:
    """The directions in which to look for a mode: the one that its name holds, else all that it allows."""
    words = name.upper()
    stated = [one for one in directions if one and (words.startswith(one.upper()) or words.endswith(one.upper()))]
    if stated or not words.startswith(("FA", "SS")):
        return stated or directions
    return [one for one in directions if one not in ("FA", "SS", "Z")]


def _overlapping(names: list[str], ranges: Ranges) -> list[list[str]]:
    groups: list[list[str]] = []
    for name in names:
        if groups and ranges[name][0] < max(ranges[other][1] for other in groups[-1]):
            groups[-1].append(name)
        else:
            groups.append([name])
    return groups


def _assign(names: list[str], clusters: list[Cluster], ranges: Ranges) -> dict[str, Cluster]:
    """Give each name a cluster of its own: a heavy one, near the middle of its range."""
    clusters = [cluster for cluster in clusters if len(cluster.members) >= FEWEST_RECORDS / 2]
    impossible = 1e6
    cost = np.full((len(names), len(clusters)), impossible)
    for row, name in enumerate(names):
        low_hz, high_hz = ranges[name]
        for place, cluster in enumerate(clusters):
            off_centre = (2 * cluster.centre_hz - low_hz - high_hz) / (high_hz - low_hz)
            in_order = 0.3 * row * place  # where ranges are much alike, the lower name gets the lower cluster
            reaches = cluster.low_hz < high_hz and cluster.high_hz > low_hz
            if reaches and abs(off_centre) <= 1.2:
                cost[row, place] = off_centre**2 - np.log(cluster.weight) - in_order
    pairs = zip(*linear_sum_assignment(cost), strict=True)
    return {names[row]: clusters[place] for row, place in pairs if cost[row, place] < impossible}
