"""From samples to modes, by both methods."""

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.oscillators import TOWER, ambient_record
from benchmarks.validation.oma import matching, score
from shm_core.oma import identify_modes
from shm_core.site.oma import OmaSettings

TRUE_HZ = [mode[0] for mode in TOWER]


@pytest.fixture(params=["lscf", "ssi"])
def method(request):
    return request.param


def frequencies(modes):
    return [mode.frequency_hz for mode in modes]


def test_modes_of_100_records_are_found_without_bias(method):
    scores, others = score(TOWER, method, records=100)
    for one in scores:
        assert one.found >= 0.95
        assert abs(one.frequency_bias) < 0.002
        assert abs(one.damping_bias) < 0.2
    assert others < 0.15


@pytest.mark.parametrize("derivative", [0, 2])
def test_one_sensor_gives_an_oscillators_damping(method, derivative):
    records = (ambient_record([(0.3, 1.0, (1,))], seed, derivative=derivative)[:, 0] for seed in range(40))
    found = [identify_modes(record, 10, method=method) for record in records]
    assert sum(len(modes) == 1 for modes in found) >= 38
    damping_pct = [mode.damping_pct for modes in found for mode in modes]
    assert min(damping_pct) > 0
    assert np.mean(damping_pct) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("step", [2, 4, 6])
def test_the_order_step_changes_no_mode(method, step):
    for seed in range(3):
        samples = ambient_record(TOWER, seed)
        fine = identify_modes(samples, 10, OmaSettings(max_order=60), method)
        coarse = identify_modes(samples, 10, OmaSettings(max_order=60, order_step=step), method)
        assert frequencies(coarse) == pytest.approx(TRUE_HZ, rel=0.015)
        for first, second in zip(fine, coarse, strict=True):
            assert second.frequency_hz == pytest.approx(first.frequency_hz, abs=first.half_width_hz)


@pytest.mark.parametrize(("factor", "offset"), [(1 / 9.80665, 1.0), (1000, 0), (1000, -9806.65), (1e-9, 0)])
def test_unit_and_offset_change_no_mode(method, factor, offset):
    samples = ambient_record(TOWER, 1)
    expected, found = (identify_modes(one, 10, method=method) for one in (samples, factor * samples + offset))
    for first, second in zip(expected, found, strict=True):
        assert second.frequency_hz == pytest.approx(first.frequency_hz, rel=1e-6)
        assert second.damping_pct == pytest.approx(first.damping_pct, rel=1e-4)
        assert second.cluster_size == first.cluster_size
        np.testing.assert_allclose(second.shape, first.shape, atol=1e-5)


@pytest.mark.parametrize("channels", [1, 3])
def test_white_noise_has_no_mode(method, channels):
    for seed in range(25):
        assert identify_modes(np.random.default_rng(seed).normal(size=(6000, channels)), 10, method=method) == ()


def test_drift_has_no_mode(method):
    for seed in range(10):
        assert identify_modes(np.random.default_rng(seed).normal(size=6000).cumsum(), 10, method=method) == ()


def test_shapes_are_in_the_channels_units(method):
    for mode, (_, _, shape) in zip(identify_modes(ambient_record(TOWER, 2), 10, method=method), TOWER, strict=True):
        np.testing.assert_allclose(mode.shape, shape, atol=0.03)
        assert 0 < mode.frequency_std_hz < 0.01 * mode.frequency_hz
        assert 10 <= mode.cluster_size <= 19


@pytest.mark.parametrize("spoil", ["dead", "noisy", "clipped"])
def test_one_bad_channel_does_not_lead(method, spoil):
    samples = ambient_record(TOWER, 3)
    noise = np.random.default_rng(0).normal(size=len(samples))
    samples[:, 1] = {"dead": 0.7, "noisy": 1000 * noise, "clipped": samples[:, 1].clip(-1, 1)}[spoil]
    assert frequencies(identify_modes(samples, 10, method=method)) == pytest.approx(TRUE_HZ, rel=0.015)


def test_gaps_move_no_mode(method):
    samples = ambient_record(TOWER, 4)
    samples[1000:1700] = samples[::97, 0] = samples[-500:] = np.nan
    samples[3000, 2] = np.inf
    found = identify_modes(samples, 10, method=method)
    assert frequencies(found) == pytest.approx(TRUE_HZ, rel=0.015)
    assert [mode.damping_pct for mode in found[1:]] == pytest.approx([1.5, 2.0], rel=0.35)


def test_a_mode_on_the_border_of_two_bands_is_found_once(method):
    for seed, frequency_hz in enumerate(np.linspace(1.3, 1.7, 17)):
        samples = ambient_record([(0.3, 1, (1, 0.5)), (frequency_hz, 1.5, (-0.3, 1))], seed)
        assert frequencies(identify_modes(samples, 10, method=method)) == pytest.approx([0.3, frequency_hz], rel=0.015)


@pytest.mark.parametrize("rate_hz", [1, 5, 12.8, 31.25, 200])
def test_any_rate_serves_a_large_turbine(method, rate_hz):
    samples = ambient_record([(0.16, 1.0, (1,))], 0, rate_hz=rate_hz, derivative=0)
    assert frequencies(identify_modes(samples, rate_hz, method=method)) == pytest.approx([0.16], rel=0.015)


def test_many_sensors_and_another_band(method):
    places = np.linspace(0.05, 0.95, 12)
    beam = [(4.0 * number**2, 0.8, np.sin(number * np.pi * places)) for number in (1, 2, 3, 4)]
    samples = ambient_record(beam, 0, rate_hz=200, duration_s=120)
    found = identify_modes(samples, 200, OmaSettings(highest_hz=100), method)
    assert len(found) == 4
    assert all(matching(found, *true) for true in beam)


def test_a_pure_sine_is_one_harmonic(method):
    (found,) = identify_modes(np.sin(2 * np.pi * 0.77 * np.arange(6000) / 10), 10, method=method)
    assert found.frequency_hz == pytest.approx(0.77, rel=1e-4)
    assert found.harmonic


@pytest.mark.parametrize(
    "samples",
    [
        np.empty(0),
        np.ones(1),
        np.ones(499),
        np.zeros((6000, 2)),
        np.full(6000, 0.1),
        np.full(6000, np.nan),
        np.arange(6000.0),
    ],
)
def test_nothing_to_analyse_gives_no_mode(method, samples):
    assert identify_modes(samples, 10, method=method) == ()


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match=r"shape \(samples, channels\)"):
        identify_modes(np.zeros((3, 6000)), 10)
    with pytest.raises(ValueError, match="rate"):
        identify_modes(np.zeros(6000), 0)
    with pytest.raises(ValueError, match="method"):
        identify_modes(np.zeros(6000), 10, method="fdd")
    with pytest.raises(ValidationError, match="below highest_hz"):
        OmaSettings(lowest_hz=7)
    with pytest.raises(ValidationError, match="five model orders"):
        OmaSettings(order_step=20)
