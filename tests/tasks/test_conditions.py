from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support import run_stages
from tests.table_sites import (
    CHANNELS,
    START,
    channel,
    problems,
    scada_rows,
    source,
    tables,
    take_in,
    times,
    write,
    write_site,
)

WIND = channel("wind", "wind_speed", "m/s")
TIDE = channel("tide", "tide", "m")


def test_the_hour_that_summer_time_repeats_gives_twelve_records(tmp_path):
    write(tmp_path / "a.csv", {"time": [f"2023-10-29 02:{m}0" for m in range(6)] * 2, "wind": range(12)})
    write_site(tmp_path, source(channels=WIND, keys='timezone = "Europe/Brussels"'))
    rows, _ = tables(tmp_path)
    assert rows["time"].to_list() == times(12, datetime(2023, 10, 29, tzinfo=UTC))
    assert rows["wind_speed_ms"].to_list() == list(range(12))


def test_a_clock_without_summer_time(tmp_path):
    write(tmp_path / "a.csv", {"time": ["2023-03-26 01:50", "2023-03-26 02:30"], "wind": [1, 2]})
    write_site(tmp_path, source(channels=WIND, keys='timezone = "Europe/Brussels"'))
    (message,) = problems(take_in(tmp_path)[0])
    assert "a.csv" in message and "UTC+1" in message
    write_site(tmp_path, source(channels=WIND, keys='timezone = "UTC+1"'))
    context, _ = take_in(tmp_path)
    assert context.store.read("conditions")["time"][-1] == datetime(2023, 3, 26, 1, 30, tzinfo=UTC)
    assert not problems(context) and "unreadable_file" not in context.store.read("quality")["flag"]


def test_an_ambiguous_date_is_never_guessed(tmp_path):
    write(tmp_path / "a.csv", {"time": ["03/04/2024 00:00", "03/04/2024 00:10"], "wind": [1, 2]})
    write_site(tmp_path, source(channels=WIND, keys='timezone = "UTC"'))
    context, _ = take_in(tmp_path)
    assert "date_format" in problems(context)[0] and context.store.read("conditions").is_empty()


@pytest.mark.parametrize(("minutes", "count", "means"), [(10, 3, [0, 1, 2]), (1, 20, [4.5, 14.5]), (10, 1, [0])])
def test_end_stamps_are_shifted_by_their_own_interval(tmp_path, minutes, count, means):
    write(tmp_path / "a.csv", {"time": times(count + 1, minutes=minutes)[1:], "wind": range(count)})
    write_site(tmp_path, source(channels=WIND, keys='time_label = "end"'))
    rows, _ = tables(tmp_path)
    assert rows.select("time", "wind_speed_ms").rows() == list(zip(times(len(means)), means, strict=True))
    assert "wind_speed_std_ms" not in rows.columns  # ten means a record would understate it


def test_gaps_repeats_and_jitter_still_give_the_grid(tmp_path):
    seconds = [0, 601, 1199, 1200, 1800, 1800, 3599, 4201, 4800]
    stamps = [START + timedelta(seconds=one) for one in seconds]
    write(tmp_path / "a.csv", {"time": stamps, "wind": [1, 2, 3, 3, 4, 4.5, 7, 8, 9]})
    write_site(tmp_path, source(channels=WIND))
    rows, quality = tables(tmp_path)
    grid = times(9)
    assert rows["time"].to_list() == grid[:4] + grid[6:]
    assert rows["wind_speed_ms"].to_list() == [1, 2, 3, 4.5, 7, 8, 9]
    flags = [(grid[2], "repeat"), (grid[3], "conflicting_repeat"), (grid[4], "gap")]
    assert quality.select("time", "flag").rows() == flags
    assert "last row" in quality["detail"][1]


