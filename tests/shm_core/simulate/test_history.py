import numpy as np
import polars as pl
import pytest

from shm_core.simulate.history import Shift, simulate_modes
from tests.tracking_sites import conditions_of, day

CONDITIONS = conditions_of(20)


def test_a_shift_moves_its_mode_by_its_size_and_nothing_else():
    healthy = simulate_modes(CONDITIONS, 3)
    shifted = simulate_modes(CONDITIONS, 3, shifts=[Shift(day(5), {"SS1": -2}, ramp_days=4, end=day(15))])
    other = pl.col("true_origin") != "SS1"
    assert healthy.filter(other).equals(shifted.filter(other))
    rows = healthy.filter(~other).with_columns(ratio=shifted.filter(~other)["frequency_hz"] / pl.col("frequency_hz"))
    for number, expected in ((4, 1.0), (6, 0.9925), (12, 0.98), (15, 1.0)):
        assert rows.filter(pl.col("time").dt.date() == day(number))["ratio"].mean() == pytest.approx(expected, abs=5e-4)


def test_the_second_mode_follows_the_tide_and_is_hidden_at_rated_speed():
    rows = simulate_modes(CONDITIONS, 0).join(CONDITIONS, on="time")
    second = rows.filter(true_origin="SS2")
    assert np.polyfit(second["tide_m"], np.log(second["frequency_hz"]), 1)[0] == pytest.approx(-0.008, rel=0.1)
    assert second["rotor_speed_rpm"].max() < 10 < rows.filter(true_origin="blend")["rotor_speed_rpm"].median()


def test_given_frequencies_replace_the_built_in_ones():
    given = np.linspace(0.30, 0.33, len(CONDITIONS))
    rows = simulate_modes(CONDITIONS.select("time"), frequencies_hz={"SS1": given, "SS2": 1.9})
    first = rows.filter(true_origin="SS1")["frequency_hz"]
    assert (first.head(100).mean(), first.tail(100).mean()) == pytest.approx((0.3005, 0.3295), rel=0.004)
    assert rows.filter(true_origin="SS2")["frequency_hz"].mean() == pytest.approx(1.9, rel=0.002)
