"""A blow that rings down is no step, and a leap of the level stays one."""

import numpy as np
import pytest

from benchmarks.oscillators import ambient_record
from shm_core.signals import check_channels

AFTER_S = np.maximum(np.arange(30_000) - 12_000, 0) / 50
STRUCK = np.arange(30_000) >= 12_000


def flags(frequency_hz, added, **options):
    motion = ambient_record([(frequency_hz, 2.0, (1,))], 1, rate_hz=50)[:, 0]
    return [one.flag for one in check_channels({"a": motion + 12 * motion.std() * added * STRUCK}, 50, **options)[1]]


@pytest.mark.parametrize("frequency_hz", [0.25, 0.7, 1.5, 4.0])
@pytest.mark.parametrize("damping", [0.01, 0.15])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_blow_is_no_step(frequency_hz, damping, sign):
    phase = 2 * np.pi * frequency_hz * AFTER_S
    assert flags(frequency_hz, sign * np.exp(-damping * phase) * np.cos(phase)) == []


@pytest.mark.parametrize(
    "added",
    [STRUCK, AFTER_S < 1, np.exp(-AFTER_S / 2), np.select([AFTER_S < 1, AFTER_S < 2], [1, -1])],
    ids=["stays", "leaps back", "creeps back", "leaps across"],
)
def test_a_leap_of_the_level_is_a_step_unless_that_check_is_skipped(added):
    assert flags(0.7, added) == ["step"]
    assert flags(0.7, added, skip=["step"]) == []
