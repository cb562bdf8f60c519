from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.tracking_histories import SETTINGS, Trained
from shm_core.errors import StoreError
from shm_core.simulate.history import Shift, simulate_modes
from shm_core.tracking.evaluation import sparsification
from shm_core.tracking.features import available, encode, scarce
from shm_core.tracking.gates import track, tracked_rows
from shm_core.tracking.initial import initial_modes
from shm_core.tracking.observations import observe
from shm_core.tracking.regression import Boosting, FrequencyRegressor
from shm_core.tracking.seasons import Seasons
from shm_core.tracking.storage import load_healthy, load_model, save_model
from shm_core.tracking.training import fit_mode, held_out_errors, training_set
from tests.tracking_sites import SIDE_TO_SIDE, before, conditions_of, day

CONDITIONS = conditions_of(60)
LATER = CONDITIONS.filter(pl.col("time").dt.date() >= day(30))
BASELINE = simulate_modes(before(CONDITIONS, 30), 0, SIDE_TO_SIDE)
SS2 = {"SS2": (1.01, 1.19)}


@pytest.fixture(scope="module")
def watch():
    return Trained.on(BASELINE, CONDITIONS, SS2)


def follow(watch, *shifts, conditions=LATER, change=lambda modes: modes):
    modes = change(simulate_modes(LATER, 1, SIDE_TO_SIDE, shifts))
    seen = observe(modes, conditions)
    return modes, seen, watch.track(seen)


def test_the_second_mode_is_told_from_the_rotor_where_a_fixed_band_is_not(watch):
    modes, seen, (found,) = follow(watch)
    right = modes["true_origin"].gather(found.nearest[found.tracked]) == "SS2"
    true = modes.filter(true_origin="SS2")
    assert right.mean() > 0.98 and right.sum() > 0.8 * len(true)
    assert tracked_rows(seen, found)["band_hz"].drop_nulls().is_in(true["frequency_hz"].to_list()).mean() < 0.7
    assert watch.models[0].gate == pytest.approx(3 * 0.006, rel=0.1)  # the simulated scatter
    assert watch.alarms(seen, [found]) == []


@pytest.mark.parametrize(
    ("size", "kind", "within"),
    [(-0.6, "frequency_shift", 7), (1.2, "frequency_shift", 4), (-5, "mode_lost", 3)],
)
def test_a_shift_is_one_event_of_its_true_size_that_clears_after_the_repair(watch, size, kind, within):
    _, seen, tracks = follow(watch, Shift(day(33), {"SS2": size}, end=day(40)))
    (event,) = watch.alarms(seen, tracks)
    assert event.kind == kind and day(33) <= event.raised_at.date() < day(33 + within)
    assert event.cleared_at.date() > day(40) and "recovered" in event.message
    days = watch.rows(seen, tracks).filter(pl.col("time").dt.date().is_between(day(33), day(39)))
    assert days["shift_pct"].median() == pytest.approx(size, abs=0.15)


def test_a_slide_out_of_the_gate_is_raised_anew_as_it_grows(watch):
    _, seen, tracks = follow(watch, Shift(day(31), {"SS2": -5}, ramp_days=25))
    alarms = watch.alarms(seen, tracks)
    assert [one.escalation for one in alarms] == list(range(len(alarms))) and len(alarms) > 3
    assert (alarms[0].kind, alarms[-1].kind, alarms[-1].severity) == ("frequency_shift", "mode_lost", "action")


def test_without_the_tide_a_fallback_tracks_the_mode_and_says_what_that_costs(watch):
    _, seen, tracks = follow(watch, Shift(day(40), {"SS2": -3}), conditions=LATER.drop("tide_m"))
    days = watch.rows(seen, tracks).drop_nulls("shift_pct")
    assert days["fallback_share"].min() == 1 and days["allowance_pct"].min() > 0.2
    assert day(40) <= watch.alarms(seen, tracks)[0].raised_at.date() <= day(45)


def test_a_mode_that_vanishes_is_lost_but_a_dead_direction_is_not(watch):
    late = pl.col("time").dt.date() >= day(35)
    _, seen, tracks = follow(watch, change=lambda modes: modes.filter(~late | (pl.col("true_origin") != "SS2")))
    (event,) = watch.alarms(seen, tracks)
    assert (event.kind, event.subject, event.shift_pct) == ("mode_lost", "SS2", None)
    turned = pl.when(late).then(pl.lit("FA")).otherwise("direction")
    _, seen, tracks = follow(watch, change=lambda modes: modes.with_columns(direction=turned))
    assert watch.alarms(seen, tracks) == []
    assert set(tracked_rows(seen, tracks[0]).filter(late)["status"]) == {"not_measured"}


def test_a_band_of_rotor_speeds_left_out_of_training_is_refused():
    speed = pl.col("rotor_speed_rpm")
    gap = CONDITIONS.filter(speed.is_between(7.0, 7.5))
    watch = Trained.on(BASELINE.join(gap, on="time", how="anti"), CONDITIONS, {"SS1": (0.208, 0.244)})
    _, seen, (found,) = follow(watch)
    rows = tracked_rows(seen, found).join(LATER, on="time")
    inside = rows.filter(speed.is_between(7.05, 7.45))
    assert len(inside) > 50 and set(inside["status"]) == {"unfamiliar"}
    assert (inside["uncertainty_hz"] <= found.model.uncertainty_limit_hz).mean() > 0.5  # the ensembles miss it
    assert (rows.filter(speed.is_between(7.6, 9))["status"] == "tracked").mean() > 0.7


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"tide_m": 9.0}, "unfamiliar"),
        ({"rotor_speed_rpm": pl.lit(None, pl.Float64)}, "no_conditions"),
        ({"rotor_speed_rpm": 6.6, "power_kw": 8000.0, "pitch_deg": 88.0}, "unfamiliar"),
        ({"rotor_speed_rpm": 10.4}, "harmonic"),
    ],
)
def test_refusals_say_why(watch, change, status):
    _, seen, (found,) = follow(watch, conditions=LATER.with_columns(**change))
    statuses = tracked_rows(seen, found)["status"]
    assert (statuses == status).mean() > 0.4 and "tracked" not in statuses


