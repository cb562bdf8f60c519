"""A channel's `scale` and `offset`, from the site file to the tables."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
import rainflow

from shm_core.errors import SiteError
from shm_core.site import load_site
from tasks.engine.context import Context
from tasks.ingestion.records.day import day_records
from tasks.ingestion.site_check import check_data
from tests.support import run_stages
from tests.table_sites import START, channel, source, tables, take_in, times, write, write_site

SECONDS = np.arange(3000) / 5
WAVE = np.sin(1.9 * SECONDS) + np.random.default_rng(0).normal(0, 0.05, 3000)


def signal_site(folder, channels, **columns):
    write(folder / "a.csv", {"time": [START + timedelta(seconds=one) for one in SECONDS], **columns})
    write_site(folder, source(channels=channels, kind="signals"))


def record_in(folder):
    (record,) = day_records(take_in(folder)[0], "T1", START.date())
    return record


def test_counts_and_volts_become_standard_units(tmp_path):
    channels = channel("top", "acceleration", "g", "scale = -2.5e-6")
    channels += channel("gauge", "strain", "mm/m", "scale = 0.2, offset = -0.5")
    counts = np.round(4000 * WAVE).astype(int)
    signal_site(tmp_path, channels, top=counts, **{"gauge [V]": 2.5 + WAVE / 10})
    top, gauge = record_in(tmp_path).sensors
    assert top.values == pytest.approx(-counts / 400_000 * 9.80665)
    assert gauge.values == pytest.approx(20 * WAVE)


def test_codes_are_those_of_the_file(tmp_path):
    channels = channel("gauge", "strain", "microstrain", "scale = 20, missing_codes = [8888]")
    channels += channel("power", "power", "kW", "scale = 0.01, offset = 200")
    lost = (SECONDS >= 100) & (SECONDS < 101)
    signal_site(tmp_path, channels, gauge=np.where(lost, 8888, WAVE), power=np.where(lost, -9999, 50_000))
    record = record_in(tmp_path)
    assert np.array_equal(np.isnan(record.sensors[0].values), lost)
    assert record.conditions["power_kw"] == pytest.approx(700)


def test_a_new_calibration_redoes_the_fatigue(tmp_path):
    damage = sum(count * size**4 for size, count in rainflow.count_cycles(WAVE))
    for scale in (20, 30):
        signal_site(tmp_path, channel("gauge", "strain", "microstrain", f"scale = {scale}"), gauge=WAVE)
        context, _ = run_stages(tmp_path, until="signals")
        found = context.store.read("fatigue").filter(m=4)["del"].item()
        assert found == pytest.approx(scale * (damage / 600) ** 0.25)


def test_each_statistic_of_a_table_follows_the_calibration(tmp_path):
    raw = np.array([-100.0, -250.0, -400.0, -180.0])
    columns = {"mean": raw.mean(), "min": raw.min(), "max": raw.max(), "std": raw.std()}
    write(tmp_path / "a.csv", {"time": times(2), **{name: [one, -9999.0] for name, one in columns.items()}})
    for scale in (-0.002, -0.003):
        keys = f"scale = {scale}, offset = 0.1, statistic = "
        channels = "".join(channel(name, "power", "MW", f'{keys}"{name}"') for name in columns)
        write_site(tmp_path, source(channels=channels))
        rows = tables(tmp_path)[0].select("power_kw", "power_min_kw", "power_max_kw", "power_std_kw")
        true_kw = 1e3 * (scale * raw + 0.1)
        assert rows.row(0) == pytest.approx((true_kw.mean(), true_kw.min(), true_kw.max(), true_kw.std()))
        assert rows.drop_nulls(pl.col("power_kw")).height == 1


def test_an_offset_turns_an_angle_through_north(tmp_path):
    write(tmp_path / "a.csv", {"time": times(3), "yaw": [5.0, 30.0, 359.0]})
    write_site(tmp_path, source(channels=channel("yaw", "yaw", "deg", "offset = -12")))
    assert tables(tmp_path)[0]["yaw_deg"].to_list() == pytest.approx([353, 18, 347])


@pytest.mark.parametrize(
    ("keys", "words"),
    [("scale = 2", "need the `unit`"), ("offset = 2", "need the `unit`"), ('unit = "g", scale = 0', "of 0")],
)
def test_a_calibration_that_means_nothing_is_refused(tmp_path, keys, words):
    write_site(tmp_path, source(channels=f'a = {{ quantity = "acceleration", {keys} }}', kind="signals"))
    with pytest.raises(SiteError, match=words):
        load_site(tmp_path)


def test_check_asks_for_the_scale_of_counts_and_names_text(tmp_path):
    signal_site(tmp_path, channel("top", "acceleration", "g"), top=4000 * WAVE)
    (warning,) = check_data(Context.open(tmp_path)).warnings
    assert "channel 'top'" in warning and "`scale`" in warning
    channels = channel("top", "acceleration", "g", "scale = 2.5e-6") + channel("note", "strain", "ue")
    signal_site(tmp_path, channels, top=4000 * WAVE, note="fine")
    check = check_data(Context.open(tmp_path))
    assert not check.warnings and check.problems == ["a.csv: channel 'note': it holds text, not numbers."]
