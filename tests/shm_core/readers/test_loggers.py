"""catman's and LabVIEW's text, and imc FAMOS, written here as their loggers do."""

import sys

import numpy as np
import pytest

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read, read_channels

NOON = np.datetime64("2024-03-14T12:00", "ns")
A, B = np.random.default_rng(4).normal(size=(2, 400)).round(3)
UTC_ZONE = ReadOptions(timezone="UTC")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.dat"


def catman(path, seconds=None, rows=400):
    seconds = np.arange(400) / 200 if seconds is None else seconds
    head = ["HBM_CATMAN_DATAFILE_40", "", "14.03.2024", "12:05", "CHANNELS: 3", "SEPARATOR: 9", "MAXLINES: 400  ", ""]
    head += ["SG\tTime  1 - default sample rate\tslow", "µm/m\ts\tg", "\t".join(["T0 =14.03.2024 12:00:00"] * 3)]
    head += ["dt =5 ms\tdt =5 ms\tdt =0,02 s", "\t".join(["Gage factor: 2"] * 3), ""]
    body = [f"{A[n]:.3f}\t{seconds[n]:.2f}\t{f'{B[n]:.3f}' * (n < 100)}\t".replace(".", ",") for n in range(rows)]
    path.write_bytes("\r\n".join([*head, *body, ""]).encode("cp1252"))


def test_catman_gives_each_channel_its_stated_rate_and_no_time_channel(path):
    catman(path)
    fast, slow = read(path, UTC_ZONE).blocks
    assert (fast.rate_hz, slow.rate_hz, fast.time[0], fast.units) == (200, 50, NOON, {"SG": "µm/m"})
    np.testing.assert_array_equal(fast.frame.to_numpy().ravel(), A)
    np.testing.assert_array_equal(slow.frame["slow"], B[:100])


def test_a_leap_in_catmans_time_channel_is_a_gap_and_missing_rows_refuse_the_file(path):
    catman(path, np.arange(400) / 200 + 10 * (np.arange(400) >= 200))
    (trace,) = read_channels(path, channels=["SG"])
    assert trace.rate_hz == 200 and len(trace.values) == pytest.approx(2400, abs=2)
    np.testing.assert_array_equal(trace.values[np.isfinite(trace.values)], A)
    catman(path, rows=300)
    with pytest.raises(InputError, match="300 of 400 rows"):
        read_channels(path)


def lvm(path, columns, segments=(("12:00:00.0000000000000000001", 0),), separator="\t", decimal="."):
    lines = ["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", f"X_Columns\t{columns}", "Operator\tx"]
    lines += ["Date\t2024/03/14", "Time\t11:00:00", "***End_of_Header***\t"]
    lines += ["***Start_Special***", "Packet_Notes\t", "1\t2", "***End_Special***"]
    size, gap = 400 // len(segments), "\t\t" if columns == "Multi" else "\t"
    for number, (clock, first) in enumerate(segments):
        tags = {"Samples": size, "Date": "2024/03/14", "Time": clock, "Y_Unit_Label": "g", "X_Dimension": "Time"}
        tags |= {"X0": f"{first:.6E}", "Delta_X": "0.007812500"}
        lines += ["\t", "Channels\t2", *(f"{tag}\t{value}{gap}{value}\t" for tag, value in tags.items())]
        lines += ["***End_of_Header***", "X_Value\ta\t" + "X_Value\t" * (columns == "Multi") + "b\tComment"]
        for n in range(size):
            x, row = f"{first + n / 128:.6f}" * (columns != "No"), number * size + n
            lines.append(f"{x}\t{A[row]:.6f}\t" + f"{x}\t" * (columns == "Multi") + f"{B[row]:.6f}")
    path.write_text("\r\n".join([*lines, ""]).replace("\t", separator).replace(".", decimal), newline="")


@pytest.mark.parametrize("columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("marks", ["\t.", "\t,", ",."])
def test_labview_text_in_each_layout(path, columns, marks):
    lvm(path, columns, separator=marks[0], decimal=marks[1])
    recording = read(path, UTC_ZONE)
    (block,) = recording.blocks
    np.testing.assert_array_equal(block.frame.to_numpy(), np.column_stack([A, B]))
    assert (block.rate_hz, block.time[0], block.units, recording.notes) == (128, NOON, {"a": "g", "b": "g"}, ())


@pytest.mark.parametrize("columns", ["No", "One"])
@pytest.mark.parametrize("second", [("12:00:10", 0), ("12:00:00", 10), ("12:00:10", 10)])
def test_a_labview_segment_starts_when_its_header_says(path, columns, second):
    lvm(path, columns, [("12:00:00", 0), second])
    trace = read_channels(path)[0]
    np.testing.assert_array_equal(trace.values, np.r_[A[:200], np.full(1080, np.nan), A[200:]])


def key(name, version, *fields):
    body = b",".join(field if isinstance(field, bytes) else str(field).encode() for field in fields)
    return b"|%s,%d,%d,%s;" % (name.encode(), version, len(body), body)


def famos(path, *, first_byte=0, transform=1, closed=1, stride=0):
    counts = np.rint(np.concatenate([A, B]) * 1000).astype("<i2")
    counts[:400] = np.roll(counts[:400], first_byte // 2)
    content = key("CF", 2, 1) + key("CK", 1, 1, closed)
    for number, name in enumerate(["a", "b,c"]):
        content += key("CG", 1, 1, 1, 1) + key("CD", 2, 0.005, 1, 1, "s", 0, 0, 0, 0.0, 1)
        content += key("NT", 1, 14, 3, 2024, 11, 58, 0.25) + b"\r\n" + key("CC", 1, 1, 1)
        content += key("CP", 1, number + 1, 2, 4, 16, 0, 0, 1, stride) + key("CR", 1, transform, 0.001, 2.0, 1, 1, "g")
        content += key(
            "Cb", 1, 1, 0, number + 1, 1, 800 * number, 800, first_byte * (not number), 800, 1, 59.75, 60, ""
        )
        content += key("CN", 1, 0, 0, 0, len(name), name, 0, "")
    path.write_bytes(content + key("CS", 1, 1, counts.tobytes()))


@pytest.mark.parametrize("first_byte", [0, 100])
def test_famos_applies_scale_trigger_offset_and_ring_buffer(path, first_byte):
    famos(path, first_byte=first_byte)
    (block,) = read(path, UTC_ZONE).blocks
    np.testing.assert_allclose(block.frame.to_numpy(), np.column_stack([A, B]) + 2, atol=1e-12)
    assert (block.rate_hz, block.time[0], block.units) == (200, NOON, {"a": "g", "b,c": "g"})
    famos(path, transform=0)
    np.testing.assert_allclose(read_channels(path)[0].values, A * 1000)


def test_famos_that_is_open_cut_or_interleaved_is_refused(path):
    for options, message in (({"closed": 0}, "not closed"), ({"stride": 2}, "interleaved")):
        famos(path, **options)
        with pytest.raises(InputError, match=message):
            read_channels(path)
    famos(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="truncated"):
        read_channels(path)


def test_dewesoft_without_its_extra_says_what_to_install(path, monkeypatch):
    path.write_bytes(b"MULTI_STREAM_FILE_VER0200-" + bytes(100))
    monkeypatch.setitem(sys.modules, "dwdatareader", None)
    with pytest.raises(InputError, match=r"windshm\[dewesoft\]"):
        read(path)
