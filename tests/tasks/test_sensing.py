import io
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.validation.sensing_cases import del_of, reference_errors, reference_site
from shm_core.report.sections.sensing import sections
from shm_core.report.view import TurbineView
from shm_core.simulate import fleet
from shm_core.simulate.history import Shift
from shm_core.structure import Adjustment, microstrain_per_knm
from tasks import beam_model, tracking
from tasks.alarms import STEP as ALARMS
from tasks.engine import outbox
from tests.support import run_stages, shm
from tests.table_sites import INTAKE
from tests.tracking_sites import day, write_fleet

START, YAW_DEG = datetime(2024, 3, 1, tzinfo=UTC), 200.0
WEATHER = {
    "wind_speed_ms": 9.0, "wind_speed_std_ms": 1.0, "wind_direction_deg": 215.0, "yaw_deg": YAW_DEG,
    "rotor_speed_rpm": 9.0, "pitch_deg": 0.0, "power_kw": 4200.0, "power_limit_kw": 8000.0,
    "true_state": "production", "tide_m": 0.0, "wave_height_m": 1.5, "wave_period_s": 6.0,
}  # fmt: skip
RING = {"g0": 10, "g1": 130, "g2": 250}


def write_day(folder, number, *, soil=1.0, dead=()):
    """One record of tower-fixed sensors. Returns the true FA and SS moments at the hot spot."""
    plant = fleet.plant(Adjustment(soil=soil))
    response, random = plant.respond(WEATHER, number), np.random.default_rng(number)

    def along(read, elevation_m, heading_deg):
        angle = np.radians(heading_deg - YAW_DEG)
        return -np.cos(angle) * read("FA", elevation_m) + np.sin(angle) * read("SS", elevation_m)

    columns = {
        f"a{z}_{heading}": along(response.acceleration, z, heading) + random.normal(0, 5e-4, 6000)
        for z in (16, 60, 104)
        for heading in (30, 120)
    }
    axial = 80 + 20 * np.sin(np.arange(6000) / 700)
    for name, heading in RING.items():
        bending = along(response.moment, 18, heading) * microstrain_per_knm(plant.structure, 18)
        columns[name] = bending + axial + random.normal(0, 0.2, 6000)
    columns["judge"] = along(response.moment, -32, 75) + random.normal(0, 20, 6000)
    columns |= {name: np.zeros(6000) for name in dead} | {"yaw": YAW_DEG + random.normal(0, 0.01, 6000)}
    times = [START + timedelta(days=number, seconds=step / 10) for step in range(6000)]
    pl.DataFrame({"time": times, **columns}).write_parquet(folder / f"day{number}.parquet")
    return {direction: response.moment(direction, -32) for direction in ("FA", "SS")}


def write_site(folder, *, yaw=True, more=""):
    lines = [
        f'a{z}_{h} = {{ quantity = "acceleration", unit = "m/s2", elevation_m = {z}, heading_deg = {h} }}'
        for z in (16, 60, 104)
        for h in (30, 120)
    ]
    lines += [
        f'{name} = {{ quantity = "strain", unit = "microstrain", elevation_m = 18, heading_deg = {heading} }}'
        for name, heading in RING.items()
    ]
    lines.append(
        'judge = { quantity = "bending_moment", unit = "kNm", elevation_m = -32, heading_deg = 75, '
        "validation_only = true }"
    )
    lines += ['yaw = { quantity = "yaw", unit = "deg" }'] * yaw
    source = '[[sources]]\nkind = "signals"\nturbine = "T1"\npath = "day*.parquet"\n[sources.channels]\n'
    text = f'name = "s"\n{fleet.design_text()}\n[turbines]\nT1 = {{ type = "mw8" }}\n{source}'
    (folder / "site.toml").write_text(text + "\n".join([*lines, more]))
    return folder


def night(site, **asked):
    return run_stages(site, until="sensing", **asked)


def virtual(context, table="fatigue"):
    rows = context.store.read(table).filter(source="virtual")
    return rows.filter(m=4) if table == "fatigue" else rows


@pytest.fixture(scope="module")
def soft_site(tmp_path_factory):
    """Two nights of a turbine whose soil is five times softer than its site file says."""
    folder = tmp_path_factory.mktemp("soft")
    truths = [write_day(folder, number, soil=0.2) for number in range(2)]
    context, _ = night(write_site(folder, more="[sensing]\nupdate_days = 2"))
    return context, truths


