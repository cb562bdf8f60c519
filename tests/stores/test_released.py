"""A store of each release opens whole, and a night goes on from it.

Each archive holds a simulated site with its store, as that release wrote it, and `contents.json`: every table's
columns and number of rows. The raw signals are left out, as if archived. Never make an archive again.
`release-3563ab0` also has its MLflow database, and a day of SCADA that it had not yet taken in.
"""

import json
import pkgutil
import tarfile
from pathlib import Path
from types import SimpleNamespace

import mlflow.pyfunc
import polars as pl
import pytest

from flows.pipeline import ANALYSIS, PIPELINE
from shm_core.alarms.acknowledgements import alarms_with_notes
from shm_core.store import Store
from tasks.engine.context import Context
from tasks.publishing import runs
from tasks.publishing.connection import connect
from tasks.upkeep.check import flaws_of
from tests.support import run_stages

OF_RAW_FILES = ("signals", "sensing", "damage_signals")


def unpacked(name, folder):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def from_raw_files(store):
    tables = store.written_tables()
    return {
        (table, stage): rows
        for table in tables
        for stage in OF_RAW_FILES
        if len(rows := store.read(table, stage=stage))
    }


@pytest.mark.parametrize("name", ["format-1", "release-3563ab0"])
def test_every_table_model_and_note_opens_whole(name, tmp_path):
    store = Store(unpacked(name, tmp_path) / "store")
    for table, content in json.loads((tmp_path / "contents.json").read_text()).items():
        rows = store.read(table)
        assert len(rows) == content["rows"], table
        assert {name: rows[name].count() for name in content["values"]} == content["values"], table
    assert any("Survey ordered" in note for note in alarms_with_notes(store)["note"].drop_nulls())
    models = [model for model in store.models.champions() if model.loader]
    assert {"tracking", "loads"} <= {model.name[0] for model in models}
    assert all(hasattr(pkgutil.resolve_name(model.loader)(model.folder), "predict") for model in models)
    assert list(flaws_of(Context.open(tmp_path), ANALYSIS.stages, is_deep=True)) == []


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    site = unpacked("release-3563ab0", tmp_path_factory.mktemp("released"))
    store = Store(site / "store")
    client = connect(store)
    before = SimpleNamespace(
        rows=from_raw_files(store),
        conditions=store.read("conditions"),
        registered={
            one.name: client.get_model_version(one.name, 1).source for one in client.search_registered_models()
        },
    )
    context, done = run_stages(site, stages=PIPELINE.stages)
    runs.deliver(client, context)
    return SimpleNamespace(store=store, before=before, done=done, client=client)


def test_a_night_on_it_loses_nothing_and_goes_on(night):
    store, before = night.store, night.before
    assert [fault for outcomes in night.done.values() for outcome in outcomes for fault in outcome.faults] == []
    now = from_raw_files(store)
    assert all(now[key].equals(rows) for key, rows in before.rows.items())
    assert len(store.read("conditions")) == len(before.conditions) + 2 * 144
    life = store.read("life", "T01").row(0, named=True)
    in_that_sector = before.rows["sector_damage", "sensing"]["damage"].list.get(round(life["sector_deg"] / 15))
    assert life["damage_virtual"] == pytest.approx(in_that_sector.sum())
    assert store.read("life")["turbine"].to_list() == ["T01", "T02"]
    assert "foundation" in store.read("alarms", "T01").filter(pl.col("cleared_at").is_null())["cause"]
    assert any("Survey ordered" in page.read_text("utf-8") for page in (store.folder / "report").glob("*.html"))


def test_its_registered_models_keep_their_names_and_their_loader(night):
    (name,) = (name for name in night.before.registered if "tracking-t01-fa2" in name)
    rows = night.before.conditions.filter(pl.col("power_kw") > 2000).head(3).drop("time").to_pandas()
    predicted = mlflow.pyfunc.load_model(night.before.registered[name]).predict(rows)
    assert [1.08 < hz < 1.25 for hz in predicted] == [True] * 3
    assert int(night.client.get_model_version_by_alias(name, "champion").version) == 2


def test_every_model_that_is_registered_now_predicts_its_own_example(night):
    kinds = set()
    for registered in night.client.search_registered_models():
        version = max(
            night.client.search_model_versions(f"name = '{registered.name}'"), key=lambda one: int(one.version)
        )
        if version.source != night.before.registered.get(registered.name):
            model = mlflow.pyfunc.load_model(version.source)
            assert len(model.predict(model.input_example)) and model.metadata.signature.outputs
            assert len(version.description) > 40
            kinds.add(version.description.partition(" ")[0])
    assert {"tracking", "novelty_frequencies", "structure", "loads"} <= kinds
    logged = night.client.search_runs([one.experiment_id for one in night.client.search_experiments()])
    assert [run.data.tags["not_registered"] for run in logged if "not_registered" in run.data.tags] == []
