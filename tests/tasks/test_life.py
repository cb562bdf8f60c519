"""Life through its stages, from moment series whose damage is known by counting them uncut."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from shm_core.fatigue import BUILT_IN_CURVES, count_cycles, miner_damage
from shm_core.fatigue.hot_spots import factor_notes
from tests.life_sites import CURVE, HOUR, SITE, START, WELD, conditions, modelled, run, sensed, sine


def test_damage_equals_that_of_the_uncut_signal_also_across_a_months_end(tmp_path):
    noise = np.random.default_rng(1).normal(size=(96, 50))
    moments = 5 * noise + 60 * np.sin(np.arange(noise.size) / 700).reshape(noise.shape)
    row, store = run(tmp_path, sensed(moments, [30.0] * 96))
    assert row["damage"] == pytest.approx(miner_damage(count_cycles(moments.ravel()), CURVE), rel=2e-3)
    assert row["damage_slow"] > row["damage_virtual"] > 0
    assert row["damage_slow"] + row["damage_virtual"] == pytest.approx(row["damage"])
    assert (row["sector_deg"], row["covered_share"]) == (30, 1)
    assert store.read("life_history")["damage"].is_sorted()


def test_a_step_across_a_gap_is_no_cycle(tmp_path):
    row, _ = run(tmp_path, sensed([sine(10), None, sine(10) + 300], [0.0] * 3))
    assert row["damage_slow"] == 0
    assert row["damage"] == pytest.approx(1.5 * row["damage_virtual"])


def test_a_turning_nacelle_spreads_the_damage_and_unknown_yaw_does_not(tmp_path):
    series = [sine(10), None] * 7 + [sine(10)]
    fixed, turning, unknown = (
        run(tmp_path / name, sensed(series, yaws))[0]
        for name, yaws in (("a", [0.0] * 15), ("b", [0.0] * 8 + [90.0] * 7), ("c", [None] * 15))
    )
    assert turning["damage"] == pytest.approx(fixed["damage"] / 2)
    assert unknown["damage"] == pytest.approx(fixed["damage"])
    assert unknown["sector_deg"] is None
    assert "Yaw is unknown" in unknown["note"]


def test_gaps_are_filled_by_wind_and_not_by_the_average(tmp_path):
    winds = [5.0] * 50 + [15.0] * 50
    truth = [1e-7] * 50 + [1e-5] * 50
    row, _ = run(tmp_path, {"fatigue": modelled(truth[:55]), "conditions": conditions(winds)})
    assert row["damage"] == pytest.approx(sum(truth))
    assert row["damage_filled"] == pytest.approx(45e-5)
    assert row["covered_share"] == row["scada_share"] == pytest.approx(0.55)
    assert row["damage_per_year"] == pytest.approx(np.mean(truth) * 8766)
    assert row["years_left_low"] < row["years_left"] < row["years_left_high"]
    assert "indicative" in row["note"]


def test_each_record_counts_once_from_its_best_source_and_flagged_rows_not_at_all(tmp_path):
    tables = sensed([sine(10), None, None, None], [0.0] * 4)
    own = tables["fatigue"].filter(m=3, direction="FA")["damage"].item()
    flagged = modelled([0, 0, 0, 1.0], flag="unfamiliar").filter(pl.col("damage") > 0)
    tables["fatigue"] = pl.concat([tables["fatigue"], modelled([5e-6] * 3), flagged])
    row, _ = run(tmp_path, tables | {"conditions": conditions([8.0] * 4)})
    assert (row["damage_virtual"], row["damage_scada"]) == pytest.approx((own, 1e-5), rel=2e-3)
    assert (row["virtual_share"], row["scada_share"], row["covered_share"]) == pytest.approx((0.25, 0.5, 0.75))


def test_earlier_years_are_filled_and_the_alarm_does_not_look_ahead(tmp_path):
    hours, rate = 24 * 130, 1 / (10 * 8766)  # a life of ten years
    more = ", commissioned = 2016-03-10"
    rows = {}
    for name, length in (("whole", hours), ("part", 24 * 70)):
        tables = {"fatigue": modelled([rate] * length), "conditions": conditions([9.0] * length)}
        rows[name] = run(tmp_path / name, tables, more)
    row, store = rows["whole"]
    years = (row["time"] - row["since"]).days / 365.25
    assert row["life_used"] == pytest.approx(years / 10, rel=1e-3)
    assert row["years_left"] == pytest.approx(10 - years, rel=1e-2)
    assert row["design_years_left"] == pytest.approx(25 - years, rel=1e-3)
    assert store.read("alarms")["raised_at"].to_list() == [datetime(2024, 4, 1, tzinfo=UTC)]
    assert store.read("alarms").equals(rows["part"][1].read("alarms"))


def test_a_commissioning_day_after_the_first_record_is_doubted(tmp_path):
    row, _ = run(tmp_path, sensed([sine(50)] * 3, [0.0] * 3), ", commissioned = 2028-06-01")
    assert "Check `commissioned`" in row["note"]


def test_a_factor_of_one_is_named_unless_it_is_given_and_driving_counts(tmp_path):
    tables = sensed([sine(80)] * 3, [0.0] * 3)
    plain, _ = run(tmp_path, tables)
    given, _ = run(tmp_path, tables, weld=f"{WELD}, design_fatigue_factor = 3, initial_damage = 0.1")
    assert "so 1 is used" in plain["note"] and "1 is used" not in given["note"]
    assert "weld of T has no design fatigue factor" in factor_notes(SITE)[0]
    assert given["life_used"] == pytest.approx(3 * (0.1 + plain["damage"]))
    assert given["years_left"] == pytest.approx((1 / 3 - given["damage"]) / plain["damage_per_year"])


def test_from_the_end_of_protection_the_weld_corrodes_freely_on_a_thinner_wall(tmp_path):
    tables, hour = sensed([sine(10)] * 48, [0.0] * 48), count_cycles(np.tile(sine(10), 48))
    thinner = (7.5**4 - 7.34**4) / (7.5**4 - 7.344**4)
    protected = miner_damage(hour, CURVE) / 48
    free = miner_damage(hour, BUILT_IN_CURVES["DNV-2016-D-free-corrosion"], scale=thinner) / 48
    weld = f"{WELD}, corrosion_allowance_m = 0.004, protection_ends = "
    past, _ = run(tmp_path, tables, weld=weld + "2024-01-31")
    assert past["damage"] == pytest.approx(24 * (protected + free), rel=0.005)
    assert past["damage_per_year"] == pytest.approx(8766 * free, rel=0.005)
    future, _ = run(tmp_path, tables, weld=weld + "2034-02-01")
    assert future["years_left"] == pytest.approx(10 + (1 - 87660 * protected) / (8766 * free), rel=0.005)


def test_scatter_averages_out_while_systematic_error_and_a_missing_band_do_not(tmp_path):
    def ends(name, **more):
        tables = {
            "fatigue": modelled([1e-8] * 2400, del_mean=4e3, **more),
            "conditions": conditions([9.0] * 2400, power_kw=4e3),
        }
        row, _ = run(tmp_path / name, tables, design="rated_power_kw = 8000")
        return row["damage_low"] / row["damage"], row["damage_high"] / row["damage"]

    end = np.exp(1.645 * 0.05 * 5)
    assert ends("a", del_scatter=0.05, del_systematic=0.0) == pytest.approx((end**-0.1, end**0.1), rel=0.01)
    assert ends("b", del_scatter=0.0, del_systematic=0.05) == pytest.approx((1 / end, end), rel=0.01)
    assert ends("c", del_scatter=0.0, del_systematic=0.0, band_low_hz=0.05) == pytest.approx((1, 1.4**5), rel=0.01)


def test_where_scada_is_missing_the_range_reaches_up_to_idling(tmp_path):
    idles = np.arange(600) % 10 == 0
    truth = np.where(idles, 5e-6, 1e-6)
    tables = {
        "fatigue": modelled(truth, del_systematic=0.0),
        "conditions": conditions([9.0] * 600, power_kw=4e3, load_range=np.where(idles, "standstill", "partial_load")),
    }
    is_kept = ~pl.col("time").is_between(START + 200 * HOUR, START + 399 * HOUR)
    row, _ = run(
        tmp_path, {name: rows.filter(is_kept) for name, rows in tables.items()}, design="rated_power_kw = 8000"
    )
    assert row["damage"] - row["damage_slow"] == pytest.approx(truth.sum(), rel=0.01)
    assert 400 * 1.4e-6 + 200 * 5e-6 < row["damage_high"] < 3 * row["damage"]
    assert "idled throughout" in row["note"]


def test_a_hindcast_weighs_the_classes_with_its_wind_scaled_and_its_own_wind_rose(tmp_path):
    hours = 2 * 8766
    time = pl.datetime_range(START - hours * HOUR, START + 399 * HOUR, "1h", eager=True)
    winds = np.concatenate([np.resize([15.0, 15.0, 15.0, 5.0], hours), np.resize([5.0, 7.0] * 3 + [13.0, 15.0], 400)])
    station = pl.DataFrame({"time": time, "station_wind_speed_ms": winds / 2, "wind_direction_deg": 90.0})
    weather = station.join(conditions(winds[hours:], state="producing"), on="time", how="left")
    weather = weather.with_columns(pl.col("state").fill_null("missing_scada"))
    tables = {"fatigue": modelled(np.where(winds[hours:] > 10, 1e-5, 1e-7)), "conditions": weather}
    row, store = run(tmp_path, tables, ", commissioned = 2023-01-30")
    assert (row["station_wind_factor"], row["rate_sector_deg"], row["sector_deg"]) == (2, 90, 90)
    assert row["damage_per_year_low"] < 8766 * 0.75e-5 < row["damage_per_year_high"]
    assert row["damage_per_year"] == pytest.approx(8766 * 0.75e-5, rel=0.03)
    assert row["damage"] == pytest.approx(row["damage_per_year"], rel=0.05)
    assert store.read("damage_by_class").select(pl.col("counted_h", "hours_per_year").sum()).row(0) == pytest.approx(
        (400, 8766)
    )


def test_a_storm_that_was_never_measured_does_more_than_the_strongest_wind_that_was(tmp_path):
    winds = np.concatenate([np.resize([7.0, 9.0, 11.0, 13.0, 15.0], 500), [21.0] * 100])
    truth = 1e-10 * winds**4
    row, _ = run(tmp_path, {"fatigue": modelled(truth[:500]), "conditions": conditions(winds)})
    assert row["damage_filled"] == pytest.approx(truth[500:].sum(), rel=0.15)
    assert "Conditions without any result" in row["note"]