def test_a_model_of_a_parked_turbine_refuses_a_running_one():
    parked = before(CONDITIONS, 2).select("time", rotor_speed_rpm=0.0)
    watch = Trained.on(simulate_modes(parked, 0, SIDE_TO_SIDE), parked, {"SS1": (0.208, 0.244)})
    _, seen, (found,) = follow(watch)
    standing = seen.rotor.speed_rpm < 2
    assert found.tracked[standing].mean() > 0.7 and not found.tracked[~standing].any()


def test_a_season_that_the_baseline_did_not_see_is_no_alarm():
    summer = LATER.with_columns(pl.col("sea_temperature_c") + 12)
    watch = Trained.on(BASELINE, CONDITIONS, SS2)
    seen = observe(simulate_modes(summer, 1, SIDE_TO_SIDE), summer)
    tracks = watch.track(seen)
    assert watch.rows(seen, tracks)["shift_pct"].mean() < -0.3
    assert watch.alarms(seen, tracks) == []


def test_one_day_without_any_conditions_still_trains_and_sees_a_large_shift():
    watch = Trained.on(before(BASELINE, 1), None, {"SS1": (0.208, 0.244)})
    _, seen, tracks = follow(watch, Shift(day(45), {"SS1": -4}), conditions=None)
    (event,) = watch.alarms(seen, tracks)
    assert day(45) <= event.raised_at.date() <= day(47)
    assert event.shift_pct == pytest.approx(-4, abs=0.6)


def test_a_saved_model_predicts_the_same_and_a_newer_format_is_refused(watch, tmp_path):
    save_model(tmp_path, watch.models[0], watch.healthy["SS2"])
    _, seen, (found,) = follow(watch)
    model = load_model(tmp_path)
    assert tracked_rows(seen, track(seen, [model], [load_healthy(tmp_path)])[0]).equals(tracked_rows(seen, found))
    assert np.array_equal(model.predict(seen.records.to_pandas()), found.forecast.predicted_hz)
    assert load_healthy(tmp_path) == watch.healthy["SS2"]
    (tmp_path / "model.json").write_text('{"format": 99}')
    with pytest.raises(StoreError, match="Upgrade"):
        load_model(tmp_path)


def test_a_model_that_learned_by_heart_loses_on_held_out_time(watch):
    seen, (sound,) = watch.baseline, watch.models
    rows = training_set(seen, initial_modes(seen, SS2).modes[0], SETTINGS, sound.features)
    greedy = fit_mode(seen, rows, SETTINGS, Boosting(30, 7, 0.9, 0.1)).model
    assert np.std(rows.frequency_hz - greedy.learned_from.fitted_hz) < np.std(
        rows.frequency_hz - sound.learned_from.fitted_hz
    )
    better, worse = held_out_errors(seen, rows, sound, greedy)
    assert better < worse and held_out_errors(seen, rows, greedy, sound) == pytest.approx((worse, better))
    corrected = replace(seen, frequency_hz=seen.frequency_hz * 1.001)
    assert held_out_errors(corrected, rows, greedy, sound)[1] == np.inf


def test_a_tiny_spread_is_fitted_and_uncertainty_grows_where_data_are_few():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((3000, 2))
    true_hz = 0.3 + 1e-4 * np.abs(inputs[:, 0])
    regressor = FrequencyRegressor().fit(inputs, true_hz + 1e-5 * rng.standard_normal(3000))
    error_hz, uncertainty_hz = regressor.predict(inputs) - true_hz, regressor.uncertainty(inputs)
    assert error_hz.std() < 0.2 * true_hz.std()
    curve = sparsification(error_hz, uncertainty_hz)
    assert curve[0] == pytest.approx(np.mean(error_hz**2)) and curve[4] < 0.5 * curve[0]


def test_angles_are_circular_and_scarce_or_constant_features_are_left_out():
    records = pl.DataFrame({"yaw_deg": [350.0, 10, 300], "tide_m": [1.0, None, 2], "pitch_deg": [0.0, 0, 0]})
    features = available(records, None, 0.9)
    assert features == ("sin(yaw_deg)", "cos(yaw_deg)")
    assert scarce(records, None, 0.9) == {"tide_m": pytest.approx(2 / 3)}
    first, second, third = encode(records, features)
    assert np.linalg.norm(first - second) < np.linalg.norm(first - third)


def test_a_temperature_that_only_counts_the_days_of_a_short_baseline_is_no_default_feature():
    month, year = before(CONDITIONS, 30), conditions_of(365)
    assert "sea_temperature_c" not in available(month, None, 0.9)
    assert "sea_temperature_c" in available(month, ["sea_temperature_c"], 0.9)
    assert "sea_temperature_c" in available(year, None, 0.9)


def test_a_short_baseline_allows_for_its_own_level_and_a_year_does_not():
    month, year = before(CONDITIONS, 30), conditions_of(365)
    assert Seasons.of(month, 0.05).allowance_pct(month) == pytest.approx(0.1 * 11 / 12, rel=0.01)
    assert np.median(Seasons.of(year, 0.05).allowance_pct(year)) == 0
