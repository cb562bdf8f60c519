from datetime import date

import polars as pl
import pytest

from shm_core.conditions import load_range, operating_state
from shm_core.simulate.environment import simulate_scada, simulate_weather
from shm_core.site.model import TurbineType

WEIL = TurbineType(rated_power_kw=9500, rotor_speed_rpm=(6.6, 10.4))
COLUMNS = dict.fromkeys(["wind_speed_ms", "rotor_speed_rpm", "pitch_deg", "power_kw"], pl.Float64)
CASES = {
    "parked": (9, 0.3, 88, -30),
    "pitch_78": (3, 1.2, 78, -30),
    "idling": (2, 1.0, 45, -30),
    "cut_in": (3.5, 5.0, 4, 0),
    "cut_in_pitched": (3.5, 4.0, 30, 0),
    "below_lowest_rpm": (4, 6.0, 0, 150),
    "lowest_rpm": (5, 6.6, -1, 700),
    "below_rated_rpm": (8, 8.2, -1, 3000),
    "rated_rpm": (11, 10.445, -1, 7500),
    "rated_power": (15, 10.4, 10, 9500),
    "high_wind": (27, 9.5, 28, 6000),
    "curtailed": (14, 8.0, 16, 3000),
    "other": (8, 0.0, 0, 3000),
    "missing_scada": (8, None, None, None),
}


@pytest.mark.parametrize(("speed", "power"), [(1, 1), (1.7, 0.2)])
def test_each_state_of_the_paper_on_turbines_of_two_sizes(speed, power):
    rows = pl.DataFrame(list(CASES.values()), COLUMNS, orient="row")
    rows = rows.with_columns(pl.col("rotor_speed_rpm") * speed, pl.col("power_kw") * power)
    design = TurbineType(rated_power_kw=9500 * power, rotor_speed_rpm=(6.6 * speed, 10.4 * speed))
    assert operating_state(rows, design).to_list() == list(CASES)


def test_states_claim_no_more_than_is_known():
    names = ["parked", "lowest_rpm", "rated_power", "curtailed"]
    rows = pl.DataFrame([CASES[name] for name in names], COLUMNS, orient="row")
    without = {
        ("rotor_speed_rpm",): ["parked", "producing", "rated_power", "curtailed"],
        ("rotor_speed_rpm", "pitch_deg"): ["idling", "producing", "rated_power", "producing"],
        ("power_kw",): ["parked", "lowest_rpm", "rated_rpm", "below_rated_rpm"],
    }
    for columns, states in without.items():
        assert operating_state(rows.drop(columns), WEIL).to_list() == states
    assert operating_state(rows, TurbineType()).to_list() == ["parked", *["producing"] * 3]


def test_load_ranges_have_the_published_bounds():
    rows = pl.DataFrame({"power_kw": [-3.0, 4.99, 5.01, 1999.9, 2000.1, None]})
    ranges = ["standstill", "standstill", "partial_load", "partial_load", "full_load", None]
    assert load_range(rows, TurbineType(rated_power_kw=2050)).to_list() == ranges
    assert load_range(rows, TurbineType()).to_list() == ["standstill"] * 2 + [None] * 4


def test_states_match_those_of_a_simulated_turbine():
    scada = simulate_scada(simulate_weather(date(2024, 1, 1), 180, seed=1), seed=1)
    rows = scada.with_columns(operating_state(scada, TurbineType(rated_power_kw=8000, rotor_speed_rpm=(6.6, 10.4))))

    def share(true_state, state):
        return (rows.filter(true_state=true_state)["state"] == state).mean()

    assert share("parked", "parked") == share("idling", "pitch_78") == 1
    held_far_back = rows.filter(pl.col("wind_speed_ms").is_between(12, 22), true_state="curtailed")
    assert (held_far_back["state"] == "curtailed").mean() > 0.95
    assert share("production", "curtailed") < 0.001
