import numpy as np
import pytest

from benchmarks.rigs import jacket
from benchmarks.validation.damage_rigs import jacket_model, jacket_verdicts, leading_sensors, nearest_sensor
from shm_core.damage.windows import cut_windows


@pytest.fixture(scope="module")
def model():
    return jacket_model()


def test_windows_are_the_paper_s():
    windows = cut_windows(np.random.default_rng(0).normal(size=(99_096, 2)), jacket.RATE_HZ)
    assert [window.shape for window in windows] == [(2, 8258)] * 12


@pytest.mark.parametrize("amplitude", [1.5, 3.0, 9.0])
def test_another_excitation_alone_is_healthy(model, amplitude):
    verdicts = jacket_verdicts(model, 30, amplitude=amplitude, seed=1)
    assert [verdict.deviates for verdict in verdicts] == [False] * 6


@pytest.mark.parametrize("level", [1, 4])
def test_a_weakened_bar_is_found_and_placed(model, level):
    verdicts = jacket_verdicts(model, 30, level=level, stiffness_loss=0.6, seed=2)
    assert [verdict.deviates for verdict in verdicts] == [True] * 6
    assert nearest_sensor(level) in leading_sensors(verdicts)[:2]
    assert not any(verdict.explained for verdict in verdicts)


def test_a_wrong_gain_is_put_down_to_its_channel(model):
    gains = np.where(np.array(jacket.CHANNELS) == "sensor5_x", 1.5, 1.0)
    for verdict in jacket_verdicts(model, 15, gains=gains, seed=3):
        assert set(verdict.explained) == {"sensor5_x", "sensor5_x, sensor5_y, sensor5_z"}


def test_a_missing_sensor_is_no_deviation(model):
    gains = np.where(np.arange(24) // 3 == 4, np.nan, 1.0)
    verdicts = jacket_verdicts(model, 15, gains=gains, seed=4)
    assert [verdict.deviates for verdict in verdicts] == [False] * 3
    assert np.isnan(verdicts[0].scores).sum() == 3
