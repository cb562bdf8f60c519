"""The comparison of Movsessian et al. (2021): four selectors on four sets of rows, and its two further tests."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.loads.examples import FEWEST_ROWS, Examples
from shm_core.loads.features import redundant_sensors, with_range_and_variance
from shm_core.loads.network import random_split, train_network
from shm_core.loads.scores import correlation, paper_scores
from shm_core.loads.selection import SELECTORS
from shm_core.loads.training import Progress

LOAD_RANGES = ("standstill", "partial_load", "full_load")
_SHARES = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)


@dataclass(frozen=True)
class Trial:
    """One selector and one network on one set of rows. The scores of error are over all its rows, as in the paper."""

    subset: str
    selector: str
    chosen: tuple[str, ...]
    scores: Mapping[str, float]
    predicted: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True)
class Study:
    """The paper's tables. A set of rows that is too small is named in `skipped`."""

    trials: tuple[Trial, ...]
    chosen_features: pl.DataFrame  # appendix A
    halves: pl.DataFrame  # Tables 4 and 5
    learning_curve: pl.DataFrame
    skipped: Mapping[str, int]

    @property
    def table(self) -> pl.DataFrame:
        """Tables 2 and 3."""
        return pl.DataFrame([{"subset": one.subset, "selector": one.selector, **one.scores} for one in self.trials])


def run_study(examples: Examples, load_ranges: np.ndarray, progress: Progress = lambda words: None) -> Study:
    """Train the 16 networks. `load_ranges` names for each example one of `LOAD_RANGES`.

    Selectors see only the training rows. The tests in time use partial load, or all rows where that is scarce:
    the first half, or its first part, predicts the second half.
    """
    columns = with_range_and_variance(dict(zip(examples.names, examples.features.T, strict=True)))
    columns = {name: column for name, column in columns.items() if np.ptp(column) > 0}
    repeated = redundant_sensors(columns, 0.95)
    names = np.array([name for name in columns if name not in repeated])
    features, target = np.column_stack([columns[name] for name in names]), examples.targets[:, 0]

    def trial(subset: str, selector: str, rows: np.ndarray, later: np.ndarray | None = None) -> Trial:
        progress(f"a network on {len(rows)} records ({subset}), with features by {selector}")
        parts = dict(zip(("training", "validation", "test"), random_split(len(rows)), strict=True))
        seen = rows[parts["training"]]
        transformer = SELECTORS[selector]().fit(features[seen], target[seen])
        reduced = transformer.transform(features[rows])
        network = train_network(reduced, target[rows], parts["training"], parts["validation"])
        predicted = network.predict(reduced)
        scores = {"rows": len(rows), "features": reduced.shape[1]}
        scores |= {f"r_{name}": correlation(target[rows][part], predicted[part]) for name, part in parts.items()}
        scores |= paper_scores(target[rows], predicted)
        if later is not None:
            ahead = paper_scores(target[later], network.predict(transformer.transform(features[later])))
            scores |= {f"later_{name}": value for name, value in ahead.items()}
        first_step = transformer if hasattr(transformer, "get_support") else transformer[0]
        chosen = tuple(names[first_step.get_support()].tolist())
        return Trial(subset, selector, chosen, scores, predicted, rows)

    subsets = {"all": np.arange(len(target))} | {name: np.flatnonzero(load_ranges == name) for name in LOAD_RANGES}
    skipped = {name: len(rows) for name, rows in subsets.items() if len(rows) < FEWEST_ROWS}
    trials = tuple(
        trial(name, selector, rows) for name, rows in subsets.items() if name not in skipped for selector in SELECTORS
    )
    chosen = {
        f"{one.subset} {one.selector}": np.isin(names, one.chosen)
        for one in trials
        if one.selector != "correlation_pca"
    }
    subset = "partial_load" if len(subsets["partial_load"]) >= 2 * FEWEST_ROWS else "all"
    first, second = np.array_split(subsets[subset], 2)
    halves = [trial(subset, selector, first, second) for selector in SELECTORS]
    sizes = sorted({max(round(share * len(first)), FEWEST_ROWS // 2) for share in _SHARES})
    curve = [trial(subset, "nca", first[:size], second) for size in sizes]
    tests = (
        pl.DataFrame([{"subset": subset, "selector": one.selector, **one.scores} for one in found])
        for found in (halves, curve)
    )
    return Study(trials, pl.DataFrame({"feature": names, **chosen}), next(tests), next(tests), skipped)
