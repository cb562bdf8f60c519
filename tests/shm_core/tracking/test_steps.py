"""The test for steps and what follows from it, on daily shifts with known wander."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from benchmarks.validation.alarm_causes import STRUCTURE
from shm_core.site.alarms import AlarmLimits
from shm_core.site.tracking import TrackingSettings
from shm_core.times import day_number
from shm_core.tracking.alarms import Watch, frequency_alarms
from shm_core.tracking.assessment import Position
from shm_core.tracking.baseline import examine
from shm_core.tracking.daily import between_days_std
from shm_core.tracking.days import Days
from shm_core.tracking.wander import MEMORIES_DAYS, covariances, learn_wander

MODES = ("SS1", "FA1", "SS2", "FA2")
POSITION = Position(["SS", "FA", "SS", "FA"], [0.226, 0.233, 1.2, 1.16], np.array([-0.15, -0.15, -0.8, -0.8]))
NOISE_PCT, SCOUR = np.array([0.11, 0.3, 0.06, 0.07]), np.array([1 / 3, 1 / 3, 1, 1])
BASELINE = 200


def wander(rng, count, size_pct, memory_days):
    kept = np.exp(-1 / memory_days)
    return size_pct * np.sqrt(1 - kept**2) * lfilter([1], [1, -kept], rng.normal(size=(count + 200, 4)), axis=0)[200:]


def healthy(count=100, size_pct=0.03, memory_days=3, seed=1):
    """The baseline's days end on day -1."""
    rng, count = np.random.default_rng(seed), BASELINE + count
    shift = wander(rng, count, size_pct, memory_days) + NOISE_PCT * rng.normal(size=(count, 4))
    records, zeros = np.full((count, 4), 100.0), np.zeros((count, 4))
    shift -= shift[:BASELINE].mean(axis=0)
    return Days(MODES, np.arange(count) - BASELINE, shift, zeros, records, records, records, zeros + NOISE_PCT)


def shifted(days, pct, start, ramp_days=1, pattern=SCOUR):
    return days.less(-pct * np.clip((days.day - start + 1) / ramp_days, 0, 1)[:, None] * pattern)


def alarms(days, position=POSITION, **more):
    return frequency_alarms(Watch(days, -1, position, **more))


def on(time):
    return day_number(time.date())


def test_the_covariances_of_means_are_those_of_the_dense_matrix():
    for place, memory in enumerate(MEMORIES_DAYS):
        dense = toeplitz(np.exp(-np.arange(11) / memory))
        expected = dense[8:, 8:].mean(), dense[:8, :8].mean(), dense[8:, :8].mean()
        assert [one[place] for one in covariances(3, 8)] == pytest.approx(expected)


def test_the_wander_is_found_beneath_the_noise_and_bounded_from_above():
    learned = learn_wander(healthy(300, 0.2, 4))
    assert np.sqrt(learned.mean.sum(axis=0)) == pytest.approx(0.2, rel=0.3)
    assert (np.sqrt(learned.largest.max(axis=0)) > np.sqrt(learned.mean.sum(axis=0))).all()


def test_the_scatter_between_days_is_told_from_that_of_sampling():
    rng = np.random.default_rng(0)
    sampling = 0.6**2 / rng.integers(5, 144, 3000)
    assert between_days_std(rng.normal(0, np.sqrt(0.1**2 + sampling)), sampling) == pytest.approx(0.1, rel=0.06)


def test_sixty_years_of_wander_give_at_most_one_false_warning_in_twenty():
    kinds = [(size_pct, memory) for size_pct in (0.1, 0.3) for memory in (3, 10, 30)] * 2
    found = [alarms(healthy(5 * 365, *kind, seed)) for seed, kind in enumerate(kinds)]
    assert sum(one.rank > 0 for own in found for one in own) <= 3


@pytest.mark.parametrize("wander_pct", [0.03, 0.2])
def test_a_step_is_told_within_a_fifth_of_its_size(wander_pct):
    first = alarms(shifted(healthy(100, wander_pct, 30), -1, 30))[0]
    assert (on(first.since), on(first.raised_at), first.severity, first.cause) == (30, 31, "warning", "foundation")
    assert first.shift_pct == pytest.approx(-1, rel=0.2) and "seabed" in first.advice


def test_one_wild_day_is_no_alarm():
    assert alarms(shifted(shifted(healthy(), -9, 30), 9, 31)) == []


@pytest.mark.parametrize(("ramp_days", "latest_action"), [(1, 51), (30, 76)])
def test_a_further_fall_is_raised_anew_within_days_and_then_asks_for_action(ramp_days, latest_action):
    found = alarms(shifted(shifted(healthy(), -1, 20), -4, 50, ramp_days))
    assert on(found[0].raised_at) == 21 and 50 <= on(found[1].raised_at) <= 56
    assert on(next(one for one in found if one.severity == "action").raised_at) <= latest_action
    assert all(one.cleared_at is None for one in found)


