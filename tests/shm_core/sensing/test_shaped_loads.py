import functools
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from benchmarks.validation.sensing_cases import (
    SENSOR_SETS,
    SIMULATED_ELEVATIONS_M,
    SIMULATED_PROBES,
    simulated_estimate,
    simulated_record,
    true_over_estimated,
)
from shm_core.sensing import CannotEstimate, Probe, SensingModel, estimate_moments
from shm_core.sensing.modal_forces import estimate_by_modal_forces
from shm_core.sensing.transfer import THRUST, WAVES, transfer, wave_number
from shm_core.simulate import fleet
from shm_core.site.structure import Structure
from shm_core.structure import build_beam

ALL, ACCELEROMETERS = (0, 1, 2, 3), (0, 1, 2)


@functools.cache
def model(direction="FA"):
    return SensingModel.of(fleet.design().structure.with_rotor(8000), direction)


@functools.cache
def exact():
    return simulated_record(1, model_error=False)


def changed(samples):
    return replace(exact(), samples=samples)


def test_responses_equal_the_full_finite_element_solution():
    undamped = model().beam.structure.model_copy(update={"damping_pct": 1e-6})
    beam, frequencies = build_beam(undamped, modes=16), np.array([0.0, 0.1, 0.6, 2.0])
    found = transfer(beam, SIMULATED_PROBES, [-32.0], frequencies).responses[:, THRUST]
    force = 1e3 * beam.displacement(104 + beam.structure.top_mass_height_m)
    for column, omega in zip(found.T, 2 * np.pi * frequencies, strict=True):
        state = np.linalg.solve(beam.assembly.stiffness - omega**2 * beam.assembly.mass, force)
        expected = [-(omega**2 * beam.displacement(z) + 9.80665 * beam.tilt(z)) @ state for z in (16, 60, 104)]
        expected += [beam.strain(18) @ state, beam.moment(-32) @ state]
        assert column[:5].real == pytest.approx(expected, rel=0.01)


def test_a_long_wave_acts_at_half_the_depth_and_obeys_dispersion():
    beam = SensingModel.of(clamped(foot_m=-20)).beam
    assert transfer(beam, [], [-20.0], np.array([1e-4])).responses[0, WAVES, 0].real == pytest.approx(10, rel=0.01)
    omega = np.array([0.1, 1.0, 5.0])
    assert 9.80665 * wave_number(omega, 20) * np.tanh(20 * wave_number(omega, 20)) == pytest.approx(omega**2)


def clamped(foot_m):
    return Structure(top_mass_kg=2e5, sections=[{"elevation_m": [foot_m, 80], "diameter_m": 5, "wall_m": 0.04}])


@pytest.mark.parametrize(("channels", "error"), [(ALL, 0.02), (ACCELEROMETERS, 0.02), ((2, 3), 0.06)])
def test_dels_over_the_whole_band(channels, error):
    estimate = simulated_estimate(exact(), model(), channels)
    assert estimate.band_hz[0] == 0 and estimate.doubt is None
    assert true_over_estimated(exact(), estimate) == pytest.approx(1, abs=error)
    apart = estimate.moments_knm - exact().moments_knm
    assert np.mean(np.abs(apart - apart.mean(axis=1, keepdims=True)) < 1.645 * estimate.std_knm) > 0.85


def test_only_a_gauge_gives_the_mean():
    with_gauge, without = (simulated_estimate(exact(), model(), one) for one in (ALL, ACCELEROMETERS))
    assert with_gauge.moments_knm.mean(axis=1) == pytest.approx(exact().moments_knm.mean(axis=1), rel=0.05)
    assert without.mean_from is None and np.abs(without.moments_knm.mean(axis=1)).max() < 1e-6


