"""What a file says of its own scale, start, rate, segments and layout is applied, or the file is refused."""

import os
import re
import struct
import tracemalloc
import warnings
import zipfile
from datetime import datetime

import h5py
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyuff
import xlsxwriter
from nptdms import ChannelObject, GroupObject, TdmsWriter
from pymseed import DataEncoding, MS3TraceList
from scipy.io import savemat

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read, read_channels, time_span
from shm_core.readers.formats import parquet
from shm_core.site.sources import Source

NOON = np.datetime64("2024-03-01T12:00", "ns")
SECOND = np.timedelta64(1, "s")
VALUES = np.random.default_rng(3).normal(size=6000).round(4)
UTC_ZONE = ReadOptions(timezone="UTC")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.dat"


def flags(path, options=UTC_ZONE):
    return [note.flag for note in read(path, options).notes]


def segments(path, *facts, size=600):
    with TdmsWriter(path) as writer:
        for number, own in enumerate(facts):
            values = VALUES[number * size : (number + 1) * size]
            writer.write_segment([ChannelObject("g", "a", values, {"wf_increment": 0.1} | own)])


def starting(seconds):
    return {"wf_start_time": (NOON + np.timedelta64(round(seconds * 1e6), "us")).astype("datetime64[us]")}


def test_tdms_segments_that_follow_on_start_with_the_first(path):
    segments(path, *(starting(60 * minute) for minute in range(10)))
    (trace,) = read_channels(path)
    assert (trace.start, trace.rate_hz) == (NOON, 10)
    np.testing.assert_array_equal(trace.values, VALUES)


@pytest.mark.parametrize("later", [starting(3600), starting(0) | {"wf_start_offset": 3600.0}])
def test_a_pause_between_tdms_segments_stays_a_gap(path, later):
    segments(path, starting(0) | {"wf_start_offset": 0.0}, later)
    (trace,) = read_channels(path)
    assert (trace.start, len(trace.values)) == (NOON, 36_600)
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(trace.values)), np.r_[:600, 36_000:36_600])
    assert time_span(path)[1] == NOON + np.timedelta64(3_659_900, "ms")


def test_segment_starts_that_only_jitter_make_no_gaps(path):
    late_s = np.random.default_rng(0).uniform(0, 0.3, 20)
    segments(path, *(starting(30 * number + late_s[number]) for number in range(20)), size=300)
    (trace,) = read_channels(path)
    assert trace.rate_hz == 10
    np.testing.assert_array_equal(trace.values, VALUES)


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ([{"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal"}], "'Reciprocal'"),
        ([{}, {"wf_increment": 0.05}], "wf_increment of 'a' changes"),
        ([{"unit_string": "g"}, {"unit_string": "m/s2"}], "unit_string of 'a' changes"),
        ([{"wf_xunit_string": "Hz"}], "not along time"),
    ],
)
def test_a_tdms_channel_that_cannot_be_given_as_it_says_is_refused(path, facts, message):
    segments(path, *facts)
    with pytest.raises(InputError, match=message):
        read_channels(path)


def test_one_refused_channel_leaves_the_others_of_a_tdms_file(path):
    linear = {"Scale_Type": "Linear", "Linear_Slope": 2.0, "Linear_Y_Intercept": 1.0, "Linear_Input_Source": 2**32 - 1}
    with TdmsWriter(path) as writer:
        writer.write_segment(
            [
                GroupObject("g", {"wf_increment": 5.0, "wf_xunit_string": "ms"}),
                ChannelObject("g", "a", VALUES, {f"NI_Scale[0]_{key}": value for key, value in linear.items()}),
                ChannelObject("g", "b", VALUES, {"NI_Scale[0]_Scale_Type": "Reciprocal"}),
            ]
        )
    notes = []
    (trace,) = read_channels(path, on_note=notes.append)
    np.testing.assert_allclose(trace.values, 2 * VALUES + 1)
    assert (trace.rate_hz, [(note.flag, note.channel) for note in notes]) == (200, [("channel_left_out", "b")])
    with pytest.raises(InputError, match="Reciprocal"):
        read_channels(path, channels=["a", "b"])


def test_the_file_of_a_crashed_logger_is_read_whole_with_a_note(path, caplog):
    segments(path, starting(0), {}, {}, {})
    content = bytearray(path.read_bytes())
    struct.pack_into("<Q", content, content.rindex(b"TDSm") + 12, 2**64 - 1)
    path.write_bytes(content)
    os.utime(path, (1e9, 1e9))
    np.testing.assert_array_equal(read_channels(path)[0].values, VALUES[:2400])
    assert "never closed" in caplog.text
    assert flags(path) == ["unclosed_file"]


