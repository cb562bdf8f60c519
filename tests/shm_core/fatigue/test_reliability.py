"""The reliability index against a plain Monte Carlo simulation."""

from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

from shm_core.fatigue import BUILT_IN_CURVES
from shm_core.fatigue.damage import Detail
from shm_core.fatigue.histograms import BINS, RANGES_KNM
from shm_core.fatigue.hot_spots import Weld
from shm_core.fatigue.reliability import Loading, annual_index, failure_probability
from shm_core.site.fatigue import ReliabilitySettings

CURVES = ("DNV-2024-D-seawater-cp", "DNV-2024-D-free-corrosion")


def test_the_annual_index_is_that_of_two_million_simulated_welds():
    at, a_year = [88, 94, 99], np.array([3e6, 6e4, 2e3])  # ranges of 25, 50 and 89 MPa
    per_year = np.zeros((2, BINS))
    per_year[:, at] = a_year
    details = tuple(Detail(BUILT_IN_CURVES[name], 1e-3, 0.02, material_factor=1.15) for name in CURVES)
    weld = Weld(details, date(2040, 1, 1), initial_damage=0.05)
    loading = Loading(
        per_year * [[8 * 0.9], [0]], per_year, age=8, protected_until=20, past_spread=0.2, future_spread=0.35
    )
    index = annual_index(failure_probability(loading, weld, ReliabilitySettings(), np.arange(31.0)))

    log_n, miner, scf, own = np.random.default_rng(0).normal(size=(4, 2_000_000))
    stress = RANGES_KNM[at] * np.exp(scf * np.sqrt(np.log(1.01)))[:, None]
    protected = np.minimum(stress**3 / 10**11.764, stress**5 / 10**15.606) @ a_year
    free = stress**3 / 10**11.687 @ a_year
    capacity = np.exp(miner * np.sqrt(np.log(1.09))) * 10 ** (0.4 + 0.2 * log_n)
    damage = 0.05 * (stress[:, 0] / RANGES_KNM[at[0]] / 1.15) ** 3
    for year in range(30):
        stands = damage < capacity
        damage = damage + (protected if year < 20 else free) * (
            0.9 * np.exp(0.2 * own) if year < 8 else np.exp(0.35 * own)
        )
        if (failures := np.count_nonzero(stands & (damage >= capacity))) > 300:
            assert index[year] == pytest.approx(-norm.ppf(failures / stands.sum()), abs=0.04), year
    assert index[3] > 4 and index[19] < 3.3 and index[20] < index[19] - 0.3
