"""Stamps, zones, rates and starts."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read, read_channels, time_span

BRUSSELS = {"timezone": "Europe/Brussels"}


@pytest.fixture
def stamped(tmp_path):
    def read_stamps(stamps, name="data.csv", header="time", **options):
        path = tmp_path / name
        path.write_text(
            f"{header}\tvalue\n" + "".join(f"{stamp}\t{row}\n" for row, stamp in enumerate(stamps)), "utf-8"
        )
        return read(path, ReadOptions(**options))

    return read_stamps


def times(recording):
    return recording.blocks[0].time.astype("datetime64[us]").tolist()


def grid(start, count, **step):
    return [datetime.fromisoformat(start) + row * timedelta(**step) for row in range(count)]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S UTC",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M",
        "%d/%m/%Y %H:%M",
        "%d-%m-%Y %H.%M.%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M:%S",
        "%d %B %Y %H:%M",
        "%b %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d %H:%M",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y%m%d%H%M%S",
    ],
)
def test_usual_spellings(stamped, pattern):
    expected = grid("2024-03-12 22:00", 20, minutes=50)
    assert times(stamped([time.strftime(pattern) for time in expected], timezone="UTC")) == expected


@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (["2024-03-15T00:00+01:00", "2024-03-14T19:00-0500"], {}),
        (["15. Mär 2024 00:00 MEZ", "15. März 2024 02:00 MESZ"], {}),
        (["14/03/2024 23:00", "15/03/2024"], {"timezone": "UTC"}),
        (["2024-03-14 23:00", "2024-03-14 24:00"], {"timezone": "utc"}),
        (["2024-03-14 19:30", "2024-03-14 20:30"], {"timezone": "-03:30"}),
        (["1710457200", "1710460800"], {}),
        (["1710457200000", "1710460800000"], {"timezone": "UTC+1"}),
        (["45365.958333333", "45366"], {"timezone": "UTC", "date_format": "excel"}),
        (["739325.958333333", "739326"], {"timezone": "UTC", "date_format": "matlab"}),
        (["2024 074 23h00", "2024 075 00h00"], {"timezone": "UTC", "date_format": "%Y %j %Hh%M"}),
    ],
)
def test_offsets_midnights_and_numbers(stamped, stamps, options):
    assert times(stamped(stamps, **options)) == grid("2024-03-14 23:00", 2, hours=1)


@pytest.mark.parametrize("header", ["Timestamp (UTC)", "time_utc", "# Time zone: UTC\n# Date and time"])
def test_a_zone_that_the_header_states_needs_no_setting(stamped, header):
    assert times(stamped(["2024-07-01 12:00"], header=header)) == [datetime(2024, 7, 1, 12)]


def test_an_ambiguous_date_is_never_guessed(stamped):
    stamps = ["03/04/2024 23:50", "04/04/2024 00:00"]
    with pytest.raises(InputError, match=r"line 2.*'03/04/2024'.*`date_format`"):
        stamped(stamps, timezone="UTC")
    assert times(stamped(stamps, timezone="UTC", date_format="day_first"))[0].month == 4
    assert times(stamped(stamps, timezone="UTC", date_format="%m/%d/%Y %H:%M"))[0].month == 3


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (["13/04/2024 00:00", "04/14/2024 00:00"], BRUSSELS, "another order"),
        (["12/04/2024 00:00", "13/04/2024 00:00"], BRUSSELS | {"date_format": "month_first"}, "does not fit"),
        (["25/03/24 00:00"], BRUSSELS, "`date_format`"),
        (["45365.5", "45365.6"], BRUSSELS, "days or seconds"),
        (["2024-01-01 00:00"], {}, "`timezone`"),
        (["2023-03-26 01:50", "2023-03-26 02:30"], BRUSSELS, r"line 3.*summer time.*UTC\+1"),
        (["2023-10-29 02:10", "2023-10-29 02:20"], BRUSSELS, "twice"),
        (["soon", "later"], BRUSSELS, "'soon'"),
    ],
)
def test_doubtful_times_name_their_cause(stamped, stamps, options, message):
    with pytest.raises(InputError, match=message):
        stamped(stamps, **options)


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_gives_twelve_records(stamped, order):
    recording = stamped((grid("2023-10-29 02:00", 6, minutes=10) * 2)[::order], **BRUSSELS)
    assert times(recording) == grid("2023-10-29 00:00", 12, minutes=10)
    assert recording.blocks[0].frame["value"].to_list() == list(range(12))[::order]


@pytest.mark.parametrize("by_turbine", [True, False])
def test_the_repeated_hour_is_settled_for_each_turbine(stamped, by_turbine):
    hour = grid("2023-10-29 02:00", 6, minutes=10) * 2
    pairs = [(t, name) for name in "AB" for t in hour] if by_turbine else [(t, name) for t in hour for name in "AB"]
    recording = stamped([f"{t}\t{name}" for t, name in pairs], header="time\tid", turbine_column="id", **BRUSSELS)
    assert times(recording) == sorted(grid("2023-10-29 00:00", 12, minutes=10) * 2)


def test_an_hour_that_stands_once_is_left_out_with_a_note(stamped):
    recording = stamped(grid("2023-10-29 01:00", 18, minutes=10), **BRUSSELS)
    assert len(times(recording)) == 12
    assert [note.flag for note in recording.notes] == ["ambiguous_time"]


def test_a_fixed_offset_keeps_the_hour_that_summer_time_skips(stamped):
    assert times(stamped(["2023-03-26 02:30"], timezone="UTC+1")) == [datetime(2023, 3, 26, 1, 30)]


def test_a_gap_a_repeat_and_jitter_leave_the_rate(stamped):
    stamps = grid("2024-01-01", 30, minutes=10)
    stamps[5] += timedelta(seconds=1)
    block = stamped(stamps[:10] + stamps[9:20] + stamps[23:], timezone="UTC").blocks[0]
    assert (block.rate_hz, block.frame.height) == (1 / 600, 28)


@pytest.mark.parametrize(("rate_hz", "digits"), [(30, 3), (25.6, 3), (20, 0), (12.5, 0), (80, 2), (128, 2), (50, 1)])
def test_coarse_stamps_give_the_even_rate(stamped, rate_hz, digits):
    count = int(rate_hz * 60)
    true = np.datetime64("2024-01-01", "ns") + np.rint((7 + np.arange(count)) * 1e9 / rate_hz).astype(int)
    recording = stamped([str(time)[: 20 + digits].rstrip(".") for time in true], timezone="UTC")
    assert recording.blocks[0].rate_hz == rate_hz
    assert np.abs(recording.blocks[0].time - true).max() < np.timedelta64(int(1e9 / rate_hz), "ns")
    np.testing.assert_array_equal(read_channels(recording.path)[0].values, np.arange(count))


def test_samples_lost_between_coarse_stamps_stay_a_gap(stamped):
    stamps = np.repeat(grid("2024-01-01", 100, seconds=1), 20)
    (trace,) = read_channels(stamped(np.delete(stamps, [*range(405, 415), *range(800, 860)]), timezone="UTC").path)
    assert (trace.rate_hz, len(trace.values), np.isnan(trace.values).sum()) == (20, 2000, 70)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("T01_20240301_130000.csv", BRUSSELS),
        ("2024-03-01T12-00-00Z.csv", {}),
        ("log 010324-1300.csv", BRUSSELS | {"name_format": "%d%m%y-%H%M"}),
        ("run.csv", {"start_time": "2024-03-01T14:00+02:00"}),
    ],
)
def test_the_start_may_come_from_the_name(stamped, name, options):
    assert times(stamped([0, 0.5, 1], name, **options)) == grid("2024-03-01 12:00", 3, seconds=0.5)


def test_times_of_day_take_their_date_from_the_name(stamped):
    recording = stamped(["23:59:59", "00:00:00", "00:00:01"], "2024-03-01.csv", timezone="UTC")
    assert times(recording) == grid("2024-03-01 23:59:59", 3, seconds=1)


def test_a_span_needs_an_absolute_time(stamped):
    with pytest.raises(InputError, match="`name_format`"):
        time_span(stamped([0, 1]).path)


def test_two_time_columns_need_a_choice(stamped):
    stamps = ["2024-01-01T01:00Z\t2024-01-01T01:10Z"]
    with pytest.raises(InputError, match="`time_column`"):
        stamped(stamps, header="from\tto")
    assert times(stamped(stamps, header="from\tto", time_column="To"))[0].minute == 10


@pytest.mark.parametrize(
    "options",
    [
        {"timezone": "CET"},
        {"timezone": "Mars"},
        {"date_format": "dd/mm"},
        {"name_format": "%H"},
        {"encoding": "hex"},
    ],
)
def test_wrong_settings_are_refused(options):
    with pytest.raises(ValidationError, match=next(iter(options.values()))):
        ReadOptions(**options)
