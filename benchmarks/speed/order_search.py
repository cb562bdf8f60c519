"""The leave-one-out order search of Roberts et al. at the size of their real blade, against refitting."""

import time

import numpy as np

from benchmarks.tables import print_head, print_row
from shm_core.damage.order_search import kronecker_basis, search_orders

RECORDS, CONDITIONS, FEATURES = 3456, 5, 8


def main():
    random = np.random.default_rng(0)
    conditions = random.uniform(-1, 1, (RECORDS, CONDITIONS))
    features = (conditions[:, :1] ** 2) * conditions[:, 1:2] + 0.1 * random.normal(size=(RECORDS, FEATURES))
    start = time.process_time()
    found = search_orders(conditions, features)
    searched_s = time.process_time() - start

    middling = found.orders[np.argsort(found.orders.prod(axis=1))[len(found.orders) // 2]]
    basis, refits = kronecker_basis(conditions, middling), 20
    start = time.process_time()
    for row in range(refits):
        np.linalg.lstsq(np.delete(basis, row, 0), np.delete(features, row, 0))
    refitting_s = (time.process_time() - start) / refits * RECORDS

    print(f"{RECORDS:,} records, {CONDITIONS} conditions, {FEATURES} features, orders 1 to 5\n")
    print_head("work", "CPU time (s)")
    print_row(f"all {len(found.orders):,} combinations of up to {RECORDS // 10} terms", f"{searched_s:.1f}")
    print_row(f"one combination of {basis.shape[1]} terms by refits (from {refits})", f"{refitting_s:.0f}")


if __name__ == "__main__":
    main()
