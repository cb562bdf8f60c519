"""Feature selection by neighbourhood component analysis, on Friedman's function: five features of 56 count."""

import numpy as np
from ncafs import NCAFSR
from sklearn.datasets import make_friedman1

from benchmarks.peers.comparison import Comparison, require
from shm_core.loads.nca import NcaSelector


def comparisons() -> list[Comparison]:
    features, target = make_friedman1(2000, 56, noise=1.0, random_state=0)

    def agree(theirs: np.ndarray, ours: np.ndarray) -> str:
        their_best, our_best = (sorted(np.argsort(weights)[-5:].tolist()) for weights in (theirs, ours))
        require(their_best == our_best == list(range(5)), f"the best five are {their_best} and {our_best}")
        return "both rank the five true features first"

    return [
        Comparison(
            "NCA, 2,000 x 56",
            "ncafs",
            lambda: NCAFSR().fit(features, target).weights_,
            lambda: NcaSelector().fit(features, target).weights_,
            agree,
            target=5,
        )
    ]
