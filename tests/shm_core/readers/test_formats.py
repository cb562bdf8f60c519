"""Each format, written by its own library, is read back whole, and is refused when cut short."""

import gzip
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import polars as pl
import pytest
import pyuff
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter
from pymseed import DataEncoding, MS3TraceList
from scipy.io import savemat

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, limits, read, read_channels, time_span

START = np.datetime64("2024-03-15T12:00", "ns")
TIMES = START + np.arange(600) * np.timedelta64(50, "ms")
SECONDS = np.arange(600) / 20
A, B = np.random.default_rng(2).normal(size=(2, 600)).round(4)
UTC_ZONE = ReadOptions(timezone="UTC")


def parquet(path):
    pl.DataFrame({"a": A, "b": B, "time": TIMES}).write_parquet(path)


def csv(path):
    pl.DataFrame({"time": TIMES, "a": A, "b": B}).write_csv(path, float_precision=4)


def packed(path):
    csv(path)
    path.write_bytes(gzip.compress(path.read_bytes()))


def toa5(path):
    head = '"TOA5","mast","CR1000X"\r\n"TIMESTAMP","RECORD","a","b"\r\n'
    head += '"TS","RN","g","g"\r\n"","","Smp","Smp"\r\n'
    stamps = [str(time).replace("T", " ").rstrip("0").rstrip(".") for time in TIMES]
    path.write_text(head + "".join(f'"{stamps[n]}",{n},{A[n]:.4f},{B[n]:.4f}\r\n' for n in range(600)))


def tdms(path):
    facts = {"wf_start_time": START.astype("datetime64[us]"), "wf_increment": 0.05, "unit_string": "g"}
    with TdmsWriter(path) as writer:
        for part in (slice(300), slice(300, None)):
            writer.write_segment([ChannelObject("g", "a", A[part], facts), ChannelObject("g", "b", B[part], facts)])


def xlsx(path):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}) as book:
        book.add_worksheet("About").write("A1", "Exported by hand")
        sheet = book.add_worksheet("Data")
        sheet.write("B2", "A title")
        sheet.write_row("B4", ["Time", "a", "b"])
        sheet.write_row("C5", ["g", "g"])
        for cell, values in (("B6", TIMES.astype("datetime64[us]").tolist()), ("C6", A), ("D6", B)):
            sheet.write_column(cell, values)


def mat(path):
    savemat(path, {"log": {"a": A, "b": B[:, None], "unit": "g"}, "Fs": 20}, do_compression=True, appendmat=False)


def mat_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({"a": A[None], "b": B[:, None], "fs": [[20.0]], "note": np.array([[104], [105]], np.uint16)})
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["tower/data"] = np.column_stack([A, B])
        file["tower/data"].attrs.update({"channel_names": ["a", "b"], "units": "g"})
        file["tower"].attrs.update({"sample_rate": 20, "start_time": "2024-03-15T13:00:00+01:00"})


def netcdf(path):
    with h5py.File(path, "w") as file:
        file.update({"time": SECONDS + 3600, "a": np.rint(A * 1e4).astype(np.int32), "b": B})
        file["time"].attrs["units"] = "seconds since 2024-3-15 11:00:00"
        file["a"].attrs.update({"scale_factor": 1e-4, "_FillValue": -99_999})


def openfast_text(path):
    head = "\nPredictions were generated on 15-Mar-2024 at 12:00:00 using OpenFAST\n linked with ElastoDyn\n\n"
    rows = "".join(f"{SECONDS[n]:10.4f}\t{A[n]:12.4E}\t{B[n]:12.4E}\n" for n in range(600))
    path.write_text(head + "Time      \ta         \tb         \n(s)       \t(g)       \t(g)       \n" + rows)


def openfast_binary(path):
    labels = b"".join(text.ljust(10) for text in (b"Time", b"a", b"b", b"(s)", b"(g)", b"(g)"))
    path.write_bytes(struct.pack("<hiiddi", 3, 2, 600, 0, 0.05, 0) + labels + np.column_stack([A, B]).tobytes())


def uff(path):
    sets = [
        pyuff.prepare_58(
            binary=0,
            func_type=1,
            id1=name,
            id3="15-Mar-24 12:00:00",
            rsp_node=1,
            rsp_dir=1,
            ref_node=1,
            ref_dir=1,
            data=values,
            x=SECONDS,
            abscissa_spacing=1,
            abscissa_spec_data_type=17,
            ordinate_spec_data_type=12,
            orddenom_spec_data_type=0,
        )
        for name, values in (("a", A), ("b", B))
    ]
    pyuff.UFF(str(path)).write_sets(sets, mode="add")


def miniseed(path, parts=(slice(600),)):
    traces = MS3TraceList()
    for name, values in (("a", A), ("b", B)):
        for part in parts:
            traces.add_data(name, values[part], "d", 20.0, starttime=int(TIMES[part][0].astype(int)))
    traces.to_file(path, max_record_length=512, encoding=DataEncoding.FLOAT64, format_version=3)


