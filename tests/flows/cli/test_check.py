import io
from datetime import timedelta

import polars as pl

from tasks.engine.context import Context
from tasks.ingestion.site_check import check_data
from tests.support import shm
from tests.table_sites import START, channel, scada_rows, source, write, write_site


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
    assert check_data(context).sources == ["scada *.csv: 26 files (2 read), 2024-03-01 to 2024-03-26"]
    assert check_data(context, every_file=True).problems[0].startswith("13.csv")
