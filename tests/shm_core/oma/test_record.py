"""Whole records: directions, table rows, and measured data."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from benchmarks.oscillators import TOWER, ambient_record
from benchmarks.validation.oma import accelerometers
from shm_core.oma import analyse_record
from shm_core.oma.traces import sensors_of
from shm_core.readers import Trace, read_channels
from shm_core.site.oma import OmaSettings
from shm_core.store.schemas.modes import MODE_DIAGNOSTICS, MODES

METHODS = ("lscf", "ssi")


def table(sensors, **options):
    return MODES.frame(analyse_record(sensors, **options).rows())


def near(modes, frequency_hz, share, **equal):
    return modes.filter((pl.col("frequency_hz") / frequency_hz - 1).abs() < share, **equal)


def test_directions_with_one_frequency_each_keep_their_mode():
    for seed in range(6):
        samples = ambient_record([(0.3, 1, (1, 0.4, 0, 0)), (0.3, 1, (0, 0, 1, 0.4))], seed)
        modes = table(accelerometers(samples, 10, ["FA", "FA", "SS", "SS"]))
        assert sorted(modes.select("direction", "method").rows()) == [(d, m) for d in ("FA", "SS") for m in METHODS]


@pytest.mark.parametrize("levels", [1, 2])
def test_a_sensor_mounted_askew_gives_each_mode_one_direction(levels):
    fore_aft, side = np.kron((0.94, -0.34), (1, 0.5)[:levels]), np.kron((0.34, 0.94), (1, 0.5)[:levels])
    for seed in range(4):
        samples = ambient_record([(0.226, 1, 2 * side), (0.27, 3, fore_aft), (1.2, 1, side)], seed)
        modes = table(accelerometers(samples, 10, ["FA"] * levels + ["SS"] * levels))
        for frequency_hz, direction in ((0.226, "SS"), (0.27, "FA"), (1.2, "SS")):
            assert near(modes, frequency_hz, 0.04)["direction"].to_list() == [direction] * 2


def test_vertical_sensors_count_only_when_alone():
    sensors = accelerometers(ambient_record(TOWER, 0), 10, ["FA", "FA", "Z"])
    assert set(table(sensors)["direction"]) == {"FA"}
    assert set(table(sensors[2:])["direction"]) == {"Z"}


def test_a_slow_or_broken_off_sensor_costs_the_others_nothing():
    first, second, third = accelerometers(ambient_record(TOWER, 0, rate_hz=20), 20)
    slow = replace(second, values=second.values[::20], rate_hz=1.0)
    third.values[2000:] = np.nan
    assert table([first, slow, third]).equals(table([first]))
    halved = replace(second, values=second.values[::2], rate_hz=10.0)
    assert near(table([first, halved]), 1.45, 0.01)["shape_channels"].list.len().to_list() == [2, 2]


def test_rows_fit_their_tables():
    time = datetime(2024, 1, 1, tzinfo=UTC)
    found = analyse_record(accelerometers(ambient_record(TOWER, 0), 10), OmaSettings(methods=("lscf",)))
    modes = MODES.frame(found.rows(turbine="T1", time=time))
    assert modes.select("turbine", "time", "method", "direction").rows() == [("T1", time, "lscf", None)] * 3
    assert modes["shape"][0].to_list() == pytest.approx(TOWER[0][2], abs=0.02)
    curves = MODE_DIAGNOSTICS.frame(found.diagnostic_rows(time=time))
    assert curves["kind"].to_list() == ["spectrum"] * 3 + ["lscf"]
    frequency_hz, density = (curves[name][2].to_numpy() for name in ("frequency_hz", "value"))
    assert np.trapezoid(density, frequency_hz) == pytest.approx(1 + 0.25**2 + 0.15**2, rel=0.1)


def test_no_sensors_and_short_records_give_no_rows():
    for sensors in ([], accelerometers(ambient_record(TOWER, 0)[:100], 10, ["FA", "SS", "SS"])):
        found = analyse_record(sensors)
        assert not found.analysed
        assert found.rows() == found.diagnostic_rows() == []


def test_a_files_accelerometers_are_told_by_name_or_unit():
    columns = ambient_record([(0.3, 1, (1, 1, 1, 1, 1))], 0).T
    named = {
        "NAC_ACC_FA": None,
        "top side-to-side": "m/s²",
        "accumulated": None,
        "strain_fa": None,
        "glass": "g",
    }
    traces = [
        Trace(name, column, 10.0, unit, None) for (name, unit), column in zip(named.items(), columns, strict=True)
    ]
    sensors, _, _ = sensors_of(traces, choose=True)
    assert [(one.name, one.direction) for one in sensors] == [
        ("NAC_ACC_FA", "FA"),
        ("top side-to-side", "SS"),
        ("glass", "own"),
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("without", ["", "TW_ACC_LAT27_031deg_X"])
def test_measured_tower(reference_data, method, without):
    traces = read_channels(next((reference_data / "offshore-tower").glob("*.tdms")))
    traces = [trace for trace in traces if trace.name != without]
    modes = table(sensors_of(traces, choose=True)[0]).filter(method=method)
    assert len(near(modes, 0.375, 0.015, harmonic=False)) and len(near(modes, 1.5, 0.02, harmonic=False))
    for order in (3, 6, 9, 12, 15):
        assert set(near(modes, 0.803 * order / 3, 0.005)["harmonic_order"]) == {order}


@pytest.mark.parametrize("record", [slice(18750), slice(18750, 37500), slice(37500, None), slice(None)])
def test_measured_nacelle(reference_data, record):
    traces = read_channels(next((reference_data / "offshore-nacelle").glob("*.gzip")))
    modes = table(sensors_of([replace(trace, values=trace.values[record]) for trace in traces], choose=True)[0])
    for method in METHODS:
        assert len(near(modes, 0.226, 0.015, method=method, direction="SS", harmonic=False)) == 1
        assert len(near(modes, 0.25, 0.06, method=method, direction="FA", harmonic=False)) == 1
        assert set(near(modes, 0.494, 0.02, method=method)["harmonic_order"]) == {3}


@pytest.mark.parametrize("state", ["idling", "runup", "production"])
def test_modes_of_an_independent_solver(reference_data, state):
    modes = table(sensors_of(read_channels(reference_data / "subsoil" / f"{state}.parquet"), choose=True)[0])
    for frequency_hz in (0.31299, 1.88202, 5.26017):
        assert near(modes, frequency_hz, 0.015, harmonic=False)["method"].to_list() == list(METHODS)


def test_an_idling_turbine_has_both_first_modes_and_no_harmonic(reference_data):
    modes = table(sensors_of(read_channels(reference_data / "aeroelastic" / "idle_10ms.parquet"), choose=True)[0])
    assert near(modes, 0.273, 0.015)["direction"].to_list() == ["FA", "FA", "SS", "SS"]
    assert not modes["harmonic"].any()
