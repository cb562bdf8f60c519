"""Each channel's heading against the others'. In the first mode all levels move the same way, so no model is needed."""

from dataclasses import dataclass

import numpy as np

from shm_core.commissioning.evidence import Evidence, Level, unit_vectors, wrapped
from shm_core.commissioning.spectra import CENTRES_HZ

_USUAL_DEG, _USUAL_GAIN, _LEAST_ERROR_DEG = 3.0, 0.04, 0.7
_RELATED = 0.5  # the least coherence with the reference, in the first mode
_FIRST_MODES_HZ = (0.15, 1.2)


@dataclass(frozen=True)
class Headings:
    """Each channel's turn from its declared axis, within a right angle, as seen from the `reference` level.

    `unrelated` channels do not follow the reference at all.
    """

    reference: Level
    turns_deg: dict[str, float]
    unrelated: frozenset[str]


def likely_first_hz(evidence: Evidence) -> float:
    """The highest peak of the top level's motion, for a turbine without a model."""
    level = evidence.levels[0]
    power = np.einsum("rbii->rb", evidence.plane_spectra(level)).real / CENTRES_HZ ** (0 if level.probe.is_gauge else 3)
    power *= (_FIRST_MODES_HZ[0] < CENTRES_HZ) & (_FIRST_MODES_HZ[1] > CENTRES_HZ)
    return float(CENTRES_HZ[(power / (power.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0).argmax()])


def find_headings(evidence: Evidence, first_hz: float) -> Headings:
    """The reference is the level against which the fewest others are wrong; of two that disagree, the higher."""
    levels = [one for one in evidence.levels if not one.is_witness] or list(evidence.levels)
    fullest = max(evidence.has(*one.names).sum() for one in levels)
    levels = [one for one in levels if evidence.has(*one.names).sum() >= fullest / 2]
    candidates = [one for one in levels if evidence.spans_plane(one)] or levels
    trials = [_against(evidence, level, first_hz) for level in candidates]
    return min(enumerate(trials), key=lambda trial: trial[1][0] + 3 * bool(trial[0]))[1][1]


def _against(evidence: Evidence, reference: Level, first_hz: float) -> tuple[float, Headings]:
    """The turns if this level is right, and how unlikely they are."""
    band, is_plane = evidence.peak_band(reference, first_hz), evidence.spans_plane(reference)
    turns, unrelated, cost = {}, set(), 0.0
    for level in evidence.levels:
        sizes = []
        for name in level.names if level != reference else ():
            own = evidence.heading_at(name, reference)
            axes = np.stack([unit_vectors(own), unit_vectors(own + 90)][: 1 + is_plane], axis=1)
            found = evidence.regress(name, reference, axes, band)
            if found.coherence[0] == 0:  # nothing to compare it with
                continue
            if found.coherence[0] < _RELATED:
                near_a_node = level.is_witness or not is_plane
                unrelated |= set() if near_a_node else {name}
                cost += 20
            elif is_plane:
                factors = found.factors[0]
                along, across = (factors * np.exp(-0.5j * np.angle(factors @ factors))).real
                turn_deg, size = wrapped(float(np.degrees(np.arctan2(across, along))), 180), np.hypot(along, across)
                error_deg = np.hypot(
                    np.degrees(np.hypot(*(found.errors[0] * [across, along])) / size**2), _LEAST_ERROR_DEG
                )
                usual_deg = max(_USUAL_DEG, abs(turn_deg) / 3)
                turns[name] = turn_deg * float(usual_deg**2 / (usual_deg**2 + error_deg**2))
                cost += 2 * np.log1p((turns[name] / _USUAL_DEG) ** 2)
                sizes.append(np.log(size))
        if sizes:
            cost += 2 * np.log1p(((sizes - np.median(sizes)) / _USUAL_GAIN) ** 2).sum()
    turns |= dict.fromkeys(reference.names if turns else (), 0.0)
    alike = [turn for name, turn in turns.items() if evidence.level_of(name).turns == reference.turns]
    shared = float(np.mean([turn for turn in alike if abs(turn) < 3 * _USUAL_DEG] or [0.0]))
    return cost, Headings(reference, {name: turn - shared for name, turn in turns.items()}, frozenset(unrelated))
