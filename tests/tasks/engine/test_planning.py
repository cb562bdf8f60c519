"""What the runner redoes, and what it does when work fails."""

import errno
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl
import pytest

from shm_core.store.schemas.quality import QUALITY
from tasks.engine import lock, planning
from tasks.engine.batch import Batch, do_batch
from tasks.engine.context import Context
from tasks.engine.products import Rows
from tasks.engine.stage import Result, Skipped, Stage
from tasks.engine.status import open_faults, status_of
from tests.support import run_stages


class Source(Stage):
    name = title = "source"
    writes = (QUALITY,)

    def __init__(self, days):
        self.days = days

    def plan(self, context, turbine):
        return self.days

    def run(self, context, turbine, period, inputs):
        if errors := {
            "away": OSError(errno.EIO, "Input/output error"),
            "bug": KeyError("x"),
            "full": OSError(28, ""),
        }.get(inputs):
            raise errors
        rows = {"time": [datetime.fromisoformat(period).replace(tzinfo=UTC)], "detail": [inputs.lower()]}
        return Result({"quality": pl.DataFrame(rows)} if inputs else {})


class Follower(Stage):
    name = title = "follower"
    reads, writes = (Rows(QUALITY, ("source",)),), (QUALITY,)

    def plan(self, context, turbine):
        if not (stamps := context.stamps("quality", turbine, stage="source")):
            raise Skipped("there is no source")
        return stamps

    def run(self, context, turbine, period, inputs):
        day = date.fromisoformat(period)
        return Result({"quality": context.store.read("quality", turbine, day, day, stage="source")})


ONE, TWO = "2024-03-01", "2024-03-02"


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text('name = "x"\nturbines.T = {}')
    return tmp_path


def redone(site, days, **asked):
    done = run_stages(site, stages=[Source(days), Follower()], **asked)[1]
    return {stage: [outcome.period for outcome in outcomes] for stage, outcomes in done.items()}


def test_only_what_changed_is_redone_and_only_changed_rows_pass_it_on(site):
    assert redone(site, {ONE: "a", TWO: "b"}) == {"source": [ONE, TWO], "follower": [ONE, TWO]}
    assert redone(site, {ONE: "a", TWO: "b"}) == {}
    assert redone(site, {ONE: "A", TWO: "c"}) == {"source": [ONE, TWO], "follower": [TWO]}
    assert redone(site, {ONE: "A", TWO: "c"}, force=True, first_day=date(2024, 3, 2)) == {
        "source": [TWO],
        "follower": [TWO],
    }


def test_results_that_lost_their_inputs_go_and_the_reason_is_kept(site):
    redone(site, {ONE: "a"})
    redone(site, {ONE: ""})
    context = Context.open(site)
    assert context.store.read("quality").is_empty()
    assert status_of(context, Follower(), "T").skipped == "there is no source"


def test_work_cut_short_after_its_write_is_redone_even_if_the_change_is_taken_back(site):
    redone(site, {ONE: "a"})
    context, changed = Context.open(site), Source({ONE: "b"})
    plan = planning.plan(context, changed, "T")
    planning.begin(context, changed, plan)
    do_batch(Batch(context, changed, plan.units))
    assert redone(site, {ONE: "a"}) == {"source": [ONE]}
    assert context.store.read("quality")["detail"].to_list() == ["a", "a"]


def attempt(context, stage):
    plan = planning.plan(context, stage, "T")
    planning.begin(context, stage, plan)
    result = do_batch(Batch(context, stage, plan.units))
    planning.settle(context, stage, result.outcomes)
    return result


def test_a_failure_stops_no_other_unit_and_is_tried_again(site):
    context, _ = run_stages(site, stages=[])
    stage = Source({ONE: "away", TWO: "bug", "2024-03-03": "a"})
    result = attempt(context, stage)
    assert ([unit.period for unit in result.transient], len(result.tracebacks)) == ([ONE], 1)
    assert len(context.store.read("quality")) == 1
    assert "source of 2024-03-01: a file: Input/output error" in open_faults(context, [stage])[0]
    assert [outcome.period for outcome in attempt(context, stage).outcomes] == [ONE, TWO]


def test_a_full_disk_ends_the_batch(site):
    result = attempt(run_stages(site, stages=[])[0], Source({ONE: "full", TWO: "a"}))
    assert (result.is_disk_full, len(result.outcomes)) == (True, 1)
    assert "disk is full" in result.outcomes[0].faults[0]


def test_a_worker_of_an_ended_run_writes_nothing(site):
    context, _ = run_stages(site, stages=[])
    with lock.holding(context.store, "later", print):
        result = attempt(replace(context, run="earlier"), Source({ONE: "a"}))
    assert "the run has ended" in result.outcomes[0].faults[0]
    assert context.store.read("quality").is_empty()