WRITERS = [
    parquet,
    csv,
    packed,
    toa5,
    tdms,
    xlsx,
    mat,
    mat_73,
    hdf5,
    netcdf,
    openfast_text,
    openfast_binary,
    uff,
    miniseed,
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log[1]_20240315_120000.dat"


@pytest.mark.parametrize("write", WRITERS)
def test_a_format_is_recognised_by_content_and_read_whole(path, write):
    write(path)
    recording = read(path, UTC_ZONE, columns=["b", "a"])
    (block,) = recording.blocks
    np.testing.assert_allclose(block.frame.to_numpy(), np.column_stack([B, A]), atol=1e-12)
    np.testing.assert_array_equal(block.time, TIMES)
    assert (block.rate_hz, recording.notes) == (20, ())
    assert time_span(path, UTC_ZONE) == (TIMES[0], TIMES[-1])
    assert [(trace.name, trace.rate_hz) for trace in read_channels(path)] == [("a", 20), ("b", 20)]
    if write in (toa5, tdms, xlsx, mat, hdf5, openfast_text, openfast_binary):
        assert block.units == {"a": "g", "b": "g"}


@pytest.mark.parametrize("write", WRITERS)
def test_a_file_cut_anywhere_within_a_row_is_refused(path, write):
    write(path)
    whole = path.read_bytes()
    middle = len(whole) * 3 // 5
    is_text = write in (csv, toa5, openfast_text)
    for size in [0, *range(middle, middle + 45, 1 if is_text else 11), len(whole) - 9]:
        if is_text and size and (whole[:size].rstrip(b" ")[-1:] in b"\r\n" or whole[size] in b"\r\n"):
            continue  # whole rows: nothing shows that more were meant to follow
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            read(path, UTC_ZONE)


@pytest.mark.parametrize("write", [csv, packed, tdms, miniseed])
def test_the_sound_part_of_a_truncated_file_can_be_asked_for(path, write):
    write(path)
    path.write_bytes(path.read_bytes()[:-203])
    recording = read(path, UTC_ZONE, columns=["b"], partial=True)
    values = recording.blocks[0].frame["b"].to_numpy()
    assert [note.flag for note in recording.notes] == ["truncated"]
    assert 300 <= len(values) < 600
    np.testing.assert_array_equal(values, B[: len(values)])
    assert time_span(path, UTC_ZONE)[0] == START


def test_space_that_a_logger_reserved_but_never_filled_is_noticed(path):
    csv(path)
    path.write_bytes(path.read_bytes() + bytes(4096))
    with pytest.raises(InputError, match="zero bytes"):
        read(path, UTC_ZONE)


def test_a_gap_between_miniseed_records_stays_a_gap(path):
    miniseed(path, (slice(200), slice(250, 600)))
    np.testing.assert_array_equal(
        read_channels(path)[0].values, np.where((SECONDS < 10) | (SECONDS >= 12.5), A, np.nan)
    )


def test_tdms_groups_keep_their_own_names_and_rates(path):
    with TdmsWriter(path) as writer:
        writer.write_segment(
            [
                ChannelObject("top", "x", A, {"wf_increment": 0.1}),
                ChannelObject("base", "x", B[:60], {"wf_increment": 1}),
            ]
        )
    assert {trace.name: trace.rate_hz for trace in read_channels(path)} == {"top/x": 10, "base/x": 1}
    with pytest.raises(InputError, match=r"'x' may mean '(top|base)/x' or"):
        read_channels(path, channels=["x"])


def test_a_workbook_with_several_tables_needs_a_choice(path):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for number, name in enumerate(["T01", "T02"]):
            sheet = book.add_worksheet(name)
            sheet.write_row("A1", ["Date", "Time", "power"])
            for row, value in enumerate([number, "n/a", 1.234567890123e-7], 1):
                sheet.write_row(row, 0, [datetime(2024, 3, 1), datetime(2024, 3, 1, row).time(), value])
    with pytest.raises(InputError, match=r"'T01', 'T02'.*`part`"):
        read(path, UTC_ZONE)
    (block,) = read(path, ReadOptions(timezone="UTC", part="T02")).blocks
    assert block.frame.rows() == [(1,), (None,), (1.234567890123e-7,)]
    assert block.time[-1] == np.datetime64("2024-03-01T03:00")


@pytest.mark.parametrize(
    "text",
    [
        "#YY  MM DD hh mm WDIR WVHT\n#yr  mo dy hr mn degT m\n1998 08 01 01 00  MM 1.5\n1998 08 01 00 00  99   MM\n",
        "YY MM DD hh WDIR  WVHT\n98 08 01 00  99 99.00\n98 08 01 01 999  1.50\n",
    ],
)
def test_a_buoys_missing_values_depend_on_the_column(path, text):
    path.write_text(text)
    (block,) = read(path).blocks
    assert block.frame.rows() == [(99, None), (None, 1.5)]
    assert (block.time[0], block.units["WVHT"]) == (np.datetime64("1998-08-01"), "m")


def test_noos_keeps_its_stated_zone(path):
    path.write_text("# Location : a\n# Unit : waterlevel\n# Timezone : MET\n201807010100  2.5\n201807010110 -0.4\n")
    (block,) = read(path).blocks
    assert block.frame["waterlevel"].to_list() == [2.5, -0.4]
    assert block.time[0].astype("datetime64[s]").item().replace(tzinfo=UTC) == datetime(2018, 7, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("write", "limit"),
    [
        (csv, "FILE_BYTES"),
        (packed, "UNPACKED_BYTES"),
        (xlsx, "WORKBOOK_BYTES"),
        (csv, "CHANNELS"),
        (tdms, "CHANNELS"),
    ]
    + [(write, "VALUES") for write in (csv, parquet, tdms, mat, hdf5, miniseed)],
)
def test_a_file_beyond_a_limit_is_refused(path, write, limit, monkeypatch):
    write(path)
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read(path, UTC_ZONE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7", "PDF"),
        (b"<!DOCTYPE html>", "HTML"),
        (bytes(range(256)), "no known format"),
        (b"Hello\n", "no rows"),
    ],
)
def test_other_files_are_named_for_what_they_are(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_missing_file_or_a_folder_gets_a_message(path):
    with pytest.raises(InputError, match="no such file"):
        read(path)
    with pytest.raises(InputError, match="folder"):
        read(path.parent)
