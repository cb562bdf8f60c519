"""Signals held against each other, changes of cadence, and wind that comes from a station or a hindcast."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests.shm_core.readers.test_hindcasts import AXES, GRID, classic
from tests.table_sites import CHANNELS, START, channel, scada_rows, source, tables, take_in, times, write, write_site

YAW, RPM = channel("yaw", "yaw", "deg"), channel("rpm", "rotor_speed", "rpm")


def flagged(quality, flag):
    return quality.filter(flag=flag)["channel"].unique().to_list()


@pytest.mark.parametrize("apart", [False, True])
def test_no_wind_at_full_power_is_dropped_with_its_spread(tmp_path, apart):
    rows = scada_rows(144).with_columns(power=1500.0, wind=pl.col("wind") + 4, spread=1.0)
    rows = rows.with_columns(wind=pl.when(pl.int_range(144).is_between(30, 109)).then(0.0).otherwise("wind"))
    write(tmp_path / "a.csv", rows)
    wind = channel("wind", "wind_speed", "m/s") + channel("spread", "wind_speed", "m/s", 'statistic = "std"')
    power = channel("power", "power", "kW")
    write_site(
        tmp_path, *([source(channels=wind), source(channels=power)] if apart else [source(channels=wind + power)])
    )
    conditions, quality = tables(tmp_path)
    assert conditions["wind_speed_ms"].is_null().arg_true().to_list() == list(range(30, 110))
    assert (conditions["wind_speed_std_ms"].null_count(), conditions["power_kw"].null_count()) == (80, 0)
    assert "80 records" in quality.filter(flag="contradicted")["detail"].item()


@pytest.mark.parametrize(
    ("wind", "power", "rpm", "wrong"),
    [
        (2.0, 1200.5, 14.0, ["wind"]),
        (1.0, 1200.5, 0.0, ["power"]),
        (9.0, 1200.5, 0.0, ["rpm"]),
        (0.0, -5.0, 0.0, []),
        (3.0, 90.5, 8.0, []),
        (12.0, -5.0, 0.2, []),
    ],
)
def test_of_wind_power_and_rotor_speed_the_one_that_stands_alone_is_dropped(tmp_path, wind, power, rpm, wrong):
    rows = scada_rows(20).with_columns(rpm=12.0)
    rows[7, "wind"], rows[7, "power"], rows[7, "rpm"] = wind, power, rpm
    write(tmp_path / "a.csv", rows)
    write_site(tmp_path, source(channels=f"{CHANNELS}\n{RPM}"))
    assert flagged(tables(tmp_path)[1], "contradicted") == wrong


@pytest.mark.parametrize(
    ("angles", "wrong"),
    [
        ([357, 358, 181, 2, 3], [2]),
        ([357, 358, 290, 2, 3], [2]),
        ([358, 120, 250, 181, 2], [1, 2, 3]),
        ([200, 201, 20, 203, 204], [2]),
        ([358, 358, 181, 181, 182], []),
        ([350, 355, 0, 5, 10], []),
        ([358, 330, 300, 330, 2], []),
        ([60, 120, 180, 240, 300], []),
    ],
)
def test_an_angle_is_held_against_its_neighbours(tmp_path, angles, wrong):
    write(tmp_path / "a.csv", scada_rows(5).with_columns(yaw=pl.Series(angles)))
    write_site(tmp_path, source(channels=f"{CHANNELS}\n{YAW}"))
    conditions, quality = tables(tmp_path)
    assert conditions["yaw_deg"].is_null().arg_true().to_list() == wrong
    assert flagged(quality, "stray_angle") == (["yaw"] if wrong else [])


def test_real_turbines_lose_hardly_a_value_to_these_checks(tmp_path, reference_data):
    context, _ = take_in(reference_data / "onshore-scada", tmp_path / "store")
    quality = context.store.read("quality").filter(pl.col("flag").is_in(["contradicted", "stray_angle"]))
    lost = quality["detail"].str.extract(r"\((\d+) record").cast(int).sum()
    assert lost < 0.001 * len(context.store.read("conditions"))


@pytest.mark.parametrize("label", ["start", "end"])
@pytest.mark.parametrize("slow_first", [True, False])
def test_rows_stay_when_the_cadence_changes_within_a_day(tmp_path, label, slow_first):
    steps = [10] * 12 + [1] * 60 if slow_first else [1] * 60 + [10] * 12
    minutes = np.cumsum(steps) - (np.array(steps) if label == "start" else 0)
    wind = [5 + row / 100 if step == 10 else 9 + row % 10 / 10 for row, step in enumerate(steps)]
    write(tmp_path / "a.csv", {"time": [START + timedelta(minutes=int(one)) for one in minutes], "wind": wind})
    write_site(tmp_path, source(channels=channel("wind", "wind_speed", "m/s"), keys=f'time_label = "{label}"'))
    conditions, quality = tables(tmp_path)
    slow = [value for value in wind if value < 9]
    assert conditions["time"].to_list() == times(18)
    assert conditions["wind_speed_ms"].to_list() == pytest.approx(
        slow + [9.45] * 6 if slow_first else [9.45] * 6 + slow
    )
    assert quality.is_empty()


def test_a_turbine_that_no_scada_file_holds_gets_the_masts_wind(tmp_path):
    own, mast = scada_rows(144), scada_rows(144, seed=1)
    write(tmp_path / "scada.csv", own.with_columns(unit=pl.lit("A1")))
    write(tmp_path / "mast.csv", mast)
    weather = source("mast.csv", channel("wind", "wind_speed", "m/s"), "meteo")
    write_site(tmp_path, source("scada.csv", keys='turbine_column = "unit"'), weather, turbines=("A1", "C1"))
    first, second = tables(tmp_path)[0].partition_by("turbine")
    assert first["wind_speed_ms"].to_list() == own["wind"].to_list()
    assert first["station_wind_speed_ms"].to_list() == second["wind_speed_ms"].to_list() == mast["wind"].to_list()


def test_a_hindcast_gives_wind_from_its_components(tmp_path):
    east, north = np.zeros((2, 24, 3, 4))
    east[:, 1, 1], north[:, 1, 1] = 3 * np.linspace(1, 2, 24), 4 * np.linspace(1, 2, 24) + np.arange(24) / 1e4
    unit = {"units": "m s**-1"}
    classic(tmp_path / "era5.nc", AXES | {"u100": (GRID, east, unit), "v100": (GRID, north, unit)})
    channels = "\n".join(
        f'{name} = {{ quantity = "wind_{name}", components = ["u100", "v100"] }}' for name in ("speed", "direction")
    )
    write_site(tmp_path, source("era5.nc", channels, "meteo", "latitude_deg = 51.7\nlongitude_deg = -0.3"))
    hours = tables(tmp_path)[0].gather_every(6)
    np.testing.assert_allclose(hours["wind_speed_ms"], 5 * np.linspace(1, 2, 24), rtol=1e-3)
    np.testing.assert_allclose(hours["wind_direction_deg"], 216.87, atol=0.02)  # from the south-west


def test_rows_under_a_turbines_former_name_are_its_own(tmp_path):
    write(tmp_path / "a.csv", scada_rows(6).with_columns(unit=pl.Series(["old"] * 3 + ["T1"] * 3)))
    write_site(tmp_path, source(keys='turbine_column = "unit"'))
    site = tmp_path / "site.toml"
    site.write_text(site.read_text().replace('type = "mw2"', 'type = "mw2", formerly = ["old"]'))
    assert tables(tmp_path)[0].filter(turbine="T1")["power_kw"].count() == 6
