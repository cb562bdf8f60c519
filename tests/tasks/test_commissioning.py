import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.validation import field_cases as cases
from benchmarks.validation.field_cases import Truth, channels, flawed
from flows.cli.sensor_check import sensor_warnings
from shm_core.report.sections.sensing import sections
from shm_core.report.view import TurbineView
from shm_core.site import load_site
from shm_core.structure import Adjustment, microstrain_per_knm
from tasks import beam_model, conditions, gplfm, ingestion, oma, scada
from tasks.beam_model.lone_sensor import lone_factors_of
from tasks.engine.context import Context
from tests.support import run_stages

STAGES = [stage for step in (ingestion, scada, oma, conditions, beam_model, gplfm) for stage in step.STEP.stages]
DESIGN, LEVELS = cases.design(), (18.0, 60.0, 103.0)
FULL, LONE = channels(LEVELS, 19.0), channels([104.0], None, on_tower=False)


@pytest.fixture(scope="module")
def truths():
    return cases.simulated_truths(DESIGN, None, 4, seed=7)


def night(folder, truths, mounted, *, more="", structure=DESIGN, **options):
    cases.write_records(folder, truths, mounted, **options)
    return run_stages(cases.write_site(folder, structure, {"T1": mounted}, [-30.0], more=more), stages=STAGES)[0]


def findings(context):
    return dict(context.store.read("sensor_findings").select("kind", "message").rows())


def fit(context, channel):
    return context.store.read("sensor_fits").filter(channel=channel).row(-1, named=True)


def assert_right(rows, within_pct):
    assert rows["usable"].all() and rows["held"].mean() >= 0.85 and (rows["band_low_hz"] == 0).all()
    assert rows["error_pct"].abs().max() < within_pct


def test_gross_errors_are_named_with_the_values_that_fit_and_allowed_for(tmp_path, truths):
    mounted = flawed(flawed(FULL, "a", high_pass=(0.08, 1)), "a18", turn_deg=-38.0)
    mounted = flawed(flawed(flawed(mounted, "a60_1", gain=1.3), "g_2", gain=-1.0), "g", delay_s=0.8)
    context = night(tmp_path, truths, mounted)
    named = findings(context)
    assert set(named) == {"heading", "gain", "sign", "clock", "coupling"}
    assert "The pair at 18 m fits at 352 and 82 degrees, not 30 and 120" in named["heading"]
    assert named["sign"].startswith("g_2") and "scale = -1" in named["sign"] and named["gain"].startswith("a60_1")
    assert fit(context, "a60_1")["gain"] == pytest.approx(1.3, rel=0.03)
    assert fit(context, "g_0")["delay_s"] == pytest.approx(0.8, abs=0.04)
    assert fit(context, "a103_0")["high_pass_hz"] == pytest.approx(0.08, rel=0.12)
    assert_right(cases.scored(context, truths), 6)
    assert named["heading"] in str(sections(TurbineView(context.site, context.store, "T1")))
    assert f"T1: {named['heading']}" in sensor_warnings(Context.open(tmp_path, tmp_path / "none"))
    assert not (tmp_path / "none").exists()


def test_a_flooded_pile_is_not_taken_for_soft_soil_and_sound_sensors_are_left_alone(tmp_path):
    true = cases.with_walls(DESIGN, 1, added_mass_coefficient=2.2, point_masses=[{"elevation_m": 12, "mass_kg": 2e5}])
    truths = cases.simulated_truths(true, None, 3, seed=7)
    context = night(tmp_path, truths, FULL, structure=cases.with_walls(DESIGN, 1, added_mass_coefficient=1.0))
    assert context.store.models.champion(("structure", "T1")).metrics["soil"] == pytest.approx(1, rel=0.3)
    assert not findings(context)
    assert_right(cases.scored(context, truths), 5)


def test_a_wrong_north_and_a_wrong_elevation_are_named(tmp_path, truths):
    mounted = FULL | channels([103.0], None, on_tower=False)
    mounted = flawed(mounted, "a18", elevation_m=26.0, shift_m=-8.0)
    context = night(tmp_path, truths, mounted, yaw_error_deg=115.0)
    assert set(findings(context)) == {"north", "elevation"}
    assert fit(context, "g_0")["yaw_turn_deg"] == pytest.approx(-115, abs=2)
    assert fit(context, "a18_0")["elevation_m"] == pytest.approx(18, abs=1.5)
    assert_right(cases.scored(context, truths), 6)


def test_the_slow_thrust_shows_north_where_no_sensor_is_in_the_nacelle(tmp_path):
    truths = cases.simulated_truths(DESIGN, None, 6, seed=8)
    context = night(tmp_path, truths, channels([103.0], 19.0), yaw_error_deg=-35.0)
    assert set(findings(context)) == {"north"} and fit(context, "g_0")["yaw_turn_deg"] == pytest.approx(35, abs=6)


