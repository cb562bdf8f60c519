import os
import shutil
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tasks import ingestion
from tasks.engine.ledger import faults_of
from tasks.ingestion import indexed, indexing
from tasks.ingestion.file_index import FileIndex
from tasks.ingestion.listing import Pattern
from tests.support import run_stages
from tests.table_sites import START, channel, problems, scada_rows, source, take_in, write, write_site

SIGNALS = source("raw/*.parquet", channel("acc", "acceleration", "g", 'direction = "FA"'), "signals")


def write_day(folder, number, name=None, seed=None):
    rows = scada_rows(144, START + timedelta(days=number), seed=number if seed is None else seed)
    write(folder / (name or f"day{number}.csv"), rows)


def write_signal(path, start, seconds=600):
    path.parent.mkdir(exist_ok=True)
    time = pl.datetime_range(start, start + timedelta(seconds=seconds), "1s", closed="left", eager=True)
    pl.DataFrame({"time": time, "acc": np.random.default_rng(0).normal(size=seconds)}).write_parquet(path)


def changed_days(before, context):
    after = context.stamps("conditions", "T1")
    return [day for day in sorted(before | after) if before.get(day) != after.get(day)]


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "site"
    write_site(folder, source("**/*.csv"))
    for number in (0, 1, 3):
        write_day(folder, number)
    return folder


def test_a_second_run_and_a_copy_redo_nothing(site, tmp_path, monkeypatch):
    take_in(site)
    assert take_in(site)[1] == {}
    shutil.copytree(site, tmp_path / "copy", copy_function=shutil.copy)
    monkeypatch.setattr(indexing, "examine", None)
    assert set(take_in(tmp_path / "copy")[1]) == {"catalogue", "catalogue_index", "catalogue_review"}
    assert take_in(tmp_path / "copy")[1] == {}


def test_a_late_a_growing_and_a_corrected_file_change_only_their_days(site):
    context, _ = take_in(site)
    assert context.store.read("quality").select("time", "flag").rows() == [(START + timedelta(days=2), "gap")]
    before = context.stamps("conditions", "T1")
    write_day(site, 2)
    context, _ = take_in(site)
    assert changed_days(before, context) == ["2024-03-03"]

    write(site / "growing.csv", scada_rows(40 * 144, START + timedelta(days=10)))
    before = take_in(site)[0].stamps("conditions", "T1")
    write(site / "growing.csv", scada_rows(41 * 144, START + timedelta(days=10)))
    context, done = take_in(site)
    assert changed_days(before, context) == ["2024-04-20"]
    assert [outcome.period for outcome in done["scada"]] == ["2024-04"]
    assert len(list((context.store.folder / "catalogue" / "rows" / "2024-04").iterdir())) == 1

    before, file = context.stamps("conditions", "T1"), site / "day1.csv"
    status = file.stat()
    file.write_bytes(file.read_bytes().replace(b",8.", b",9.", 1))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert changed_days(before, take_in(site)[0]) == ["2024-03-02"]


def test_results_outlive_their_files_and_an_edited_path(site):
    expected = take_in(site)[0].store.read("conditions")
    (site / "day0.csv").unlink()
    assert set(take_in(site)[1]) == {"catalogue", "catalogue_index", "catalogue_review"}
    assert_frame_equal(take_in(site, force=True)[0].store.read("conditions"), expected)
    write_site(site, source("day*.csv"))
    assert_frame_equal(take_in(site)[0].store.read("conditions"), expected)


def test_a_renamed_file_is_no_repeat_and_a_replacement_overrules(site):
    take_in(site)
    (site / "day1.csv").rename(site / "renamed.csv")
    assert take_in(site)[0].store.read("quality").filter(pl.col("flag") != "gap").is_empty()
    (site / "day0.csv").unlink()
    write_day(site, 0, "again.csv", seed=9)
    rows = take_in(site)[0].store.read("conditions", end=START.date())
    assert rows["wind_speed_ms"].to_list() == scada_rows(144, seed=9)["wind"].to_list()


def test_a_bad_file_is_named_while_it_is_there_and_stops_nothing(site):
    (site / "bad.csv").write_bytes(np.random.default_rng(0).bytes(500))
    for _ in range(2):
        context, _ = take_in(site)
        (message,) = problems(context)
        assert message.startswith("bad.csv: ") and len(context.store.read("conditions")) == 3 * 144
        assert context.store.read("quality").filter(flag="unreadable_file")["source"].to_list() == ["bad.csv"]
    (site / "bad.csv").unlink()
    context, _ = take_in(site)
    assert not problems(context) and "unreadable_file" not in context.store.read("quality")["flag"]


def test_a_file_that_turns_bad_keeps_what_it_gave(site):
    expected = take_in(site)[0].store.read("conditions")
    (site / "day1.csv").write_bytes(b"")
    context, _ = take_in(site)
    assert "day1.csv" in problems(context)[0]
    assert_frame_equal(context.store.read("conditions"), expected)


def test_a_file_that_is_being_written_is_left_for_a_later_run(site, monkeypatch, caplog):
    whole, examine = (site / "day3.csv").read_bytes(), indexing.examine
    (site / "day3.csv").write_bytes(whole[:3])

    def examine_while_written(path, *arguments):
        try:
            return examine(path, *arguments)
        finally:
            if path.name == "day3.csv":
                path.write_bytes(whole)

    with monkeypatch.context() as patch:
        patch.setattr(indexing, "examine", examine_while_written)
        context, _ = take_in(site)
    assert not problems(context) and "day3.csv: it is still being written" in caplog.text
    assert len(take_in(site)[0].store.read("conditions")) == 3 * 144