def test_the_night_tunes_the_soil_and_stores_dels_with_intervals(soft_site):
    context, truths = soft_site
    model = context.store.models.champion(("structure", "T1"))
    assert model.metrics["soil"] == pytest.approx(0.2, rel=0.35)
    rows = virtual(context)
    assert len(rows) == 4 and set(rows["model_version"]) == {model.version} and set(rows["unit"]) == {"kNm"}
    for row in rows.iter_rows(named=True):
        true = del_of(truths[(row["time"] - START).days][row["direction"]])
        assert row["del"] == pytest.approx(true, rel=0.1)
        assert row["del_low"] < true < row["del_high"] and row["band_low_hz"] == 0 and row["damage"] > 0


def test_the_fit_and_the_validation_gauge_are_posted_to_mlflow(soft_site):
    letters = [json.loads(path.read_text()) for path in outbox.waiting(soft_site[0].store, outbox.RunLetter)]
    fit = next(letter for letter in letters if letter["experiment"] == "structure")
    assert abs(fit["metrics"]["SS1_updated_error_pct"]) < 2 < fit["metrics"]["SS1_design_error_pct"]
    scored = next(letter for letter in letters if letter["experiment"] == "virtual sensing")
    assert scored["metrics"]["correlation"] > 0.99 and abs(scored["metrics"]["del_error_pct"]) < 10
    assert scored["metrics"]["mean_relative_error_pct"] < 4 and "cycles" in scored["figures"]
    assert "judge" not in soft_site[0].store.read("sensing")["sensors"].explode().to_list()


def test_the_report_shows_the_profile_and_the_tuning(soft_site):
    context = soft_site[0]
    shown = str(sections(TurbineView(context.site, context.store, "T1")))
    assert all(words in shown for words in ("Moment along the pile", "Soil stiffness", "judge", "rated power"))
    profile = context.store.read("moment_profiles").filter(direction="FA")
    assert -45 < profile.sort("del_knm")["elevation_m"][-1] < -28


def test_commands_use_the_tuned_model(soft_site, tmp_path):
    context, truths = soft_site
    site = context.site_folder
    plain, tuned = (pl.read_csv(io.StringIO(shm("structure", site, *more).stdout)) for more in ((), ["--updated"]))
    true_hz = fleet.plant(Adjustment(soil=0.2)).frequencies_hz("FA")[0]
    assert tuned["frequency_hz"][0] == pytest.approx(true_hz, rel=0.025) and plain["frequency_hz"][0] > 1.05 * true_hz
    done = shm("strain", site, "--time", "2024-03-01T01:05+01:00", "--plot", tmp_path / "strain.html")
    series = pl.read_csv(io.StringIO(done.stdout)).filter(direction="FA")
    assert np.corrcoef(series["strain_microstrain"], truths[0]["FA"])[0, 1] > 0.99
    assert (series["strain_low_microstrain"] < series["strain_high_microstrain"]).all()
    assert "tuned" in done.stderr and "cycle diagram" in (tmp_path / "strain.html").read_text()


def test_strain_needs_no_store_and_names_mistakes(tmp_path):
    write_day(tmp_path, 0)
    site = write_site(tmp_path)
    loads = pl.read_csv(io.StringIO(shm("strain", site, "--loads").stdout))
    assert set(loads["load"]) == {"thrust", "rotor_moment", "tower_wind", "waves"}
    assert not (site / "store").exists()
    for arguments, words in (
        (["--time", "2024-05-01"], "run from 2024-03-01"),
        (["--elevation", "-99"], "runs from"),
    ):
        refused = shm("strain", site, *arguments)
        assert refused.returncode == 2 and words in refused.stderr


def test_a_later_night_redoes_nothing_and_a_lost_ring_gives_no_mean(tmp_path):
    write_day(tmp_path, 0)
    site = write_site(tmp_path, more="[sensing]\nupdate_days = 1")
    night(site)
    write_day(tmp_path, 1, dead=RING)
    write_day(tmp_path, 2, dead=[*RING, *(f"a{z}_{h}" for z in (16, 60, 104) for h in (30, 120))])
    context, done = night(site)
    assert "structure" not in done and [one.period for one in done["sensing"]] == ["2024-03-02", "2024-03-03"]
    assert virtual(context, "sector_damage")["true_mean"].to_list() == [True, False]
    assert context.store.read("sensing").row(-1, named=True)["detail"] == "no sound sensor is left"


