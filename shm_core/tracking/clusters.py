"""Candidates that persist: DBSCAN over frequency, cluster size and time. Weil et al. (2025), 3.1.2."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from shm_core.site.tracking import Selection
from shm_core.tracking.observations import Observations

_WINDOW_RADII = 30  # the length of a window in time radii, which bounds DBSCAN's memory
_STEP = 0.001  # of the logarithm of frequency
_SAME_MODE = 0.1  # how far, in that logarithm, the conditions may move a mode


@dataclass(frozen=True)
class Cluster:
    """Persistent candidates around one frequency. The mode stays between `low_hz` and `high_hz`."""

    members: np.ndarray
    centre_hz: float
    low_hz: float
    high_hz: float
    weight: float


def persistent(seen: Observations, direction: str, rules: Selection, record_s: float) -> np.ndarray:
    """The eligible candidates of a direction that DBSCAN puts in a cluster.

    Frequency is scaled relatively and time is real time. Windows overlap by two radii, so they give the same
    members as one DBSCAN over all. Where records are sparse, the time radius grows with their spacing.
    """
    from sklearn.cluster import DBSCAN

    chosen = np.flatnonzero(seen.eligible & (seen.direction == direction))
    seconds = seen.seconds
    if len(chosen) < rules.min_neighbours:
        return chosen[:0]
    spacing_s = max(record_s, float(np.median(np.diff(seconds))) if len(seconds) > 1 else 0.0)
    size = seen.cluster_size[chosen]
    size = np.nan_to_num(size, nan=np.nanmedian(size) if np.isfinite(size).any() else 0.0)
    size *= 30 / max(30.0, np.quantile(size, 0.95))  # sizes count model orders, of which others may use many
    time = (seconds[seen.record[chosen]] - seconds[0]) / (spacing_s * rules.time_radius_records)
    frequency = np.log(seen.frequency_hz[chosen]) * 100 / rules.frequency_radius_pct
    points = np.column_stack([frequency, size / rules.size_radius, time])
    clustered = np.zeros(len(chosen), bool)
    for start in np.unique(time // _WINDOW_RADII) * _WINDOW_RADII:
        first, last = np.searchsorted(time, [start - 2, start + _WINDOW_RADII + 2])
        labels = DBSCAN(eps=1.0, min_samples=rules.min_neighbours).fit_predict(points[first:last])
        clustered[first:last] |= labels >= 0
    return chosen[clustered]


def link(seen: Observations, members: np.ndarray, rules: Selection) -> list[Cluster]:
    """Join the clusters of all windows into one for each mode, in order of frequency.

    Modes are the peaks of the members' density, in which those near a rotor line count for little. Two near
    peaks that seldom occur in one record are one mode under different conditions.
    """
    if not len(members):
        return []
    logarithm = np.log(seen.frequency_hz[members])
    weights = np.where(seen.rotor.at(seen.record[members]).may_disturb(seen.frequency_hz[members]), 0.1, 1.0)
    edges = np.arange(logarithm.min() - _SAME_MODE, logarithm.max() + _SAME_MODE, _STEP)
    counts = np.histogram(logarithm, edges, weights=weights)[0]
    density = gaussian_filter1d(counts, 0.4 * rules.frequency_radius_pct / 100 / _STEP)
    peaks, shape = find_peaks(density, prominence=0)
    peaks = peaks[shape["prominences"] > 0.25 * density[peaks]]
    if not len(peaks):
        return []
    valleys = []
    for left, right in pairwise(peaks):
        lowest = np.flatnonzero(density[left:right] == density[left:right].min())
        valleys.append(edges[left + lowest[len(lowest) // 2]])
    bounds = np.exp([edges[0], *valleys, edges[-1]])
    clusters: list[Cluster] = []
    for peak, low_hz, high_hz in zip(peaks, bounds, bounds[1:], strict=False):
        inside = (seen.frequency_hz[members] >= low_hz) & (seen.frequency_hz[members] < high_hz)
        found = Cluster(members[inside], float(np.exp(edges[peak])), low_hz, high_hz, float(weights[inside].sum()))
        if clusters and _alternate(seen, clusters[-1], found):
            lower = clusters.pop()
            centre_hz = max(lower, found, key=lambda cluster: cluster.weight).centre_hz
            both = np.union1d(lower.members, found.members)
            found = Cluster(both, centre_hz, lower.low_hz, high_hz, lower.weight + found.weight)
        clusters.append(found)
    return clusters


def split_pair(seen: Observations, cluster: Cluster) -> list[Cluster]:
    """A cluster as two, if many records have two candidates in it: a close pair of modes. Else as it is."""
    record, frequency_hz = seen.record[cluster.members], seen.frequency_hz[cluster.members]
    first = np.flatnonzero(record[:-1] == record[1:])  # a record's candidates are in order of frequency
    if len(first) < 0.2 * len(np.unique(record)):
        return [cluster]
    lower_hz, upper_hz = float(np.median(frequency_hz[first])), float(np.median(frequency_hz[first + 1]))
    is_upper = frequency_hz > (lower_hz + upper_hz) / 2
    is_upper[first], is_upper[first + 1] = False, True
    return [
        Cluster(cluster.members[~is_upper], lower_hz, cluster.low_hz, upper_hz, cluster.weight / 2),
        Cluster(cluster.members[is_upper], upper_hz, lower_hz, cluster.high_hz, cluster.weight / 2),
    ]


def _alternate(seen: Observations, lower: Cluster, upper: Cluster) -> bool:
    if np.log(upper.centre_hz / lower.centre_hz) > _SAME_MODE:
        return False
    first, second = np.unique(seen.record[lower.members]), np.unique(seen.record[upper.members])
    by_chance = len(first) * len(second) / len(seen.records)
    return len(np.intersect1d(first, second)) < 0.3 * by_chance
