import numpy as np
import polars as pl
import pytest

from shm_core.loads.examples import CannotLearn, examples_from
from shm_core.loads.features import feature_columns, redundant_sensors, with_range_and_variance


def test_directions_are_continuous_across_north():
    table = pl.DataFrame({"wind_direction_deg": [359.9, 0.1], "yaw_deg": [0.1, 359.9], "yaw_max_deg": [1.0, 359.0]})
    features = feature_columns(table.with_columns(wind_direction_std_deg=4.0))
    assert max(np.ptp(column) for column in features.values()) < 0.01
    assert features["cos(wind_direction_deg - yaw_deg)"] == pytest.approx(1, abs=1e-4)
    assert features["wind_direction_std_deg"].tolist() == [4, 4]


def test_derived_features():
    standard_air = pl.DataFrame({"air_temperature_c": [15.0], "air_pressure_hpa": [1013.25]})
    assert feature_columns(standard_air)["air_density_kgm3"] == pytest.approx(1.225, abs=1e-4)
    found = with_range_and_variance(
        {"PitchMin": np.array([1.0]), "PitchMax": np.array([4.0]), "PitchStd": np.array([2.0])}
    )
    assert (found["pitch_range"], found["pitch_var"]) == (3, 4)


def test_a_generator_repeats_its_rotor_but_power_does_not_repeat_the_wind():
    rng = np.random.default_rng(0)
    rotor, spread, wind = rng.uniform(4, 10, (3, 200))
    features = {
        "rotor_mean": rotor,
        "rotor_std": spread,
        "generator_mean": 97 * rotor,
        "generator_std": 97 * spread,
    }
    found = redundant_sensors(features | {"wind": wind, "power": wind**3}, 0.95)
    assert found == {"generator_mean": "rotor_mean", "generator_std": "rotor_std"}


def test_examples_leave_out_what_cannot_help_and_say_why():
    wind, other, load = np.random.default_rng(0).uniform(1, 9, (3, 100))
    other[:60], wind[0], load[1] = np.nan, np.inf, 0.0
    table = pl.DataFrame({"^w.*$": wind, "gappy": other, "stuck": np.full(100, 0.1), "del": load})
    examples = examples_from(table, ["del"])
    assert examples.names == ("^w.*$",) and examples.rows.tolist() == list(range(2, 100))
    assert examples.left_out == {"gappy": "it is missing in 60% of the rows", "stuck": "it is constant"}
    with pytest.raises(CannotLearn, match="at least 50"):
        examples_from(table.head(30), ["del"])


def test_the_spread_of_an_angle_is_no_angle_however_it_is_spelt():
    table = pl.DataFrame({name: [1.0, 2.0] for name in ("yaw_stdev", "yaw_deviation", "yaw_maximum", "yaw_average")})
    assert set(feature_columns(table)) == {"yaw_stdev", "yaw_deviation", "sin(yaw_average)", "cos(yaw_average)"}
