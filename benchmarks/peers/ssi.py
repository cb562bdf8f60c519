"""SSI-COV. Our time is for two bands, each with all orders, and includes clustering and harmonics."""

import numpy as np
from koma.oma import covssi

from benchmarks.oscillators import TOWER, ambient_record
from benchmarks.peers.comparison import Comparison
from benchmarks.peers.modal import RATE_HZ, pyoma_ssi, same_modes
from shm_core.oma import identify_modes
from shm_core.site.oma import OmaSettings


def comparisons() -> list[Comparison]:
    samples, settings = ambient_record(TOWER, seed=0), OmaSettings(block_rows=30, max_order=40, order_step=2)

    def ours():
        return identify_modes(samples, RATE_HZ, settings, method="ssi")

    def koma():
        poles = covssi(samples, RATE_HZ, 30, list(settings.orders), showinfo=False)[0]
        return np.abs(poles) / (2 * np.pi), -100 * poles.real / np.abs(poles)

    work = "SSI-COV to clustered modes, 3 x 6,000 samples"
    return [
        Comparison(work, "pyOMA2, to stable poles", lambda: pyoma_ssi(samples), ours, same_modes, target=10),
        Comparison(work, "KOMA, poles alone", koma, ours, same_modes, target=1),
    ]