def test_directions_are_averaged_and_interpolated_as_angles(tmp_path):
    write(tmp_path / "a.csv", {"time": times(3, minutes=3), "yaw": [350, 10, 30]})
    write(tmp_path / "b.csv", {"time": times(2, minutes=20), "from": [350, 30]})
    weather = source("b.csv", channel("from", "wind_direction", "deg"), "meteo")
    write_site(tmp_path, source("a.csv", channel("yaw", "yaw", "deg")), weather)
    rows, _ = tables(tmp_path)
    assert rows["yaw_deg"][0] == pytest.approx(10)
    assert rows["wind_direction_deg"].to_list() == pytest.approx([350, 10, 30])


def test_codes_depend_on_the_quantity(tmp_path):
    columns = {"hs": [99.0, 1, 2], "dir": [99, 999, 5], "p": [999, 9999, 1001], "t": [-273.2, -9999, 0]}
    write(tmp_path / "a.csv", {"time": times(3), **columns})
    channels = channel("hs", "wave_height", "m") + channel("dir", "wind_direction", "deg")
    channels += channel("p", "air_pressure", "hPa") + channel("t", "air_temperature", "degC", "missing_codes = [0]")
    write_site(tmp_path, source(channels=channels))
    rows, quality = tables(tmp_path)
    found = rows.select("wave_height_m", "wind_direction_deg", "air_pressure_hpa", "air_temperature_c")
    assert found.rows() == [(None, 99, 999, None), (1, None, None, None), (2, 5, 1001, None)]
    assert sorted(quality["channel"]) == ["dir", "hs", "p", "t", "t", "t"]


def test_a_frozen_sensor_is_dropped_but_a_steady_turbine_is_not(tmp_path):
    rows = scada_rows(144).with_row_index()
    spell = pl.col("index").is_between(30, 59)
    calm = pl.col("index") > 100
    wind = pl.when(spell).then(7.0).when(calm).then(0.0).otherwise("wind")
    write(tmp_path / "a.csv", rows.with_columns(wind=wind, power=pl.when(calm).then(-3.5).otherwise(2000.0)))
    write_site(tmp_path, source())
    found, quality = tables(tmp_path)
    assert found["wind_speed_ms"].is_null().arg_true().to_list() == list(range(30, 60))
    assert found["power_kw"].null_count() == 0
    assert set(quality.select("channel", "flag").rows()) == {("wind", "frozen")}
    write_site(tmp_path, source(), top="[conditions]\ndrop_frozen = false")
    assert tables(tmp_path)[0]["wind_speed_ms"].null_count() == 0


def test_a_stalled_link_takes_all_its_channels(tmp_path):
    rows = scada_rows(60).with_columns(pitch=0.0)
    write(tmp_path / "a.csv", pl.concat([rows[:20], rows[[20] * 40]]).with_columns(rows["time"]))
    write_site(tmp_path, source(channels=f"{CHANNELS}\n{channel('pitch', 'pitch', 'deg')}"))
    found, _ = tables(tmp_path)
    assert found["pitch_deg"].null_count() == 40 == (found["state"] == "missing_scada").sum()


@pytest.mark.parametrize(
    ("quantity", "unit", "likely", "values"),
    [
        ("power", "kW", "W", pl.col("power") * 1000),
        ("power", "kW", "MW", pl.col("power") / 1000),
        ("air_temperature", "degC", "K", pl.col("wind") + 273.15),
        ("air_pressure", "hPa", "Pa", pl.col("power") + 100_000),
        ("wave_height", "m", "cm", pl.col("wind") * 20),
        ("yaw", "deg", "rad", pl.col("wind") / 2),
    ],
)
def test_a_wrong_unit_is_named_and_the_other_channels_are_stored(tmp_path, quantity, unit, likely, values):
    write(tmp_path / "a.csv", scada_rows(144).with_columns(x=values))
    write_site(tmp_path, source(channels=WIND + channel("x", quantity, unit)))
    context, _ = take_in(tmp_path)
    (message,) = problems(context)
    assert "a.csv" in message and "'x'" in message and f'unit = "{likely}"' in message
    assert context.store.read("conditions").select(pl.selectors.float().count()).sum_horizontal().item() == 144
    write_site(tmp_path, source(channels=WIND + channel("x", quantity, likely)))
    context, _ = take_in(tmp_path)
    assert not problems(context)
    assert context.store.read("conditions").select(pl.selectors.float().count()).sum_horizontal().item() == 288