def test_intervals_hold_the_truth_under_model_error():
    records = [simulated_record(seed) for seed in range(100, 110)]
    for channels in SENSOR_SETS.values():
        held = []
        for record in records:
            estimate = simulated_estimate(record, model(record.direction), channels, for_counting=True)
            ratio = true_over_estimated(record, estimate)
            held += list((estimate.del_factors[:, 0] < ratio) & (ratio < estimate.del_factors[:, 1]))
        assert np.mean(held) >= 0.8, channels


def test_gaps_stay_gaps_and_the_rest_is_right():
    samples = exact().samples.copy()
    samples[4000:4600] = samples[-2000:] = samples[1000:1030, 1] = samples[7000::97, 0] = np.nan
    estimate = simulated_estimate(changed(samples), model(), ACCELEROMETERS)
    lost = np.isnan(estimate.moments_knm[0])
    assert lost[4000:4600].all() and lost[1000:1030].all() and lost.sum() < 2640
    assert true_over_estimated(exact(), estimate) == pytest.approx(1, abs=0.04)


def test_sensors_that_are_deaf_to_slow_motion_limit_the_band():
    coupled = scipy.signal.butter(1, 0.005, "high", fs=20, output="sos")
    samples = scipy.signal.sosfilt(coupled, exact().samples - exact().samples[0], axis=0)[:, :3]
    probes = [replace(probe, lowest_hz=0.1) for probe in SIMULATED_PROBES[:3]]
    estimate = estimate_moments(model(), probes, samples, 20, SIMULATED_ELEVATIONS_M)
    assert estimate.band_hz[0] == 0.1
    assert true_over_estimated(exact(), estimate) == pytest.approx(1, abs=0.05)


def test_noise_raises_the_band_rather_than_the_del():
    samples = exact().samples + np.random.default_rng(0).normal(0, 0.08, exact().samples.shape)
    estimate = simulated_estimate(changed(samples), model(), (2,))
    assert estimate.band_hz[0] >= 0.05
    assert true_over_estimated(exact(), estimate) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("gains", [(1, 1, 1, -1), (-1, 1, 1, 1), (0.102, 0.102, 0.102, 1)])
def test_a_flipped_or_mis_scaled_sensor_is_doubted(gains):
    assert "check the sensors" in simulated_estimate(changed(exact().samples * gains), model(), ALL).doubt


def test_a_tower_on_land_under_a_slow_force_follows_the_lever():
    gusts = np.random.default_rng(1).normal(0, 0.02, 9000)
    thrust_kn = 100 + scipy.signal.lfilter([1], [1, -1.985, 0.9851], gusts)[3000:]
    gauge = thrust_kn * 60 + np.random.default_rng(0).normal(0, 5, 6000)
    estimate = estimate_moments(SensingModel.of(clamped(0)), [Probe("bending_moment", 20)], gauge[:, None], 10, [0])
    assert estimate.moments_knm[0] == pytest.approx(thrust_kn * 80, rel=0.03)
    assert "waves" not in estimate.loads


@pytest.mark.parametrize(
    ("part", "rate_hz", "reason"),
    [(slice(0, 600), 20, "fewer than 15 periods"), (slice(None, None, 40), 0.5, "too few")],
)
def test_too_little_is_refused_with_its_reason(part, rate_hz, reason):
    with pytest.raises(CannotEstimate, match=reason):
        estimate_moments(model(), SIMULATED_PROBES, exact().samples[part], rate_hz, [-32.0])


def test_the_papers_method_bridges_a_gap_in_one_channel_and_says_how_sure_it_is():
    samples = exact().samples.copy()
    samples[3000:6000, 3] = samples[9000:9200] = np.nan
    estimate = estimate_by_modal_forces(model().beam, SIMULATED_PROBES, samples, 20, SIMULATED_ELEVATIONS_M)
    assert np.isnan(estimate.moments_knm[0]).sum() == 200
    assert estimate.std_knm[0, 4500] > estimate.std_knm[0, 1500]
    assert true_over_estimated(exact(), estimate) == pytest.approx(1, abs=0.45)
    assert len(estimate.loads) == 3