def test_two_sensors_that_disagree_flag_the_rows_since_either_may_be_wrong(tmp_path, truths):
    context = night(tmp_path, truths[:2], flawed(channels([103.0], 19.0, on_tower=False), "g_0", gain=1.4))
    assert "flagged as unreliable" in findings(context)["gain"]
    assert not cases.scored(context, truths[:2])["usable"].any()


def test_a_sensor_that_is_turned_later_is_found_that_week_and_earlier_days_stay(tmp_path, truths):
    more = "[sensing]\nupdate_days = 1"
    night(tmp_path, truths[:3], FULL, more=more)
    cases.write_records(tmp_path, truths[:3], flawed(FULL, "a60", turn_deg=30.0), day=7)
    context, done = run_stages(tmp_path, stages=STAGES)
    assert [one.period for one in done["sensing"]] == ["2024-03-08"] and "commissioning" not in done
    (row,) = context.store.read("sensor_findings").iter_rows(named=True)
    assert (row["check"], str(row["checked_on"])) == ("weekly", "2024-03-08") and "at 60 and 150" in row["message"]
    assert_right(cases.scored(context, truths[:3], day=7), 5)


def test_a_new_source_is_commissioned_anew(tmp_path, truths):
    night(tmp_path, truths[:2], flawed(FULL, "a60_0", gain=1.06), more="[sensing]\nupdate_days = 1")
    cases.write_records(tmp_path, truths[:2], FULL, day=1)
    text = (tmp_path / "site.toml").read_text()
    source = text[text.index('{ "kind" = "signals"') : text.index("]\n[sensing]")]
    old, new = (f"{{ valid_{end} = 2024-03-0{day}, {source[1:]}" for end, day in (("to", 1), ("from", 2)))
    (tmp_path / "site.toml").write_text(text.replace(source, f"{old}, {new}"))
    fits = run_stages(tmp_path, stages=STAGES)[0].store.read("sensor_fits").filter(channel="a60_0")
    assert fits["gain"].to_list() == pytest.approx([1.05, 1], abs=0.02) and set(fits["check"]) == {"commissioning"}


def test_a_sign_that_is_corrected_after_the_first_files_are_gone_is_not_corrected_twice(tmp_path, truths):
    mounted, more = flawed(FULL, "a60_0", gain=-1.0), "[sensing]\nupdate_days = 1"
    assert set(findings(night(tmp_path, truths[:2], mounted, more=more))) == {"sign"}
    shutil.rmtree(tmp_path / "signals")
    context = night(tmp_path, truths[:2], flawed(mounted, "a60_0", declared={"scale": -1}), more=more, day=1)
    assert abs(fit(context, "a60_0")["turn_deg"]) < 3 and not findings(context)
    assert_right(cases.scored(context, truths[:2], day=1), 5)


def test_a_yaw_sweep_calibrates_gauges_on_the_inner_wall(tmp_path, truths):
    overhang_knm, (diameter_m, wall_m) = 15_000.0, DESIGN.tube_at(19.0)
    inner = 1 - 2 * wall_m / diameter_m
    mounted = flawed(channels([103.0], 19.0), "g", gain=0.8 * inner, declared={"wall": "inner"})
    cases.write_records(tmp_path, truths[:2], mounted)
    calm = cases.simulated_truths(DESIGN, None, 1, seed=7)[0]

    def parked(yaw_deg):
        def read(quantity, direction, elevation_m):
            steady = -overhang_knm * microstrain_per_knm(DESIGN, 19.0) * (quantity == "strain" and direction == "FA")
            swaying = calm.read(quantity, direction, elevation_m)
            return 0.2 * (swaying - swaying.mean()) + steady

        return Truth(calm.conditions | {"yaw_deg": yaw_deg, "power_kw": 0.0, "wind_speed_ms": 2.0}, read)

    sweep = '[[sensing.yaw_sweeps]]\nturbine = "T1"\nstart = 2024-03-02T00:00:00\nend = 2024-03-02T05:00:00\n'
    more = f"{sweep}overhang_moment_knm = {overhang_knm}"
    assert "did not calibrate" in findings(night(tmp_path, [parked(0.0)], mounted, more=more, day=1))["sweep"]
    context = night(tmp_path, [parked(yaw) for yaw in (0.0, 90.0, 180.0, 270.0)], mounted, more=more, day=1)
    assert "scale = 1.2" in findings(context)["sweep"] and fit(context, "g_1")["gain"] == pytest.approx(0.8, rel=0.02)
    assert fit(context, "a103_0")["gain"] == pytest.approx(1, abs=0.03)
    assert_right(cases.scored(context, truths[:2]), 8)


