import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.pipeline import PIPELINE
from shm_core.loads.tables import shared_columns, training_set
from shm_core.report.blocks import Chart, Grid, Text
from shm_core.report.sections.loads import sections
from shm_core.report.view import TurbineView
from shm_core.simulate.demo import SMALL, write_demo
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE
from tasks import dels
from tasks.dels.training import LoadTraining
from tasks.dels.what_if import dels_with_scour
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage
from tests.support import run_stages

DEL = 2000 * pl.col("wave_height_m") + 500 * pl.col("wind_speed_ms")


def fatigue_of(conditions, source="virtual", factor=1.0):
    labels = {"location": "below_mudline", "direction": "FA", "source": source, "unit": "kNm"}
    rows = conditions.join(pl.DataFrame({"m": [3.0, 4.0, 5.0]}), how="cross").select(
        "turbine",
        "time",
        "m",
        **{name: pl.lit(words) for name, words in labels.items()},
        **{"del": factor * DEL * pl.col("m") / 4, "n_eq": 600.0, "damage": 1e-22 * DEL**4},
    )
    return FATIGUE.conform(rows)


class KnownLoads(Stage):
    """Gives T01 a known DEL in one record of six."""

    name = title = "sensing"
    reads, writes = (CONDITIONS,), (FATIGUE,)

    def plan(self, context, turbine):
        return by_month(context.stamps("conditions", turbine)) if turbine == "T01" else {}

    def run(self, context, turbine, period, inputs):
        return Result({"fatigue": fatigue_of(context.store.read("conditions", turbine, *bounds(period))[::6])})


_NAMES = [stage.name for stage in PIPELINE.stages]
STAGES = [
    *(s for s in PIPELINE.stages[: _NAMES.index("conditions") + 1] if s.name != "signals"),
    KnownLoads(),
    *dels.STEP.stages,
]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    site = write_demo(tmp_path_factory.mktemp("farm"), replace(SMALL, days=8, baseline_days=6, records_a_day=1))
    path = site.parent / "scada" / "T02.csv"
    scada = pl.read_csv(path)
    heard = ~pl.col("Timestamp").str.starts_with("2025-02-08 03")
    scada.with_columns(pl.when(heard).then(pl.col("ActivePower", "RotorSpeed", "PitchAngle")).name.keep()).write_csv(
        path
    )
    return site, [run_stages(site, stages=STAGES, last_day=date(2025, 2, day))[1] for day in (5, 7, 8)]


def test_training_waits_for_the_baseline_and_happens_once(nights):
    site, (before, first, later) = nights
    assert "load_training" not in before and "loads" not in before
    assert len(first["load_training"]) == 1
    assert "load_training" not in later and len(later["loads"]) == 2
    context, again = run_stages(site, stages=STAGES)
    assert again == {}
    (version,) = context.store.models.champions("loads")
    assert (version.name, version.version) == (("loads", "mw8", "below_mudline", "FA"), 1)


def test_scada_rows_fill_the_gaps_and_the_turbine_without_sensors(nights):
    store = Context.open(nights[0]).store
    rows = store.read("fatigue").join(store.read("conditions"), on=["turbine", "time"])
    assert rows.select("turbine", "time", "m").n_unique() == len(rows) == 2 * 8 * 144 * 3
    sound = rows.filter(pl.col("flag").is_null(), source="scada", turbine="T02")
    assert len(sound) == (8 * 144 - 6) * 3 and sound["basis"].null_count() > 0.7 * len(sound)
    learnt = sound.filter(pl.col("basis").is_null())
    assert learnt["del_systematic"].mean() < sound.drop_nulls("basis")["del_systematic"].mean()
    assert learnt.select((pl.col("del") / (DEL * pl.col("m") / 4) - 1).abs().mean()).item() < 0.02
    fourth = sound.filter(m=4)
    assert (fourth["del_mean"] ** 4).sum() == pytest.approx(fourth.select((DEL**4).sum()).item(), rel=0.1)
    assert (sound["del_low"] < sound["del"]).all() and (sound["del"] < sound["del_high"]).all()
    assert sound.select("unit", "n_eq", "model_version").unique().rows() == [("kNm", 600.0, 1)]
    blind = rows.filter(pl.col("power_kw").is_null())
    assert blind.select("del", "damage", "flag").rows() == [(None, None, "missing_feature: power_kw")] * 18