def test_what_a_library_logs_or_warns_of_becomes_a_note(path, monkeypatch):
    segments(path, starting(0))
    content = path.read_bytes()
    path.write_bytes(content[:8] + struct.pack("<l", 4799) + content[12:])
    assert "Unrecognised version" in read(path).notes[0].detail

    pl.DataFrame({"a": VALUES}).write_parquet(path)
    load = parquet.load
    monkeypatch.setattr(parquet, "load", lambda request: warnings.warn("odd values", stacklevel=1) or load(request))
    assert "odd values" in read(path).notes[0].detail


def records(path, starts_s, rates_hz=None):
    with path.open("wb") as file:
        for number, start_s in enumerate(starts_s):
            traces, values = MS3TraceList(), np.arange(100 * number, 100 * number + 100, dtype=np.int32)
            rate_hz = rates_hz[number] if rates_hz else 10.0
            traces.add_data("FDSN:XX_T1__H_N_E", values, "i", rate_hz, starttime=int(NOON.astype(int) + start_s * 1e9))
            file.writelines(traces.generate(max_record_length=512, encoding=DataEncoding.STEIM2, format_version=2))


@pytest.mark.parametrize("record_s", [10.04, 9.96, 10.001, 10.08])
def test_the_stamps_of_miniseed_records_give_the_true_rate(path, record_s):
    records(path, np.arange(120) * record_s)
    (trace,) = read_channels(path)
    assert trace.rate_hz == pytest.approx(100 / record_s, rel=1e-5)
    np.testing.assert_array_equal(trace.values, np.arange(12_000))
    assert flags(path) == (["clock_drift"] if record_s != 10.001 else [])


def test_a_logger_that_pauses_after_each_record_keeps_its_rate(path):
    records(path, np.arange(20) * 12.0)
    (trace,) = read_channels(path)
    assert (trace.rate_hz, np.isnan(trace.values).sum()) == (10, 19 * 20)


def test_miniseed_with_a_changing_rate_or_a_failed_check_is_not_passed_in_silence(path):
    records(path, [0, 10, 20], [10.0, 10.0, 20.0])
    with pytest.raises(InputError, match=r"rate of .* changes"):
        read_channels(path)
    records(path, [0, 10, 20])
    content = bytearray(path.read_bytes())
    content[64 + 11] ^= 1  # the last sample, as the first frame states it
    path.write_bytes(content)
    assert flags(path) == ["library_warning"]


def arrays(path, values=VALUES, **facts):
    with h5py.File(path, "w") as file:
        file["a"] = values
        file["a"].attrs.update(facts)


@pytest.mark.parametrize(
    "facts", [{"dt": 5, "dt_units": "ms"}, {"dt_ms": 5}, {"sample_rate": "200 Hz"}, {"fs": 0.2, "fs_unit": "kHz"}]
)
def test_a_rate_is_taken_in_the_unit_that_the_file_gives_it(path, facts):
    arrays(path, **facts)
    assert read_channels(path)[0].rate_hz == 200


def test_a_plain_scale_is_applied_unless_the_site_file_gives_one(path):
    counts = np.rint(VALUES * 1000).astype(np.int16)
    arrays(path, counts, fs=10, scale=0.001, offset=2.0)
    np.testing.assert_allclose(read_channels(path)[0].values, counts * 0.001 + 2)
    channel = {"quantity": "strain", "unit": "microstrain", "scale": 0.001}
    for name in ("a", "{turbine}"):
        source = Source.model_validate({"kind": "signals", "path": "*", "channels": {name: channel}})
        np.testing.assert_array_equal(read(path, source).blocks[0].frame["a"], counts)


def test_a_gain_of_unknown_sense_refuses_counts_and_is_noted_for_other_values(path):
    arrays(path, np.arange(100), fs=10, gain=400.0)
    with pytest.raises(InputError, match=r"'gain'.*`scale`"):
        read_channels(path)
    savemat(path, {"a": np.arange(100, dtype=np.int16), "fs": 10, "scale": 0.5}, appendmat=False)
    with pytest.raises(InputError, match="'scale'"):
        read_channels(path)
    arrays(path, fs=10, sensitivity=0.1)
    assert flags(path) == ["unapplied_scale"]


