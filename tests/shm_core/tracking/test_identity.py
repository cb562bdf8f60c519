"""Modes keep their order through a large shift, and frost is learned."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.tracking_histories import Trained
from shm_core.tracking.observations import observe

HOURS = 24 * 60
TIME = pl.Series("time", [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(2 * HOURS)])
COLD = 6 + 8 * np.sin(np.arange(2 * HOURS) / 55)
CONDITIONS = pl.DataFrame({"time": TIME, "air_temperature_c": COLD})


def candidates(factor):
    """Two modes 6 % apart, which frost stiffens by up to 8 %."""
    frost = 1 + 0.04 * np.maximum(-COLD, 0)
    hz = np.outer(frost * factor, [10.0, 10.6]) * np.random.default_rng(0).normal(1, 0.004, (2 * HOURS, 2))
    return pl.concat(pl.DataFrame({"time": TIME, "frequency_hz": one}) for one in hz.T).sort("time")


@pytest.fixture(scope="module")
def trained():
    return Trained.on(candidates(1.0).head(2 * HOURS), CONDITIONS, None)


def later(trained, factor):
    seen = observe(candidates(factor).tail(2 * HOURS), CONDITIONS)
    return seen, trained.track(seen)


def test_frost_is_learned_and_raises_no_alarm(trained):
    for model, healthy_hz in zip(trained.models, (10.0, 10.6), strict=True):
        predicted_hz = model.predict(pl.DataFrame({"air_temperature_c": [-1.5, 8.0]}))
        assert predicted_hz == pytest.approx([1.06 * healthy_hz, healthy_hz], rel=0.006)
    assert trained.alarms(*later(trained, 1.0)) == []


def test_a_mode_that_falls_into_its_neighbours_gate_stays_itself(trained):
    seen, tracks = later(trained, np.where(np.arange(2 * HOURS) < HOURS + 240, 1, 10 / 10.6))
    days = trained.rows(seen, tracks).filter(pl.col("time") >= TIME[HOURS + 240], pl.col("allowance_pct") < 1)
    assert np.quantile(days["shift_pct"], [0.05, 0.95]) == pytest.approx(-5.66, abs=0.6)
    assert tracks[0].tracked[240:].mean() < 0.05
    assert trained.alarms(seen, tracks)[0].subject == "M1, M2"