def test_unknown_yaw_gives_the_same_damage_around_the_pile(tmp_path):
    damage = []
    for yaw in (True, False):
        (folder := tmp_path / str(yaw)).mkdir()
        write_day(folder, 0)
        context, _ = night(write_site(folder, yaw=yaw, more="[sensing]\nupdate_model = false"))
        damage.append(np.array(virtual(context, "sector_damage")["damage"][0]))
    assert set(virtual(context)["direction"]) == {"0deg", "90deg"}
    assert damage[1].max() == pytest.approx(damage[0].max(), rel=0.25)
    assert abs(damage[0].argmax() - damage[1].argmax()) <= 1


def test_tracked_modes_tune_the_model_and_an_alarm_gets_a_scour_depth(tmp_path):
    design = fleet.design_text()
    beam = design[design.index("[turbine_types.mw8.structure]") :]
    site = write_fleet(tmp_path, {"T1": [Shift(day(23), {"SS1": -1.5, "SS2": -3.0})]}, days=30, more=beam)
    context, _ = run_stages(site, stages=(*INTAKE, *tracking.STEP.stages, *beam_model.STEP.stages, *ALARMS.stages))
    matched = context.store.read("model_modes").drop_nulls("measured_hz")
    assert matched.select("direction", "order", "measured_by").rows() == [
        ("SS", 1, "tracked"),
        ("SS", 2, "tracked"),
    ]
    scour = context.store.read("scour").join(context.store.read("alarms"), on=["raised_at", "subject"])
    assert len(scour) and 0 < scour["depth_low_m"][0] < scour["depth_m"][0] < scour["depth_high_m"][0] < 10
    shown = str(sections(TurbineView(context.site, context.store, "T1")))
    assert "look the same" in shown and "Scour in the model" in shown
    before, after = (beam_model.tuning_on(context, "T1", str(day(number))).adjustment for number in (21, 29))
    assert before.scour_m == 0 and scour["depth_low_m"][0] / 2 < after.scour_m < 2 * scour["depth_high_m"][0]


def test_the_scour_depth_of_a_cleared_alarm_is_not_worked_out_again(tmp_path):
    design = fleet.design_text()
    beam = design[design.index("[turbine_types.mw8.structure]") :]
    shift = Shift(day(22), {"SS1": -0.7, "SS2": -1.4}, end=day(27))
    site = write_fleet(tmp_path, {"T1": [shift]}, days=42, more=beam)
    stages = (*INTAKE, *tracking.STEP.stages, *beam_model.STEP.stages, *ALARMS.stages)
    context, done = run_stages(site, stages=stages, last_day=day(40))
    assert "scour" in done and context.store.read("alarms")["cleared_at"].null_count() == 0
    context, done = run_stages(site, stages=stages)
    assert "tracking" in done and "scour" not in done
    assert len(context.store.read("scour")) == 1


@pytest.mark.parametrize(
    ("without", "soil", "limit_pct"),
    [((), 1, 5), (("acc_low", "acc_mid"), 1, 5), (("strain_gauge",), 1, 10), ((), 10, 10), ((), 0.1, 10)],
)
def test_subsoil_dels_against_another_solver(reference_data, tmp_path, without, soil, limit_pct):
    context, _ = night(reference_site(reference_data, "subsoil", tmp_path, without=without, soil=soil))
    rows = list(reference_errors(context, "W1"))
    assert len(rows) == 12 and max(abs(row["error_pct"]) for row in rows) < limit_pct
    assert soil * context.store.models.champion(("structure", "W1")).metrics["soil"] == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("without", [(), ("moment_",)])
def test_aeroelastic_dels_over_the_whole_band(reference_data, tmp_path, without):
    context, _ = night(reference_site(reference_data, "aeroelastic", tmp_path, without=without))
    rows = [row for row in reference_errors(context, "N5") if row["location"] == "mudline"]
    errors = np.abs([row["error_pct"] for row in rows])
    assert len(rows) == 6 and errors.mean() <= 5 and errors.max() <= 10
    assert all(row["band_low_hz"] == 0 and row["flag"] is None and row["held"] for row in rows)
