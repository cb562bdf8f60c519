"""A store of each released format opens whole, and a night goes on from it.

Each archive holds a simulated site with its store, as that release wrote it, and `contents.json`: every table's
columns and number of rows. The raw signals are left out, as if archived. Never make an archive again.
"""

import json
import pkgutil
import tarfile
from pathlib import Path

import pytest

from flows.pipeline import PIPELINE
from shm_core.store import Store
from shm_core.store.acknowledgements import alarms_with_notes
from shm_core.store.tables import FORMAT
from tests.support import run_stages


@pytest.fixture(scope="module", params=range(1, FORMAT + 1))
def site(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).with_name(f"format-{request.param}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_whole(site):
    store = Store(site / "store")
    for table, content in json.loads((site / "contents.json").read_text()).items():
        rows = store.read(table)
        assert len(rows) == content["rows"], table
        assert {name: rows[name].count() for name in content["values"]} == content["values"], table


def test_every_table_opens_with_all_its_rows_and_values(site):
    assert_whole(site)
    assert "Survey ordered" in alarms_with_notes(Store(site / "store"))["note"].to_list()


def test_every_model_loads(site):
    models = [model for model in Store(site / "store").models.champions() if model.loader]
    assert {"tracking", "loads"} <= {model.name[0] for model in models}
    assert all(hasattr(pkgutil.resolve_name(model.loader)(model.folder), "predict") for model in models)


def test_a_night_on_it_loses_nothing_and_writes_the_report(site):
    _, done = run_stages(site, stages=PIPELINE.stages)
    assert [fault for outcomes in done.values() for outcome in outcomes for fault in outcome.faults] == []
    assert_whole(site)
    assert "Survey ordered" in (site / "store" / "report" / "index.html").read_text("utf-8")
