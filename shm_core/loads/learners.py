"""The learners that compete for a load model. All work on standardised features and, where they can, log DEL."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_core.loads import gaussian_process
from shm_core.loads.features import Scaling
from shm_core.loads.network import Network, random_split, train_network

PAPER = "network"
PAPER_UNSELECTED = "network_all_features"
ENSEMBLES = ("ensemble", "ensemble_all_features")
CHALLENGERS = (*ENSEMBLES, "catboost", "gaussian_process")
_MEMBERS = 4
_MOST_NETWORK_ROWS = 12_000
_MOST_SLOPES = 100_000  # rows times features for a network on all features, whose cost goes with their square
_RELEVANT = 0.04  # of the Gaussian process's largest relevance
_MOST_ADDED = 16


@dataclass(frozen=True)
class Learner:
    """A trained learner and the features that it takes. One with a `floor` learnt the target, not its logarithm."""

    fitted: Any
    columns: tuple[int, ...]
    floor: float | None = None

    def predict(self, scaled: np.ndarray) -> np.ndarray:
        """The target, on the scale that the challengers learn."""
        values = np.asarray(self.fitted.predict(scaled[:, self.columns]))
        return values if self.floor is None else np.log(np.maximum(values, self.floor))


@dataclass(frozen=True)
class Committee:
    """Learners that share one scaling, by name."""

    scaling: Scaling
    learners: Mapping[str, Learner]

    @property
    def columns(self) -> list[int]:
        """The features that any of them takes."""
        return sorted({column for learner in self.learners.values() for column in learner.columns})

    def each(self, scaled: np.ndarray) -> dict[str, np.ndarray]:
        """The prediction of every learner for standardised features."""
        limited = self.scaling.limited(scaled)
        return {name: learner.predict(limited) for name, learner in self.learners.items()}

    def predict(self, scaled: np.ndarray) -> np.ndarray:
        """Their mean."""
        return np.mean(list(self.each(scaled).values()), axis=0)


def train_committee(features: np.ndarray, target: np.ndarray, names: Sequence[str], *, logarithmic: bool) -> Committee:
    """Scale, select and train on these rows alone. With `logarithmic`, `target` is the logarithm of the load.

    The paper's network and the trees take the features that NCA keeps. Neighbours cannot feel a weak smooth effect,
    so the others also take the features that the Gaussian process finds relevant. Either selection can drop a weak
    but real effect, so the network and the ensemble also compete with all features.
    """
    from shm_core.loads.nca import NcaSelector  # scikit-learn is slow to import, and a night only predicts

    scaling = Scaling.fit(features)
    scaled = scaling.apply(features)
    narrow = tuple(np.flatnonzero(NcaSelector().fit(scaled, target).get_support()).tolist())
    relevance, noise = gaussian_process.tune(scaled, target)
    strongest = np.argsort(-relevance)[:_MOST_ADDED]
    wide = tuple(sorted({*narrow, *strongest[relevance[strongest] >= _RELEVANT * relevance.max()].tolist()}))
    rows = np.random.default_rng(0).permutation(len(target))[:_MOST_NETWORK_ROWS]
    learners = {}
    every = tuple(range(scaled.shape[1]))
    fewer = rows[: max(_MOST_SLOPES // len(every), 2000)]
    for name, columns, own in ((PAPER, narrow, rows), (PAPER_UNSELECTED, every, fewer)):
        if name in names:
            load = np.exp(target[own]) if logarithmic else target[own]
            network = train_network(scaled[own][:, columns], load, *random_split(len(own))[:2])
            learners[name] = Learner(network, columns, float(load.min()) if logarithmic else None)
    for name, columns, own in (("ensemble", wide, rows), ("ensemble_all_features", every, fewer)):
        if name in names and columns == wide and "ensemble" in learners:
            learners[name] = learners["ensemble"]
        elif name in names:
            count = _MEMBERS if columns == wide else _MEMBERS // 2
            members = [
                train_network(scaled[:, columns], target, own, None, seed=seed, most_epochs=36) for seed in range(count)
            ]
            learners[name] = Learner(Network.mean_of(members), columns)
    if "catboost" in names:
        columns = narrow if len(target) < 1000 else wide
        learners["catboost"] = Learner(_boosted(scaled[:, columns], target), columns)
    if "gaussian_process" in names:
        process = gaussian_process.condition(scaled[:, wide], target, relevance[list(wide)], noise)
        learners["gaussian_process"] = Learner(process, wide)
    return Committee(scaling, learners)


def _boosted(features: np.ndarray, target: np.ndarray) -> Any:
    from catboost import CatBoostRegressor

    many = len(target) >= 1000
    trees = CatBoostRegressor(
        iterations=600 if many else 400,
        depth=6 if many else 4,
        learning_rate=0.06,
        border_count=128 if many else 64,
        random_seed=0,
        thread_count=1,
        allow_const_label=True,
        allow_writing_files=False,
        verbose=False,
    )
    return trees.fit(features, target)
