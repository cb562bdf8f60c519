"""The learners that compete for a load model. All work on standardised features and, where they can, log DEL."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_core.loads import gaussian_process
from shm_core.loads.features import Scaling
from shm_core.loads.network import Network, random_split, train_network

PAPER = "network"
CHALLENGERS = ("ensemble", "catboost", "gaussian_process")
_MEMBERS = 4
_MOST_NETWORK_ROWS = 12_000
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
    so the others also take the features that the Gaussian process finds relevant.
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
    if PAPER in names:
        load = np.exp(target[rows]) if logarithmic else target[rows]
        network = train_network(scaled[rows][:, narrow], load, *random_split(len(rows))[:2])
        learners[PAPER] = Learner(network, narrow, float(load.min()) if logarithmic else None)
    if "ensemble" in names:
        members = [
            train_network(scaled[:, wide], target, rows, None, seed=seed, most_epochs=36) for seed in range(_MEMBERS)
        ]
        learners["ensemble"] = Learner(Network.mean_of(members), wide)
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