def test_long_wide_and_single_files_give_the_same_and_007_stays_007(tmp_path):
    names = ("007", "7", "^T.*$", "<b>Tårn 1</b>")
    each = {name: scada_rows(30, seed=seed) for seed, name in enumerate(names)}
    stacked = pl.concat(rows.with_columns(id=pl.lit(name)) for name, rows in each.items())
    wide = {f"{name} {column}": rows[column] for name, rows in each.items() for column in ("wind", "power")}
    tagged = channel("{turbine} wind", "wind_speed", "m/s") + channel("{turbine} power", "power", "kW")
    long = 'name_column = "variable"\nvalue_column = "value"\n'
    layouts = [
        (stacked, source(keys='turbine_column = "id"')),
        (stacked.unpivot(index=["time", "id"]), source(keys=long + 'turbine_column = "id"')),
        ({"time": times(30), **wide}, source(channels=tagged)),
        (
            stacked.unpivot(index=["time", "id"])
            .with_columns(variable=pl.format("{} {}", "id", "variable"))
            .drop("id"),
            source(channels=tagged, keys=long),
        ),
    ]
    for number, (rows, text) in enumerate(layouts):
        write(tmp_path / str(number) / "a.csv", rows)
        write_site(tmp_path / str(number), text, turbines=names)
        found, quality = tables(tmp_path / str(number))
        expected = stacked.select("id", "time", "wind", "power").sort("id", "time")
        assert found.select("turbine", "time", "wind_speed_ms", "power_kw").rows() == expected.rows()
        assert quality.is_empty()


def test_weather_is_bridged_over_short_gaps_and_a_second_station_fills_long_ones(tmp_path):
    first = pl.DataFrame({"time": times(25, minutes=30), "tide": np.arange(25) * 3 / 100})
    write(tmp_path / "a.csv", first[[0, 1, 2, 4, 5, 6, 7, 8, 20, 21, 22, 23, 24]])
    write(tmp_path / "b.csv", {"time": times(7, minutes=60), "tide": 500 + 6 * np.arange(7)})
    write_site(tmp_path, source("a.csv", TIDE, "meteo"), source("b.csv", channel("tide", "tide", "cm"), "meteo"))
    rows, quality = tables(tmp_path)
    tide = dict(rows.select("time", "tide_m").rows())
    expected = {number: number / 100 + 5 * (24 < number <= 36) for number in [*range(37), *range(60, 73)]}
    assert tide == pytest.approx({times(73)[number]: value for number, value in expected.items()})
    flags = [("a.csv", "interpolated"), ("a.csv", "gap"), ("b.csv", "filled")]
    assert quality.select("source", "flag").rows() == flags


def test_a_station_never_stands_in_for_the_nacelle_anemometer(tmp_path):
    write(tmp_path / "a.csv", scada_rows(2))
    write(tmp_path / "b.csv", scada_rows(4, seed=1))
    write_site(
        tmp_path,
        source("a.csv", keys='turbine = "T1"'),
        source("b.csv", WIND, "meteo"),
        turbines=["T1", "T2"],
    )
    counts = tables(tmp_path)[0].group_by("turbine").agg(pl.col("wind_speed_ms").count())
    assert dict(counts.rows()) == {"T1": 2, "T2": 4}


def test_high_rate_scada_is_reduced_across_file_borders(tmp_path):
    wind = np.random.default_rng(0).normal(9, 1, 1300)
    rows = pl.DataFrame({"time": [START + timedelta(seconds=one) for one in range(1300)], "wind": wind})
    write(tmp_path / "a.csv", rows[:900])
    write(tmp_path / "b.csv", rows[900:])
    write_site(tmp_path, source(channels=WIND))
    found, quality = tables(tmp_path)
    second = wind[600:1200]
    names = [
        "wind_speed_ms",
        *(f"wind_speed_{name}_ms" for name in ("min", "max", "range", "std", "variance")),
    ]
    expected = [second.mean(), second.min(), second.max(), np.ptp(second), second.std(), second.var()]
    assert list(found.select(names).row(1)) == pytest.approx(expected)
    assert found["wind_speed_mode_ms"][1] == pytest.approx(9, abs=0.7)
    assert found["wind_speed_ms"][2] is None and quality["flag"].to_list() == ["incomplete"]


