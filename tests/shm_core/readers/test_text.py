"""Text as people save it gives the result of the clean file, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import polars as pl
import pytest

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read, read_channels, read_table
from shm_core.readers.text import decoding

RANDOM = np.random.default_rng(1)
TIMES = np.datetime64("2024-03-12T22:00", "ns") + np.arange(150) * np.timedelta64(10, "m")
WIND, POWER = RANDOM.uniform(3, 15, 150).round(2), RANDOM.uniform(-300, 2050, 150).round(1)
HEADER = "time,turbine,wind,power\n"
ROWS = [f"{str(t)[:19].replace('T', ' ')},Tårn,{w},{p}\n" for t, w, p in zip(TIMES, WIND, POWER, strict=True)]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
OPTIONS = ReadOptions(timezone="UTC", turbine_column="turbine")


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "two encodings": (HEADER + "".join(ROWS[:9])).encode() + "".join(ROWS[9:]).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": GERMAN,
    "thousands": re.sub(r";(\d)(\d{3},)", r";\1.\2", GERMAN),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "trailing minus": re.sub(r",-([\d.]+)\n", r",\1-\n", CLEAN),
    "separator line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "stray spaces": CLEAN.replace(",", " , "),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + BODY.replace("\n", ",\n"),
    "upper case": HEADER.upper() + BODY,
    "title": "Export of farm 3,,,\nCreated,2024-04-01,,\n,,,\n" + CLEAN,
    "long preamble": "".join(f"Setting {n},{n}\n" for n in range(200)) + CLEAN + "".join(["\n"] * 3),
    "unit row": HEADER + ",,m/s,kW\n" + BODY,
    "units in names": "time,turbine,Wind (m/s),Power [kW]\n" + BODY,
    "comment on header": "# Exported\n# Turbine: 1, 2\n#\n# " + CLEAN,
    "comment among rows": HEADER + "".join(ROWS[:70]) + "# restart\n" + "".join(ROWS[70:]),
    "empty rows": HEADER + "\n" + "".join(ROWS[:70]) + ",,,\n\n" + "".join(ROWS[70:]) + ",,,\n",
    "repeated header": HEADER + "".join(ROWS[:70]) + HEADER + "".join(ROWS[70:]),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "date and time apart": CLEAN.replace("time", "Date,Time").replace(" ", ","),
    "date as a number": re.sub(r"(\d{4})-(\d\d)-(\d\d) ", r"\1\2\3,", CLEAN.replace("time", "Date,Time")),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(data=CLEAN, README="About"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data [1].bin"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_clean_result(saved, form):
    recording = read(saved(FORMS[form]), OPTIONS, columns=["wind", "power"])
    (block,) = recording.blocks
    assert block.frame.to_dict(as_series=False) == {
        "turbine": ["Tårn"] * 150,
        "wind": [*WIND],
        "power": [*POWER],
    }
    np.testing.assert_array_equal(block.time, TIMES)
    assert {note.flag for note in recording.notes} <= {"encoding", "no_line_end"}


@pytest.mark.parametrize("form", ["clean", "utf-16", "crlf", "cr", "thousands", "repeated header", "empty rows"])
def test_a_file_of_many_pieces_reads_like_one(saved, form, monkeypatch):
    whole = read(saved(FORMS[form]), OPTIONS).blocks[0]
    monkeypatch.setattr(decoding, "PIECE_BYTES", 1001)
    pieced = read(saved(FORMS[form]), OPTIONS).blocks[0]
    assert pieced.frame.equals(whole.frame)
    np.testing.assert_array_equal(pieced.time, whole.time)


@pytest.mark.parametrize("form", ["unit row", "units in names"])
def test_units_are_passed_on(saved, form):
    assert read(saved(FORMS[form]), OPTIONS, columns=["wind", "power"]).blocks[0].units == {
        "wind": "m/s",
        "power": "kW",
    }


def test_a_comma_that_may_mark_thousands_needs_a_setting(saved):
    path = saved("a;b\n1,234;5\n2,500;6\n")
    with pytest.raises(InputError, match=r"line 2.*`decimal`"):
        read_table(path)
    assert read_table(path, ReadOptions(decimal=","))["a"].to_list() == [1.234, 2.5]
    assert read_table(path, ReadOptions(decimal="."))["a"].to_list() == [1234, 2500]


def test_points_that_group_thousands_are_no_decimals(saved):
    assert read_table(saved("a;b\n" + "0,5;950\n" * 200 + "0,5;1.050\n"))["b"][-1] == 1050
    with pytest.raises(InputError, match="`decimal`"):
        read_table(saved("a;b\n5;950\n6;1.050\n"))


def test_a_second_header_in_another_order_is_refused(saved):
    with pytest.raises(InputError, match="line 152: a second header"):
        read(saved(CLEAN + "time,turbine,power,wind\n" + BODY), OPTIONS)


def test_another_code_page_can_be_named(saved):
    path = saved(CLEAN.replace("Tårn", "Věž").encode("cp1250"))
    assert [note.flag for note in read(path, OPTIONS).notes] == ["encoding"]
    assert read(path, OPTIONS.model_copy(update={"encoding": "cp1250"})).blocks[0].frame["turbine"][0] == "Věž"


def test_ids_and_names_stay_text(saved):
    path = saved("time,id,^a.*$,=1+1,<b>\n2024-01-01T00:00Z,007,1,2,3\n2024-01-01T00:00Z,1e3,4,5,6\n")
    frame = read(path, ReadOptions(turbine_column="id"), columns=["^a.*$", "=1+1"]).blocks[0].frame
    assert frame.columns == ["id", "^a.*$", "=1+1"]
    assert frame.rows() == [("007", 1, 2), ("1e3", 4, 5)]


@pytest.mark.parametrize("columns", [None, ["wind"]])
def test_broken_rows_and_cells_are_noted_with_their_line(saved, columns):
    rows = list(ROWS)
    rows[80] = rows[80].replace(f",{WIND[80]},", ",")
    rows[90] = rows[90].replace("Tårn,", "Tårn,1,")
    rows[100] = rows[100].replace(f",{WIND[100]},", ",Bad,")
    recording = read(saved(HEADER + "".join(rows)), OPTIONS, columns=columns)
    details = {note.flag: note.detail for note in recording.notes}
    assert "line 82" in details["malformed_row"]
    assert "'Bad' in line 102" in details["unreadable_value"]
    assert recording.blocks[0].frame["wind"].drop_nulls().to_list() == [*np.delete(WIND, [80, 90, 100])]


def test_decimal_commas_between_commas_are_refused(saved):
    with pytest.raises(InputError, match="decimal commas need semicolons"):
        read(saved(CLEAN.replace(".", ",")), OPTIONS)


def test_absent_and_doubled_columns(saved):
    recording = read(saved(CLEAN), OPTIONS, columns=["wind", "pitch"])
    assert [(note.flag, note.channel) for note in recording.notes] == [("missing_channel", "pitch")]
    with pytest.raises(InputError, match=r"no column 'wnd'.*'wind'"):
        read(saved(CLEAN), OPTIONS, columns=["wnd"])
    with pytest.raises(InputError, match="'wind #1' or 'wind #2'"):
        read(saved(CLEAN.replace("power", "wind")), OPTIONS, columns=["wind"])


def test_an_archive_of_several_files_needs_a_choice(saved):
    path = saved(zipped(**{"scada_1.csv": CLEAN, "status.csv": "a\n1\n"}))
    with pytest.raises(InputError, match="`part`"):
        read(path, OPTIONS)
    assert read(path, OPTIONS.model_copy(update={"part": "scada_*"})).blocks[0].frame.height == 150


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a,b\nNA,NA\n3,1\n2,\n", [(None, None), (3, 1), (2, None)]),
        (",a,b\nx,1,2\ny,3,4\n", [("x", 1, 2), ("y", 3, 4)]),
        ('"a","b"\n"x",1,2\n"y",3,4\n', [("x", 1, 2), ("y", 3, 4)]),
        ('"a","b"\n"1",1.5,2\n"2",3.5,4\n', [(1, 1.5, 2), (2, 3.5, 4)]),
        ("day,a\n03/04/2024,2\n01/04/2024,1\n", [("03/04/2024", 2), ("01/04/2024", 1)]),
        ("1.5 2\n3 4\n", [(1.5, 2), (3, 4)]),
        ("0,1\n0.5,2.0\n3.5,4.0\n", [(0.5, 2), (3.5, 4)]),
        ("0,1\n0.5,2\n", [(0, 1), (0.5, 2)]),
        ("a,10,20\n1.5,2.5,3.5\n4.5,5.5,6.5\n", [(1.5, 2.5, 3.5), (4.5, 5.5, 6.5)]),
        ("a\n0,5\n-1,25\n", [(0.5,), (-1.25,)]),
        ("a,b\n1,2", [(1, 2)]),
        ("a,b\n1,2\n3,4\nTotal,6\n", [(1, 2), (3, 4)]),
        ("time,a\n12:00:00,5\n12:00:01,7\nEnd\n", [("12:00:00", 5), ("12:00:01", 7)]),
        ("20,3\na,b\n1,2\n3,4\n5,6\n", [(1, 2), (3, 4), (5, 6)]),
        ("a,b,c\n1,,\n2,3,4\n5,6,7\n8,9,1\n", [(1, None, None), (2, 3, 4), (5, 6, 7), (8, 9, 1)]),
    ],
)
def test_plain_tables_keep_every_row_in_order(saved, text, rows):
    assert read_table(saved(text)).rows() == rows


def test_a_faulty_first_row_is_not_taken_for_a_title(saved):
    with pytest.raises(InputError, match="'about 2' in line 2"):
        read_table(saved("a,b\nabout 2,1\n" + "".join(f"{n}.5,{n}\n" for n in range(30))))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-2\n1\n-3\n5\n-1\n3\n-4\n4\n-2", [-2, 1, -3, 5, -1, 3, -4, 4, -2]),
        ("load\n0\n1\nNaN\n-1\n0\n", [0, 1, np.nan, -1, 0]),
        ("load\n0\n1\n\n-1\n0\n\n", [0, 1, np.nan, -1, 0]),
        ("time,load\n0,0\n1,1\n3,-1\n4,0\n5,2\n", [0, 1, np.nan, -1, 0, 2]),
        ("load\n7\n", [7]),
        (",load\n0,5.5\n1,6\n2,1\n", [5.5, 6, 1]),
        ("time [ms];load\n0;1,5\n1000;2\n2000;3\n", [1.5, 2, 3]),
    ],
)
def test_single_channels_keep_their_gaps(saved, text, values):
    (trace,) = read_channels(saved(text), rate_hz=1)
    np.testing.assert_array_equal(trace.values, values)


def test_a_rate_is_asked_for_and_never_overrules_the_stamps(saved):
    with pytest.raises(InputError, match="--rate"):
        read_channels(saved("a\n1\n2\n"))
    with pytest.raises(InputError, match="not at 20 Hz"):
        read_channels(saved(CLEAN), rate_hz=20)


def test_several_turbines_are_not_taken_for_one_signal(saved):
    frame = pl.DataFrame({"time": np.repeat(TIMES, 2), "id": ["A", "B"] * 150, "a": np.arange(300.0)})
    with pytest.raises(InputError, match="repeat a time"):
        read_channels(saved(frame.write_csv()))
