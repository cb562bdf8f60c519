import numpy as np
import pytest
from scipy import stats

from shm_core.conditions import STATISTICS, describe
from shm_core.conditions.statistics import describe_groups


def test_statistics_agree_with_numpy_and_ignore_gaps():
    values = np.random.default_rng(0).normal(8, 2, 6000)
    found = describe(np.append(values, np.nan))
    expected = [values.mean(), values.min(), values.max(), np.ptp(values), values.std(), values.var()]
    assert [found[name] for name in STATISTICS if name != "mode"] == pytest.approx(expected)


def test_mode_is_the_value_that_a_controller_holds():
    rng = np.random.default_rng(1)
    assert describe(np.append(rng.uniform(500, 1900, 400), np.full(200, 2000)))["mode"] == 2000
    assert describe(rng.gamma(3, 1, 200_000))["mode"] == pytest.approx(2, abs=0.4)


def test_angles_are_described_around_their_circular_mean():
    found = describe([350, 10, 30], is_angle=True)
    assert [found[name] for name in ("mean", "min", "max", "range")] == pytest.approx([10, 350, 30, 40])
    angles = np.random.default_rng(2).normal(358, 6, 600) % 360
    found = describe(angles, is_angle=True)
    assert found["mean"] == pytest.approx(stats.circmean(angles, 360))
    assert found["std"] == pytest.approx(stats.circstd(angles, 360), rel=0.01)


def test_constant_and_empty_records():
    assert describe([3.0, 3.0]) == dict(zip(STATISTICS, [3, 3, 3, 0, 3, 0, 0], strict=True))
    assert np.isnan(list(describe([np.nan]).values())).all()


def test_groups_are_described_apart():
    values = np.random.default_rng(3).normal(size=100)
    grouped = describe_groups(values, np.array([0, 1, 40]))
    assert {name: column[1] for name, column in grouped.items()} == pytest.approx(describe(values[1:40]))
