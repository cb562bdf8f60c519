"""The signals and health stages, from files to tables."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import rainflow
from polars.testing import assert_frame_equal

from benchmarks.validation.signals import tower
from shm_core.report.sections.health import sections
from shm_core.report.view import TurbineView
from shm_core.signals.loggers import planned_sensors
from tasks.ingestion.records.archived import archived_records
from tasks.ingestion.records.day import day_records
from tests.support import run_stages

MIDNIGHT = datetime(2024, 3, 1, tzinfo=UTC)
GAUGE = 'gauge = { quantity = "strain", unit = "microstrain", elevation_m = 10, direction = "FA" }'
TOP = 'top = { quantity = "acceleration", unit = "m/s2", elevation_m = 90, direction = "FA" }'


def at(minutes):
    return MIDNIGHT + timedelta(minutes=minutes)


def source(path, *channels, kind="signals", keys=""):
    lines = "\n".join(channels)
    return f'[[sources]]\nkind = "{kind}"\npath = "{path}"\n{keys}\n[sources.channels]\n{lines}\n'


def site(folder, *sources, turbines="T1 = {}"):
    (folder / "site.toml").write_text(f'name = "test"\n[turbines]\n{turbines}\n' + "".join(sources))


def write(path, minutes, rate_hz, **columns):
    count = len(next(iter(columns.values())))
    time_us = round(at(minutes).timestamp() * 1e6) + np.round(np.arange(count) / rate_hz * 1e6).astype(int)
    path.parent.mkdir(exist_ok=True)
    time = pl.Series(time_us).cast(pl.Datetime("us", "UTC"))
    pl.DataFrame({"time": time, **columns}).write_parquet(path)


def strain(minutes, rate_hz=5.0, seed=0):
    time_s = np.arange(round(minutes * 60 * rate_hz)) / rate_hz
    return 20 * np.sin(1.9 * time_s) + np.random.default_rng(seed).normal(size=len(time_s))


def run(folder, **asked):
    context, done = run_stages(folder, **{"until": "health"} | asked)
    return context, [fault for outcomes in done.values() for one in outcomes for fault in one.faults]


def dels(context, location="gauge"):
    return context.store.read("fatigue").filter(m=4, location=location)


def flags(context):
    return context.store.read("quality").select("time", "channel", "flag").rows()


def test_files_are_cut_by_the_clock_across_their_borders_and_midnight(tmp_path):
    values = strain(37)
    for number, part in enumerate(np.split(values, [2100, 6000])):
        write(tmp_path / f"{number}.parquet", -13 + [0, 7, 20][number], 5, gauge=part / 1e3)
    site(tmp_path, source("*.parquet", GAUGE.replace("microstrain", "mm/m")))
    context, faults = run(tmp_path)
    rows = dels(context)
    assert not faults
    assert rows.select("time", "n_eq", "unit").rows() == [
        (at(minutes), seconds, "mm/m") for minutes, seconds in ((-10, 600), (0, 600), (10, 600), (20, 240))
    ]
    damage = sum(count * size**4 for size, count in rainflow.count_cycles(values[3900:6900] / 1e3))
    assert rows["del"][1] == pytest.approx((damage / 600) ** 0.25, rel=1e-9)
    assert flags(context) == [(at(-20), None, "too_short"), (at(20), "gauge", "gap")]
    assert not run_stages(tmp_path, until="health")[1]


def test_a_bad_file_or_channel_stops_no_other(tmp_path):
    for number in range(3):
        write(tmp_path / f"{number}.parquet", 10 * number, 5, gauge=strain(10), top=np.zeros(3000), x=strain(10))
    text = pl.read_parquet(tmp_path / "1.parquet").write_csv()
    (tmp_path / "1.parquet").write_text(text[: len(text) // 2].rpartition(",")[0].rpartition(",")[0])
    site(
        tmp_path,
        source("*.parquet", GAUGE, TOP, 'x = { quantity = "strain" }', GAUGE.replace("gauge", "gage")),
    )
    context, faults = run(tmp_path)
    assert dels(context)["time"].to_list() == [at(0), at(20)]
    assert any(fault.startswith("1.parquet") and "truncated" in fault for fault in faults)
    assert any("channel 'x'" in fault and "`unit`" in fault for fault in faults)
    assert {(at(10), None, "unreadable"), (at(0), "top", "flat"), (at(0), "gage", "missing")} < set(flags(context))


def test_the_site_files_unit_holds_and_a_conflict_is_said(tmp_path):
    rows = "".join(f"{at(0) + timedelta(seconds=i / 5):%FT%T.%fZ},{x},{x}\n" for i, x in enumerate(strain(10)))
    (tmp_path / "a.csv").write_text("time,gauge [mm/m],other [um/m]\n" + rows)
    site(tmp_path, source("*.csv", GAUGE, 'other = { quantity = "strain" }'))
    context, _ = run(tmp_path)
    assert flags(context) == [(at(0), "gauge", "unit_conflict")]
    assert dels(context)["del"][0] == dels(context, "other")["del"][0]


def test_a_stated_rate_that_the_files_rule_out_is_refused(tmp_path):
    for minutes in (0, 10, 20):
        pl.DataFrame({"gauge": strain(10)}).write_csv(tmp_path / f"{at(minutes):%Y%m%d_%H%M%S}.csv")
    site(tmp_path, source("*.csv", GAUGE, keys='rate_hz = 4\ntimezone = "UTC"'))
    context, faults = run(tmp_path)
    assert dels(context).is_empty() and "about 5 Hz" in faults[0]


def test_archived_records_keep_their_rows_even_if_forced(tmp_path):
    site(tmp_path, source("*.parquet", GAUGE))
    for number in range(3):
        write(tmp_path / f"{number}.parquet", 10 * number, 5, gauge=strain(10, seed=number))
    before = dels(run(tmp_path)[0])
    (tmp_path / "0.parquet").unlink()
    for number in (3, 4):
        write(tmp_path / f"{number}.parquet", 10 * number, 5, gauge=strain(10))
        context, _ = run(tmp_path)
        assert len(dels(context)) == number + 1
    assert_frame_equal(dels(context).head(3), before)
    assert archived_records(context, "T1", "2024-03-01") == [at(0)]
    assert_frame_equal(dels(run(tmp_path, force=True)[0]).head(3), before)


def test_a_ring_at_a_hot_spot_gives_its_moment_by_the_yaw_of_the_scada(tmp_path):
    moment_knm = 500 * strain(10)
    per_knm = 1e9 * 3 / (2.1e11 * np.pi * (6**4 - 5.88**4) / 64)
    ring = {f"g{h}": per_knm * moment_knm * np.cos(np.radians(h - 70)) + np.arange(3000) / 30 for h in (0, 120, 240)}
    write(tmp_path / "a.parquet", 0, 5, **ring)
    (tmp_path / "scada.csv").write_text("time,yaw\n2024-03-01T00:00Z,250\n2024-03-01T00:10Z,251\n")
    gauges = [f'{g} = {{ quantity = "strain", unit = "ue", elevation_m = 10, heading_deg = {g[1:]} }}' for g in ring]
    design = """T1 = { type = "x" }