@pytest.mark.parametrize("minutes", [10, 1])
def test_statistics_given_as_columns_are_converted_and_pooled(tmp_path, minutes):
    celsius = np.random.default_rng(0).normal(9, 1, 1200).cumsum() % 7
    parts = (celsius * 1.8 + 32).reshape(-1, 60 * minutes)
    columns = {name: getattr(parts, name)(axis=1) for name in ("mean", "std", "min", "max")}
    write(tmp_path / "a.csv", {"time": times(len(parts), minutes=minutes), **columns})
    channels = "".join(channel(name, "air_temperature", "degF", f'statistic = "{name}"') for name in columns)
    write_site(tmp_path, source(channels=channels))
    found = tables(tmp_path)[0].row(0, named=True)
    expected = {"std": celsius[:600].std(), "variance": celsius[:600].var(), "range": np.ptp(celsius[:600])}
    assert {name: found[f"air_temperature_{name}_c"] for name in expected} == pytest.approx(expected)


def test_hourly_scada_holds_for_its_hour(tmp_path):
    write(tmp_path / "a.csv", {"time": times(5, minutes=60), "wind": range(5)})
    write_site(tmp_path, source(channels=WIND))
    rows, quality = tables(tmp_path)
    assert rows["wind_speed_ms"].to_list() == np.repeat(range(5), 6).tolist() and quality.is_empty()


def test_night_by_night_equals_one_run_across_the_end_of_a_month(tmp_path):
    start = datetime(2024, 2, 28, tzinfo=UTC)
    rows = scada_rows(4 * 144, start).with_row_index()
    frozen = pl.col("index").is_between(2 * 144 - 5, 2 * 144 + 9)
    write(tmp_path / "a.csv", rows.with_columns(wind=pl.when(frozen).then(7.5).otherwise("wind")))
    write(tmp_path / "b.csv", {"time": times(96, start, 60), "tide": np.sin(np.arange(96) / 2)})
    write_site(tmp_path, source("a.csv"), source("b.csv", TIDE, "meteo"))
    for nights in range(1, 5):
        nightly, _ = take_in(tmp_path, tmp_path / "nightly", last_day=date(2024, 2, 27) + timedelta(days=nights))
        stored = nightly.store.read("conditions")
        assert len(stored) == 144 * nights and stored["tide_m"][-1] is None
    whole, _ = take_in(tmp_path, tmp_path / "whole")
    assert whole.store.read("conditions")["wind_speed_ms"].null_count() == 15
    for table in ("conditions", "quality"):
        assert_frame_equal(nightly.store.read(table), whole.store.read(table))
    assert len(pl.read_parquet(whole.store.folder / "tables" / "conditions")) == 4 * 144


def test_modes_from_elsewhere(tmp_path):
    first = {
        "time": [START, START, START, START + timedelta(seconds=599), START + timedelta(seconds=599)],
        "Freq": [0.25, 0.25, 1.1, 0.26, -9999],
        "direction": ["fore-aft", "FA", "ss", "FA", "FA"],
        "harmonic": ["false", "false", "True", "false", "false"],
    }
    write(tmp_path / "a.csv", first)
    write(tmp_path / "b.csv", {"time": [START], "Freq": [1.101], "direction": ["SS"], "harmonic": ["no"]})
    write_site(tmp_path, source(channels="", kind="modes", keys='mode_columns = { frequency_hz = "Freq" }'))
    rows, quality = tables(tmp_path, "modes")
    expected = [(START, "FA", 0.25, False), (START, "SS", 1.101, False), (times(2)[1], "FA", 0.26, False)]
    assert rows.select("time", "direction", "frequency_hz", "harmonic").rows() == expected
    assert set(quality["flag"]) == {"repeat", "conflicting_repeat", "out_of_range"}


