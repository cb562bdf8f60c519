"""The ordinary mishaps of a real site. Each case starts from a copy of one small farm that has been run."""

import os
import shutil
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from benchmarks import mishaps
from benchmarks.mishaps import STAGES, Farm, assert_same, day, scada_rows, signal_rows
from flows.pipeline import ANALYSIS, REPORT
from shm_core.conditions.stray_days import stray_days
from shm_core.errors import SiteError, StoreError
from shm_core.names import key_of
from shm_core.site import load_site
from shm_core.times import midnight
from tasks.engine import changes
from tasks.engine.products import Models
from tasks.engine.stage import Result, Stage
from tasks.ingestion.listing import Pattern
from tasks.upkeep import upkeep_step
from tasks.upkeep.check import flaws_of, lost_for_good
from tasks.upkeep.notes import damaged_notes
from tests.support import shm


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    farm = Farm(tmp_path_factory.mktemp("first") / "site")
    farm.write("scada/export.csv", pl.concat(map(scada_rows, range(5))))
    for number in range(5):
        for hour in (0, 12):
            farm.write_signal(number, hour)
    assert farm.run() == []
    return farm, farm.tables()


@pytest.fixture
def before(first):
    return first[1]


@pytest.fixture
def farm(first, tmp_path):
    shutil.copytree(first[0].folder, tmp_path / "site")
    return Farm(tmp_path / "site", clock=first[0].clock)


@pytest.fixture
def archived(farm):
    farm.archive()
    farm.run()
    return farm


def damage(farm):
    return farm.read("life")["damage"].item()


def days_in(farm, table):
    return sorted((time.date() - day(0)).days for time in farm.read(table)["time"].dt.truncate("1d").unique())


def said(farm):
    found = [change for outcomes in farm.done.values() for one in outcomes for change in one.changes]
    return " ".join(changes.sentences(found, {}, {}))


def test_random_mishaps_leave_the_tables_of_a_clean_run():
    assert mishaps.check(5, 10)["compared"] >= 3


# Implausible times


def test_misdated_files_and_rows_are_named_and_change_nothing(farm, before, caplog):
    for year in (1970, 2001, 2099):
        farm.write(f"signals/{year}.parquet", signal_rows(datetime(year, 1, 1, 6, tzinfo=UTC), year))
    stray = [scada_rows((date(year, 5, 5) - day(0)).days).head(1) for year in (1970, 2022, 2099, 9999)]
    farm.write("scada/export.csv", pl.concat([*map(scada_rows, range(5)), *stray]))
    assert farm.run() == []
    assert_same(farm.tables(), before)
    assert all(name in caplog.text for name in ("1970.parquet", "2001.parquet", "2099.parquet", "2022-05-05"))
    farm.archive()
    farm.run()
    assert_same(farm.tables(), before)


def test_a_misdated_record_that_was_stored_leaves_once_it_is_known_to_be_one(farm, before):
    farm.write("signals/old.parquet", signal_rows(datetime(2001, 1, 1, 6, tzinfo=UTC), 0))
    farm.signals = ["valid_from = 2000-01-01\nvalid_to = 2030-01-01"]
    farm.run()
    assert farm.read("fatigue")["time"].min().year == 2001
    farm.archive()
    farm.signals = [""]
    farm.run()
    assert_same(farm.tables(), before)


def test_long_pauses_and_sparse_campaigns_are_no_wrong_clocks():
    today = date(2026, 1, 1)
    year = [date(2024, 1, 1) + timedelta(days=number) for number in range(366)]
    assert stray_days([*year, today], today=today) == {}
    assert stray_days([date(year, 6, 1) for year in range(2018, 2025)], today=today) == {}
    reset = [date(2000, 1, number) for number in range(1, 10)]
    assert set(stray_days([*year, *reset, date(2025, 9, 1)], today=today)) == {*reset, date(2025, 9, 1)}
    assert stray_days([date(1950, 1, 1) + timedelta(days=n) for n in range(900)], today=today, is_weather=True) == {}


def test_a_corrected_time_zone_leaves_no_results_at_the_old_times(farm):
    farm.signals = ["clock_offset_s = 0\n"]
    rows = signal_rows(datetime(2024, 3, 3, 0, 30), 0).with_columns(pl.col("time").dt.replace_time_zone(None))
    farm.write("signals/naive.parquet", rows)
    for zone, last in (
        ("UTC", datetime(2024, 3, 3, 0, 30, tzinfo=UTC)),
        ("+02:00", datetime(2024, 3, 2, 22, 30, tzinfo=UTC)),
    ):
        farm.signals = [f'timezone = "{zone}"']
        farm.run()
        assert (farm.read("fatigue")["time"].max(), farm.read("fatigue")["time"].n_unique()) == (last, 11)


# One rule for stored data