@pytest.mark.parametrize("step", ["save_days", "save_files", "remove_pieces"])
def test_a_crash_while_entering_the_journal_loses_nothing(site, tmp_path, monkeypatch, step):
    take_in(site)
    write_day(site, 1, seed=7)
    (site / "day3.csv").rename(site / "moved.csv")
    original = getattr(FileIndex, step)

    def crash(*arguments):
        original(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FileIndex, step, crash)
        take_in(site)
    resumed, fresh = take_in(site)[0], take_in(site, tmp_path / "fresh")[0]
    for table in ("conditions", "quality"):
        assert_frame_equal(resumed.store.read(table), fresh.store.read(table))


def test_empty_sources_and_unknown_turbines_are_said_aloud(tmp_path, caplog):
    write(tmp_path / "all.csv", scada_rows(4).with_columns(id=pl.Series(["T1", "t1 ", "T9", "T9"])))
    write(tmp_path / "own" / "T10.csv", scada_rows(4))
    sources = source("all.csv", keys='turbine_column = "id"'), source("own/{turbine}.csv")
    write_site(tmp_path, *sources, turbines=["T1", "T2"])
    take_in(tmp_path)
    caplog.clear()
    context, _ = take_in(tmp_path)
    assert "T9" in caplog.text and "T10" in caplog.text and "no file matches" in caplog.text
    assert not problems(context) and len(context.store.read("conditions")) == 2


def test_a_source_must_say_whose_data_it_holds(site):
    write_site(site, source(), turbines=["T1", "T2"])
    context, _ = take_in(site)
    assert "`turbine_column`" in problems(context)[0] and context.store.read("conditions").is_empty()


def test_a_channel_fails_the_run_only_if_all_files_lack_it(tmp_path):
    write(tmp_path / "a.csv", scada_rows(3).rename({"power": "powr"}))
    write_site(tmp_path, source())
    assert "'powr'" in problems(take_in(tmp_path)[0])[0]
    write_day(tmp_path, 1)
    assert not problems(take_in(tmp_path)[0])


def test_signal_files_by_day_through_archiving(tmp_path):
    write_site(tmp_path, SIGNALS)
    write_signal(tmp_path / "raw" / "z.parquet", START + timedelta(hours=5))
    write_signal(tmp_path / "raw" / "a.parquet", START + timedelta(hours=23, minutes=55))
    write_signal(tmp_path / "raw" / "b.parquet", START + timedelta(hours=30))

    def run():
        return run_stages(tmp_path, stages=ingestion.STEP.stages)[0]

    context = run()
    names = {day: [file.path.stem for file in files] for day, files in indexed.signal_files(context, "T1").items()}
    assert names == {"2024-03-01": ["z", "a"], "2024-03-02": ["a", "b"]}
    assert list(indexed.signal_files(context, "T1", date(2024, 3, 2))) == ["2024-03-02"]
    stamps = indexed.signal_stamps(context, "T1")
    (tmp_path / "raw" / "z.parquet").unlink()
    (tmp_path / "raw" / "a.parquet").unlink()
    assert indexed.signal_stamps(run(), "T1") == {"2024-03-02": stamps["2024-03-02"]}


@pytest.mark.parametrize(
    ("glob", "expected"),
    [
        ("**/{turbine}*.csv", {"T1_a.csv": "T1", "T10_a.csv": "T10", "T11.csv": None, "x/T1/T1.csv": "T1"}),
        ("x/{turbine}/{turbine}.csv", {"x/T1/T1.csv": "T1"}),
        ("./T1[01]*", {"T10_a.csv": None, "T11.csv": None}),
        ("x\\*\\*", {"x/T1/T1.csv": None}),
    ],
)
def test_globs(tmp_path, glob, expected):
    litter = ["x/T1/T1.csv.part", "x/T1/.T1.csv", "store/store.json", "store/scratch/T1.csv", "store/T1.csv"]
    for name in ["T1_a.csv", "T10_a.csv", "T11.csv", "x/T1/T1.csv", *litter]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "x" / "loop").symlink_to(tmp_path / "x")
    pattern = Pattern(glob, ["T1", "T10"])
    found = {file.name: pattern.has_turbine and pattern.turbine_in(file.name) for file in pattern.files(tmp_path, [])}
    assert {name: turbine or None for name, turbine in found.items()} == expected


def test_removing_a_signal_file_that_fails_only_when_read_ends_its_error(tmp_path):
    write_site(tmp_path, SIGNALS)
    write_signal(tmp_path / "raw" / "good.parquet", START)
    write_signal(bad := tmp_path / "raw" / "bad.parquet", START + timedelta(hours=1))
    pl.read_parquet(bad).rename({"acc": "other"}).write_parquet(bad)

    def faults():
        context, _ = run_stages(tmp_path, until="signals")
        return [one for entry in context.ledger.page("signals", "T1")["periods"].values() for one in faults_of(entry)]

    assert "bad.parquet" in faults()[0]
    bad.unlink()
    assert faults() == []