def test_space_in_an_hdf5_file_that_was_never_written_is_no_run_of_zeros(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (6000,), float, chunks=(1000,))[:2000] = VALUES[:2000]
        file.attrs["fs"] = 10
    (trace,) = read_channels(path)
    np.testing.assert_array_equal(trace.values, np.r_[VALUES[:2000], np.full(4000, np.nan)])


def test_parquet_metadata_give_rate_start_unit_and_scale(path):
    field = pa.field("a", pa.int16(), metadata={"unit": "g", "scale_factor": "0.5", "add_offset": "1"})
    schema = pa.schema([field], {"fs": "25", "start_time": "2024-03-01T13:00:00+01:00"})
    pq.write_table(pa.table([pa.array([2, 4, None], pa.int16())], schema=schema), path)
    (trace,) = read_channels(path)
    np.testing.assert_array_equal(trace.values, [2, 3, np.nan])
    assert (trace.rate_hz, trace.unit, trace.start) == (25, "g", NOON)


def test_a_preamble_gives_rate_and_start_and_its_scale_is_named(path):
    head = "Sample rate: 50 Hz\nStart time,2024-03-01 12:00:00\nScale factor: 0.001\n\na,b\n"
    path.write_text(head + "".join(f"{value},{-value}\n" for value in VALUES[:200]))
    recording = read(path, UTC_ZONE)
    assert (recording.blocks[0].rate_hz, recording.blocks[0].time[0]) == (50, NOON)
    assert [note.flag for note in recording.notes] == ["unapplied_scale"]
    with pytest.raises(InputError, match="sampled at 50 Hz"):
        read_channels(path, rate_hz=20)


@pytest.mark.parametrize("name", ["time", "Messzeit 1"])
def test_a_stated_rate_holds_over_a_running_time_without_a_unit(path, name):
    path.write_text(f"dt = 5 ms\n{name},a\n" + "".join(f"{5 * n},{VALUES[n]}\n" for n in range(200)))
    assert [(trace.name, trace.rate_hz) for trace in read_channels(path)] == [("a", 200)]


