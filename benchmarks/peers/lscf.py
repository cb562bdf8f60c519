"""LSCF. The peer's pLSCF has a matrix denominator, so with three channels each order has three times our poles."""

from benchmarks.oscillators import TOWER, ambient_record
from benchmarks.peers.comparison import Comparison
from benchmarks.peers.modal import RATE_HZ, pyoma_lscf, same_modes
from shm_core.oma import identify_modes
from shm_core.site.oma import OmaSettings


def comparisons() -> list[Comparison]:
    samples, settings = ambient_record(TOWER, seed=0), OmaSettings(max_order=32, order_step=1)
    return [
        Comparison(
            "LSCF to clustered modes, all orders to 32",
            "pyOMA2's pLSCF (a matrix denominator)",
            lambda: pyoma_lscf(samples),
            lambda: identify_modes(samples, RATE_HZ, settings, method="lscf"),
            same_modes,
            target=100,
        )
    ]
