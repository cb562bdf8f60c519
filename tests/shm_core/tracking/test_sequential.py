from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from shm_core.tracking.alarms import alarm_row
from shm_core.tracking.events import Days, Event
from shm_core.tracking.sequential import Calibration, Spell, between_days_std, calibrate, cusum, threshold


def spells(values, calibration, limit=8.0):
    count = len(values)
    return cusum(np.arange(count), np.asarray(values, float), np.ones(count), np.zeros(count), calibration, limit)


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_the_rate_of_false_alarms_holds_on_correlated_days(memory):
    rng, rate, alarms, naive = np.random.default_rng(0), 0.05, 0, 0
    for _ in range(40):
        series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(11 * 365))
        series -= series[:365].mean()
        alarms += len(spells(series[365:], calibrate(series[:365], np.ones(365), 0.0), threshold(1, rate)))
        naive += len(spells(series[365:], Calibration(1.0, 1.0), threshold(1, rate)))
    assert alarms <= rate * 400
    assert memory == 0 or naive > 5 * rate * 400


def test_one_wild_day_is_no_alarm_and_two_are():
    assert spells([0, 0, 500, 0, 0, 0], Calibration(2, 1)) == []
    assert spells([0, 0, 500, 500, 0], Calibration(2, 1)) == [Spell(2, 3, None)]


def test_a_small_lasting_shift_does_not_flap_and_no_season_clears_a_large_one():
    noise, days = np.random.default_rng(0).standard_normal(2000), np.arange(2000)
    assert [one.cleared for one in spells(1.6 + noise, Calibration(2, 1), limit=11)] == [None]
    (spell,) = cusum(days, 6 + noise, np.ones(2000), np.linspace(0, 20, 2000), Calibration(2, 1), 11)
    assert spell.cleared is None


@given(st.lists(st.floats(-3, 6), max_size=60), st.integers(0, 60))
def test_nothing_looks_ahead(values, known):
    early, late = spells(values[:known], Calibration(2, 1)), spells(values, Calibration(2, 1))
    assert [(one.since, one.raised) for one in early] == [(one.since, one.raised) for one in late if one.raised < known]


def test_the_scatter_between_days_is_told_from_that_of_sampling():
    rng = np.random.default_rng(0)
    sampling = 0.6**2 / rng.integers(5, 144, 3000)
    assert between_days_std(rng.normal(0, np.sqrt(0.1**2 + sampling)), sampling) == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize(
    ("shifts", "farm_wide"),
    [
        ([-0.9, -1.1, 0.0], True),
        ([-0.9, 0.0, 0.0], False),
        ([1.0, 1.0], False),
        ([-1.0], False),
        ([-0.2, -0.2], False),
    ],
)
def test_a_shift_is_farm_wide_if_most_neighbours_share_it(shifts, farm_wide):
    def neighbour(shift_pct):
        return {"SS2": Days(np.arange(5), *(np.full(5, x) for x in (50.0, 50.0, 50.0, shift_pct, 0.1, 0.0)))}

    event = Event("frequency_shift", Spell(1, 3, None), {"SS2": -1.0})
    row = alarm_row(event, [neighbour(one) for one in shifts], timedelta(minutes=10))
    assert row["farm_wide"] is farm_wide and ("common to the farm" in row["message"]) is farm_wide
    assert f"{row['raised_at']:%F %R}" == "1970-01-04 23:50"
