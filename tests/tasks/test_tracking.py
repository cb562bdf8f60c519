import json
import shutil

import polars as pl
import pytest
from markupsafe import Markup
from polars.testing import assert_frame_equal

from shm_core.report import html
from shm_core.report.sections.tracking import sections
from shm_core.report.view import TurbineView
from shm_core.simulate.history import Shift
from tasks import tracking
from tasks.alarms import FrequencyAlarms
from tasks.engine import outbox, planning
from tasks.engine.context import Context
from tests.tracking_sites import baseline, day, run_tracking, write_fleet

TRAINING = tracking.STEP.stages[0]
SCOUR, BREAK = Shift(day(28), {"SS2": -0.9, "SS1": -0.3}), Shift(day(38), {"SS2": -5, "SS1": -1.7})
MARKUP = "<b>T2</b>"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    site = write_fleet(tmp_path_factory.mktemp("fleet"), {"007": (), MARKUP: [SCOUR], "T3": [BREAK]}, days=50)
    return run_tracking(site)[0]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    site = write_fleet(tmp_path_factory.mktemp("single"), {"T1": [SCOUR]}, days=50, baseline_days=12)
    change(site, "SS1 = [0.208, 0.244], ", "")
    run_tracking(site)
    return site


@pytest.fixture
def single(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "moved")


def change(site, old, new):
    text = (site / "site.toml").read_text(encoding="utf-8")
    assert old in text
    (site / "site.toml").write_text(text.replace(old, new), encoding="utf-8")


def add(site, lines):
    with (site / "site.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{lines}\n")


def test_each_fault_is_one_alarm_and_the_healthy_turbine_has_none(fleet):
    alarms = {row["turbine"]: row for row in fleet.store.read("alarms").to_dicts()}
    assert len(fleet.store.read("alarms")) == 2 and not any(row["farm_wide"] for row in alarms.values())
    assert alarms[MARKUP]["kind"] == "frequency_shift" and day(28) <= alarms[MARKUP]["raised_at"].date() <= day(34)
    assert alarms["T3"]["raised_at"].date() in (day(38), day(39)) and alarms["T3"]["cleared_at"] is None
    assert set(fleet.store.read("tracked")["model_version"]) == {1}


def test_a_month_night_by_night_gives_the_alarms_and_rows_of_one_run(fleet, tmp_path):
    final, only = fleet.store.read("alarms", MARKUP), (MARKUP,)
    context, _ = run_tracking(fleet.site_file, tmp_path, only=only, last_day=day(18))
    assert "not in yet" in context.ledger.page(TRAINING.name, MARKUP)["skipped"]
    for night in range(19, 50):
        context, done = run_tracking(fleet.site_file, tmp_path, only=only, last_day=day(night))
        assert (TRAINING.name in done) == (night == 19)
        due = final.filter(pl.col("raised_at").dt.date() <= day(night))
        assert_frame_equal(context.store.read("alarms").drop("message"), due.drop("message"))
    assert [outcome.period for outcome in done["tracking"]] == ["2024-04"]
    for table in ("tracked", "daily_residuals"):
        assert_frame_equal(context.store.read(table), fleet.store.read(table, MARKUP))


def test_a_shift_of_the_whole_farm_is_reported_as_such(tmp_path):
    site = write_fleet(tmp_path, dict.fromkeys("ABC", (Shift(day(12), {"SS1": -2}),)), days=18, baseline_days=10)
    change(site, ", SS2 = [1.01, 1.19]", "")
    alarms = run_tracking(site)[0].store.read("alarms")
    assert alarms["turbine"].to_list() == list("ABC") and alarms["farm_wide"].all()


def test_training_again_changes_nothing_and_never_sees_later_days(single):
    modes = pl.read_parquet(single / "modes0.parquet")
    modes.filter(pl.col("time").dt.date() < day(45)).write_parquet(single / "modes0.parquet")
    assert TRAINING.name not in run_tracking(single)[1]
    context, done = run_tracking(single, retrain=True)
    assert list(done) == [TRAINING.name] and len(context.store.models.versions(("tracking", "T1", "SS2"))) == 1


def test_a_new_baseline_ends_the_alarm_and_has_models_of_its_own(single):
    change(single, '{ type = "mw8" }', f'{{ type = "mw8", baselines = [{baseline(0, 11)}, {baseline(36, 45)}] }}')
    store = run_tracking(single)[0].store
    (alarm,) = store.read("alarms").to_dicts()
    assert alarm["raised_at"].date() < alarm["cleared_at"].date() == day(35)
    days = store.read("daily_residuals")
    assert days.filter(pl.col("time").dt.date() > day(45))["shift_pct"].mean() == pytest.approx(0, abs=0.25)
    assert days["reference_hz"][-1] / days["reference_hz"][0] == pytest.approx(0.991, abs=0.004)
    assert len(store.models.champions("tracking", "T1")) == 2


