"""How well a novelty index separates damage from health: Roberts et al. (2023), figures 4, 12 and 14."""

from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from shm_core.damage.novelty import Correction
from shm_core.damage.persistence import Evidence, spells
from shm_core.damage.states import Observations, StateDetectors

_HIGHEST_LIMIT = 0.9


@dataclass(frozen=True)
class Roc:
    """A receiver operating characteristic and the area under it, which is NaN without records on both sides."""

    false_rate: np.ndarray
    true_rate: np.ndarray
    auc: float


@dataclass(frozen=True)
class Trial:
    """One correction on held-out records. `healthy` should have an AUC of 0.5, and `damaged` of 1."""

    healthy: Roc  # held-out against training records
    damaged: Roc  # damaged against held-out healthy ones
    novel_share: float  # of the held-out healthy records


def roc(negatives: np.ndarray, positives: np.ndarray) -> Roc:
    """The curve of an index that should be higher for `positives`. NaN is ignored."""
    from sklearn.metrics import auc, roc_curve

    negatives, positives = negatives[np.isfinite(negatives)], positives[np.isfinite(positives)]
    grid = np.linspace(0, 1, 101) ** 2
    if not len(negatives) or not len(positives):
        return Roc(grid, np.full(len(grid), np.nan), np.nan)
    labels = np.repeat([0, 1], [len(negatives), len(positives)])
    false_rate, true_rate, _ = roc_curve(labels, np.concatenate([negatives, positives]))
    return Roc(grid, np.interp(grid, false_rate, true_rate), float(auc(false_rate, true_rate)))


def trial(
    detectors: StateDetectors,
    healthy: Observations,
    damaged: np.ndarray,
    correction: Correction,
    columns: np.ndarray,
) -> Trial:
    """Fit the feature `columns` on two thirds of `healthy`, and score the rest as it is and as `damaged`."""
    healthy = replace(healthy, features=healthy.features[:, columns])
    learnt, held = next(healthy.folds())
    fitted = detectors.refit(healthy.take(learnt), correction, columns)

    def relative(records: Observations) -> np.ndarray:
        novelty = fitted.analyse(records)
        return np.asarray(novelty.index / novelty.threshold)  # records differ in their degrees of freedom

    sound = relative(healthy)
    changed = relative(replace(healthy, features=damaged[:, columns]).take(held))
    scored = sound[held][np.isfinite(sound[held])]
    novel_share = float(np.mean(scored > 1)) if len(scored) else np.nan
    return Trial(roc(sound[learnt], sound[held]), roc(sound[held], changed), novel_share)


def calibrated(
    detectors: StateDetectors, healthy: Observations, *, least: float, persistence: int
) -> tuple[StateDetectors, float]:
    """The detectors with thresholds from held-out days, and the share of a day's records that may be novel.

    Each state's threshold rises until the share `level` of its held-out records lies below it in every fold: the
    coming weeks are one more fold. The daily limit is half as much again as held-out days ever kept up, and no less
    than `least`.
    """
    relative = np.full(len(healthy), np.nan)
    for learnt, held in healthy.folds():
        novelty = detectors.refit(healthy.take(learnt)).analyse(healthy.take(held))
        relative[held] = np.where(novelty.familiar, novelty.index / novelty.threshold, np.nan)
    judged, states, by_state = np.isfinite(relative), detectors.states_of(healthy), {}
    for state, detector in detectors.by_state.items():
        own = judged & (states == state)
        folds = (relative[own & held] for _, held in healthy.folds())
        factor = max([1.0, *(float(np.quantile(part, detector.level)) for part in folds if len(part))])
        relative[own] /= factor
        by_state[state] = copy(detector)
        by_state[state].inflation *= factor
    days, day_of = np.unique(healthy.time.astype("datetime64[D]"), return_inverse=True)
    starts = [start.replace(tzinfo=UTC) for start in days.astype("datetime64[us]").tolist()]
    counts = zip(starts, np.bincount(day_of, judged), np.bincount(day_of, relative > 1), strict=True)
    daily = spells(Evidence(start, start, int(every), int(some)) for start, every, some in counts)
    shares = [spell.deviating / spell.judged for spell in daily]
    runs = [min(shares[end - persistence : end]) for end in range(persistence, len(shares) + 1)]
    limit = float(np.clip(1.5 * max(runs, default=0.0), least, _HIGHEST_LIMIT))
    return replace(detectors, by_state=by_state), limit
