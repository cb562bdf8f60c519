"""The built-in S-N curves, and the histograms that carry cycles to any of them."""

import csv

import numpy as np
import pytest
from scipy.signal import lfilter

from shm_core.fatigue import BUILT_IN_CURVES, Cycles, count_cycles, equivalent_load, miner_damage
from shm_core.fatigue.damage import Detail
from shm_core.fatigue.histograms import RANGES_KNM, compact, damage_per_cycle, estimated_damage, histogram
from shm_core.site.fatigue import HotSpot


def cycles_to_failure(name, stress_mpa):
    one = Cycles(np.array([stress_mpa], float), np.zeros(1), np.ones(1), np.zeros(0), 0)
    return 1 / (miner_damage(one, BUILT_IN_CURVES[name]) or 1e-99)


def response(seed=0, samples=60_000):
    """A lightly damped mode at 0.3 Hz over a slow load, at 10 Hz, with a standard deviation of 1."""
    pole, noise = np.exp(2 * np.pi * 0.3 * (-0.03 + 1j) / 10), np.random.default_rng(seed).normal(size=(2, samples))
    parts = lfilter([1], np.poly([pole, pole.conjugate()]).real, noise[0]), lfilter([1], [1, -0.995], noise[1])
    return sum(part / part.std() for part in parts) / np.sqrt(2)


def test_the_branches_of_each_curve_meet_at_its_knee():
    for name, curve in BUILT_IN_CURVES.items():
        if curve.m2:
            knee = 10 ** ((curve.log_a2 - curve.log_a1) / (curve.m2 - curve.m1))
            stated = 1e6 if "seawater" in name else 5e6 if name.startswith(("EC3", "DNV-2024-C")) else 1e7
            assert cycles_to_failure(name, knee) == pytest.approx(stated, rel=0.02), name


def test_the_curves_of_2024_are_the_published_ones(reference_data):
    with (reference_data / "sn-curves-2024.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(name.startswith("DNV-2024") for name in BUILT_IN_CURVES)
    for row in rows:
        curve = BUILT_IN_CURVES[f"DNV-2024-{row['curve']}-{row['environment']}"]
        assert all(getattr(curve, key) == (float(row[key] or 0) or None) for key in ("m1", "log_a1", "m2", "log_a2"))


def test_eurocode_category_80_has_its_strength_its_knee_and_its_cut_off():
    assert cycles_to_failure("EC3-80", 80) == pytest.approx(2e6)
    assert cycles_to_failure("EC3-80", 0.737 * 80) == pytest.approx(5e6, rel=0.01)
    assert cycles_to_failure("EC3-80", 32.4) == pytest.approx(1e8, rel=0.01)
    assert cycles_to_failure("EC3-80", 32.3) > 1e90


def test_protection_cannot_end_without_a_curve_for_the_time_after():
    spot = HotSpot(elevation_m=0, sn_curve="DNV-2024-F1-seawater-cp", protection_ends="2040-01-01")
    assert spot.curve_after_protection == "DNV-2024-F1-free-corrosion"
    with pytest.raises(ValueError, match="unprotected_sn_curve"):
        HotSpot(elevation_m=0, sn_curve="EC3-80", protection_ends="2040-01-01")


@pytest.mark.parametrize("std_mpa", [8, 30])
def test_a_stored_histogram_gives_the_damage_of_the_cycles_by_every_curve(std_mpa):
    cycles = count_cycles(std_mpa * response())
    first, counts = compact(histogram(cycles)[None])
    for name, curve in BUILT_IN_CURVES.items():
        per_cycle = damage_per_cycle(Detail(curve, section_modulus_m3=1e-3, thickness_m=0.02))
        if curve.cut_off_mpa < 2.5 * std_mpa:
            stored = counts @ per_cycle[first : first + len(counts)]
            assert stored == pytest.approx(miner_damage(cycles, curve), rel=0.01), name


def test_a_histogram_keeps_the_sums_for_slopes_3_and_5():
    cycles = count_cycles(2e4 * response())
    for m in (3, 5):
        assert histogram(cycles) @ RANGES_KNM**m == pytest.approx(cycles.counts @ cycles.ranges**m, rel=1e-9)


@pytest.mark.parametrize(("slopes", "within"), [((3, 4, 5), 0.03), ((3, 5), 0.15), ((4,), 0.3), ((3, 4, 5, 10), 0.03)])
def test_dels_alone_give_the_damage_of_the_cycles(slopes, within):
    for std_mpa in (3, 20):
        cycles = count_cycles(std_mpa * response())
        dels = np.array([[equivalent_load(cycles, slope=m, equivalent_cycles=6000) for m in slopes]])
        for name in ("DNV-2016-D-seawater-cp", "DNV-2024-C1-air", "DNV-2024-D-free-corrosion"):
            detail = Detail(BUILT_IN_CURVES[name], section_modulus_m3=1e-3, thickness_m=0.02)
            truth = miner_damage(cycles, detail.curve)
            assert estimated_damage(dels, slopes, 6000, detail) == pytest.approx([truth], rel=within)
