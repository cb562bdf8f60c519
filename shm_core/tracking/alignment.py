"""Which crowd of a day's candidates is which mode, when modes have left their gates.

Modes of one direction keep their order. So a mode that has fallen into its neighbour's gate is not taken for that
neighbour, as long as the neighbour shows below it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

SEARCH = 0.25  # how far from the prediction, relatively, a mode that left its gate is looked for
EDGES = np.linspace(-SEARCH, SEARCH, 401)
_MOST_CROWDS = 4
_COST_OF_FURTHEST = 0.3  # in modes found: of two explanations, the smaller shift is the likelier


@dataclass(frozen=True)
class Sighting:
    """One mode's day.

    `offsets` are those of all candidates of its direction from its prediction, relatively, and `background` is
    how many of them a healthy day has in each class of `EDGES`, the modes' own apart.
    """

    predicted_hz: float
    scatter: float
    gate: float
    offsets: np.ndarray
    background: np.ndarray
    expected: float
    tracked: int
    is_gate_empty: bool


def align(sightings: Sequence[Sighting]) -> list[float]:
    """Each mode's offset on the day, or NaN where it is nowhere. The modes come in order of frequency."""
    # Each path holds its score, its offsets, and the last mode that it has placed.
    paths: list[tuple[float, list[float], int | None]] = [(0.0, [], None)]
    for place, sighting in enumerate(sightings):
        extended = [(score, [*offsets, np.nan], last) for score, offsets, last in paths]
        for offset, share in _crowds(sighting):
            allowed = [
                (score, offsets)
                for score, offsets, last in paths
                if last is None or _is_above(sighting, offset, sightings[last], offsets[last])
            ]
            if allowed:
                score, offsets = max(allowed, key=lambda path: path[0])
                extended.append((score + share - _COST_OF_FURTHEST * abs(offset) / SEARCH, [*offsets, offset], place))
        paths = extended
    return max(paths, key=lambda path: path[0])[1]


def _is_above(upper: Sighting, upper_offset: float, lower: Sighting, lower_offset: float) -> bool:
    healthy = upper.predicted_hz / lower.predicted_hz
    apart = healthy * (1 + upper_offset) / (1 + lower_offset) - 1
    return apart >= min((healthy - 1) / 2, 2 * (upper.scatter + lower.scatter))


def _crowds(sighting: Sighting) -> list[tuple[float, float]]:
    """The offsets at which a day has enough candidates beyond the usual to be the mode, each with its share."""
    if sighting.expected < 3:  # the mode cannot be seen today, and keeps its place
        return [(0.0, 1.0)]
    found = []
    width = np.clip(sighting.scatter / (EDGES[1] - EDGES[0]), 0.5, len(EDGES) / 8)
    excess = np.histogram(sighting.offsets, EDGES)[0] - sighting.background
    density = gaussian_filter1d(excess, 0.8 * width, mode="constant")
    peaks = find_peaks(density, height=0, distance=2 * width + 1)[0]
    for place in peaks[np.argsort(-density[peaks])][:_MOST_CROWDS]:
        near = slice(max(place - round(2 * width), 0), place + round(2 * width) + 1)
        if (count := excess[near].sum()) >= max(0.4 * sighting.expected, 5, 4 * sighting.background[near].sum() ** 0.5):
            found.append((float(EDGES[place] + EDGES[place + 1]) / 2, min(count / sighting.expected, 1.0)))
    if not sighting.is_gate_empty and not any(abs(offset) <= sighting.gate for offset, _ in found):
        found.append((0.0, min(sighting.tracked / sighting.expected, 1.0)))
    return found