def test_modes_with_a_column_each(tmp_path):
    write(
        tmp_path / "a.csv",
        {"time": times(2), "f_FA1": [0.25, None], "f_SS1": [0.24, 0.23], "d1": 4.0, "d2": 1.0},
    )
    keys = 'mode_columns = { frequency_hz = ["f_FA1", "f_SS1"], damping_pct = ["d1", "d2"] }'
    write_site(tmp_path, source(channels="", kind="modes", keys=keys))
    rows = tables(tmp_path, "modes")[0].select("direction", "frequency_hz", "damping_pct", "method")
    assert rows.rows() == [
        ("FA", 0.25, 4, "imported"),
        ("SS", 0.24, 1, "imported"),
        ("SS", 0.23, 1, "imported"),
    ]


def test_the_known_defects_of_la_haute_borne(reference_data, tmp_path):
    context, _ = take_in(reference_data / "onshore-scada", tmp_path)
    rows, quality = context.store.read("conditions"), context.store.read("quality")
    assert len(rows) == 52_992 - 24 and not problems(context)
    repeats = quality.filter(flag="conflicting_repeat")
    assert len(repeats) == 24 and set(repeats["time"].dt.date()) == {date(2014, 3, 30)}
    assert quality.filter(flag="out_of_range")["detail"].str.starts_with("-273.2").sum() == 33
    assert rows["air_temperature_c"].min() > -10
    gaps = quality.filter(flag="gap").select("time", "detail").rows()
    assert gaps == [(datetime(2014, 10, 26, tzinfo=UTC), "No rows for 60 minutes (6 records).")] * 4


def test_a_real_buoy_and_tide_gauge(reference_data, tmp_path):
    folder = (reference_data / "metocean").as_posix()
    names = {
        "WDIR": "wind_direction",
        "WVHT": "wave_height",
        "PRES": "air_pressure",
        "ATMP": "air_temperature",
    }
    channels = "".join(f'{name} = {{ quantity = "{quantity}" }}\n' for name, quantity in names.items())
    gauge = source(f"{folder}/*.noos", channel("waterlevel", "tide", "m"), "meteo")
    write_site(tmp_path, source(f"{folder}/46097*.txt", channels, "meteo"), gauge)
    context, _ = take_in(tmp_path)
    assert not problems(context)
    august = context.store.read("conditions", start=date(2019, 8, 1))
    assert august.select("wind_direction_deg", "wave_height_m", "air_pressure_hpa").row(1) == (
        222,
        1.07,
        1017.2,
    )
    assert august["wave_height_m"].null_count() < 0.01 * len(august) and 99.0 in august["wind_direction_deg"]
    assert context.store.read("conditions")["tide_m"][:3].to_list() == [2.5, 2.46, 2.41]
    assert "frozen" not in context.store.read("quality")["flag"]


def test_statistics_of_the_signals_are_merged_in(tmp_path):
    rng = np.random.default_rng(0)
    time = [START + timedelta(seconds=one / 2) for one in range(1200)]
    acceleration, rpm = rng.normal(0, 0.05, 1200), rng.normal(12, 0.3, 1200)
    write(tmp_path / "fast.csv", {"time": time, "acc": acceleration, "rpm": rpm})
    write(tmp_path / "slow.csv", scada_rows(2))
    sensors = channel("acc", "acceleration", "m/s2", 'direction = "FA"') + channel("rpm", "rotor_speed", "rpm")
    write_site(tmp_path, source("fast.csv", sensors, "signals"), source("slow.csv"))
    rows = run_stages(tmp_path, until="conditions")[0].store.read("conditions")
    found = rows.select("acceleration_fa_std_ms2", "rotor_speed_rpm", "rotor_speed_max_rpm").row(0)
    assert found == pytest.approx((acceleration.std(), rpm.mean(), rpm.max()))
    assert rows["state"].to_list() == ["below_rated_rpm", "producing"]
