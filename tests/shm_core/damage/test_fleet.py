import numpy as np
from scipy.signal import lfilter

from shm_core.damage.fleet import FleetModel


def shifts(days=500, turbines=12, seed=0):
    """Daily shifts in %: weather that all turbines feel unequally, and a slow drift of each one's own."""
    random = np.random.default_rng(seed)
    weather, *own = lfilter([0.7], [1, -0.7], random.normal(size=(turbines + 1, days)))
    return 0.1 * np.outer(weather, random.uniform(0.8, 1.2, turbines)) + 0.04 * np.array(own).T


def deviates(table, baseline_days=200):
    model = FleetModel.fit([f"T{number}" for number in range(table.shape[1])], table[:baseline_days])
    return model.analyse(table).deviates


def test_a_shift_hidden_in_the_weather_is_found_on_its_turbine_alone():
    table = shifts()
    table[400:, 3] -= 0.5
    found = deviates(table)
    assert found[400:, 3].mean() > 0.8
    found[400:, 3] = False
    assert not (found[2:] & found[1:-1] & found[:-2]).any()


def test_weather_that_moves_every_turbine_far_flags_none():
    table = shifts()
    table[400:] -= np.linspace(0.8, 1.2, 12)
    assert not deviates(table)[400:].any()


def test_the_healthy_one_of_three_stays_quiet():
    table = shifts(turbines=3)
    table[300:] -= [0, 0.25, 5]
    found = deviates(table)
    assert found[300:, 2].all() and not found[:, 0].any()


def test_too_few_days_or_turbines_give_no_model():
    assert FleetModel.fit(list("abc"), shifts(10, 3)) is None
    assert FleetModel.fit(list("abc"), shifts(100, 3) * [1, 1, np.nan]) is None


def test_the_fleet_predicts_a_shared_shift_whether_or_not_the_baseline_links_the_turbines():
    apart = np.random.default_rng(1).normal(0, 0.05, (300, 6))
    for table, by_ddc in ((apart, False), (shifts(300, 6), True)):
        table[250:] -= 1.0
        cells = FleetModel.fit(list("abcdef"), table[:200]).analyse(table)
        assert round(cells.by_ddc[:250].mean()) == by_ddc
        assert abs(cells.expected[250:].mean() + 1) < 0.05 and not cells.deviates[250:].any()


def test_a_day_with_too_few_turbines_is_not_evaluated():
    table = shifts(turbines=3)
    table[400, 0] = np.nan
    cells = FleetModel.fit(list("abc"), table[:200]).analyse(table)
    assert np.isnan(cells.expected[400]).all() and np.isfinite(cells.expected[401]).all()
