from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from shm_core.errors import StoreError
from shm_core.loads.drivers import Climate, drivers_of
from shm_core.loads.farm_errors import NORMAL_END, accumulated_error
from shm_core.loads.farm_files import open_farm_model, save_farm_model
from shm_core.loads.farm_training import Leader, train_farm
from shm_core.loads.physics import Physics
from shm_core.loads.position import Records, Sensed
from shm_core.loads.response import Place
from shm_core.loads.tables import feature_names
from shm_core.simulate import fleet
from shm_core.simulate.environment import simulate_weather
from shm_core.simulate.positions import SLOPES, simulate_position
from shm_core.structure import Adjustment
from shm_core.structure.tuning import Tuning

CLIMATE = Climate.fit(fleet.design(), pl.DataFrame())


def records_of(conditions):
    return Records(conditions, drivers_of(conditions, CLIMATE))


def sensed_of(position, gain=1.0, *, is_leader=True):
    dels, bands = gain * position.dels_knm["FA"], np.zeros(len(position.conditions))
    return Sensed(records_of(position.conditions), dels, bands, position.spectra["FA"], 0.03, is_leader)


@pytest.fixture(scope="module")
def training():
    """Two leaders in shallow water, through a calm summer month."""
    weather = simulate_weather(date(2024, 6, 1), 30, seed=1).filter(pl.col("wind_speed_ms") < 16)
    leaders, tunings = [], {}
    for seed, (name, depth_m) in enumerate({"A": 17, "B": 24}.items()):
        one = simulate_position(weather, seed, depth_m, 1.6, every=41)
        tunings[name] = Tuning(Adjustment(soil=one.soil), 0.2)
        leaders.append(
            Leader(name, Place(one.structure, tunings[name].adjustment, one.elevation_m), {"FA": sensed_of(one)})
        )
    columns = feature_names(one.conditions.columns, carried=True)
    return train_farm(Physics(CLIMATE, SLOPES), leaders, tunings, columns, lambda _: None)["FA"]


@pytest.fixture(scope="module")
def deep():
    return simulate_position(simulate_weather(date(2024, 12, 1), 60, seed=2), 7, 40, 1.6, every=37)


def estimate(model, position, own=None, conditions=None):
    place = Place(position.structure, model.prior.adjustment, position.elevation_m)
    records = records_of(position.conditions if conditions is None else conditions)
    return model.estimate(place, model.prior, records, own)


def error_of(found, position, rows=slice(None)):
    return accumulated_error(np.log(found.mean[rows, 0]), np.log(position.dels_knm["FA"][rows, 0]), 4)


def test_a_deep_position_in_winter_gets_its_own_loads_from_shallow_leaders_in_summer(training, deep):
    found = estimate(training.model, deep)
    claimed = np.average(found.systematic, weights=found.mean[:, 0] ** 4)
    assert abs(error_of(found, deep)) < NORMAL_END * claimed < 0.25
    low, high = found.ends
    assert ((low < deep.dels_knm["FA"]) & (deep.dels_knm["FA"] < high)).mean() > 0.85
    as_a_leader = training.model.predict(deep.conditions)["prediction"].log().to_numpy()
    assert accumulated_error(as_a_leader, np.log(deep.dels_knm["FA"][:, 0]), 4) < -0.3


def test_storms_get_a_physical_estimate_with_a_wider_range(training, deep):
    found = estimate(training.model, deep)
    storms, learnt = found.basis == "storm", np.equal(found.basis, None)
    assert storms.sum() > 10 and abs(error_of(found, deep, storms)) < 0.15
    assert found.systematic[storms].min() > np.median(found.systematic[learnt])


def test_each_leader_is_predicted_from_the_other(training):
    assert list(training.left_out) == ["A", "B"] and training.beats_the_mean
    assert all(abs(one.accumulated_del_error_pct) < 12 for one in training.left_out.values())
    assert training.candidates[training.champion]["loss"] <= training.candidates["physics"]["loss"]


def test_a_turbines_own_dels_correct_it_as_far_as_they_deserve(training, deep):
    alone = estimate(training.model, deep)
    gauged, lone = (estimate(training.model, deep, sensed_of(deep, 0.95, is_leader=kind)) for kind in (True, False))
    wanted = np.log(0.95)
    assert (
        abs(error_of(gauged, deep) - wanted) < abs(error_of(lone, deep) - wanted) < abs(error_of(alone, deep) - wanted)
    )
    agreeing = estimate(training.model, deep, replace(sensed_of(deep), dels_knm=alone.mean))
    clashing = estimate(training.model, deep, sensed_of(deep, 2.0))
    assert agreeing.systematic.mean() < alone.systematic.mean() < clashing.systematic.mean()


def test_without_the_buoy_the_range_is_wider(training, deep):
    blind = estimate(training.model, deep, conditions=deep.conditions.drop("wave_height_m", "wave_period_s"))
    assert abs(error_of(blind, deep)) < NORMAL_END * blind.systematic.mean()
    assert blind.systematic.mean() > 1.2 * estimate(training.model, deep).systematic.mean()


def test_a_stored_model_gives_the_same(training, deep, tmp_path):
    save_farm_model(training.model, tmp_path)
    opened = open_farm_model(tmp_path)
    assert estimate(opened, deep).systematic == pytest.approx(estimate(training.model, deep).systematic)
    assert_frame_equal(opened.predict(deep.conditions), training.model.predict(deep.conditions))
    assert opened.predict(opened.example())["prediction"].is_finite().all()
    (tmp_path / "farm-model.json").write_text("{")
    with pytest.raises(StoreError, match=r"farm-model\.json"):
        open_farm_model(tmp_path)
