"""Two mishaps at once, each of which is harmless alone."""

import shutil

import polars as pl
import pytest

from benchmarks.mishaps import Farm, day, scada_rows
from flows.pipeline import ANALYSIS

STAGES = [one for step in ANALYSIS.steps if step.name in ("upkeep", "ingestion", "SCADA", "OMA") for one in step.stages]


def days(*numbers, version=0):
    return pl.concat(scada_rows(number, version) for number in numbers)


def rows_after_a_run(farm, table="scada"):
    assert farm.run(STAGES) == []
    return farm.read(table)


@pytest.fixture
def exported(tmp_path):
    farm = Farm(tmp_path / "site", signals=[])
    farm.write("scada/a.csv", days(0, 1))
    assert len(rows_after_a_run(farm)) == 288
    return farm


@pytest.fixture
def measured(tmp_path):
    farm = Farm(tmp_path / "site", scada="")
    farm.write_signal(0, 0)
    farm.write_signal(1, 0)
    assert len(rows_after_a_run(farm, "fatigue")) == 12
    farm.archive()
    return farm


def rename(farm):
    farm.names.append("T2")


def edit_path(farm):
    farm.scada = farm.scada.replace("*.csv", "a*.csv")


@pytest.mark.parametrize("edit", [None, rename])
def test_an_export_that_is_empty_for_a_night_keeps_its_history(exported, edit):
    (exported.folder / "scada/a.csv").write_bytes(b"")
    if edit:
        edit(exported)
    assert "a.csv" in exported.run(STAGES)[0]
    exported.write("scada/a.csv", days(2))
    assert len(rows_after_a_run(exported)) == 432


def test_a_restored_file_is_no_longer_at_fault(exported):
    (exported.folder / "scada/a.csv").write_bytes(b"")
    assert exported.run(STAGES)
    exported.write("scada/a.csv", days(0, 1))
    assert len(rows_after_a_run(exported)) == 288


@pytest.mark.parametrize("edit", [rename, edit_path])
def test_an_export_written_over_on_the_night_of_an_edit_keeps_its_history(exported, edit):
    edit(exported)
    exported.write("scada/a.csv", days(2))
    assert len(rows_after_a_run(exported)) == 432


def test_a_copied_or_touched_file_does_not_overrule_its_correction(exported):
    exported.write("scada/b.csv", days(0, version=1))
    corrected = rows_after_a_run(exported)["wind_speed_ms"]
    assert corrected.head(144).to_list() == pytest.approx(scada_rows(0, 1)["wind"].to_list())
    exported.write("scada/a - Copy.csv", days(0, 1))
    exported.write("scada/a.csv", days(0, 1))
    assert rows_after_a_run(exported)["wind_speed_ms"].equals(corrected)
    rename(exported)
    assert rows_after_a_run(exported)["wind_speed_ms"].equals(corrected)


def test_a_retired_source_outlives_the_file_that_remembers_it(exported):
    exported.archive()
    exported.scada = exported.scada.replace("scada/", "new/").replace("wind =", "ws =")
    exported.write("new/b.csv", days(2).rename({"wind": "ws"}))
    assert len(rows_after_a_run(exported)) == 432
    (exported.folder / "store/catalogue/sources.json").unlink()
    assert len(rows_after_a_run(exported)) == 432


def test_exclusions_come_and_go_on_rows_that_outlived_the_catalogue(exported):
    exported.archive()
    exported.write("scada/b.csv", days(2))
    shutil.rmtree(exported.folder / "store/catalogue")
    before = rows_after_a_run(exported)["wind_speed_ms"]
    exported.exclude(day(0), day(0), ["wind"])
    rows = rows_after_a_run(exported)
    assert (rows["wind_speed_ms"].count(), rows["power_kw"].count()) == (288, 432)
    exported.exclude(day(0), day(1))
    assert len(rows_after_a_run(exported)) == 144
    exported.exclusions.clear()
    (exported.folder / "store/kept.json").write_text("{")
    assert rows_after_a_run(exported)["wind_speed_ms"].equals(before) and before.count() == 432
    assert not any((exported.folder / "store/withheld").rglob("*.parquet"))


def test_a_rename_moves_what_a_lost_ledger_does_not_list(measured):
    shutil.rmtree(measured.folder / "store/ledger")
    rename(measured)
    assert len(rows_after_a_run(measured, "fatigue")) == 12


def test_withheld_rows_come_back_after_the_ledger_was_lost(measured):
    measured.exclude(day(0), day(0))
    assert len(rows_after_a_run(measured, "fatigue")) == 6
    shutil.rmtree(measured.folder / "store/ledger")
    assert len(rows_after_a_run(measured, "fatigue")) == 6
    measured.exclusions.clear()
    assert len(rows_after_a_run(measured, "fatigue")) == 12


def test_lost_withheld_rows_are_named_and_can_be_restored(measured, tmp_path):
    measured.exclude(day(0), day(0))
    measured.run(STAGES)
    withheld = measured.folder / "store/withheld"
    withheld.rename(tmp_path / "backup")
    assert any("withheld/fatigue" in fault and "backup" in fault for fault in measured.run(STAGES))
    (tmp_path / "backup").rename(withheld)
    measured.exclusions.clear()
    assert len(rows_after_a_run(measured, "fatigue")) == 12


@pytest.mark.parametrize("channels", [(), ("gauge",)])
def test_an_exclusion_reaches_a_day_whose_list_of_records_is_lost(measured, channels):
    min((measured.folder / "store/tables/signal_records").rglob("*.parquet")).unlink()
    assert measured.run(STAGES)
    measured.exclude(day(0), day(0), channels)
    assert len(rows_after_a_run(measured, "fatigue")) == 6
