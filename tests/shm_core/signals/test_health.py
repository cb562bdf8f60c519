import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from shm_core.signals.health import Episode, fault_episodes, gap_episodes, packed, unpacked

WEEKS = np.arange(500)
SPELLS = st.lists(st.tuples(st.integers(1, 30), st.integers(0, 30)), min_size=1, max_size=12)


def hours_of(spells):
    return np.flatnonzero(np.concatenate([[True] * on + [False] * off for on, off in spells]))


def test_a_fault_that_comes_and_goes_is_one_alarm():
    faulty = np.r_[50:52, 100:110, 112:114, 118:130]
    assert fault_episodes(WEEKS, faulty, fault_hours=3) == [Episode(100, 103, 136)]


def test_a_fault_stays_open_while_no_data_come():
    assert fault_episodes(np.r_[0:50, 300:302], np.arange(40, 50), fault_hours=3) == [Episode(40, 43, None)]


def test_an_outage_is_one_alarm_and_silence_at_the_end_another():
    observed = np.r_[0:100, 104:200, 250:400]
    assert gap_episodes(observed, now=480, gap_hours=6) == [Episode(200, 206, 251), Episode(400, 406, None)]


def test_a_long_outage_does_not_hide_the_next():
    assert len(gap_episodes(np.r_[0:700, 2200:2250, 2270:2300], now=2300, gap_hours=6)) == 2


def test_data_that_are_sparse_by_habit_raise_nothing_until_they_stop():
    for observed in (WEEKS[::12], WEEKS[::24], WEEKS[WEEKS % 24 < 6], WEEKS[WEEKS % 168 < 3]):
        assert gap_episodes(observed, now=504, gap_hours=6) == []
    assert gap_episodes(WEEKS[::12], now=600, gap_hours=6) == [Episode(493, 517, None)]


@given(SPELLS, SPELLS, st.integers(1, 400))
def test_no_alarm_looks_ahead(data, faults, now):
    observed, faulty = hours_of(data), hours_of(faults)
    past = observed[observed < now]

    def as_of_now(episodes):
        return [
            Episode(one.since, one.raised, one.cleared if one.cleared and one.cleared <= now else None)
            for one in episodes
            if one.raised <= now
        ]

    assert fault_episodes(past, faulty, fault_hours=3) == as_of_now(fault_episodes(observed, faulty, fault_hours=3))
    assert gap_episodes(past, now=now, gap_hours=6) == as_of_now(gap_episodes(observed, now=800, gap_hours=6))
    assert np.array_equal(unpacked(packed(observed)), observed)
