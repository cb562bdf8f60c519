"""NCA on a table of the paper's size: `python -m benchmarks.speed.nca`."""

import resource
import sys
import time

import numpy as np

from benchmarks.tables import print_head, print_row
from shm_core.loads.nca import NcaSelector

RELEVANT = 5


def friedman(rows: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Friedman's function of the first five of 56 features. The third has no linear effect at all."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(rows, 56))
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    return x, y + rng.standard_normal(rows)


def main() -> None:
    print_head("rows", "features", "CPU seconds", "peak of the process, MB", "keeps exactly the five")
    for rows in (2_000, 36_266):
        features, target = friedman(rows)
        began = time.process_time()
        kept = NcaSelector().fit(features, target).get_support(indices=True)
        seconds = time.process_time() - began
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        right = "yes" if kept.tolist() == list(range(RELEVANT)) else "no"
        print_row(f"{rows:,}", "56", f"{seconds:.2f}", f"{peak_mb:.0f}", right)


if __name__ == "__main__":
    main()