def test_an_export_that_reuses_its_name_erases_nothing(farm, before):
    farm.write("scada/export.csv", pl.concat([scada_rows(3).tail(50), scada_rows(4)]))
    farm.run()
    assert_same(farm.tables(), before)
    farm.write("scada/export.csv", pl.concat([scada_rows(4, version=1), scada_rows(5)]))
    farm.run()
    expected = pl.concat([*map(scada_rows, range(4)), scada_rows(4, version=1), scada_rows(5)])
    assert farm.read("scada")["wind_speed_ms"].to_list() == expected["wind"].to_list()


def test_a_signal_file_that_reuses_its_name_erases_nothing(farm):
    for hour in (3, 4, 5):
        farm.write_signal(4, hour, name="latest")
        farm.run(force=hour == 5)
    assert farm.read("fatigue")["time"].n_unique() == 13


@pytest.mark.parametrize("remembers", [True, False], ids=["today", "in a store of format 1"])
def test_archived_rows_outlive_an_edited_path_and_channel_list(archived, before, remembers):
    if not remembers:
        (archived.folder / "store" / "catalogue" / "sources.json").unlink()
    archived.scada = archived.scada.replace("scada/*", "new/*").replace("wind =", "WindSpeed =")
    archived.write("new/a.csv", scada_rows(5).rename({"wind": "WindSpeed"}))
    archived.run()
    assert archived.read("scada").head(5 * 144).equals(before["scada"]) and days_in(archived, "scada") == [*range(6)]


def test_rows_outlive_their_source(farm, before):
    farm.scada = ""
    farm.run()
    assert_same(farm.tables(), before)


def test_the_newer_of_two_files_wins_also_once_it_is_archived(farm):
    farm.write("scada/export_9.csv", scada_rows(1, version=9))
    farm.write("scada/export_10.csv", scada_rows(1, version=10))
    farm.write("scada/a_correction.csv", scada_rows(2, version=11))
    for _ in range(2):
        farm.run()
        winds = farm.read("scada")["wind_speed_ms"][144:432].to_list()
        assert winds == [*scada_rows(1, version=10)["wind"], *scada_rows(2, version=11)["wind"]]
        farm.archive("scada/*[0n].csv")


def test_a_run_that_changes_past_results_says_which_by_how_much_and_why(farm):
    farm.write("scada/new.csv", scada_rows(5))
    farm.run()
    assert said(farm) == ""
    farm.write_signal(1, 0, gain=2)
    farm.run()
    assert "T1: results of 2024-02-28 have changed" in said(farm) and "its inputs have changed" in said(farm)
    assert "the sum of `damage` goes from" in said(farm)
    farm.archive()
    farm.scf = 1.2
    farm.run()
    assert "'fatigue life' was redone because its settings" in said(farm) and "`damage_counted` goes from" in said(farm)


def test_to_hides_later_days_but_takes_none_out_of_the_store(farm, before):
    farm.write("scada/new.csv", scada_rows(5))
    farm.run(last_day=day(2))
    assert_same(farm.tables(), before)


# Exclusions, spans and calibrations


def test_an_exclusion_reaches_archived_records_and_can_be_lifted(farm, before, tmp_path):
    for hour in (0, 12):
        farm.write_signal(2, hour, gain=3)
    farm.run()
    spoilt = farm.tables()
    assert damage(farm) > 3 * before["life"]["damage"].item()
    farm.archive()
    farm.exclude(day(2), day(2))
    farm.run([*STAGES, *REPORT.stages])
    assert days_in(farm, "fatigue") == days_in(farm, "conditions") == [0, 1, 3, 4]
    assert damage(farm) == pytest.approx(before["life"]["damage"].item(), rel=0.1)
    assert "an exclusion" in said(farm)
    assert "a &lt;b&gt;test" in next((farm.folder / "store" / "report").glob("t1-*.html")).read_text("utf-8")
    farm.exclusions.clear()
    farm.run()
    assert_same(farm.tables(), spoilt)


def test_what_was_excluded_before_archiving_comes_back_after_it(farm, before):
    farm.exclude("2024-02-28T11:00:00Z", "2024-02-28T12:01:00Z")
    farm.run()
    assert (len(farm.read("scada")), farm.read("fatigue")["time"].n_unique()) == (5 * 144 - 7, 9)
    farm.archive()
    farm.exclusions.clear()
    farm.run()
    assert_same(farm.tables(), before)


def test_an_excluded_channel_leaves_the_others_and_archived_records_go_whole(farm, caplog):
    farm.archive("signals/1_*")
    farm.exclude(day(1), day(2), ["wind", "gauge"])
    farm.run()
    assert farm.read("scada").select(pl.col("wind_speed_ms", "power_kw").count()).row(0) == (3 * 144, 5 * 144)
    assert days_in(farm, "fatigue") == [0, 3, 4]
    assert "Those that were made with gauge are left out whole" in caplog.text