@pytest.mark.parametrize(
    ("flaws", "kinds"),
    [
        ({"high_pass": (0.05, 4), "declared": {"lowest_hz": 0.05}}, set()),
        ({"high_pass": (0.05, 1)}, {"coupling"}),
        ({"drift": 0.1}, {"drift"}),
    ],
)
def test_a_lone_accelerometer_gives_the_whole_band(tmp_path, truths, flaws, kinds):
    context = night(tmp_path, truths, flawed(LONE, "a", **flaws))
    rows = cases.scored(context, truths)
    assert set(findings(context)) == kinds and rows["error_pct"].abs().mean() < 10
    assert_right(rows, 25)


def test_without_scada_the_band_that_is_stated_is_the_true_one(tmp_path, truths):
    mounted = flawed(LONE, "a", high_pass=(0.06, 2))
    cases.write_records(tmp_path, truths, mounted)
    for file in (tmp_path / "scada/T1").iterdir():
        pl.read_parquet(file).with_columns(pl.col("time") + timedelta(hours=12)).write_parquet(file)
    context, _ = run_stages(cases.write_site(tmp_path, DESIGN, {"T1": mounted}, [-30.0]), stages=STAGES)
    assert cases.scored(context, truths)["band_low_hz"].is_between(0.03, 0.12).all()


def test_the_fleet_leaders_correct_the_slow_thrust_that_scada_implies(tmp_path):
    def stronger(truth):  # an anemometer that shows half of the turbulence
        return replace(
            truth, conditions=truth.conditions | {"wind_speed_std_ms": truth.conditions["wind_speed_std_ms"] / 2}
        )

    truths = [stronger(one) for one in cases.simulated_truths(DESIGN, None, 6, seed=8)]
    lone = flawed(
        LONE, "a", high_pass=(0.05, 4), declared={"high_pass_hz": 0.05, "high_pass_order": 4, "lowest_hz": 0.05}
    )
    cases.write_records(tmp_path, truths, lone)
    cases.write_records(tmp_path, truths, FULL, turbine="T2")
    errors = []
    for turbines in ({"T1": lone}, {"T1": lone, "T2": FULL}):
        context, _ = run_stages(cases.write_site(tmp_path, DESIGN, turbines, [-30.0]), stages=STAGES)
        errors.append(cases.scored(context, truths).filter(direction="FA")["error_pct"].mean())
    assert errors[0] < -8 and abs(errors[1]) < 0.6 * abs(errors[0])
    assert lone_factors_of(context, "T1") and not lone_factors_of(context, "T2")


def test_fatigue_is_computed_on_the_scoured_structure(tmp_path, monkeypatch):
    healthy, scoured = (cases.simulated_truths(DESIGN, Adjustment(scour_m=z), 2, seed=7) for z in (0, 4))
    more = "[sensing]\nupdate_days = 1"
    night(tmp_path, healthy, FULL, more=more)
    unfollowed = cases.scored(night(tmp_path, scoured, FULL, more=more, day=1), scoured, day=1)
    for module in (gplfm, beam_model.in_use):
        monkeypatch.setattr(module, "scour_steps", lambda context, turbine: [("2024-03-02", 3.0)])
    context, done = run_stages(tmp_path, stages=STAGES)
    assert [one.period for one in done["sensing"]] == ["2024-03-02"]
    assert unfollowed["error_pct"].abs().min() > 5
    assert_right(cases.scored(context, scoured, day=1), 5)


@pytest.mark.parametrize("name", ["flooded", "ac-coupled", "typical-1", "typical-2", "wrong-elevations"])
def test_reference_sites_with_field_flaws(reference_data, tmp_path, name):
    site = reference_data / "field-flaws" / name
    context, _ = run_stages(site, tmp_path, stages=STAGES)
    true = pl.read_csv(site / "truth.csv", try_parse_dates=True).rename({"true_del_knm": "true"})
    rows = cases.against_truth(context, context.turbines[0], true)
    assert rows["error_pct"].abs().mean() < 5
    assert_right(rows, 12)


def test_the_top_accelerometer_alone_against_openfast(reference_data, tmp_path):
    truths = cases.openfast_truths(reference_data / "aeroelastic")
    mounted = flawed(channels([87.6], None, on_tower=False), "a", high_pass=(0.05, 1), declared={"lowest_hz": 0.05})
    cases.write_records(tmp_path, truths, mounted)
    structure = load_site(reference_data / "aeroelastic").type_of("N5").structure
    site = cases.write_site(tmp_path, structure, {"T1": mounted}, [-20.0], rated_kw=5000)
    rows = cases.scored(run_stages(site, stages=STAGES)[0], truths)
    assert np.abs(rows["error_pct"].to_numpy()).mean() < 8 and (rows["band_low_hz"] == 0).all()


def test_the_wrong_headings_of_a_measured_tower_are_named_without_a_model(reference_data, tmp_path):
    (warning,) = sensor_warnings(Context.open(reference_data / "offshore-tower", tmp_path / "none"))
    assert "The pair at 19 m fits at 27" in warning and "not 315 and 45" in warning
