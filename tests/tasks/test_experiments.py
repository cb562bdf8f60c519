"""The registry in a real MLflow database."""

import json
import sys
import types

import mlflow.pyfunc
import pandas as pd
import polars as pl
import pytest

from tasks.engine.products import Models
from tasks.engine.stage import Result, RunLog, Stage
from tasks.publishing import registry, runs
from tasks.publishing.connection import connect
from tests.support import run_stages

NAME = ("tracking", "../<b>T1</b>", "=1+1")


class Training(Stage):
    name = title = "training"
    writes = (Models("factors", ("tracking",)),)

    def __init__(self, factor):
        self.factor = factor

    def plan(self, context, turbine):
        return {"all": self.factor}

    def run(self, context, turbine, period, inputs):
        def save(folder):
            (folder / "factor.json").write_text(json.dumps(inputs))

        model = context.store.models.add(NAME, inputs, save, loader="shm_core.scaling:load")
        context.store.models.promote(model)
        metrics = {"mse": 1 / inputs, "error of <b>T1</b>": 1.0, "undefined": float("nan")}
        return Result(runs=[RunLog("models", NAME[1], {"factor": inputs}, metrics, model=model)])


def load(folder):
    factor = json.loads((folder / "factor.json").read_text())
    example = pl.DataFrame({"x": [1.0]})
    return types.SimpleNamespace(description="Scales x.", example=lambda: example, predict=lambda rows: rows * factor)


@pytest.fixture(scope="module", autouse=True)
def loader():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "shm_core.scaling", types.SimpleNamespace(load=load))
        yield


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    site = tmp_path_factory.mktemp("100% site")
    (site / "site.toml").write_text('name = "it\'s <b>"\nturbines.T = {}')
    for factor in (2, 3):
        context, _ = run_stages(site, stages=[Training(factor)])
    client = connect(context.store)
    runs.deliver(client, context)
    return context, client, client.search_registered_models()[0].name


def test_each_model_is_a_run_and_a_version_and_the_champion_has_the_alias(trained):
    _, client, name = trained
    logged = client.search_runs([client.get_experiment_by_name("it's <b>: models").experiment_id])
    assert sorted(run.data.metrics["mse"] for run in logged) == [1 / 3, 1 / 2]
    assert {run.info.run_name for run in logged} == {NAME[1]}
    assert int(client.get_model_version_by_alias(name, "champion").version) == 2


def test_mlflow_loads_a_registered_model_from_plain_files(trained):
    _, client, name = trained
    version = client.get_model_version(name, 2)
    model = mlflow.pyfunc.load_model(version.source)
    assert model.predict(pd.DataFrame({"x": [5.0]}))["x"].to_list() == [15]
    assert model.metadata.signature.inputs.input_names() == list(model.input_example) == ["x"]
    assert version.description == "tracking / ../<b>T1</b> / =1+1. Scales x."
    assert name.startswith("b_T1_b-1_1-tracking-")


def test_moving_the_alias_in_mlflow_changes_the_champion(trained):
    context, client, name = trained
    assert registry.adopt_choices(client, context) == []
    client.set_registered_model_alias(name, "champion", 1)
    assert [model.version for model in registry.adopt_choices(client, context)] == [1]
    runs.deliver(client, context)
    assert (
        context.store.models.champion(NAME).version
        == int(client.get_model_version_by_alias(name, "champion").version)
        == 1
    )