[turbine_types.x]
hot_spots.weld = { elevation_m = 10, sn_curve = "DNV-2016-D-air" }
structure.top_mass_kg = 3e5
structure.mudline_m = -20
structure.youngs_modulus_pa = 2.1e11
structure.sections = [{ elevation_m = [-20, 90], diameter_m = [6, 6], wall_m = [0.06, 0.06] }]
"""
    scada = source("scada.csv", 'yaw = { quantity = "yaw", unit = "deg" }', kind="scada")
    site(tmp_path, source("*.parquet", *gauges), scada, turbines=design)
    context, _ = run(tmp_path)
    damage = sum(count * size**4 for size, count in rainflow.count_cycles(moment_knm))
    weld = dict(dels(context, "weld").select("direction", "del").rows())
    assert weld == pytest.approx({"FA": (damage / 600) ** 0.25, "SS": 0}, rel=1e-6, abs=1e-6)
    assert np.argmax(context.store.read("sector_damage")["damage"][0]) == 5  # 75 degrees
    assert [one.name for one in planned_sensors(context.site, "T1")] == ["strain_10m_FA", "strain_10m_SS"]


def test_slow_channels_in_a_fast_file_give_conditions(tmp_path):
    top = tower(np.random.default_rng(0))[3]
    speed = pl.Series([(-9999.0 if i == 50 else 9.0 + i % 50 / 25) if i % 25 == 0 else None for i in range(15000)])
    write(tmp_path / "a.parquet", 0, 25, top=top, rpm=speed)
    site(tmp_path, source("*.parquet", TOP, 'rpm = { quantity = "rotor_speed", unit = "rpm" }'))
    context, _ = run(tmp_path)
    row = context.store.read("conditions").row(0, named=True)
    assert row["rotor_speed_rpm"] == pytest.approx(9.5, abs=0.01) and row["rotor_speed_min_rpm"] == 9
    assert row["acceleration_fa_std_ms2"] == pytest.approx(top.std())
    assert flags(context) == [(at(0), "rpm", "implausible")]
    assert (context.store.read("modes")["frequency_hz"] / 1.4 - 1).abs().min() < 0.02


def test_a_unit_that_all_accelerometers_have_wrong_still_gives_modes(tmp_path):
    write(tmp_path / "a.parquet", 0, 25, top=1e3 * tower(np.random.default_rng(0))[3])
    site(tmp_path, source("*.parquet", TOP))
    context, _ = run(tmp_path)
    assert flags(context) == [(at(0), "top", "wrong_unit")]
    assert len(context.store.read("modes")) and context.store.read("signal_statistics").is_empty()


@pytest.mark.parametrize("keys", ["clock_offset_s = 7.4", 'synchronise = { channel = "top", reference = "mid" }'])
def test_a_logger_whose_clock_is_late_is_brought_in_line(tmp_path, keys):
    levels = tower(np.random.default_rng(1), 25.0, 1320.0)
    write(tmp_path / "a.parquet", -11, 25, mid=levels[1])
    write(tmp_path / "b.parquet", -11 - 7.4 / 60, 25, top=levels[3])
    site(tmp_path, source("b.parquet", TOP, keys=keys), source("a.parquet", TOP.replace("top", "mid")))
    context, _ = run(tmp_path, until="scada")
    for day, first in (("2024-02-29", 1500), ("2024-03-01", 16500)):
        (record,) = day_records(context, "T1", day)
        top = next(sensor for sensor in record.sensors if sensor.name == "top")
        assert np.array_equal(top.values, levels[3, first : first + 15000]) and abs(top.offset_s) < 0.005


def test_snapshots_keep_their_own_length_and_are_checked(tmp_path):
    top = tower(np.random.default_rng(0), 200.0, 60.0)[3]
    write(tmp_path / "a.parquet", 9.5, 200, top=top, gauge=np.zeros(12000))
    site(tmp_path, source("*.parquet", TOP, GAUGE, keys='recording = "snapshots"'))
    context, _ = run(tmp_path)
    (record,) = day_records(context, "T1", "2024-03-01", recordings=["snapshots"])
    assert record.duration_s == 60 and np.array_equal(record.sensors[0].values, top)
    assert flags(context) == [(at(9.5), "gauge", "flat")]


def test_each_triggered_file_is_a_record_and_its_blow_is_not_mended(tmp_path):
    blow = np.random.default_rng(0).normal(size=3200) + 500 * (np.arange(3200) == 100)
    for minutes in (1, 3.5):
        write(tmp_path / f"{minutes}.parquet", minutes, 16000, top=blow)
    site(tmp_path, source("*.parquet", TOP, keys='recording = "triggered"'))
    context, _ = run(tmp_path)
    records = list(day_records(context, "T1", "2024-03-01", recordings=["triggered"]))
    assert [(one.start, one.triggered) for one in records] == [(at(1), True), (at(3.5), True)]
    assert np.array_equal(records[0].sensors[0].values, blow) and not flags(context)


def test_lasting_faults_and_gaps_raise_the_same_alarms_night_by_night(tmp_path):
    hours = np.arange(3 * 86400) / 3600
    gauge = np.where((hours >= 20) & (hours < 30), 7.0, strain(3 * 1440, 1.0))
    write(tmp_path / "T1/a.parquet", -1440, 1, gauge=gauge[: 44 * 3600], other=strain(44 * 60, 1.0))
    write(tmp_path / "T1/b.parquet", 36 * 60, 1, gauge=gauge[: 12 * 3600], other=strain(12 * 60, 1.0))
    power = np.random.default_rng(0).uniform(100, 900, 432)
    write(tmp_path / "T2/scada.pq", -1440, 1 / 600, power=power[:180])
    write(tmp_path / "T1/scada.pq", -1440, 1 / 600, power=power)
    site(
        tmp_path,
        source("T1/*.parquet", GAUGE, GAUGE.replace("gauge", "other"), keys='turbine = "T1"'),
        source("{turbine}/scada.pq", 'power = { quantity = "power", unit = "kW" }', kind="scada"),
        turbines="T1 = {}\nT2 = {}",
    )
    context, _ = run(tmp_path)
    alarms = context.store.read("alarms")
    assert alarms.select("turbine", "kind", "subject", "raised_at", "cleared_at").rows() == [
        ("T1", "sensor_fault", "gauge", at(-60), at(12 * 60)),
        ("T1", "data_gap", "signals", at(26 * 60), at(37 * 60)),
        ("T2", "data_gap", "SCADA", at(12 * 60), None),
    ]
    assert context.store.read("availability", "T1")["signals"].to_list() == pytest.approx([1, 20 / 24, 0.5])
    for day, raised in ((-1, 1), (0, 2), (1, 3)):
        nightly, _ = run(tmp_path, store=tmp_path / "nightly", last_day=at(1440 * day).date())
        assert len(nightly.store.read("alarms")) == raised
    assert_frame_equal(nightly.store.read("alarms"), alarms)
    (section,) = sections(TurbineView(context.site, context.store, "T1"))
    assert section.blocks[-1].rows[0][:3] == ("gauge", "flat", 60)


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("subsoil", set()),
        ("aeroelastic", set()),
        ("offshore-tower", {("TW_ACC_LAT27_031deg_X", "noisy")}),
        ("offshore-nacelle", {(f"AO1_A04_NAC_ACC_LAT110_{axis}", "askew") for axis in ("FA", "SS", "Z")}),
    ],
)
def test_reference_signals_get_their_known_flags_and_no_alarm(reference_data, tmp_path, folder, expected):
    context, faults = run(reference_data / folder, store=tmp_path / "store")
    assert {row[1:] for row in flags(context)} == expected
    assert not faults and context.store.read("alarms").is_empty()
