from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from shm_core.fatigue import count_cycles, equivalent_load, join_residues
from shm_core.fatigue.damage import Detail
from shm_core.site.fatigue import FatigueSettings, HotSpot


def histogram(cycles):
    counts = Counter()
    for size, count in zip(cycles.ranges, cycles.counts, strict=True):
        counts[size] += count
    return dict(counts)


def test_the_standards_example():
    cycles = count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    assert histogram(cycles) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize("signal", [[], [3.0], [2.0] * 9, [np.nan] * 3])
def test_a_signal_that_does_not_move_has_no_cycles(signal):
    cycles = count_cycles(signal)
    assert len(cycles.ranges) == 0
    assert equivalent_load(cycles, slope=4, equivalent_cycles=600) == 0


def test_a_ramp_is_half_a_cycle():
    assert histogram(count_cycles([2, 4, 7, 11])) == {9: 0.5}


def test_repeats_change_nothing():
    assert histogram(count_cycles([0, 3, 3, 3, 1, 5, 2, 2])) == histogram(count_cycles([0, 3, 1, 5, 2]))


def test_a_ripple_stays_exact_beside_a_spike():
    signal = np.tile([0.0, 0.001], 500)
    signal[501] = 100
    assert histogram(count_cycles(signal)) == {0.001: 498.5, 100: 1}


@pytest.mark.parametrize("slope", [3, 4, 5, 3.5, 10])
def test_the_del_of_a_unit_sine_is_its_range(slope):
    signal = np.cos(2 * np.pi * np.arange(600 * 20 + 1) / 20)
    assert equivalent_load(count_cycles(signal), slope=slope, equivalent_cycles=600) == pytest.approx(2, rel=1e-12)


def test_no_cycle_spans_a_gap():
    cycles = count_cycles([0, 1, np.nan, -1, 0])
    assert histogram(cycles) == {1: 1.0}
    assert cycles.gaps == 1


@given(st.lists(st.integers(-6, 6), min_size=3, max_size=60))
def test_cycles_equal_those_of_the_rainflow_package(values):
    expected = {size: count for size, count in rainflow.count_cycles(values) if size}
    assert histogram(count_cycles(values)) == expected


@pytest.mark.parametrize("slope", [3, 4, 5])
def test_dels_equal_those_of_the_rainflow_package(slope):
    signal = np.random.default_rng(slope).normal(size=30_000).cumsum()
    expected = (sum(count * size**slope for size, count in rainflow.count_cycles(signal)) / 600) ** (1 / slope)
    found = equivalent_load(count_cycles(signal), slope=slope, equivalent_cycles=600)
    assert found == pytest.approx(expected, rel=1e-9)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=80), st.integers(1, 9))
def test_records_with_their_residues_joined_give_the_uncut_signals_damage(values, pieces):
    records = [count_cycles(part) for part in np.array_split(np.array(values, float), pieces)]
    joined = join_residues(record.residue for record in records)
    closed = sum((record.ranges[record.counts == 1] ** 4).sum() for record in records)
    uncut = count_cycles(values)
    assert closed + joined.counts @ joined.ranges**4 == uncut.counts @ uncut.ranges**4


def test_a_details_stress_takes_the_scf_and_the_thickness():
    spot = HotSpot(elevation_m=0, sn_curve="DNV-2016-D-air", scf=1.3)
    thick = Detail.of(spot, FatigueSettings(), diameter_m=6, wall_m=0.06)
    thin = Detail.of(spot, FatigueSettings(), diameter_m=6, wall_m=0.02)
    assert thick.section_modulus_m3 == pytest.approx(np.pi * 2.97**3 * 0.06 / 3, rel=1e-3)
    assert thick.mpa_per_knm * thick.section_modulus_m3 == pytest.approx(1.3e-3 * (60 / 25) ** 0.2)
    assert thin.mpa_per_knm * thin.section_modulus_m3 == pytest.approx(1.3e-3)


def test_a_masked_sample_is_a_gap():
    masked = count_cycles(np.ma.array([0, 1, 99, -1, 0], mask=[0, 0, 1, 0, 0]))
    assert (masked.ranges.tolist(), masked.gaps) == ([1, 1], 1)
