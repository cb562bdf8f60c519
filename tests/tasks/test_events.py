"""Status and event logs, in their three usual forms."""

from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from shm_core.conditions.events import SHARES, meaning_of
from shm_core.site.events import EventLog
from tests.table_sites import START, problems, scada_rows, source, take_in, write, write_site

LOGS = {
    'end_column = "End"': """\
Start,End,Code,Message
2024-03-01 01:00:00,-,0,System OK
2024-03-01 01:15:00,2024-03-01 01:40:00,007,Ice detection stop
2024-03-01 02:00:00,2024-03-01 02:20:00,A12,Power limitation by grid operator
2024-03-01 02:30:00,2024-03-01 02:32:00,20,Manual stop - on site
""",
    'duration_column = "Length"': """\
Start,Length,Code,Message
2024-03-01 01:00:00,,0,System OK
2024-03-01 01:15:00,00:25:00,007,Ice detection stop
2024-03-01 02:00:00,1200,A12,Power limitation by grid operator
2024-03-01 02:30:00,0:02:00,20,Manual stop - on site
""",
    'switch_column = "Flank"': """\
Start,Flank,Code,Message
2024-03-01 01:00:00,on,0,System OK
2024-03-01 01:15:00,on,007,Ice detection stop
2024-03-01 01:40:00,off,007,Ice detection stop
2024-03-01 02:00:00,on,A12,Power limitation by grid operator
2024-03-01 02:20:00,off,A12,Power limitation by grid operator
2024-03-01 02:30:00,on,20,Manual stop - on site
2024-03-01 02:32:00,off,20,Manual stop - on site
""",
    "": """\
Start,Code,Message
2024-03-01 01:00:00,0,System OK
2024-03-01 01:15:00,007,Ice detection stop
2024-03-01 01:40:00,0,System OK
2024-03-01 02:00:00,A12,Power limitation by grid operator
2024-03-01 02:20:00,0,System OK
2024-03-01 02:30:00,20,Manual stop - on site
2024-03-01 02:32:00,0,System OK
""",
}


def site(folder, keys, rows=12, start=START):
    log = '[[sources]]\nkind = "events"\npath = "log*.txt"\ntime_column = "Start"\ntimezone = "Europe/Brussels"\n'
    log += f'[sources.events]\ncode_column = "Code"\nmessage_column = "Message"\n{keys}\n'
    write_site(folder, source(), log)
    write(folder / "a.csv", scada_rows(rows, start))


@pytest.mark.parametrize("keys", LOGS)
def test_each_form_of_log_gives_the_same_shares(tmp_path, keys):
    site(tmp_path, keys)
    for name in ("log1.txt", "log2.txt"):  # two exports of one day
        (tmp_path / name).write_text(LOGS[keys])
    context, _ = take_in(tmp_path)
    events, conditions = (
        context.store.read("events").filter(pl.col("kind") != "other"),
        context.store.read("conditions"),
    )
    assert events.select("code", "kind", "is_stop").rows() == [
        ("007", "icing", True),
        ("A12", "curtailment", False),
        ("20", "maintenance", True),
    ]
    assert events["end"][0] == START + timedelta(minutes=40)
    assert conditions["icing_share"].to_list() == [0, 0.5, 1, 1, *[0] * 8]
    assert conditions["stop_share"].to_list() == [0, 0.5, 1, 1, 0, 0, 0, 0, 0, 0.2, 0, 0]
    assert (conditions["state"] == "curtailed").arg_true().to_list() == [6, 7]
    assert not problems(context)


def test_a_stop_reaches_into_the_next_month_and_night_by_night_equals_one_run(tmp_path):
    site(tmp_path, "", rows=144 * 30, start=START - timedelta(days=3))
    log = tmp_path / "log.txt"
    log.write_text("Start,Code,Message\n2024-02-28 01:00:00,5,Emergency stop\n")
    days = take_in(tmp_path)[0].store.read("conditions").gather_every(144)
    assert days["stop_share"].to_list() == [None, *[1] * 14, *[None] * 15]  # an open entry holds for two weeks
    log.write_text(log.read_text() + "2024-03-03 01:00:00,0,Turbine in operation\n")
    nightly = take_in(tmp_path)[0].store
    assert nightly.read("conditions").gather_every(144)["stop_share"].to_list()[:7] == [None, 1, 1, 1, 1, 0, 0]
    at_once = take_in(tmp_path, tmp_path / "other")[0].store
    for table in ("events", "conditions"):
        assert_frame_equal(nightly.read(table), at_once.read(table))


def test_a_log_without_its_column_or_with_an_unknown_switch_is_named(tmp_path):
    site(tmp_path, 'switch_column = "Flank"')
    (tmp_path / "log1.txt").write_text(LOGS[""])
    (tmp_path / "log2.txt").write_text(LOGS['switch_column = "Flank"'].replace("off", "maybe"))
    context, _ = take_in(tmp_path)
    assert "no column 'Flank'" in problems(context)[0] and "'maybe'" in problems(context)[1]
    assert context.store.read("conditions").select(SHARES).null_count().row(0) == (12,) * 4


@pytest.mark.parametrize(
    ("texts", "meaning"),
    [
        (("1", "Turbine in service", None), ("other", False)),
        (("1", "Device notice: price updated", None), ("other", False)),
        (("1", "Ice sensor error", "Warning"), ("other", False)),
        (("1", "Maintenance due", "Informational"), ("other", False)),
        (("1", "Stop button pressed earlier", "Warning"), ("other", False)),
        (("1", "Gearbox oil pressure low", "Stop"), ("stop", True)),
        (("1", "Eisansatzerkennung: Leistungsmessung", None), ("icing", False)),
        (("1", "No wind", "Technical Standby"), ("stop", True)),
        (("712", "Anything", "Stop"), ("icing", True)),
        (("9", "Stop test [weekly]", None), ("other", False)),
        (("9", "Bat protection 3", None), ("curtailment", False)),
    ],
)
def test_an_entry_is_classed_by_the_site_files_lists_or_else_by_its_words(texts, meaning):
    log = EventLog(code_column="c", kinds={"icing": (712,), "curtailment": ("bat *",), "other": ("*[weekly]",)})
    assert meaning_of(texts, log) == meaning
