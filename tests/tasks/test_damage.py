"""The damage stages on small simulated sites, from input files to alarms and the report."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter, resample_poly

from benchmarks.rigs.blade import simulate_hit
from benchmarks.validation.damage_rigs import damage_stages
from shm_core.alarms.alarm import alarms_in
from shm_core.alarms.findings import group_alarms
from shm_core.damage.fault_isolation import SEVERAL
from shm_core.damage.predictors import load_fleet, load_novelty, load_signals
from shm_core.damage.saving import load_model
from shm_core.report.blocks import Chart
from shm_core.report.charts import embedded
from shm_core.report.sections.damage import sections
from shm_core.report.view import TurbineView
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKED
from tasks.damage import novelty_training
from tasks.engine.stage import Result, Stage
from tests.support import run_stages

START = datetime(2025, 3, 1, tzinfo=UTC)
HEAD = 'name = "rig"\n[baseline]\nstart = 2025-03-01\nend = 2025-03-{end:02}\n[turbines]\n{turbines}\n'
WEATHER = """
[[sources]]
kind = "meteo"
path = "weather.parquet"
channels.t = { quantity = "air_temperature", unit = "degC" }
"""


def day(number):
    return (START + timedelta(number)).date()


def temperature_c(hours):
    return 10 + 8 * np.sin(2 * np.pi * hours / 24) + 2 * np.sin(2 * np.pi * hours / 77)


def write_site(folder, turbines, baseline_days, days, source):
    times = pl.datetime_range(START, START + timedelta(days), "10m", eager=True)
    weather = {"time": times, "t": temperature_c(np.arange(len(times)) / 6)}
    pl.DataFrame(weather).write_parquet(folder / "weather.parquet")
    names = "\n".join(f'"{name}" = {{}}' for name in turbines)
    (folder / "site.toml").write_text(HEAD.format(end=baseline_days, turbines=names) + WEATHER + source)


def signal_source(recording, count):
    channels = (f'channels.a{n} = {{ quantity = "acceleration", unit = "m/s2" }}\n' for n in range(count))
    head = f'[[sources]]\nkind = "signals"\npath = "{{turbine}}/*.parquet"\nrecording = "{recording}"\n'
    return head + "".join(channels)


def write_bursts(path, bursts, rate_hz):
    """One file of several short records, given as (hours since the start, samples)."""
    seconds = np.concatenate([3600 * hours + np.arange(len(samples)) / rate_hz for hours, samples in bursts])
    times = np.datetime64("2025-03-01", "ns") + np.rint(1e9 * seconds).astype("timedelta64[ns]")
    samples = np.vstack([samples for _, samples in bursts])
    frame = pl.DataFrame(samples, schema=[f"a{n}" for n in range(samples.shape[1])], orient="row")
    path.parent.mkdir(exist_ok=True)
    frame.with_columns(time=pl.Series(times).dt.replace_time_zone("UTC")).write_parquet(path)


def raised(context):
    alarms = context.store.read("alarms", stage="damage_alarms")
    return alarms.select("turbine", "kind", "subject", pl.col("raised_at").dt.date()).rows()


def charts(context, turbine):
    view = TurbineView(context.site, context.store, turbine)
    figures = [block.figure for section in sections(view) for block in section.blocks if isinstance(block, Chart)]
    return {figure["title"]: embedded(figure) for figure in figures}


@pytest.fixture(scope="module")
def blade_site(tmp_path_factory):
    """Six days of baseline and three healthy ones. Then the root softens."""
    folder = tmp_path_factory.mktemp("blade")
    write_site(folder, ["B"], 6, 12, signal_source("triggered", 4))
    for number in range(12):
        hours = 24 * number + np.arange(0, 24, 1 if number < 6 else 3)
        root = 0.75 if number >= 9 else 1.0
        hits = [(hour, simulate_hit(temperature_c(hour), 6, root, seed=hour)) for hour in hours]
        write_bursts(folder / "B" / f"{number:02}.parquet", hits, 256)
    return run_stages(folder, stages=damage_stages())[0]


def test_triggered_hits_raise_novelty_three_days_after_the_damage(blade_site):
    assert raised(blade_site) == [("B", "novelty", SEVERAL, day(11))]
    assert [found.topic for found in group_alarms(alarms_in(blade_site.store.read("alarms")), blade_site.site)] == [
        "structure"
    ]
    assert len(charts(blade_site, "B")) == 2
    spectra = load_signals(blade_site.store.models.champion(("signal_baseline", "B")).folder)
    assert np.isfinite(spectra.predict(spectra.example()).to_numpy()).all()


def test_snapshots_of_a_partly_archived_day_keep_their_cells_and_evidence(tmp_path):
    write_site(tmp_path, ["gain"], 2, 3, signal_source("snapshots", 5))
    write_bursts(tmp_path / "gain" / "healthy.parquet", [(hour, shaken(hour)) for hour in range(48)], 100)
    for hour in (50, 53, 56, 59, 62):  # off the grid of records, and faulty only in the first two
        samples = shaken(hour, gains=np.array([1, 1, 1.5 if hour < 55 else 1, 1, 1]))
        write_bursts(tmp_path / "gain" / f"{hour}.parquet", [(hour + 0.055, samples)], 100)
    store = run_stages(tmp_path, until="damage_alarms")[0].store
    cells, days = store.read("cells"), store.read("detector_days")
    assert days["deviating"][-1] > 0
    for hour in (50, 53):
        (tmp_path / "gain" / f"{hour}.parquet").unlink()
    write_bursts(tmp_path / "gain" / "late.parquet", [(65.055, shaken(65))], 100)
    _, done = run_stages(tmp_path, until="damage_alarms")
    assert [outcome.period for outcome in done["damage_signals"]] == [day(2).isoformat()]
    assert store.read("cells").head(len(cells)).equals(cells) and len(store.read("cells")) > len(cells)
    assert store.read("detector_days").equals(days)


def test_the_comparison_holds_baselines_curves_and_components(blade_site):
    context, _ = run_stages(blade_site.site_file, stages=(), compare=True)
    stage = novelty_training.NoveltyTraining()
    ((period, inputs),) = stage.plan(context, "B").items()
    runs = stage.run(context, "B", period, inputs).runs
    assert [run.params["correction"] for run in runs] == ["regression", "none", "pca"]
    assert runs[0].metrics["auc_damaged"] > 0.95 and 0.35 < runs[0].metrics["auc_healthy"] < 0.65
    assert set(runs[0].figures) == {"roc_damaged", "roc_healthy", "auc_by_components"}
    assert runs[0].tables["auc_by_components"]["components"].max() > runs[0].params["features_each"]
    assert runs[0].model.version == 1


def shaken(seed, gains=1.0, second_shape=(0.9, 0.7, -0.2, -0.6, -1.0)):
    """Five sensors on a structure with two modes, under an excitation whose strength and mix vary."""
    random = np.random.default_rng(seed)
    modes = [lfilter([1], [1, -1.96 * np.cos(turn), 0.96], random.normal(size=4000)) for turn in (0.3, 1.1)]
    motion = np.array(modes).T * random.lognormal(0, 0.15, 2) @ [[0.3, 0.5, 0.7, 0.9, 1.0], second_shape]
    return (motion * random.lognormal(0, 0.4) + random.normal(0, 0.05, motion.shape)) * gains


def test_raw_samples_tell_a_failing_sensor_from_damage_and_from_a_storm(tmp_path):
    write_site(tmp_path, ["storm", "gain", "crack"], 2, 5, signal_source("snapshots", 5))
    later = {
        "storm": {"gains": 4.0},
        "gain": {"gains": np.array([1, 1, 1.5, 1, 1])},
        "crack": {"second_shape": (0.5, 1.1, 0.5, -1.1, -0.5)},
    }
    for turbine, change in later.items():
        bursts = [(hour, shaken(hour)) for hour in range(48)]
        bursts += [(hour, shaken(hour, **change)) for hour in range(48, 120, 3)]
        write_bursts(tmp_path / turbine / "all.parquet", bursts, 100)
    context, _ = run_stages(tmp_path, stages=damage_stages())
    assert raised(context) == [
        ("crack", "deviating_cells", SEVERAL, day(4)),
        ("gain", "deviating_cells", "a2", day(4)),
    ]
    found = group_alarms(alarms_in(context.store.read("alarms")), context.site)
    assert [(one.lead.turbine, one.topic) for one in found] == [("crack", "structure"), ("gain", "sensor")]
    assert "Cell map of the raw samples" in charts(context, "gain")

    before = context.store.read("cells")
    shares = before.filter(turbine="gain").group_by("sensor").agg(pl.col("share").sum()).sort("share")
    assert shares["sensor"][-1] == "a2"
    for file in list(tmp_path.glob("*/all.parquet")):
        file.rename(file.with_suffix(".archived"))
    context, _ = run_stages(tmp_path, stages=damage_stages())
    assert context.store.read("cells").equals(before) and len(raised(context)) == 2


def steady(seed, level=1.0, lowered=1.0):
    """Three sensors under an excitation that never varies."""
    random = np.random.default_rng(seed)
    poles = ([1, -1.96 * np.cos(lowered * turn), 0.96] for turn in (0.3, 1.1))
    motion = np.array([lfilter([1], pole, random.normal(size=4000)) for pole in poles]).T @ [
        [0.3, 0.7, 1],
        [1, 0.2, -1],
    ]
    return level * (motion + random.normal(0, 0.05, motion.shape))


def test_damage_is_found_at_another_level_or_rate_and_a_slower_logger_is_unwatched(tmp_path):
    write_site(tmp_path, ["level", "faster", "slower"], 4, 10, signal_source("snapshots", 3))
    for turbine in ("level", "faster", "slower"):
        write_bursts(tmp_path / turbine / "baseline.parquet", [(hour, steady(hour)) for hour in range(96)], 100)
    hours = range(96, 240, 3)
    levels = [(hour, steady(hour, 0.9 + hour % 11 / 20, 1 - 0.15 * (hour >= 168))) for hour in hours]
    faster = [(hour, resample_poly(steady(hour), 2, 1) * [1, 1 + 0.5 * (hour >= 168), 1]) for hour in hours]
    write_bursts(tmp_path / "level" / "later.parquet", levels, 100)
    write_bursts(tmp_path / "faster" / "later.parquet", faster, 200)
    write_bursts(tmp_path / "slower" / "later.parquet", [(hour, steady(hour)[::2]) for hour in hours], 50)
    context, _ = run_stages(tmp_path, stages=damage_stages())
    assert [(turbine, kind, when) for turbine, kind, _, when in raised(context)] == [
        ("faster", "deviating_cells", day(9)),
        ("level", "novelty", day(9)),
        *[("slower", "unwatched", day(7))] * 2,
    ]


class PlantedTracking(Stage):
    """Tracked frequencies with a known answer: on day 25, those of T1 drop by 2 % until a repair on day 32."""

    name, title = "tracking", "tracking"
    writes = (TRACKED, DAILY_RESIDUALS, CONDITIONS)

    def plan(self, context, turbine):
        return {"all": min(context.last_day or date.max, day(54))}

    def run(self, context, turbine, period, inputs):
        random, hours = np.random.default_rng(int(turbine[1])), np.arange(55 * 24)
        times = pl.datetime_range(START, START + timedelta(55), "1h", closed="left", eager=True)
        frames = []
        for mode, healthy_hz in (("FA1", 0.25), ("<b>FA2</b>", 1.2)):
            shift = random.normal(0, 0.3, len(hours)) - 2 * (turbine == "T1") * (hours // 24 >= 25) * (hours // 24 < 32)
            frequency_hz = healthy_hz * (1 + (shift - 0.2 * temperature_c(hours)) / 100)
            frames.append(pl.DataFrame({"time": times, "mode": mode, "frequency_hz": frequency_hz, "shift_pct": shift}))
        rows = pl.concat(frames).filter(pl.col("time").dt.date() <= inputs)
        days = rows.group_by(pl.col("time").dt.truncate("1d"), "mode").agg(pl.col("shift_pct").mean().round(9))
        return Result(
            {
                "tracked": TRACKED.conform(rows.drop("shift_pct")),
                "daily_residuals": DAILY_RESIDUALS.conform(days),
            }
        )


def run_tracked(folder, store, **asked):
    stages = damage_stages()
    first = next(number for number, stage in enumerate(stages) if stage.name.startswith("damage"))
    return run_stages(folder, store, stages=(*stages[:first], PlantedTracking(), *stages[first:]), **asked)


@pytest.fixture
def tracked_site(tmp_path):
    write_site(tmp_path, ["T0", "T1", "T2"], 20, 55, '[[sources]]\nkind = "modes"\npath = "modes/{turbine}.csv"\n')
    return tmp_path


def test_tracked_frequencies_give_one_finding_and_nothing_looks_ahead(tracked_site):
    context, _ = run_tracked(tracked_site, tracked_site / "at_once")
    subjects = [("deviating_cells", "<b>FA2</b>"), ("deviating_cells", "FA1"), ("novelty", "frequencies")]
    assert sorted(raised(context)) == [("T1", kind, subject, day(27)) for kind, subject in subjects]
    (found,) = group_alarms(alarms_in(context.store.read("alarms", stage="damage_alarms")), context.site)
    assert (found.topic, found.since.date(), found.cleared_at.date()) == ("unclear", day(25), day(34))
    assert "<b>" not in charts(context, "T1")["Cell map against the fleet"].replace("\\u003c", "<")

    for last, count in ((18, 0), (26, 0), (27, 3), (54, 3)):
        nightly, _ = run_tracked(tracked_site, tracked_site / "nightly", last_day=day(last))
        assert len(raised(nightly)) == count
    assert nightly.store.read("alarms").equals(context.store.read("alarms"))
    assert run_tracked(tracked_site, tracked_site / "nightly", last_day=day(54))[1] == {}

    model = load_model(context.store.models.champion(("novelty_frequencies", "T1")).folder)
    healthy = {"state": "missing_scada", "air_temperature_c": 10.0, "FA1": 0.245, "<b>FA2</b>": 1.176}
    index = model.predict(pl.DataFrame([healthy, healthy | {"FA1": 0.24}]))
    assert index[0] < 1 and index[1] > 30
    novelty = load_novelty(context.store.models.champion(("novelty_frequencies", "T1")).folder)
    assert novelty.predict(novelty.example()).select("novel", "familiar").rows() == [(False, True)]
    fleet = load_fleet(context.store.models.champions("fleet_cells")[0].folder)
    assert fleet.predict(fleet.example())["deviates"].to_list() == [True, False, False]


def test_a_new_baseline_after_a_repair_clears_the_alarms(tracked_site):
    own = "{ baselines = [{ start = 2025-03-01, end = 2025-03-20 }, { start = 2025-04-02, end = 2025-04-12 }] }"
    site = tracked_site / "site.toml"
    site.write_text(site.read_text().replace('"T1" = {}', f"T1 = {own}"))
    context, _ = run_tracked(tracked_site, tracked_site / "store")
    alarms = context.store.read("alarms", stage="damage_alarms")
    assert alarms["cleared_at"].dt.date().to_list() == [day(32)] * 3
    assert len(context.store.models.champions("novelty_frequencies", "T1")) == 2