@pytest.mark.parametrize("rise_pct", [0.6, 2.0])
def test_a_fall_after_a_rise_is_a_new_alarm(rise_pct):
    rise, fall = alarms(shifted(shifted(healthy(), rise_pct, 20), -1.2, 50))
    assert rise.shift_pct > 0 > fall.shift_pct and on(fall.raised_at) == on(rise.cleared_at) == 51
    assert "seabed" in fall.advice and "seabed" not in rise.advice


def test_a_drop_that_is_back_within_a_week_is_named_as_recovered():
    (alarm,) = alarms(shifted(shifted(healthy(), -1, 20, pattern=1), 1, 22, 5, pattern=1))
    assert on(alarm.cleared_at) <= 29 and "recovered" in alarm.message


def test_marine_growth_is_a_notice_with_its_trend_and_a_step_on_top_of_it_a_warning():
    grown = shifted(healthy(730), -0.6, 0, 730, np.array([0.05, 0.05, 1, 1]))
    notices = alarms(grown)
    assert {(one.severity, one.cause) for one in notices} == {("notice", "mass under water")}
    assert float(notices[-1].message.split("trend is ")[1][:5]) == pytest.approx(-0.3, abs=0.06)
    (step,) = (one for one in alarms(shifted(grown, -1, 600)) if one.rank)
    assert step.shift_pct == pytest.approx(-1, rel=0.2) and step.cause == "foundation"


def test_a_step_in_the_baseline_makes_it_unfit_and_does_not_blunt_the_test():
    stepped = shifted(healthy(), -2, -20)
    unfit, shift = alarms(stepped)
    assert (unfit.kind, unfit.cause, on(unfit.since)) == (
        "unwatched",
        "baseline",
        -20,
    ) and "1969-12-12" in unfit.message
    assert shift.shift_pct == pytest.approx(-2, rel=0.1)
    assert examine(stepped.between(-BASELINE, -1), TrackingSettings()).detectable_pct()[2] < 0.3


def test_the_wander_that_neighbours_share_is_taken_out_and_their_damage_is_not_passed_on():
    common = wander(np.random.default_rng(9), BASELINE + 100, 0.3, 3)
    own, *others = (healthy(seed=seed).less(common - common[:BASELINE].mean(axis=0)) for seed in range(1, 4))
    assert all(on(one.raised_at) > 60 for one in alarms(shifted(own, -0.5, 30)))
    assert 30 <= on(alarms(shifted(own, -0.5, 30), neighbours=others)[0].raised_at) <= 40
    assert alarms(own, neighbours=[shifted(others[0], -3, 30), others[1]]) == []


@pytest.mark.parametrize(("theirs", "farm_wide"), [((-0.9, -1.1, 0), True), ((-0.9, 0, 0), False), ((1, 1), False)])
def test_a_shift_is_farm_wide_if_most_neighbours_share_it(theirs, farm_wide):
    neighbours = [shifted(healthy(seed=seed + 2), pct, 30) for seed, pct in enumerate(theirs)]
    (alarm,) = alarms(shifted(healthy(), -1, 30), neighbours=neighbours)
    assert (alarm.farm_wide, alarm.severity) == (farm_wide, "warning")


def test_after_a_new_normal_shifts_count_from_that_level():
    twice = shifted(shifted(healthy(), -3, 10), -1, 70)
    first, second = alarms(twice, accepted=[40])
    assert (on(first.cleared_at), on(second.raised_at), second.escalation) == (40, 71, 0)
    assert second.shift_pct == pytest.approx(-1, rel=0.2)


def test_the_limits_set_the_severity_also_as_a_depth_of_scour():
    days, position = shifted(healthy(), -2, 30), replace(POSITION, structure=STRUCTURE)

    def severity(**limits):
        return alarms(days, position, limits=AlarmLimits(**limits))[-1].severity

    assert (severity(), severity(warning_shift_pct=3), severity(action_shift_pct=1.5)) == (
        "warning",
        "notice",
        "action",
    )
    by_depth = [severity(warning_shift_pct=3, scour_allowance_m=depth_m) for depth_m in (6, 2, 1)]
    assert by_depth == ["notice", "warning", "action"]  # 2 % of the second modes are about 1.4 m on this pile


def test_no_alarm_looks_ahead():
    days = shifted(shifted(shifted(healthy(120, 0.1, 10), -0.3, 0, 100), 1, 20), -5, 50, 20)
    whole = alarms(days)
    assert len(whole) >= 4
    for night in range(15, 120, 7):
        due = [(one.raised_at, one.shift_pct, one.severity) for one in whole if on(one.raised_at) <= night]
        assert [(one.raised_at, one.shift_pct, one.severity) for one in alarms(days.between(-BASELINE, night))] == due