def test_uff_keeps_the_unit_and_the_offset_of_its_axis(path):
    def response(name, first_ms):
        keys = {"func_type": 1, "rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1, "abscissa_spacing": 1}
        keys |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
        keys |= {"id3": "01-Mar-24 12:00:00", "abscissa_axis_units_lab": "msec"}
        return pyuff.prepare_58(binary=0, id1=name, data=VALUES[:60], x=first_ms + np.arange(60.0) * 50, **keys)

    pyuff.UFF(str(path)).write_sets([response("a", 0), response("b", 2000)], mode="add")
    blocks = read(path, UTC_ZONE).blocks
    assert [(block.time[0], block.rate_hz) for block in blocks] == [(NOON, 20), (NOON + 2 * SECOND, 20)]


@pytest.mark.parametrize("honest", [True, False])
def test_a_stray_cell_far_away_is_refused_without_laying_out_the_sheet(path, honest):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["a", 1.0, 2.0, 3.0])
        sheet.write("CQ1000000", 1)
    if not honest:
        with zipfile.ZipFile(path) as book:
            parts = {name: book.read(name) for name in book.namelist()}
        with zipfile.ZipFile(path, "w") as book:
            for name, content in parts.items():
                book.writestr(name, re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1"', content))
    tracemalloc.start()
    with pytest.raises(InputError, match="column CQ and row 1,000,000"):
        read(path)
    assert tracemalloc.get_traced_memory()[1] < 50e6
    tracemalloc.stop()


def test_a_workbook_that_counts_from_1904_gives_its_own_dates(path):
    with xlsxwriter.Workbook(path, {"date_1904": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["time", *(datetime(2024, 3, 1, 12, minute) for minute in range(5))])
        sheet.write_column("B1", ["a", *VALUES[:5]])
    assert read(path, UTC_ZONE).blocks[0].time[0] == NOON


def counted(path, name, first, step):
    path.write_text(f"{name},a\n" + "".join(f"{first + n * step},{VALUES[n]}\n" for n in range(50)))


@pytest.mark.parametrize(
    ("name", "first", "step", "answer"),
    [
        ("time", 3_792_139_200, 1, "labview"),
        ("time", 3_792_139_200_000, 1000, "milliseconds since 1904-01-01 00:00 UTC"),
        ("time", 638_448_912_000_000_000, 10**7, "ticks"),
        ("gps_seconds", 1_393_329_618, 1, "seconds since 1980-01-05 23:59:42 UTC"),
    ],
)
def test_a_count_from_another_origin_is_asked_about_and_never_taken_for_unix_time(path, name, first, step, answer):
    counted(path, name, first, step)
    with pytest.raises(InputError, match=f'`date_format` to "{answer}"'):
        read(path, ReadOptions(timezone="UTC", time_column=name))
    (block,) = read(path, ReadOptions(timezone="UTC", time_column=name, date_format=answer)).blocks
    assert abs(block.time[0] - NOON) < np.timedelta64(50, "us")
    assert read_channels(path, options=ReadOptions(time_column=name))[0].rate_hz == 1


@pytest.mark.parametrize(
    ("name", "first", "step"),
    [
        ("time (seconds since 2000-01-01)", 762_609_600, 60),
        ("Timestamp [hours since 2024-03-01 00:00 -6:00]", 6, 1),
        ("MESS_DATUM", 2024030112, 0),
    ],
)
def test_an_origin_that_a_heading_states_is_used(path, name, first, step):
    counted(path, name, first, step)
    assert read(path, UTC_ZONE).blocks[0].time[0] == NOON


def test_an_offset_in_a_heading_is_used_and_a_contradiction_is_noted(path):
    path.write_text("Timestamp (UTC+01:00),a\n2024-03-01 13:00,1\n2024-03-01 13:10,2\n")
    assert read(path).blocks[0].time[0] == NOON
    assert flags(path) == ["zone_conflict"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("YYYYMMDD,HH", lambda hour: f"2024030{1 + hour // 24},{hour % 24 + 1}"),
        ("YYYYMMDD,HH", lambda hour: f'"20,240,30{1 + hour // 24}",{hour % 24 + 1}'),
        ("Date,Hour", lambda hour: f"2024-03-0{1 + hour // 24},{hour % 24 + 1}"),
        ("Datum,HHMM", lambda hour: f"0{1 + hour // 24}.03.2024,{hour % 24 + 1}00"),
    ],
)
@pytest.mark.parametrize("mark", [",", ";"])
def test_a_date_is_joined_with_the_hours_beside_it(path, heading, cells, mark):
    text = f"{heading},a\n" + "".join(f"{cells(hour)},{hour}\n" for hour in range(72))
    path.write_text(re.sub(r",(?!240,|30\d\")", mark, text))
    recording = read(path, UTC_ZONE)
    (block,) = recording.blocks
    np.testing.assert_array_equal(block.time, np.datetime64("2024-03-01", "h") + np.arange(1, 73))
    assert block.frame.columns == ["a"]
    assert "HHMM" in heading or recording.notes[0].flag == "hour_ending"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.$41", b"1.0 2.0\n" * 50, "Bladed.*ASCII"),
        ("run.txt", b"FILE\trun.$41\nNDIMENS\t3\nDIMENS\t2\t2\t1200\n", "Bladed"),
        ("job.bin", struct.pack("<hi", 5012, 9000) + bytes(100), "catman.*ASCII"),
        ("job.mf4", b"MDF     4.10    " + bytes(100), "MDF.*CSV"),
        ("job.dat", b"\0k\0+\0UniversalDataBinFile - GANTNER instruments\0", "Gantner.*CSV"),
        ("case.sel", b"_" * 120 + b"\n  Version ID : HAWC2MB 12.8\n 1 2 3\n", "HAWC2.*hawc_ascii"),
        ("era5.grib", b"GRIB" + bytes(100), "GRIB.*NetCDF"),
    ],
)
def test_a_known_format_is_refused_by_name_with_the_export_that_is_read(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_channels(tmp_path / name, rate_hz=10)


def test_a_hawc2_result_is_read_as_text_and_refused_as_binary(path):
    path.write_text("".join(f" {n / 50:.5E}  {VALUES[n]:.5E}\n" for n in range(100)))
    listing = "Version ID : HAWC2MB 12.8\n Scans Channels Time [sec] Format\n 100 2 2.000 {}\n"
    path.with_suffix(".sel").write_text(listing.format("ASCII"))
    assert [(trace.name, trace.rate_hz) for trace in read_channels(path)] == [("column_2", 50)]
    path.with_suffix(".sel").write_text(listing.format("BINARY"))
    with pytest.raises(InputError, match="HAWC2"):
        read_channels(path)
    with h5py.File(path, "w") as file:
        file.attrs["type"] = "General time series data format"
        file["block0000/data"] = np.ones((100, 2), np.uint16)
    with pytest.raises(InputError, match="HAWC2"):
        read_channels(path)
