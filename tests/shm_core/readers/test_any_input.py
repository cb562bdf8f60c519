"""Whatever our own parsers are given, the answer is a result or an InputError, at a cost in proportion.

`read` turns any exception into "it is damaged". That is right for a library's, and would hide a fault of ours,
so here an error with such a cause fails. Set SHM_EXAMPLES for a longer search.
"""

import os
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read, read_channels
from shm_core.readers.epochs import epoch_of
from shm_core.readers.file_names import time_in_name
from tests.shm_core.readers import test_formats, test_loggers

SEARCH = settings(
    max_examples=int(os.environ.get("SHM_EXAMPLES", "40")), suppress_health_check=list(HealthCheck), deadline=None
)
MOST_BYTES = 200e6
NAMES = ["time", "Time [ms]", "date", "HH", "year", "month", "day", "hour", "a", "a", "", "Power (kW)", "*", "^a$", "#"]
NAMES += ["t (days since 1-1-1)", "t [s since 9999-99-99]", "Zeit (UTC+14)", "YYYYMMDD", "dt", "Sample rate: 0 Hz"]
ODD = ["", " ", "NaN", "inf", "-", '"', '""', "1e999", "1,234", "1.234,5", "9" * 30, "-0", "٣", "\0", "\r", "\ufeff"]
ODD += [
    "24:00",
    "23:59:60",
    "2024-02-30",
    "0001-01-01 00:00",
    "9999-12-31 23:59:59",
    "2200-12-31T24:00+14:00",
    "1e-320",
]
ODD += ["03/04/2024 1:00 pm", "2023-10-29 02:30", "2023-03-26 02:30", "20240301", "Total", "sep=;", "9e18", "-9e18"]
SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%Y%m%d%H%M%S", "%d-%b-%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%SZ"]

moments = st.datetimes(datetime(1971, 1, 1), datetime(2099, 1, 1))
stamps = st.builds(datetime.strftime, moments, st.sampled_from([*SPELLINGS, "%H:%M", "%m/%d/%y", "%Y%m%d"]))
numbers = st.one_of(st.integers(-(10**19), 10**19), st.integers(0, 60), st.floats()).map(str)
cells = st.one_of(st.sampled_from(ODD), stamps, numbers, st.text(max_size=6))
options = st.builds(
    ReadOptions,
    timezone=st.sampled_from([None, "UTC", "UTC", "UTC-3:30", "Europe/Brussels"]),
    date_format=st.sampled_from([None] * 6 + ["day_first", "excel", "unix", "ticks", "%d/%m/%Y %H:%M", "%", "%s %Q"]),
    decimal=st.sampled_from([None, ".", ","]),
    rate_hz=st.sampled_from([None, None, 1e-9, 20, 1e12]),
)


@st.composite
def tables(draw):
    """Columns that are mostly regular, with a few cells and lines out of order."""
    count = draw(st.integers(0, 30))
    start, step = draw(moments), timedelta(seconds=draw(st.sampled_from([0, 1, 600, 86_400, -600])))
    regular = st.one_of(
        st.sampled_from(SPELLINGS).map(lambda form: [(start + n * step).strftime(form) for n in range(count)]),
        st.tuples(st.floats(-1e19, 1e19), st.floats(-1e9, 1e9)).map(
            lambda a: [str(a[0] + n * a[1]) for n in range(count)]
        ),
        st.integers(0, 3 * 10**9).map(lambda first: [str(first + n) for n in range(count)]),
        cells.map(lambda cell: [cell] * count),
    )
    columns = [[draw(st.sampled_from(NAMES)), *column] for column in draw(st.lists(regular, min_size=1, max_size=5))]
    for cell in draw(st.lists(cells, max_size=4)):
        draw(st.sampled_from(columns))[draw(st.integers(0, count))] = cell
    lines = [draw(st.sampled_from([",", ";", "\t", " "]))] * (count + 1)
    lines = [mark.join(row) for mark, row in zip(lines, zip(*columns, strict=True), strict=True)]
    for line in draw(st.lists(st.one_of(cells, st.sampled_from(NAMES)), max_size=2)):
        lines.insert(draw(st.integers(0, count + 1)), line)
    text = "\n".join(lines) + draw(st.sampled_from(["\n", "\n", "", "\r\n\r\n"]))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "replace")


