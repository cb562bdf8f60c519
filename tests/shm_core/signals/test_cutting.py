import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.validation.signals import offset_error_s
from shm_core.signals import Sensor, common_samples, estimate_clock_offset
from shm_core.signals.cutting import Stretch, bursts, cut
from shm_core.site.sources import Channel

START_NS = 1_700_000_400 * 10**9
CHANNEL = Channel(quantity="strain", unit="microstrain")


def stretch(time_s, values, rate_hz, file="file", channel=CHANNEL):
    time_ns = START_NS + np.round(np.asarray(time_s) * 1e9).astype(np.int64)
    return Stretch(file, time_ns, rate_hz, {"x": np.asarray(values, float)}, {"x": channel})


def record(*stretches, number=0, seconds=600):
    made = cut(stretches, START_NS + number * seconds * 10**9, seconds)
    return made.sensors[0] if made.sensors else None, {finding.flag for finding in made.findings}


@given(st.sampled_from([10, 30, 31.25, 12.8]), st.floats(0, 30), st.lists(st.integers(1, 2999), max_size=4))
def test_every_sample_lands_once_and_in_order_however_the_files_are_split(rate_hz, begin_s, borders):
    count = np.arange(3000)
    files = [stretch(begin_s + rows / rate_hz, rows, rate_hz) for rows in np.split(count, sorted(set(borders)))]
    records = [record(*files, number=number, seconds=60) for number in range(7)]
    values = np.concatenate([sensor.values for sensor, _ in records if sensor])
    assert values[~np.isnan(values)].tolist() == count.tolist()
    assert not any(flags for _, flags in records)
    first = records[0][0]
    assert first.offset_s + np.flatnonzero(first.values == 0)[0] / rate_hz == pytest.approx(begin_s, abs=1e-6)


@pytest.mark.parametrize("jitter", [0, 0.04, 0.2, 0.45])
def test_gaps_stay_open_and_jitter_opens_none(jitter):
    rows = np.delete(np.arange(12000), [3000, *range(6000, 6500)])
    time_s = (rows + np.random.default_rng(0).uniform(-jitter, jitter, len(rows))) / 20
    sensor, flags = record(stretch(time_s, rows, 20))
    assert np.isnan(sensor.values).sum() == 501
    assert np.count_nonzero(sensor.values[rows] != rows) <= (10 if jitter > 0.1 else 0)
    assert flags == ({"jitter"} if jitter > 0.1 else set())


def test_stamps_that_scatter_by_several_periods_still_give_even_samples():
    rows = np.arange(12000)
    time_s = np.sort(rows + np.random.default_rng(0).normal(0, 1.5, len(rows))) / 20
    sensor, _ = record(stretch(time_s, rows, 20))
    assert np.isnan(sensor.values).sum() <= 2
    assert np.nanmax(np.abs(sensor.values - rows)) <= 2


def test_many_single_losses_are_no_slow_clock():
    rows = np.flatnonzero(np.random.default_rng(0).random(12000) > 0.05)
    sensor, _ = record(stretch(rows / 20, rows, 20))
    assert np.array_equal(sensor.values[rows], rows)


def test_a_logger_off_its_rate_keeps_true_frequencies():
    time_s = np.arange(-100, 12100) / 20.02
    sensor, _ = record(stretch(time_s, np.sin(2 * np.pi * 1.3 * time_s), 20))
    true = np.sin(2 * np.pi * 1.3 * (sensor.offset_s + np.arange(12000) / 20))
    np.testing.assert_allclose(sensor.values, true, atol=2e-3)


def test_overlaps_count_once_and_a_clash_is_said():
    rows = np.arange(6000)
    early, late = stretch(rows[:4000] / 10, rows[:4000], 10), rows[3000:]
    for shift, flags in ((0, set()), (9, {"overlap"})):
        sensor, found = record(early, stretch(late / 10, late + shift * (late < 4000), 10))
        assert np.array_equal(sensor.values, rows) and found == flags


def test_repeated_rows_count_once():
    rows = np.sort(np.r_[np.arange(6000), 100:200])
    sensor, flags = record(stretch(rows / 10, rows, 10))
    assert np.array_equal(sensor.values, np.arange(6000)) and not flags


def test_files_of_other_rates_and_units_join():
    slow, fast = np.arange(4000) / 10, np.arange(8000, 12000) / 20
    other = Channel(quantity="strain", unit="mm/m")
    sensor, flags = record(stretch(slow, np.sin(slow), 10), stretch(fast, np.sin(fast) / 1e3, 20, "b", other))
    np.testing.assert_allclose(sensor.values, np.sin(np.arange(6000) / 10), atol=0.02)
    assert flags == {"wrong_rate"}


def test_bursts_are_told_apart():
    time_s = np.r_[np.arange(200) / 1000 + 5, np.arange(300) / 1000 + 65]
    assert bursts([stretch(time_s, time_s, 1000)]) == [
        (START_NS + 5 * 10**9, 0.2),
        (START_NS + 65 * 10**9, 0.3),
    ]


def test_common_samples_agree_in_time_do_not_alias_and_keep_gaps():
    slow_s, fast_s = np.arange(1200) / 20, 0.013 + np.arange(3000) / 50
    values = np.sin(2 * np.pi * 6 * fast_s) + np.sin(2 * np.pi * 17 * fast_s)
    values[2901] = np.nan
    slow = Sensor.of("slow", np.sin(2 * np.pi * 6 * slow_s), 20, CHANNEL)
    samples, rate_hz = common_samples([Sensor.of("fast", values, 50, CHANNEL, 0.013), slow])
    assert rate_hz == 20 and np.isnan(samples[:, 0]).sum() in (1, 2)
    np.testing.assert_allclose(samples[20:1100, 0], slow.values[20:1100], atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_clock_offset_is_found_to_a_tenth_of_a_sample(seed):
    assert abs(offset_error_s(seed)) < 0.008


def test_unrelated_signals_give_no_clock_offset():
    tone = np.sin(2 * np.pi * 0.5 * np.arange(12000) / 20)
    one, other = (Sensor.of("x", x + 5 * tone, 20, CHANNEL) for x in np.random.default_rng(0).normal(size=(2, 12000)))
    assert estimate_clock_offset(one, other, max_offset_s=30) is None
