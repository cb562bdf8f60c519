"""The order of a night follows from what its stages declare."""

import pkgutil

import pytest

import tasks
from flows.pipeline import PIPELINE
from shm_core.store.schemas.conditions import CONDITIONS, SCADA
from shm_core.store.schemas.fatigue import FATIGUE
from tasks.engine.graph import Graph, Step
from tasks.engine.products import Earlier, Models, Rows, Summary
from tasks.engine.stage import Result, Stage
from tasks.ingestion.file_index import FileIndex
from tests.declared_reads import UndeclaredRead
from tests.support import run_stages


class Declared(Stage):
    def __init__(self, name, reads=(), writes=(), act=lambda context: None):
        self.name, self.title, self.reads, self.writes, self.act = name, name, reads, writes, act

    def plan(self, context, turbine):
        return {"all": 1}

    def run(self, context, turbine, period, inputs):
        return self.act(context) or Result()


def graph_of(*stages):
    return Graph(Step(stage.name, "", (stage,)) for stage in stages)


def test_readers_follow_writers_and_implied_edges_are_left_out():
    graph = graph_of(
        Declared("life", reads=(FATIGUE, SCADA)),
        Declared("estimates", reads=(Rows(FATIGUE, ("gauges",)),), writes=(FATIGUE,)),
        Declared("gauges", reads=(SCADA,), writes=(FATIGUE,)),
        Declared("beside", reads=(Summary("scada"),)),
        Declared("scada", writes=(SCADA,)),
        Declared("last night", reads=(Earlier(SCADA),)),
    )
    assert {step.name: [one.name for one in graph.upstream(step)] for step in graph.steps} == {
        "last night": [],
        "scada": ["last night"],
        "gauges": ["scada"],
        "beside": ["scada"],
        "estimates": ["gauges"],
        "life": ["estimates"],
    }
    assert [stage.name for stage in graph.stages] == ["last night", "scada", "gauges", "beside", "estimates", "life"]


def test_a_circle_is_named():
    with pytest.raises(ValueError, match=r"wait for one another: \w -> \w -> \w"):
        graph_of(Declared("a", (SCADA,), (FATIGUE,)), Declared("b", (FATIGUE,), (SCADA,)))


@pytest.mark.parametrize(
    "act",
    [
        lambda context: context.store.read("scada"),
        lambda context: context.stamps("scada", "T"),
        lambda context: context.store.read("fatigue", "T"),
        lambda context: context.store.partition("fatigue", "T", "loads", "2024-03"),
        lambda context: context.summaries(Summary("other"), "T"),
        lambda context: context.store.models.champion(("tracking", "T")),
        lambda context: FileIndex(context.store),
    ],
)
def test_a_read_that_is_not_declared_fails_a_test(tmp_path, act):
    (tmp_path / "site.toml").write_text('name = "x"\nturbines.T = {}')
    reads = (CONDITIONS, Rows(FATIGUE, ("signals",)), Models("beams", ("structure",)))
    with pytest.raises(UndeclaredRead):
        run_stages(tmp_path, stages=[Declared("stage", reads, act=act)])


def test_a_table_that_is_not_declared_is_not_written(tmp_path):
    (tmp_path / "site.toml").write_text('name = "x"\nturbines.T = {}')
    with pytest.raises(ValueError, match="does not list scada under `writes`"):
        run_stages(tmp_path, stages=[Declared("stage", act=lambda context: Result({"scada": SCADA.frame()}))])


def test_the_folder_of_tasks_shows_the_steps():
    modules = {module.name for module in pkgutil.iter_modules(tasks.__path__)} - {"engine", "publishing", "experiments"}
    assert {name.removesuffix("s") for name in modules} == {
        step.name.lower().replace(" ", "_").removesuffix("s") for step in PIPELINE.steps
    }
    assert len({stage.name for stage in PIPELINE.stages}) == len(PIPELINE.stages)
