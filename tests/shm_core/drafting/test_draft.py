"""`shm init` drafts a valid site file, and marks what the files do not hold."""

import tomllib

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from flows.cli import application
from shm_core.drafting import draft_site
from shm_core.drafting.quantities import meaning_of
from shm_core.errors import SiteError
from shm_core.site import load_site
from shm_core.site.model import Site

RANDOM = np.random.default_rng(3)
WIND, POWER = RANDOM.uniform(3, 15, 40), RANDOM.uniform(0, 3000, 40)


def write(path, columns, *, day="2024-03-01", step_ms=600_000, repeats=1, spelling="%Y-%m-%dT%H:%M:%S%.3fZ"):
    path.parent.mkdir(parents=True, exist_ok=True)
    times = np.datetime64(day, "ms") + np.arange(40) // repeats * step_ms
    pl.DataFrame({"time": times} | columns).write_csv(path, datetime_format=spelling)


def drafted(folder):
    return Site.model_validate(tomllib.loads(draft_site(folder).text))


@pytest.mark.parametrize("name", ["offshore-tower", "offshore-nacelle", "onshore-scada", "modal-history"])
def test_the_draft_has_the_sources_of_the_written_site_file(reference_data, name):
    draft, written = drafted(reference_data / name), load_site(reference_data / name)
    assert len(draft.turbines) == len(written.turbines)
    for ours, theirs in zip(*(sorted(site.sources, key=lambda s: s.kind) for site in (draft, written)), strict=True):
        assert (ours.kind, ours.turbine_column) == (theirs.kind, theirs.turbine_column)
        assert ours.path.endswith(theirs.path)
        assert ours.channels == {
            name: channel.model_copy(update={"unit": channel.unit or "g"}) for name, channel in theirs.channels.items()
        }


def test_a_fleet_becomes_few_sources(tmp_path):
    for turbine in ("A01", "B12"):
        for day in ("2024-03-01", "2024-04-02"):
            signals = {f"{turbine}_acc_FA [g]": WIND}
            write(
                tmp_path / f"raw/{turbine}/{day[:4]}/{day[5:7]}/{turbine}_{day}.csv",
                signals,
                day=day,
                step_ms=50,
            )
        write(tmp_path / f"scada_{turbine}.csv", {"Power (kW)": POWER})
    write(tmp_path / "weather.csv", {"tide_cm": WIND})
    (tmp_path / "raw/A01/2024/03/A01_2024-02-28.csv").write_text("")
    (tmp_path / "notes.txt").write_text("Call the vessel.\n")
    site = drafted(tmp_path)
    assert list(site.turbines) == ["A01", "B12"]
    assert {source.path: (source.kind, *source.channels) for source in site.sources} == {
        "raw/{turbine}/*/*/{turbine}_*.csv": ("signals", "{turbine}_acc_FA [g]"),
        "scada_{turbine}.csv": ("scada", "Power (kW)"),
        "weather.csv": ("meteo", "tide_cm"),
    }
    assert draft_site(tmp_path).left_out[0].startswith("notes.txt")


def test_files_of_one_time_are_turbines_and_files_in_a_row_are_not(tmp_path):
    for name, day in (
        ("a/North", "2024-03-01"),
        ("a/Tårn 1", "2024-03-01"),
        ("b/jan", "2024-01-01"),
        ("b/feb", "2024-02-01"),
    ):
        write(tmp_path / f"{name}.csv", {"power": POWER}, day=day)
    assert list(drafted(tmp_path / "a").turbines) == ["North", "Tårn 1"]
    assert [source.path for source in drafted(tmp_path / "b").sources] == ["*.csv"]


def test_two_stations_and_two_loggers_stay_apart(tmp_path):
    write(tmp_path / "buoy_46097.csv", {"wave_height": WIND})
    write(tmp_path / "buoy_46050.csv", {"wave_height": WIND})
    write(tmp_path / "logger1_20240301.csv", {"acc_fa": WIND}, step_ms=50)
    write(tmp_path / "logger2_20240301.csv", {"strain": WIND}, step_ms=20)
    paths = [source.path for source in drafted(tmp_path).sources]
    assert paths == ["buoy_46050.csv", "buoy_46097.csv", "logger1_*.csv", "logger2_*.csv"]