def survives(path, content, settings):
    path.write_bytes(content)
    tracemalloc.start()
    try:
        for attempt in (lambda: read(path, settings, partial=True), lambda: read_channels(path, options=settings)):
            try:
                found = attempt()
            except InputError as error:
                assert error.__cause__ is None, f"{error.__cause__!r} from {content!r}"
                continue
            for block in getattr(found, "blocks", ()):
                assert block.rate_hz is None or 0 < block.rate_hz < np.inf
                if block.time is not None:
                    assert not np.isnat(block.time).any() and (block.time[1:] >= block.time[:-1]).all()
                    assert block.frame.height in (0, len(block.time))
            assert not any(note.flag == "library_warning" for note in getattr(found, "notes", ())), found.notes
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "log_20240301_120000.dat"


@SEARCH
@given(st.one_of(tables(), tables(), st.text().map(str.encode), st.binary()), options)
def test_any_table(path, content, settings):
    survives(path, content, settings)


def lvm(path):
    test_loggers.lvm(path, "One", [("12:00:00", 0), ("12:00:10", 10)])


def ndbc(path):
    path.write_text("#YY  MM DD hh mm WDIR WVHT\n#yr  mo dy hr mn degT m\n" + "1998 08 01 01 00  MM 1.5\n" * 3)


def noos(path):
    path.write_text("# Location : a\n# Unit : waterlevel\n# Timezone : MET\n201807010100  2.5\n201807010110 -0.4\n")


@pytest.mark.parametrize("write", [test_formats.toa5, test_loggers.catman, test_loggers.famos, lvm, ndbc, noos])
@settings(SEARCH, max_examples=SEARCH.max_examples // 2)
@given(
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 12), cells), min_size=1, max_size=3), st.integers(0, 9000)
)
def test_any_change_to_a_header(path, write, changes, size):
    write(path)
    content = bytearray(path.read_bytes())
    for place, length, text in changes:
        content[place % len(content) : place % len(content) + length] = text.encode()
    survives(path, bytes(content if size % 3 else content[:size]), ReadOptions(timezone="UTC"))


@SEARCH
@given(st.lists(moments, min_size=1, max_size=20), st.sampled_from(SPELLINGS))
def test_any_time_that_is_written_plainly_is_read_back(path, times, spelling):
    path.write_text("time,a\n" + "".join(f"{one.strftime(spelling)},1.5\n" for one in times))
    expected = pl.Series(times).dt.truncate("1s").sort().to_numpy()
    np.testing.assert_array_equal(read(path, ReadOptions(timezone="UTC")).blocks[0].time, expected)


@SEARCH
@given(st.text("0123456789-_T:Z. ", max_size=24), st.sampled_from([None, "%y%j", "%Y%m%d_%H%M%S.%f", "%Y-%j"]))
def test_any_name_gives_a_time_or_none(name, pattern):
    found = time_in_name(name, pattern)
    assert found is None or 1899 <= found[0].year <= 2203


@SEARCH
@given(st.sampled_from(["days", "s", "months"]), st.text("0123456789-:+T .Z", max_size=24), st.floats())
def test_any_epoch_gives_times_or_a_reason(unit, origin, count):
    try:
        epoch = epoch_of(f"{unit} since 1{origin}", "standard")
    except ValueError as reason:
        assert str(reason)
    else:
        assert epoch.times(np.array([count])).dtype == "datetime64[us]"


@pytest.mark.parametrize(
    "piece",
    ["1", "1,", " ", '"', "a(", "[", "1.000", "1 000", "2024-03-01 ", "a ", "#", "\n", "days since ", "_", "0:"],
)
def test_a_long_run_of_one_thing_costs_no_more_than_its_length(path, piece):
    """A pattern that backtracks would take minutes over each of these."""
    run = piece * (60_000 // len(piece))
    for text in (f"{run}x,a\n1,2\n3,4\n", f"time,a\n{run}x,2\n3,4\n5,6\n", f"time a\n1 2\n3 {run}x"):
        survives(path, text.encode(), ReadOptions(timezone="UTC"))
