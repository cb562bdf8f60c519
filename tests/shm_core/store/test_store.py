import csv
import io
import json
from datetime import UTC, date, datetime

import pandas as pd
import polars as pl
import pytest

from shm_core.errors import StoreError
from shm_core.names import key_of
from shm_core.store import Store
from shm_core.store.export import to_csv
from shm_core.store.files import replacing
from shm_core.store.tables import digests_of

NAMES = ["<b>T1</b>", "=1+1", "../x", "Tårn 1", "Tarn 1", "WTG_01", "wtg-01", "007", "7", "*", "CON"]


@pytest.fixture
def store(tmp_path):
    made = Store(tmp_path / "a [b] store")
    made.create()
    return made


def write(store, turbine, day=1, detail="x", stage="test"):
    rows = pl.DataFrame(
        {"turbine": [turbine], "time": [datetime(2024, 3, day, 23, 50, tzinfo=UTC)], "detail": [detail]}
    )
    return store.write("quality", turbine, stage, f"2024-03-{day:02}", rows, {"inputs": ["a.csv"]})


def test_names_stay_text_and_never_share_a_place(store):
    for name in NAMES:
        write(store, name)
    assert len({key_of(name).lower() for name in NAMES}) == len(NAMES)
    assert store.turbines("quality") == sorted(NAMES)
    assert all(store.read("quality", name)["turbine"].to_list() == [name] for name in NAMES)
    assert [path.name for path in store.folder.parent.iterdir()] == [store.folder.name]


def test_polars_and_pandas_open_a_table_without_this_package(tmp_path):
    store = Store(tmp_path)
    store.create()
    for name in ("007", "7"):
        write(store, name)
    folder = tmp_path / "tables" / "quality"
    assert sorted(pl.read_parquet(folder)["turbine"]) == sorted(pd.read_parquet(folder)["turbine"]) == ["007", "7"]


def test_reading_by_day_and_by_stage(store):
    for day in (1, 2, 3):
        write(store, "T", day)
    write(store, "T", 2, stage="test_other")
    assert len(store.read("quality", "T", date(2024, 3, 2), date(2024, 3, 2))) == 2
    assert len(store.read("quality", "T", stage="test")) == 3
    assert store.last_time("quality", "T") == datetime(2024, 3, 3, 23, 50, tzinfo=UTC)
    assert store.read("quality", "nobody").columns[:2] == ["turbine", "time"]


def test_a_partition_knows_what_made_it_and_its_digest_follows_its_rows(store):
    first, again, other = (digests_of(store.rows_in("quality", write(store, "T", detail=one))) for one in "xxy")
    assert first == again != other
    assert store.provenance(store.partitions("quality")[0]) == {"inputs": ["a.csv"]}


def test_a_write_that_fails_leaves_the_old_content(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(OSError), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("file", "old")]


def test_a_newer_format_is_refused(store):
    (store.folder / "store.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(StoreError, match=r"format 99.*Upgrade"):
        Store(store.folder)


def test_a_folder_of_other_files_is_not_made_a_store(tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "scratch" / "thesis.txt").write_text("mine")
    with pytest.raises(StoreError, match="no store"):
        Store(tmp_path).create()


def test_a_damaged_partition_is_named(store):
    write(store, "T")
    path = store.partitions("quality")[0]
    with open(path, "r+b") as file:  # noqa: PTH123
        file.truncate(100)
    with pytest.raises(StoreError, match=r"2024-03-01\.parquet.*shm verify"):
        store.read("quality")


def test_equal_inputs_give_the_same_model_version(store):
    def add(inputs, name=("tracking", "a/b", "c")):
        return store.models.add(name, inputs, lambda folder: (folder / "model.json").write_text("{}"))

    assert [add(1).version, add(2).version, add(1).version, add(2, ("tracking", "a", "b/c")).version] == [
        1,
        2,
        1,
        1,
    ]
    assert store.models.champions() == []
    store.models.promote(add(2))
    assert [model.version for model in store.models.champions("tracking", "a/b")] == [2]


def test_exports_keep_formulas_text_and_numbers_numbers():
    texts = ["=1+1", "@x", "+A1", "-1+1", "-5.2 % lower", "007", "a,b\n"]
    rows = list(csv.reader(io.StringIO(to_csv(pl.DataFrame({"=name": texts, "value": -1.5})))))
    assert [row[0] for row in rows] == [
        "'=name",
        "'=1+1",
        "'@x",
        "'+A1",
        "'-1+1",
        "-5.2 % lower",
        "007",
        "a,b\n",
    ]
    assert rows[1][1] == "-1.5"
