import io
from datetime import timedelta

import polars as pl
import pytest

from benchmarks.oscillators import TOWER, ambient_record
from flows.pipeline import ANALYSIS
from tasks.engine.context import Context
from tasks.ingestion.site_check import check_data, stage_table
from tests.support import run_stages, shm
from tests.table_sites import START, channel, scada_rows, source, tables, write, write_site


def test_check_lists_the_stages_and_writes_nothing(tmp_path):
    write(tmp_path / "a.csv", scada_rows(10))
    write_site(tmp_path, source(keys='turbine = "T1"'), turbines=["T1", "T2"])
    finished = shm("check", tmp_path)
    assert finished.returncode == 0 and "1 file, 2024-03-01 to 2024-03-01" in finished.stderr
    stages = pl.read_csv(io.StringIO(finished.stdout)).filter(stage="conditions")
    assert stages["status"].to_list() == ["runs", "skipped"] and "scada" in stages["lacks"][1]
    assert not (tmp_path / "store").exists()


def test_check_names_what_does_not_fit(tmp_path):
    write(tmp_path / "a.csv", scada_rows(30).with_columns(pl.col("power") * 1000))
    write(tmp_path / "b.csv", {"time": [START + timedelta(seconds=one) for one in range(50)], "acc": 0.1})
    sensors = 'acc = { quantity = "acceleration" }\n' + channel("acc2", "acceleration", "g")
    sources = source("a.csv"), source("b.csv", sensors, "signals"), source("nowhere/*.csv", kind="meteo")
    write_site(tmp_path, *sources, top="[baseline]\nstart = 2020-01-01\nend = 2020-12-31")
    finished = shm("check", tmp_path)
    assert finished.returncode == 1
    for words in ('unit = "W"', "no column 'acc2'", "gives no unit", "nowhere/*.csv: no file", "ends before"):
        assert words in finished.stderr


def test_many_files_are_sampled_unless_all_are_asked_for(tmp_path):
    for number in range(26):
        write(tmp_path / f"{number:02}.csv", scada_rows(2, START + timedelta(days=number)))
    (tmp_path / "13.csv").write_bytes(b"")
    write_site(tmp_path, source())
    context = Context.open(tmp_path)
    assert check_data(context).sources == [
        "scada *.csv: 26 files (2 read), 2024-03-01 to 2024-03-26; 4 of 4 rows would be kept, in 4 records"
    ]
    assert check_data(context, every_file=True).problems[0].startswith("13.csv")


def checked(folder):
    check = check_data(Context.open(folder))
    return check, " ".join(check.warnings + check.problems)


@pytest.mark.parametrize(
    ("change", "words", "fails"),
    [
        (lambda rows: rows, "", False),
        (lambda rows: rows.with_columns(pl.when(pl.int_range(144) > 3).then(pl.col("wind", "power"))), "", False),
        (lambda rows: pl.concat([rows, rows.head(3)]), "3 of 147 rows repeat a time", False),
        (lambda rows: pl.concat([rows, scada_rows(144, seed=1)]), "`turbine_column`", True),
        (lambda rows: rows.with_columns(pl.col("time").dt.truncate("1d")), "143 of 144 rows repeat", True),
        (
            lambda rows: rows.with_columns(wind=-9999.0, power=-9999.0),
            "144 rows would give no value. The value is a code",
            True,
        ),
        (lambda rows: rows.with_columns(wind=0.0, power=1500.0), "'wind' would lose 144 of 144", False),
        (lambda rows: pl.concat([rows, scada_rows(1, START.replace(year=2099))]), "2099-03-01 lies in the fut", False),
        (lambda rows: scada_rows(144, START.replace(year=1970)), "1970-03-01 lies before", True),
    ],
)
def test_lost_rows_repeated_times_and_implausible_dates_are_never_a_fit(tmp_path, change, words, fails):
    write(tmp_path / "a.csv", change(scada_rows(144)))
    write_site(tmp_path, source())
    check, said = checked(tmp_path)
    assert words in said and bool(check.problems) == fails
    assert fails or ("fits" in check.verdict) == (not words)


def test_the_count_of_records_is_that_of_a_run(tmp_path):
    rows = scada_rows(300).with_columns(time=pl.datetime_range(START, START + timedelta(minutes=299), "1m", eager=True))
    write(tmp_path / "a.csv", pl.concat([rows[:102], rows[150:], rows[:5]]))
    write_site(tmp_path, source())
    records = tables(tmp_path)[0]["power_kw"].count()
    assert records == 25 and "250 of 257 rows would be kept, in 25 records" in checked(tmp_path)[0].sources[0]


def snapshots(folder, keys, count=30):
    for number in range(count):
        start = START + timedelta(hours=number)
        times = pl.datetime_range(start, start + timedelta(seconds=59.9), "100ms", eager=True)
        write(folder / f"{number:02}.csv", {"time": times, "acc": ambient_record(TOWER, number)[:600, 0] / 100})
    sensor = channel("acc", "acceleration", "m/s2", 'elevation_m = 90, direction = "FA"')
    write_site(
        folder,
        source(channels=sensor, kind="signals", keys=keys),
        top="[baseline]\nstart = 2024-03-01\nend = 2024-03-01",
    )


def test_short_files_of_a_continuous_source_do_not_fit(tmp_path):
    snapshots(tmp_path, "")
    check, said = checked(tmp_path)
    assert "0 of 2 records" in check.sources[0] and check.problems and "snapshots" in said


def test_the_stages_listed_for_snapshots_are_those_that_store_rows(tmp_path):
    snapshots(tmp_path, 'recording = "snapshots"')
    assert "fits" in checked(tmp_path)[0].verdict
    context, done = run_stages(tmp_path)
    table = stage_table(context, ANALYSIS.stages)
    running = {stage.name for stage, status in zip(ANALYSIS.stages, table["status"], strict=True) if status == "runs"}
    storing = {name for name, outcomes in done.items() if any(one.entry["digests"] for one in outcomes)}
    assert "signals" in storing and storing <= running and "damage_signal_training" in running & set(done)
    assert not running & {"conditions", "tracking", "sensing", "life", "indicators"}