def test_a_position_gets_its_own_loads_and_hot_spots_without_new_training(nights, tmp_path):
    site = shutil.copytree(nights[0].parent, tmp_path / "farm") / "site.toml"
    own = 'water_depth_m = 40, hot_spots.flange = { elevation_m = 20, sn_curve = "DNV-2016-D-air" }, '
    site.write_text(site.read_text().replace("T02 = { ", f"T02 = {{ {own}"))
    context, done = run_stages(site, stages=STAGES)
    assert "load_training" not in done and len(done["loads"]) == 1
    before, after = (one.store.read("fatigue", "T02").filter(m=4) for one in (Context.open(nights[0]), context))
    pile, flange = (after.filter(location=name).drop_nulls("del") for name in ("below_mudline", "flange"))
    assert pile["del"].mean() > 1.1 * before["del"].mean() > flange["del"].mean()
    assert len(flange) == len(pile) and set(flange["basis"]) <= {"no_leader", "storm"}
    classes = pl.DataFrame({"load_range": ["standstill"], "wind_speed_ms": [20.0], "wave_height_m": [3.0]})
    sound, scoured = (dels_with_scour(context, "T02", "below_mudline", classes, depth)["FA"] for depth in (0, 4))
    assert scoured > sound > 0


def test_a_comparison_logs_every_learner_and_the_papers_tables(nights):
    context = Context.open(nights[0], retrain=True, compare=True)
    ((period, inputs),) = LoadTraining().plan(context, "").items()
    runs = LoadTraining().run(context, "", period, inputs).runs
    assert {"network", "ensemble", "catboost"} <= {run.params.get("learner") for run in runs}
    assert [run.model.version for run in runs if run.model] == [1]
    networks = [run for run in runs if "selector" in run.params]
    assert len(networks) == len(runs[-1].tables["networks"]) >= 8
    assert {"r_training", "r_validation", "r_test", "mean_error_pct", "max_abs_error_pct"} <= set(networks[0].metrics)
    assert len(networks) + 4 * sum(key.startswith("too_few_rows") for key in runs[-1].params) == 16


def test_the_page_shows_each_source_the_flags_and_the_model(nights):
    context = Context.open(nights[0])
    (leader,), (other,) = (sections(TurbineView(context.site, context.store, name)) for name in ("T01", "T02"))
    chart = next(block for block in leader.blocks if isinstance(block, Chart))
    assert [trace["name"] for trace in chart.figure["data"]][-2:] == ["scada", "virtual"]
    assert any(isinstance(block, Text) and "have a flag" in block.words for block in other.blocks)
    assert any(isinstance(block, Text) and "second fleet leader" in block.words for block in other.blocks)
    assert isinstance(grid := other.blocks[-1], Grid) and "144 records of T01" in grid.rows[0][2]


def test_training_prefers_gauges_and_uses_only_what_records_without_dels_have(nights):
    conditions = Context.open(nights[0]).store.read("conditions", "T01").head(200)
    conditions = conditions.with_columns(acceleration_fa_std_ms2=np.random.default_rng(0).random(200))
    columns = shared_columns([conditions.head(10), conditions.drop("acceleration_fa_std_ms2")])
    measured = fatigue_of(conditions[:50], "measured", 2.0)
    short = fatigue_of(conditions[190:]).with_columns(n_eq=300.0)
    taken = training_set(
        pl.concat([fatigue_of(conditions[:190]), measured, short]), conditions, columns, [3, 4, 5], 600
    )
    assert not any(name.startswith(("acceleration", "sea_temperature")) for name in taken.examples.names)
    assert_frame_equal(taken.conditions.select("time"), conditions[:190].select("time"))
    ratio = taken.examples.targets[:, 0] / taken.conditions.select(DEL).to_series().to_numpy()
    assert ratio == pytest.approx([2.0] * 50 + [1.0] * 140)
