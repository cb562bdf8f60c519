"""Harmonics are flagged, and modes are not."""

import numpy as np
import pytest

from benchmarks.oscillators import TOWER, ambient_record, rotor_lines
from benchmarks.validation.oma import MAST, accelerometers
from shm_core.oma import Rotor, analyse_record, identify_modes


def running(seed, rpm, amplitudes, spread):
    return ambient_record(TOWER, seed) + np.outer(rotor_lines(rpm, amplitudes, seed, spread=spread), (0.3, 0.6, 0.8))


@pytest.mark.parametrize("method", ["lscf", "ssi"])
@pytest.mark.parametrize("rotor", [Rotor(7.2), Rotor(7.2, 0.05), None, Rotor(np.nan, np.nan)])
def test_a_mode_beside_a_tone(method, rotor):
    for seed in range(8):
        samples = ambient_record([(0.3, 1.0, (1,))], seed)[:, 0] + rotor_lines(7.2, {3: 1}, seed)
        mode, tone = identify_modes(samples, 10, method=method, rotor=rotor)
        assert (mode.harmonic, tone.harmonic) == (False, True)
        assert mode.frequency_hz == pytest.approx(0.3, rel=0.015)
        assert tone.frequency_hz == pytest.approx(0.36, rel=0.003)
        assert tone.harmonic_order == (3 if rotor and rotor.is_measured else None)


@pytest.mark.parametrize("spread", [0, 0.01, 0.04])
@pytest.mark.parametrize("known", [True, False])
def test_wandering_harmonics_are_flagged(spread, known):
    for seed in range(4):
        rotor = Rotor(11.4, 11.4 * spread) if known else None
        for peak in identify_modes(running(seed, 11.4, {3: 1, 6: 0.5}, spread), 10, rotor=rotor):
            is_mode = any(abs(peak.frequency_hz / true[0] - 1) < 0.02 for true in TOWER)
            assert peak.harmonic != is_mode, peak


def test_the_comb_gives_the_orders():
    found = identify_modes(running(0, 12.6, {1: 0.4, 3: 1, 6: 0.5, 9: 0.4}, 0.005), 10)
    assert [peak.harmonic_order for peak in found] == [1, None, 3, 6, None, 9, None]


@pytest.mark.parametrize("modes", [TOWER, MAST, ((0.25, 1, (1,)), (0.5, 0.5, (1,)), (1.0, 0.5, (1,)))])
def test_no_mode_of_a_structure_at_rest_is_flagged(modes):
    for seed in range(10):
        rows = analyse_record(accelerometers(ambient_record(modes, seed), 10)).rows()
        assert len(rows) >= 2 * len(modes) - 1
        assert not any(row["harmonic"] for row in rows)


@pytest.mark.parametrize("rotor", [Rotor(0), Rotor(-0.03, 0.04), Rotor(2.0, 0.3)])
def test_an_idling_rotor_explains_nothing(rotor):
    found = identify_modes(ambient_record(TOWER, 0), 10, rotor=rotor)
    assert [peak.harmonic for peak in found] == [False] * 3


def test_a_wide_sweep_spares_a_narrow_mode():
    found = identify_modes(ambient_record(TOWER, 0), 10, rotor=Rotor(6.5, 2.0))
    assert [peak.harmonic for peak in found] == [False] * 3


def test_a_rotor_resting_at_rated_speed_draws_a_line_there():
    samples = running(0, 12.1, {3: 1}, 0)
    found = identify_modes(samples, 10, rotor=Rotor(11.0, 1.2, running_rpm=(6.9, 12.1)))
    assert [peak.harmonic_order for peak in found[:2]] == [None, 3]


@pytest.mark.parametrize("rotor", [Rotor(12, 0.12), None])
def test_a_damped_mode_on_a_high_order_is_no_harmonic(rotor):
    third = identify_modes(running(0, 12, {3: 1, 6: 0.5}, 0.01), 10, rotor=rotor)[-1]
    assert third.frequency_hz == pytest.approx(18 * 12 / 60, rel=0.01)
    assert not third.harmonic


@pytest.mark.parametrize("method", ["lscf", "ssi"])
@pytest.mark.parametrize("rotor", [None, Rotor(12.0, 0.1), Rotor(1.0)])
def test_a_steady_tone_on_the_flank_of_a_mode_is_no_mode(method, rotor):
    for seed in range(5):
        motion = ambient_record([(0.3, 1.0, (1,))], seed)[:, 0]
        tone = 1.3 * motion.std() * np.sin(2 * np.pi * 0.331 * np.arange(len(motion)) / 10)
        found = identify_modes(motion + tone, 10, method=method, rotor=rotor)
        assert [(round(peak.frequency_hz, 2), peak.harmonic) for peak in found] == [(0.3, False), (0.33, True)]


def test_a_lightly_damped_mode_is_no_pure_tone():
    found = [identify_modes(ambient_record([(0.25, 0.3, (1,))], seed), 10, rotor=Rotor(1.0)) for seed in range(20)]
    assert [peak.harmonic for peaks in found for peak in peaks] == [False] * 20


def test_masked_samples_are_a_gap():
    samples = ambient_record(TOWER, 0)
    samples[2000:2300] = 1e6
    masked, gappy = np.ma.masked_equal(samples, 1e6), np.where(samples == 1e6, np.nan, samples)
    assert [one.frequency_hz for one in identify_modes(masked, 10)] == [
        one.frequency_hz for one in identify_modes(gappy, 10)
    ]
