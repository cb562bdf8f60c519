import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.validation.loads import five_fold
from shm_core.errors import InputError
from shm_core.loads import fit_load_model, open_load_model, save_load_model
from shm_core.loads.examples import CannotLearn, examples_from, labels_of
from shm_core.loads.scores import paper_scores
from shm_core.loads.study import run_study
from shm_core.loads.training import train
from shm_core.simulate.environment import simulate_weather
from shm_core.simulate.fleet import simulate_load_table

TARGETS = ["del_4", "del_3", "del_5", "damage"]


@pytest.fixture(scope="module")
def fleet():
    """Two turbines' first two months, and a third turbine's next month."""
    weather = simulate_weather(date(2024, 1, 1), 90, seed=0)
    early, late = weather[: 60 * 144], weather[60 * 144 :]
    taught = [simulate_load_table(early[20 * n :], n, every=41).with_columns(turbine=pl.lit(f"T{n}")) for n in (0, 1)]
    return pl.concat(taught).sort("time"), simulate_load_table(late, 2, every=23)


@pytest.fixture(scope="module")
def training(fleet):
    return train(examples_from(fleet[0].filter(pl.col("state") != "curtailed"), TARGETS))


def test_another_turbine_in_a_later_month_gets_its_loads(fleet, training):
    found, actual = training.model.estimate(fleet[1]), fleet[1].select(TARGETS).to_numpy()
    sound = found.flags.is_null().to_numpy()
    assert sound.mean() > 0.85
    for slope in range(3):
        scores = paper_scores(actual[sound, slope], found.value[sound, slope])
        assert scores["r"] > 0.97 and scores["mean_abs_error_pct"] < 6.5
    assert 0.82 < ((found.low < actual) & (actual < found.high))[sound].mean() < 0.98
    assert found.summable[sound, 3].sum() == pytest.approx(actual[sound, 3].sum(), rel=0.2)
    assert training.left_out_turbine["r"] > 0.95
    assert training.candidates[training.champion]["loss"] == min(one["loss"] for one in training.candidates.values())
    assert next(iter(training.model.features)).startswith("acceleration_fa")


def test_what_the_model_cannot_know_is_flagged(fleet, training):
    model = training.model
    usual = fleet[1].filter(model.predict(fleet[1])["flag"].is_null()).head(5)
    main = next(iter(model.features))
    for lacking in (usual.drop(main), usual.with_columns(pl.lit(np.nan).alias(main))):
        assert model.predict(lacking).rows() == [(None, None, None, f"missing_feature: {main}")] * 5
    assert set(model.predict(usual.with_columns(state=pl.lit("curtailed")))["flag"]) == {"unseen_state: curtailed"}
    assert set(model.predict(usual.with_columns(pl.col(main) * 1000))["flag"]) == {"outside_training"}
    assert model.predict(usual.clear()).is_empty()


def test_a_gap_within_the_training_range_is_flagged_and_signed_targets_are_learnt():
    rng = np.random.default_rng(0)
    speed = np.where(rng.random(120) < 0.5, rng.uniform(0, 1, 120), rng.uniform(3, 4, 120))
    model = fit_load_model(pl.DataFrame({"speed": speed, "moment": speed - 2 + rng.normal(0, 0.02, 120)}), "moment")
    found = model.predict(pl.DataFrame({"speed": [0.5, 2.0, 3.5]}))
    assert found["flag"].to_list() == [None, "outside_training", None]
    assert found["prediction"].gather([0, 2]).to_list() == pytest.approx([-1.5, 1.5], abs=0.05)


def test_a_saved_model_predicts_the_same_and_a_bad_one_is_refused(fleet, training, tmp_path):
    save_load_model(training.model, tmp_path)
    assert_frame_equal(open_load_model(tmp_path).predict(fleet[1]), training.model.predict(fleet[1]))
    (tmp_path / "load-model.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="damaged"):
        open_load_model(tmp_path)
    (tmp_path / "load-model.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="later release"):
        open_load_model(tmp_path)


def test_the_study_has_the_papers_sixteen_networks_and_further_tests(fleet):
    table = pl.concat([fleet[0].drop("turbine"), fleet[1]])
    examples = examples_from(table.drop(TARGETS[1:]), ["del_4"])
    study = run_study(examples, labels_of(table, "load_range")[examples.rows])
    assert study.table.select("subset", "selector").n_unique() == 16
    assert study.table.filter(subset="all")["r_test"].min() > 0.9
    assert study.chosen_features["all nca"].sum() < study.chosen_features["all correlation"].sum()
    assert study.halves["later_r"].min() > 0.8
    errors = study.learning_curve["later_mean_abs_error_pct"]
    assert errors[-1] < errors[0]


def test_a_measured_turbine_is_predicted_in_five_folds(reference_data):
    table = pl.read_csv(reference_data / "load-statistics" / "records.csv")
    found = five_fold(table, "tower_base_fa_std_knm")
    assert np.corrcoef(found["prediction"], table["tower_base_fa_std_knm"])[0, 1] >= 0.955


def test_data_that_varies_in_one_stretch_only_is_refused():
    early = (np.arange(60) < 5) * 1.0
    with pytest.raises(CannotLearn, match="one short stretch"):
        fit_load_model(pl.DataFrame({"gust": early, "del": 1 + early}), "del")
