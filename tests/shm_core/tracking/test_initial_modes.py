from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from sklearn.cluster import DBSCAN

from benchmarks.tracking_histories import RANGES
from shm_core.simulate.history import simulate_modes
from shm_core.site.tracking import Selection, TrackingSettings
from shm_core.tracking.clusters import persistent
from shm_core.tracking.initial import initial_modes
from shm_core.tracking.observations import observe
from tests.tracking_sites import SIDE_TO_SIDE, conditions_of

CONDITIONS = conditions_of(30)
CANDIDATES = simulate_modes(CONDITIONS, 0)


def purity(candidates, mode, origin=None):
    return (candidates["true_origin"].gather(mode.members) == (origin or mode.name)).mean()


@pytest.mark.parametrize("ranges", [RANGES, None], ids=["named", "unnamed"])
def test_the_four_modes_are_found_without_waves_whirling_harmonics_or_blends(ranges):
    found = initial_modes(observe(CANDIDATES, CONDITIONS), ranges)
    assert {mode.name for mode in found.modes} == set(RANGES) and not found.notes
    for mode in found.modes:
        assert purity(CANDIDATES, mode) > 0.97
        assert len(mode.members) > 0.8 * (CANDIDATES["true_origin"] == mode.name).sum()
        assert any(low < 10.4 < high for low, high in mode.hidden_rpm) == mode.name.endswith("2")


def test_a_close_pair_without_directions_is_split_between_its_names():
    candidates = CANDIDATES.drop("direction").sort("time", "frequency_hz")
    found = initial_modes(observe(candidates, CONDITIONS), {name: RANGES[name] for name in ("SS2", "FA2")})
    assert [mode.name for mode in found.modes] == ["SS2", "FA2"]
    assert all(purity(candidates, mode) > 0.9 for mode in found.modes)


def test_a_range_without_a_mode_and_noise_alone_are_explained():
    found = initial_modes(observe(CANDIDATES, CONDITIONS), {"SS3": (1.65, 1.9), "SS1": RANGES["SS1"]})
    assert [mode.name for mode in found.modes] == ["SS1"] and "SS3 was not found" in found.notes[0]
    found = initial_modes(observe(CANDIDATES.filter(pl.col("true_origin").is_in(["noise", "wave"])), CONDITIONS))
    assert not found.modes and found.notes


def test_a_band_that_stops_following_the_tide_is_given_up():
    speed = CONDITIONS["rotor_speed_rpm"].to_numpy()
    tide_pct = np.where(speed > 9.8, 0.0, -0.3) * CONDITIONS["tide_m"].to_numpy()
    noise_pct = np.random.default_rng(0).normal(0, 0.5, len(speed))
    candidates = CONDITIONS.select("time", frequency_hz=pl.Series(1.15 * (1 + (tide_pct + noise_pct) / 100)))
    (mode,) = initial_modes(observe(candidates, CONDITIONS)).modes
    ((low, high),) = mode.hidden_rpm
    assert 9.3 < low < 10.3 and high > 10.4


def test_windows_give_the_members_of_one_dbscan_over_all():
    rules = Selection(time_radius_records=12, min_neighbours=4)
    seen = observe(simulate_modes(CONDITIONS.head(1500), 0, SIDE_TO_SIDE), CONDITIONS, rules)
    chosen = np.flatnonzero(seen.eligible)
    time = (seen.seconds[seen.record] - seen.seconds[0]) / (600 * 12)
    points = np.column_stack([np.log(seen.frequency_hz) * 50, seen.cluster_size / 20, time])[chosen]
    whole = chosen[DBSCAN(eps=1, min_samples=4).fit_predict(points) >= 0]
    assert 0 < len(whole) < len(chosen) and np.array_equal(persistent(seen, "SS", rules, 600), whole)


def test_two_methods_are_merged_and_each_candidate_is_judged():
    rows = [
        ("lscf", "FA", 0.250, 8.0, 12, False),  # a running rotor damps it
        ("ssi", "FA", 0.252, 6.0, 4, False),
        ("ssi", "FA", 0.254, 1.0, 4, False),  # too few poles
        ("ssi", "SS", 0.230, 8.0, 12, False),  # too much damping
        ("ssi", "SS", 0.362, 1.0, 12, False),  # 3P at 7.2 rpm
        ("ssi", "SS", 0.900, 1.0, 12, True),
        ("ssi", "SS", float("nan"), 1.0, 12, False),
    ]
    names = ["method", "direction", "frequency_hz", "damping_pct", "cluster_size", "harmonic"]
    time = datetime(2024, 1, 1, tzinfo=UTC)
    modes = pl.DataFrame(rows, names, orient="row").with_columns(time=time)
    seen = observe(modes, pl.DataFrame({"time": [time], "rotor_speed_rpm": [7.2]}))
    assert seen.frequency_hz == pytest.approx([0.251, 0.254, 0.23, 0.362, 0.9])
    assert seen.eligible.tolist() == [True, False, False, False, False]


def test_a_type_overrides_only_the_keys_that_it_sets():
    settings = TrackingSettings(selection={"min_neighbours": 5}, selection_by_type={"a": {"max_damping_pct": 3}})
    assert settings.selection_of("a") == Selection(min_neighbours=5, max_damping_pct=3)
    assert settings.selection_of("b") == settings.selection_of(None) == Selection(min_neighbours=5)