def test_a_corrected_scale_reaches_archived_tables(archived, before):
    archived.scada = archived.scada.replace('"m/s"', '"m/s", scale = 1.1, offset = 0.2')
    archived.run()
    expected = 1.1 * before["scada"]["wind_speed_ms"] + 0.2
    assert archived.read("scada")["wind_speed_ms"].to_list() == pytest.approx(expected.to_list())


def test_a_corrected_scale_that_cannot_reach_archived_signals_is_warned_of_with_its_share(farm, before, caplog):
    farm.archive("signals/[01]_*")
    farm.archive("signals/2_0.*")
    farm.signals = ["|, scale = 0.9999"]
    farm.run()
    counted = farm.read("fatigue").filter(location="weld", m=4)["damage"]
    assert f"{100 * counted[:5].sum() / counted.sum():.0f} % at weld" in caplog.text
    assert farm.read("caveats")["message"].item().startswith("5 archived records of 2024-02-27 to 2024-02-29")


def test_each_calibration_holds_for_its_span(farm, before, caplog):
    farm.archive("signals/0_*")
    farm.archive("scada/*")
    farm.signals = [f"valid_to = {day(2)}", f"valid_from = {day(3)}\nvalid_to = {day(4)}T06:00:00Z|, scale = 2"]
    later = farm.scada.replace('"m/s"', '"m/s", offset = 1')
    farm.scada = f'valid_to = {day(0)}\n{farm.scada}\n[[sources]]\nkind = "scada"\nvalid_from = {day(1)}\n{later}'
    farm.run()
    dels = [rows.filter(location="weld", m=4)["del"][:9] for rows in (farm.read("fatigue"), before["fatigue"])]
    assert (dels[0] / dels[1]).to_list() == pytest.approx([1] * 6 + [2] * 3)
    assert farm.read("fatigue")["time"].n_unique() == 9 and "another calibration" not in caplog.text
    offsets = farm.read("scada")["wind_speed_ms"] - before["scada"]["wind_speed_ms"]
    assert offsets.to_list() == pytest.approx([0] * 144 + [1] * 4 * 144)


# Renames


@pytest.mark.parametrize("runs_without_first", [False, True])
def test_a_renamed_turbine_and_hot_spot_keep_their_archived_results(archived, before, caplog, runs_without_first):
    archived.names.append("WTG01")
    archived.spots.append("girth")
    if runs_without_first:
        archived.has_formerly = False
        archived.run()
        assert 'formerly = ["T1"]' in caplog.text
        archived.has_formerly = True
    archived.run()
    renamed = {
        name: rows.with_columns(pl.col("^(turbine|location)$").replace(["T1", "weld"], ["WTG01", "girth"]))
        for name, rows in before.items()
    }
    assert_same(archived.tables(), renamed)
    assert archived.context.store.turbines("fatigue") == ["WTG01"]
    assert archived.run() == [] and archived.done == {}


def test_a_hot_spot_that_is_renamed_without_formerly_is_warned_of(archived, caplog):
    archived.spots, archived.has_formerly = ["girth"], False
    archived.run()
    assert 'formerly = ["weld"]' in caplog.text


# The store checks itself


@pytest.mark.parametrize(
    "pattern",
    [
        "tables/fatigue/*/*/signals.2024-02-28.parquet",
        "tables/conditions/*/*/conditions.2024-03.parquet",
        "ledger/t1*/signals.json",
        "catalogue/files.parquet",
        "catalogue/overview.json",
        "catalogue/days/t1*",
        "catalogue/rows/2024-02/*",
    ],
)
def test_a_lost_or_damaged_file_is_named_and_made_again(farm, before, caplog, pattern):
    (path,) = (farm.folder / "store").glob(pattern)
    path.unlink() if len(pattern) % 2 else path.write_bytes(path.read_bytes()[:30])
    assert farm.run() == []
    assert path.name in caplog.text
    assert_same(farm.tables(), before)
    assert list(flaws_of(farm.context, STAGES, is_deep=True)) == []


@pytest.mark.parametrize("pattern", ["ledger", "catalogue", "catalogue/days", "catalogue/rows"])
def test_archived_results_outlive_the_ledger_and_the_catalogue(archived, before, pattern):
    shutil.rmtree(archived.folder / "store" / pattern)
    archived.write("scada/new.csv", scada_rows(5))
    archived.run()
    assert archived.read("conditions").head(5 * 144).equals(before["conditions"])
    assert archived.read("fatigue").drop("hot_spot_key").equals(before["fatigue"])
    assert archived.read("life")["damage_measured"].item() == pytest.approx(before["life"]["damage_measured"].item())