def test_the_study_logs_every_model_and_promotes_only_a_better_one(single):
    add(single, "[tracking]\ntuning_trials = 1")
    context, _ = run_tracking(single, retrain=True, compare=True)
    letters = [json.loads(path.read_text()) for path in outbox.waiting(context.store, outbox.RunLetter)]
    runs = {letter["name"].removeprefix("T1 SS2 "): letter for letter in letters}
    learners = [
        "linear",
        "linear_by_state",
        "random_forest",
        "xgboost",
        "catboost",
        "network_1",
        "network_2",
        "network_3",
    ]
    assert runs["mean"]["metrics"]["r2"] <= 0
    for name in learners:
        assert 0.6 < runs[name]["metrics"]["r2"] < 0.9 and "fit" in runs[name]["figures"], name
        assert "tide_m" in runs[name]["params"]["features"]
    scores = runs["v2"]["metrics"]
    winner = 2 if scores["mse"] < scores["champion_mse"] else 1
    assert scores["promoted"] == winner - 1 and "sparsification" in runs["v2"]["figures"]
    assert context.store.models.champion(("tracking", "T1", "SS2")).version == winner
    assert set(context.store.read("tracked")["model_version"]) == {winner}


def test_a_changed_choice_replaces_the_model_and_a_lost_range_says_why(single):
    add(single, "[tracking]\ngate_sigmas = 4")
    assert set(run_tracking(single)[0].store.read("tracked")["model_version"]) == {2}
    change(single, "[1.01, 1.19]", "[3.0, 3.5]")
    context, _ = run_tracking(single)
    assert "SS2 was not found" in context.ledger.page(TRAINING.name, "T1")["periods"]["all"]["skipped"]
    assert context.store.read("tracked").is_empty() and not context.store.models.champions("tracking")


def test_a_correction_for_an_unknown_turbine_names_the_file(single):
    (single / "curation.toml").write_text('[[edits]]\nturbine = "T11"\naction = "drop"\nmode = "SS2"\n')
    error = planning.plan(Context.open(single), TRAINING, "T1").error
    assert "curation.toml, edit 1" in error and "'T1'" in error


def test_one_turbines_damaged_model_leaves_its_alarm_and_the_others_alone(fleet, tmp_path):
    store = shutil.copytree(fleet.store.folder, tmp_path / "store")
    context = Context.open(fleet.site_file, store)
    (context.store.models.champion(("tracking", "T3", "SS2")).folder / "healthy.json").write_text("{")
    stage = FrequencyAlarms()
    result = stage.run(context, "", "all", stage.plan(context, "")["all"])
    assert "healthy.json" in result.problems[0]
    alarms = [rows.drop("message") for rows in (result.tables["alarms"], fleet.store.read("alarms"))]
    assert_frame_equal(*alarms, check_row_order=False)


def test_the_section_marks_the_alarm_in_a_browser(fleet, page, tmp_path):
    parts = sections(TurbineView(fleet.site, fleet.store, MARKUP))
    script = Markup(html.plotly_script().read_text(encoding="utf-8"))
    (path := tmp_path / "page.html").write_text(
        html.render("figures.html", title="", sections=parts, inline_plotly=script), encoding="utf-8"
    )
    page.goto(path.as_uri(), timeout=120_000)
    titles = page.locator("h3").all_inner_texts()
    assert {"SS2: control chart", "Frequency against rotor speed", "Tracked share by operating state"} <= set(titles)
    assert page.locator(".legendtext", has_text="alarm").count() == 2 and page.errors == []


def test_the_guyed_mast_tracks_its_five_modes_without_an_alarm(reference_data, tmp_path):
    store = run_tracking(reference_data / "guyed-mast", tmp_path)[0].store
    later = store.read("tracked").filter(pl.col("time").dt.day() > 15).group_by("mode")
    found = later.agg(pl.col("frequency_hz").mean(), share=(pl.col("status") == "tracked").mean()).sort("mode")
    assert found["frequency_hz"].to_list() == pytest.approx([0.35, 0.62, 1.31, 2.05, 3.31], rel=0.015)
    assert found["share"][:2].min() > 0.8 and store.read("alarms").is_empty()


def test_the_modal_history_gives_the_true_second_mode_and_a_drop_of_three_in_a_thousand(reference_data, tmp_path):
    folder = reference_data / "modal-history"
    store = run_tracking(folder, tmp_path, only=("T02",))[0].store
    truth = pl.read_parquet(folder / "modes/T02.parquet").hstack(pl.read_parquet(folder / "truth/T02.parquet"))
    true, tracked = (
        rows.select("time", pl.col("frequency_hz").cast(float).round(5))
        for rows in (truth.filter(origin="SS2"), store.read("tracked").filter(mode="SS2", status="tracked"))
    )
    right = len(tracked.join(true, on=["time", "frequency_hz"], how="semi"))
    assert right >= 0.98 * len(tracked) and right >= 0.8 * len(true)
    (alarm,) = store.read("alarms").to_dicts()
    assert "2025-02-04" <= f"{alarm['raised_at']:%F}" < "2025-02-18"
    assert alarm["shift_pct"] == pytest.approx(-0.3, abs=0.1)
