import numpy as np
import pytest

from benchmarks.validation.signals import FAULTS, HEALTHY, flags_of, tower
from shm_core.signals import Sensor, check_channels
from shm_core.signals.checks import check_sensors
from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.sources import Channel

RATE_HZ = 25.0


@pytest.fixture(scope="module")
def healthy():
    return dict(zip("abcd", tower(np.random.default_rng(0)), strict=True))


def flags(findings):
    return {(finding.channel, finding.flag, finding.left_out) for finding in findings}


@pytest.mark.parametrize("case", HEALTHY)
def test_healthy_channels_pass(case):
    assert [flags_of(HEALTHY[case], seed) for seed in range(4)] == [(set(), set())] * 4


@pytest.mark.parametrize("case", FAULTS)
def test_a_fault_is_found_and_the_other_channels_go_on(case):
    flag, change = FAULTS[case]
    assert flags_of(change, 3) == ({flag}, set())


@pytest.mark.parametrize(("factor", "offset"), [(1 / GRAVITY_MS2, 1.0), (1e3, -9810.0), (1e-9, 0.0)])
def test_checks_need_neither_unit_nor_zero(healthy, factor, offset):
    channels = healthy | {"b": healthy["b"].clip(-0.04, 0.04), "c": np.zeros(15000)}
    good, findings = check_channels({name: factor * x + offset for name, x in channels.items()}, RATE_HZ)
    assert flags(findings) == {("b", "clipped", True), ("c", "flat", True)}
    assert list(good) == ["a", "d"]


@pytest.mark.parametrize("places", [[0], [14999], [500, 501, 502], list(range(100, 14000, 200))])
def test_spikes_are_interpolated_and_nothing_else_changes(healthy, places):
    spiky = healthy["d"].copy()
    spiky[places] = -9999
    good, findings = check_channels({"d": spiky}, RATE_HZ)
    assert flags(findings) == {("d", "spikes", False)}
    assert np.flatnonzero(good["d"] != healthy["d"]).tolist() == places
    assert np.abs(good["d"] - healthy["d"]).max() < healthy["d"].std()
    assert (spiky[places] == -9999).all()


@pytest.mark.parametrize("length", [4, 7, 12, 30, 49, 50, 400])
@pytest.mark.parametrize("start", [0, 7000, -1])
def test_no_run_of_a_code_for_no_value_gets_through(healthy, length, start):
    coded = healthy["d"].copy()
    first = len(coded) - length if start < 0 else start
    coded[first : first + length] = -9999
    good, findings = check_channels({"d": coded}, RATE_HZ)
    assert findings
    assert "d" not in good or np.nanmin(good["d"]) > -1


def test_a_frozen_stretch_becomes_a_gap(healthy):
    frozen = healthy["d"].copy()
    frozen[1000:2000] = 0
    good, _ = check_channels({"d": frozen}, RATE_HZ)
    assert np.flatnonzero(np.isnan(good["d"])).tolist() == list(range(1000, 2000))


@pytest.mark.parametrize("samples_a_period", [4, 10, 20, 25, 50, 333])
def test_an_exact_sine_is_not_clipped(samples_a_period):
    sine = np.sin(2 * np.pi * np.arange(15000) / samples_a_period)
    assert check_channels({"sine": sine, "rounded": sine.round(3)}, RATE_HZ)[1] == ()


def test_a_calm_gauge_of_coarse_resolution_is_not_frozen():
    time_s = np.arange(15000) / RATE_HZ
    strain = np.round(4 * np.sin(time_s / 200) + 0.3 * np.sin(1.9 * time_s))
    assert check_channels({"gauge": strain}, RATE_HZ)[1] == ()


@pytest.mark.parametrize("values", [[], [1.0], [1.0, 2.0], [np.nan] * 50, [np.inf, 1.0, 3.0, 2.0]])
def test_next_to_no_samples_raise_nothing(values):
    good, findings = check_channels({"a": values, "b": values}, RATE_HZ)
    assert set(good) | {finding.channel for finding in findings} == {"a", "b"}


def accelerometer(name, values, **keys):
    return Sensor.of(name, values, RATE_HZ, Channel(quantity="acceleration", elevation_m=90, **keys))


def test_gravity_names_the_unit(healthy):
    triad = [
        accelerometer(axis, GRAVITY_MS2 * (healthy[name] + mean), direction=axis, unit="g")
        for axis, name, mean in (("FA", "d", 0), ("SS", "c", 0), ("Z", "a", GRAVITY_MS2))
    ]
    checked = check_sensors(triad, min_coverage=0.4)
    assert not checked.good and len(checked.unscaled) == 3
    assert all("may be m/s2, not g" in finding.detail for finding in checked.findings)


def test_one_channel_a_thousand_times_too_large_is_left_out(healthy):
    sensors = [accelerometer(name, x * (1e3 if name == "b" else 1), unit="m/s2") for name, x in healthy.items()]
    checked = check_sensors(sensors, min_coverage=0.4)
    assert flags(checked.findings) == {("b", "wrong_unit", True)}
    assert "mm/s2" in checked.findings[0].detail


def test_a_check_can_be_skipped(healthy):
    clipped = accelerometer("a", healthy["d"].clip(-0.03, 0.03), skip_checks=["clipped"])
    assert check_sensors([clipped], min_coverage=0.4).findings == ()
