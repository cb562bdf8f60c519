"""Exports and logger files whose times are easily misplaced."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from shm_core.drafting import draft_site
from shm_core.errors import InputError, SiteError
from shm_core.readers import ReadOptions, limits, read, time_span
from shm_core.site import load_site
from tasks.engine.context import Context
from tasks.ingestion.records.day import day_records
from tasks.ingestion.site_check import check_data
from tests.table_sites import START, channel, scada_rows, source, tables, take_in, write, write_site

LONG = 'name_column = "tag"\nvalue_column = "value"\ntimezone = "Europe/Brussels"\n'


@pytest.mark.parametrize("turbines", [("T1",), ("T1", "T2")])
@pytest.mark.parametrize("by_tag", [True, False])
def test_a_long_table_keeps_the_repeated_hour(tmp_path, turbines, by_tag):
    wide = scada_rows(36, datetime(2023, 10, 28, 22, tzinfo=UTC))
    long = pl.concat(
        wide.unpivot(index="time", variable_name="tag").with_columns(unit=pl.lit(name)) for name in turbines
    )
    long = long if by_tag else long.sort("time", maintain_order=True)
    local = [f"{time.astimezone(ZoneInfo('Europe/Brussels')):%Y-%m-%d %H:%M}" for time in long["time"]]
    write(tmp_path / "a.csv", long.with_columns(time=pl.Series(local)))
    write_site(tmp_path, source(keys=LONG + 'turbine_column = "unit"' * len(turbines[1:])), turbines=turbines)
    rows, quality = tables(tmp_path)
    assert rows.filter(turbine=turbines[-1]).select("time", "wind_speed_ms", "power_kw").rows() == wide.rows()
    assert quality.is_empty()


def test_a_tables_clock_offset_is_added(tmp_path):
    write(tmp_path / "a.csv", wide := scada_rows(6))
    for minutes in (0, -20):
        write_site(tmp_path, source(keys=f"clock_offset_s = {60 * minutes}"))
        rows = tables(tmp_path)[0]
        assert rows["time"][0] == START + timedelta(minutes=minutes)
        assert rows["power_kw"].to_list() == wide["power"].to_list()


@pytest.mark.parametrize(
    ("name", "name_format", "first_s", "start"),
    [
        ("20240301.csv", "%Y%m%d", 36_000, "2024-03-01T10:00"),
        ("20240301.csv", "%Y%m%d", 500_000, "2024-03-01T00:00"),
        ("20240301_1200.csv", "%Y%m%d_%H%M", 36_000, "2024-03-01T12:00"),
    ],
)
def test_seconds_count_from_midnight_where_the_name_has_no_hour(tmp_path, name, name_format, first_s, start):
    write(tmp_path / name, {"time [s]": first_s + np.arange(100) / 10, "a": 1.0})
    options = ReadOptions(name_format=name_format, timezone="UTC")
    assert time_span(tmp_path / name, options)[0] == np.datetime64(start)


@pytest.mark.parametrize(
    ("kind", "keys", "more", "words"),
    [
        ("signals", 'time_label = "end"', "", "clock_offset_s"),
        ("signals", LONG, "", "a column each"),
        ("signals", "", 'statistic = "std"', "raw samples"),
        ("scada", 'recording = "snapshots"', "", 'kind "signals"'),
    ],
)
def test_a_key_that_would_be_passed_over_is_refused(tmp_path, kind, keys, more, words):
    write_site(tmp_path, source(channels=channel("a", "acceleration", "g", more), kind=kind, keys=keys))
    with pytest.raises(SiteError, match=words):
        load_site(tmp_path)


@pytest.mark.parametrize("count", [499_999, 500_000, 500_001])
def test_a_parquet_file_is_read_whole_up_to_the_limit(tmp_path, monkeypatch, count):
    pl.DataFrame({"a": np.arange(count), "b": 1.0}).write_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet").blocks[0].frame["a"][-1] == count - 1
    monkeypatch.setattr(limits, "VALUES", 2 * count - 1)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "a.parquet")


def test_a_historian_export_with_messages_is_drafted_and_read(tmp_path):
    wide = scada_rows(40).with_columns((pl.col("power") / 1e3).round(4))
    lines = ["Time;Tag;Value;Unit;Quality"]
    for time, wind, power in wide.rows():
        cells = ("WindSpeed", wind, "m/s"), ("ActivePower", power, "MW")
        cells += tuple((f"Message {one}", f"event {one} at {time}", "") for one in range(3))
        lines += [f"{time:%FT%TZ};{tag};{str(value).replace('.', ',')};{unit};192" for tag, value, unit in cells]
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    (tmp_path / "site.toml").write_text(draft_site(tmp_path).text)
    rows, quality = tables(tmp_path)
    assert rows["wind_speed_ms"].to_list() == wide["wind"].to_list()
    assert rows["power_kw"].to_numpy() == pytest.approx(1e3 * wide["power"].to_numpy())
    assert quality.is_empty()


@pytest.mark.parametrize("order", [("time", "unit"), ("unit", "time")])
@pytest.mark.parametrize("label", ["start", "end"])
def test_a_midnight_under_the_date_that_it_ends(tmp_path, order, label):
    wide = scada_rows(288)
    both = pl.concat(wide.with_columns(unit=pl.lit(name)) for name in ("T1", "T2")).sort(order)
    stamps = pl.col("time") + timedelta(minutes=10 * (label == "end"))
    write(tmp_path / "a.csv", both.with_columns(date=pl.col("time").dt.date(), time=stamps.dt.strftime("%R")))
    keys = f'timezone = "UTC"\nturbine_column = "unit"\ntime_label = "{label}"'
    write_site(tmp_path, source(keys=keys), turbines=("T1", "T2"))
    rows, quality = tables(tmp_path)
    assert rows.filter(turbine="T2").select("time", "wind_speed_ms", "power_kw").rows() == wide.rows()
    assert set(quality["flag"]) == ({"closing_midnight"} if label == "end" else set())


def test_a_day_that_is_exported_twice_keeps_its_midnight(tmp_path):
    day = scada_rows(144).with_columns(pl.col("time").dt.replace_time_zone(None))
    write(tmp_path / "a.csv", pl.concat([day, day]))
    assert time_span(tmp_path / "a.csv", ReadOptions(timezone="UTC"))[1] == np.datetime64("2024-03-01T23:50")


def test_signals_of_several_turbines_in_one_file(tmp_path):
    seconds = np.arange(3000) / 5
    wave = np.sin(1.9 * seconds) + np.random.default_rng(0).normal(0, 0.05, 3000)
    time = [START + timedelta(seconds=one) for one in seconds]
    parts = ({"time": time, "turbine": f"wtg0{one}", "strain [um/m]": one * wave} for one in (1, 2, 3))
    write(tmp_path / "a.csv", pl.concat(map(pl.DataFrame, parts)).sort("time"))
    assert 'kind = "signals"' in draft_site(tmp_path).text
    gauge = source("*.csv", channel("strain", "strain", "um/m"), "signals", 'turbine_column = "turbine"')
    write_site(tmp_path, gauge, turbines=("WTG01", "WTG02"))
    assert "wtg03" in check_data(Context.open(tmp_path)).warnings[0]
    (record,) = day_records(take_in(tmp_path)[0], "WTG02", START.date())
    assert record.sensors[0].values == pytest.approx(2 * wave)


def test_a_unit_that_the_logger_spells_out(tmp_path):
    header = '"TOA5","mast"\n"TIMESTAMP","wind"\n"TS","Metres/Second"\n"","Avg"\n'
    (tmp_path / "a.csv").write_text(header + '"2024-03-01 00:10:00",7.5\n"2024-03-01 00:20:00",8.5\n')
    write_site(tmp_path, source(channels='wind = { quantity = "wind_speed" }', keys='timezone = "UTC"'))
    assert tables(tmp_path)[0]["wind_speed_ms"].to_list() == [7.5, 8.5]