def test_wide_and_long_tables(tmp_path):
    write(tmp_path / "a/wide.csv", {"T01_Power": POWER, "T02_Power": POWER})
    site = drafted(tmp_path / "a")
    assert (list(site.turbines), list(site.sources[0].channels)) == (["T01", "T02"], ["{turbine}_Power"])
    columns = {
        "Turbine": ["007", "007", '"x"\\', '"x"\\'] * 10,
        "tag": ["Power", "WindSpeed"] * 20,
        "value": WIND,
    }
    write(tmp_path / "b/long [1].csv", columns, repeats=4)
    site = drafted(tmp_path / "b")
    (source,) = site.sources
    assert set(site.turbines) == {"007", '"x"\\'}
    assert (source.name_column, source.value_column, *source.channels) == (
        "tag",
        "value",
        "Power",
        "WindSpeed",
    )
    assert len(list((tmp_path / "b").glob(source.path))) == 1


def test_a_zone_and_an_ambiguous_date_are_left_to_the_user(tmp_path):
    write(tmp_path / "20240301.csv", {"power": POWER}, spelling="%d/%m/%Y %H:%M")
    (source,) = drafted(tmp_path).sources
    assert (source.timezone, source.date_format) == (None, None)
    assert '# date_format = "day_first"  # TODO' in draft_site(tmp_path).text
    assert '# timezone = "UTC"  # TODO' in draft_site(tmp_path).text
    write(tmp_path / "20240315.csv", {"power": POWER}, day="2024-03-15", spelling="%d/%m/%Y %H:%M")
    assert drafted(tmp_path).sources[0].date_format == "day_first"


def test_an_accelerations_unit_is_not_guessed_from_its_spread(tmp_path):
    write(tmp_path / "log.csv", {"acc_fa": RANDOM.normal(0, 0.01, 40)}, step_ms=50)
    assert drafted(tmp_path).sources[0].channels["acc_fa"].unit is None


@pytest.mark.parametrize(
    "name",
    [
        "Reactive power",
        "PowerSetpoint",
        "Power factor",
        "Yaw error",
        "Gearbox oil temperature",
        "Nacelle temperature",
        "Relative wind direction",
        "Pitch motor current",
        "Blade root moment",
        "true_strain_1",
        "Hydraulic pressure",
        "Density adjusted wind speed",
        "Pitch battery temperature",
        "Prod_LatestAvg_TotActPwr",
        "Amb_WindSpeed_Est_Avg",
        "WEC: ava. available P from wind",
        "WMET_HorWdDirRel",
        "wtc_ActPower_endvalue",
    ],
)
def test_lookalikes_are_not_taken_for_a_quantity(name):
    assert meaning_of(name) is None


def test_the_command_writes_once_and_never_overwrites(tmp_path):
    write(tmp_path / "scada.csv", {"power": POWER})
    assert CliRunner().invoke(application("init"), ["init", str(tmp_path)]).exit_code == 0
    assert load_site(tmp_path).sources[0].path == "scada.csv"
    (tmp_path / "site.toml").write_text("mine")
    assert isinstance(CliRunner().invoke(application("init"), ["init", str(tmp_path)]).exception, SiteError)
    assert "[[sources]]" in CliRunner().invoke(application("init"), ["init", str(tmp_path), "--print"]).stdout
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_a_folder_without_data_gets_a_message(tmp_path):
    with pytest.raises(SiteError, match="no signals"):
        draft_site(tmp_path)


def test_hourly_modes_get_records_of_an_hour(reference_data, tmp_path):
    for path in (reference_data / "guyed-mast").iterdir():
        if path.suffix not in (".toml", ".txt"):
            (tmp_path / path.name).write_bytes(path.read_bytes())
    assert tomllib.loads(draft_site(tmp_path).text)["record_minutes"] == 60
