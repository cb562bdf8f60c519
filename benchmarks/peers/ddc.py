"""Detect Deviating Cells. robpy departs from R's cellWise, which we reproduce, so agreement is on planted cells."""

import numpy as np
import pandas as pd
from robpy.outliers import DDC

from benchmarks.peers.comparison import Comparison, require
from shm_core.damage import DetectDeviatingCells

_ROWS, _COLUMNS = 107_354, 24


def comparisons() -> list[Comparison]:
    random = np.random.default_rng(0)
    correlation = 0.9 ** np.abs(np.subtract.outer(np.arange(_COLUMNS), np.arange(_COLUMNS)))
    table = random.multivariate_normal(np.zeros(_COLUMNS), correlation, _ROWS)
    planted = random.random(table.shape) < 0.01
    table[planted] += 6 * random.choice([-1, 1], planted.sum())
    frame = pd.DataFrame(table)

    def agree(theirs: np.ndarray, ours: np.ndarray) -> str:
        both, alike = (theirs & ours)[planted].mean(), (theirs == ours).mean()
        words = f"both flag {100 * both:.1f} % of planted cells; {100 * alike:.1f} % of all flags are equal"
        return require(both > 0.98 and alike > 0.97, words)

    return [
        Comparison(
            f"DDC, {_ROWS:,} x {_COLUMNS}",
            "robpy",
            lambda: np.asarray(DDC().fit(frame).cellwise_outliers_),
            lambda: DetectDeviatingCells().fit(table).analyse(table).flagged,
            agree,
            target=10,
        )
    ]