def test_what_is_lost_for_good_fails_one_run_is_listed_and_comes_back_from_a_backup(archived, before):
    (path,) = (archived.folder / "store").glob("tables/sector_damage/*/*/signals.2024-02-28.parquet")
    backup = path.read_bytes()
    path.unlink()
    assert "cannot be made again" in archived.run()[0]
    assert archived.run() == []
    assert lost_for_good(archived.context, STAGES) == ["T1: rows of `sector_damage` are lost for good, of 2024-02-28."]
    path.write_bytes(backup)
    archived.run()
    assert lost_for_good(archived.context, STAGES) == []
    assert_same(archived.tables(), before)


def test_verify_finds_a_flipped_bit_and_the_next_run_puts_it_right(farm, before):
    farm.run()
    (path,) = (farm.folder / "store").glob("tables/fatigue/*/*/signals.2024-02-28.parquet")
    content, status = bytearray(path.read_bytes()), path.stat()
    content[200] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    found = shm("verify", farm.folder)
    assert found.returncode == 1 and f"{path.name} is damaged" in found.stdout
    farm.run()
    assert_same(farm.tables(), before)
    assert list(flaws_of(farm.context, ANALYSIS.stages, is_deep=True)) == []


class Training(Stage):
    name = title = "training"
    writes = (Models("factors", ("factor",)),)

    def plan(self, context, turbine):
        return {"all": 1}

    def run(self, context, turbine, period, inputs):
        models = context.store.models
        models.promote(models.add(("factor", turbine), inputs, lambda folder: (folder / "factor").write_text("2")))
        return Result()


@pytest.mark.parametrize("name", ["champion.json", "v1/version.json", "v1/factor"])
def test_a_truncated_file_of_a_model_is_named_and_made_again(tmp_path, caplog, name):
    farm, stages = Farm(tmp_path), [*upkeep_step([Training()]).stages, Training()]
    farm.run(stages)
    models = farm.context.store.models
    (models.champion(("factor", "T1")).folder.parent / name).write_text("{")
    if name.endswith("json"):
        with pytest.raises(StoreError, match=f"{name}: .* Restore it"):
            models.champion(("factor", "T1"))
    assert farm.run(stages) == [] and "is damaged" in caplog.text
    assert (models.champion(("factor", "T1")).folder / "factor").read_text() == "2"


def test_a_renamed_turbine_keeps_its_models(tmp_path):
    farm, stages = Farm(tmp_path), [*upkeep_step([Training()]).stages, Training()]
    farm.run(stages)
    farm.names.append("Tarn")
    farm.run(stages)
    assert [model.name for model in farm.context.store.models.champions()] == [("factor", "Tarn")]
    assert "training" not in farm.done


def test_a_truncated_note_is_named_and_stops_no_page(farm):
    note = farm.folder / "store" / "acknowledgements" / key_of("T1") / "note.json"
    note.parent.mkdir(parents=True)
    note.write_text('{"turbine": "T')
    faults = farm.run([*STAGES, *REPORT.stages])
    page = next((farm.folder / "store" / "report").glob("t1-*.html")).read_text("utf-8")
    assert "note.json" in page + " ".join(faults)
    assert "Restore it" in damaged_notes(farm.context.store)[0]


# Feeds that stop


def test_old_data_is_an_alarm_only_by_a_scheduled_night_and_until_its_source_ends(farm):
    stages = [
        stage
        for step in ANALYSIS.steps
        if step.name in ("ingestion", "SCADA", "OMA", "quality")
        for stage in step.stages
    ]

    def silent():
        farm.run(stages)
        alarms = farm.read("alarms").filter(pl.col("cleared_at").is_null(), kind="data_gap")
        return sorted(alarms["subject"])

    assert silent() == []
    farm.context.note_scheduled_night(midnight(day(30)))
    assert silent() == ["SCADA", "signals"]
    farm.signals = [f"valid_to = {day(10)}"]
    assert silent() == ["SCADA"]


# The site file and the machine


@pytest.mark.parametrize("cron", ["0 0 2 * * *", "0 2 LW * *", "0 2 * * 5L"])
def test_a_cron_expression_is_checked_as_prefect_reads_it(tmp_path, cron):
    (tmp_path / "site.toml").write_text(f'name = "x"\nturbines.T = {{}}\nschedule.cron = "{cron}"')
    with pytest.raises(SiteError, match="02:00 daily"):
        load_site(tmp_path)


def test_a_share_on_windows_stays_a_share(tmp_path):
    assert Pattern(r"\\nas\scada\{turbine}.csv", ["T1"]).turbine_in("//nas/scada/T1.csv") == "T1"
    (tmp_path / "T1.csv").touch()  # here, two leading slashes are the root
    assert [file.name for file in Pattern(f"/{tmp_path}/*.csv", []).files(tmp_path, [])] == [f"/{tmp_path}/T1.csv"]
