"""Small files of the kinds that trip other tools, from the reference data, each with its right answer."""

import io
import tomllib

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from benchmarks.oscillators import ambient_record
from flows.cli import application
from shm_core.drafting import draft_site
from shm_core.fatigue import count_cycles
from shm_core.readers import read_channels
from tasks.engine.context import Context
from tasks.ingestion.site_check import check_data
from tests.support import run_stages
from tests.table_sites import take_in


@pytest.fixture
def inputs(reference_data):
    return reference_data / "inputs"


def command(name, path, *options):
    ended = CliRunner().invoke(application(name), [name, str(path), *options])
    return ended, pl.read_csv(io.StringIO(ended.stdout)) if ended.exit_code == 0 else None


def test_tdms_segments(inputs):
    (whole,), (parted,) = (
        read_channels(inputs / "tdms-segment-starts" / one) for one in ("segs_cont.tdms", "segs.tdms")
    )
    assert whole.start == parted.start == np.datetime64("2024-03-01T12:00")
    assert (
        np.isfinite(whole.values).all() and np.isnan(parted.values[600:36_000]).all() and len(parted.values) == 36_600
    )


@pytest.mark.parametrize(
    ("name", "words"), [("tdms-unknown-scale/recip.tdms", "Reciprocal"), ("bladed-interleaved/run.$41", "Bladed")]
)
def test_what_cannot_be_read_rightly_is_refused(inputs, name, words):
    assert words in str(command("del", inputs / name)[0].exception)


def test_dels_of_a_crashed_logger_and_of_catman(inputs):
    ended, loads = command("del", inputs / "tdms-crashed-logger/crashed.tdms", "--m", "4")
    assert loads["n_eq"].item() == 240 and "never closed" in ended.stderr
    loads = command("del", inputs / "catman-text-rate/job.ASC", "--m", "4")[1]
    assert loads["del"].to_list() == pytest.approx([99.44, 9.944], rel=1e-4) and loads["n_eq"][0] == 20


@pytest.mark.parametrize(
    ("name", "options", "peaks", "within"),
    [
        ("mseed-clock-drift/drift.mseed", ["--rpm", "0"], [(0.25, False)], 5e-5),
        ("blow-taken-for-step/blow.csv", ["--rate", "50", "--rpm", "0"], [(1.5, False)], 5e-3),
        ("tone-beside-mode/t6_1.csv", ["--rate", "10"], [(0.3, False), (0.33, True)], 5e-3),
    ],
)
def test_modes(inputs, name, options, peaks, within):
    found = command("oma", inputs / name, *options)[1].select("frequency_hz", "harmonic").rows()
    assert found == [(pytest.approx(frequency_hz, abs=within), harmonic) for frequency_hz, harmonic in 2 * peaks]


def test_a_check_can_be_skipped(tmp_path):
    values = ambient_record([(0.3, 1.0, (1,))], 0)[:, 0]
    pl.DataFrame({"acc": values + 10 * values.std() * (np.arange(6000) > 5900)}).write_csv(tmp_path / "a.csv")
    assert "--skip-check step" in command("oma", tmp_path / "a.csv", "--rate", "10")[0].stderr
    assert command("oma", tmp_path / "a.csv", "--rate", "10", "--skip-check", "step")[0].exit_code == 0


def test_masked_samples_are_gaps():
    masked = count_cycles(np.ma.masked_equal([0, 1, 99, -1, 0], 99))
    assert (masked.ranges.tolist(), masked.gaps) == ([1, 1], 1)


def test_a_date_with_an_hour_column(inputs, tmp_path):
    assert "72 of 72 rows" in check_data(Context.open(inputs / "date-plus-hour-column", tmp_path)).sources[0]
    hours = take_in(inputs / "date-plus-hour-column", tmp_path)[0].store.read("conditions").gather_every(6)
    np.testing.assert_allclose(hours["wind_speed_ms"], np.arange(30, 102) / 10)
    assert str(hours["time"][0]).startswith("2023-10-29 00:00")


def test_tables(inputs, tmp_path):
    def conditions(name):
        return take_in(inputs / name, tmp_path / name)[0].store.read("conditions")

    np.testing.assert_allclose(conditions("cadence-change")["wind_speed_ms"][:12], np.arange(50, 62) / 10)
    assert conditions("zero-wind-at-power")["wind_speed_ms"].null_count() == 80
    assert conditions("yaw-linear-mean")["yaw_deg"].is_null().arg_true().to_list() == [5]


def test_two_layouts_of_scada(inputs, tmp_path):
    store = run_stages(inputs / "two-scada-layouts", tmp_path)[0].store
    assert store.read("alarms").is_empty() and store.read("conditions", "C1")["wind_speed_ms"].count() == 144


def test_drafts(inputs):
    def channels(name):
        (source,) = tomllib.loads(draft_site(inputs / name).text)["sources"]
        return {name: one["quantity"] for name, one in source["channels"].items() if "statistic" not in one}

    vestas = channels("init-energy-as-power")
    assert [name for name in vestas if vestas[name] == "power"] == ["Grd_Prod_Pwr_Avg"]
    assert {"rotor_speed", "yaw"} <= set(vestas.values())
    assert {"wind_speed", "rotor_speed", "yaw", "pitch"} <= set(channels("init-vendor-names").values())
    texts = {folder: draft_site(inputs / folder).text for folder in ("labview-1904-time", "netcdf-grid")}
    assert "2024-03-01 12:00" in texts["labview-1904-time"] and "2090" not in texts["labview-1904-time"]
    assert "TODO: it holds a grid of 2 x 2 points" in texts["netcdf-grid"]
    assert draft_site(inputs / "init-unit-as-direction").text.count('unit = "mm/s2" }  # TODO: direction') == 2
    assert 'time_column = "TimeStamp_Start"' in draft_site(inputs / "init-empty-time-column").text
