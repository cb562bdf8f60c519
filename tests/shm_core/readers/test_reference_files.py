"""Files from real loggers and services, against other libraries' reading of them."""

import locale

import h5py
import numpy as np
import pandas as pd
import pytest
import pyuff
import rainflow
from nptdms import TdmsFile
from pymseed import MS3TraceList

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read, read_channels


def assert_same(block, expected, times):
    np.testing.assert_allclose(block.frame[list(expected)].to_numpy(), expected.to_numpy(float), rtol=1e-14)
    np.testing.assert_array_equal(block.time, pd.DatetimeIndex(times).tz_localize(None).to_numpy())


@pytest.mark.parametrize("name", ["formats/good_tdms_2.tdms", "offshore-tower/20200409_220000.tdms"])
def test_tdms(reference_data, name):
    traces = {trace.name: trace for trace in read_channels(reference_data / name)}
    for group in TdmsFile.read(reference_data / name).groups():
        for channel in group.channels():
            np.testing.assert_array_equal(traces[channel.name].values, channel[:])
            assert traces[channel.name].rate_hz == pytest.approx(1 / channel.properties["wf_increment"])


def test_toa5_saved_by_a_spreadsheet(reference_data):
    path = reference_data / "formats/campbell_scientific_demo_data1.csv"
    table = pd.read_csv(path, skiprows=[0, 2, 3])
    (block,) = read(path, ReadOptions(date_format="day_first")).blocks
    assert_same(block, table.select_dtypes("number"), pd.to_datetime(table["Timestamp"], dayfirst=True))


def test_strain_stamped_to_the_second(reference_data):
    path = reference_data / "formats/20220414-1300_02-SCB.txt.gz"
    table = pd.read_csv(path, sep="\t", index_col=False).iloc[:, 4:]
    assert_same(read(path).blocks[0], table, pd.date_range("2022-04-14 11:00", periods=12_000, freq="50ms"))


def test_scada_in_parquet(reference_data):
    path = reference_data / "formats/Marge_20230101_20230103.parquet"
    table = pd.read_parquet(path).sort_index(kind="stable")
    (block,) = read(path, ReadOptions(timezone="UTC", turbine_column="TurbineName")).blocks
    assert_same(block, table.select_dtypes("number"), table.index)
    assert block.frame["TurbineName"].to_list() == table["TurbineName"].to_list()


def test_fast_binary_gives_the_known_loads(reference_data):
    (trace,) = read_channels(reference_data / "formats/Test1.outb", channels=["TwrBsMyt"])
    ranges, counts = np.array(rainflow.count_cycles(trace.values)).T
    loads = [(counts @ ranges**m / 600) ** (1 / m) for m in (3, 4, 5)]
    assert loads == pytest.approx([22706.99, 27156.01, 31319.7], abs=0.05)


def test_openfast_binary(reference_data):
    (trace,) = read_channels(reference_data / "formats/TurbWindStep_AllDOF.outb", channels=["Wind1VelX"])
    assert (trace.rate_hz, trace.unit, len(trace.values), trace.values[0]) == (100, "m/s", 5001, 8)


def test_binary_uff(reference_data):
    path = reference_data / "formats/Sample_UFF58b_bin.uff"
    (trace,) = read_channels(path)
    np.testing.assert_array_equal(trace.values, pyuff.UFF(str(path)).read_sets()["data"])
    assert (trace.rate_hz, trace.unit) == (65_536, "Pa")


def test_miniseed(reference_data):
    path = reference_data / "formats/testdata-3channel-signal.mseed2"
    for trace, stored in zip(read_channels(path), MS3TraceList.from_file(path, unpack_data=True), strict=True):
        np.testing.assert_array_equal(trace.values, stored[0].np_datasamples)
        assert trace.start.astype(int) == stored[0].starttime


@pytest.mark.parametrize("name", ["46097-realtime.txt", "46097h201908qc.txt"])
def test_buoy(reference_data, name):
    path = reference_data / "metocean" / name
    missing = {"WDIR": ["MM", 999], "WSPD": ["MM", 99], "WVHT": ["MM", 99], "ATMP": ["MM", 999]}
    table = pd.read_csv(path, sep=r"\s+", skiprows=[1], na_values=missing)
    table.index = pd.to_datetime(table.iloc[:, :5].set_axis(["year", "month", "day", "hour", "minute"], axis=1))
    table = table.sort_index()
    assert_same(read(path).blocks[0], table[list(missing)], table.index)


def test_tide_gauge(reference_data):
    path = reference_data / "metocean/VLISSGN_waterlevel_20180101_20180401.noos"
    table = pd.read_csv(path, sep=r"\s+", comment="#", names=["time", "waterlevel"], dtype={"time": str})
    assert_same(read(path).blocks[0], table[["waterlevel"]], pd.to_datetime(table["time"], format="%Y%m%d%H%M"))


def test_famos(reference_data):
    path = reference_data / "formats/famos_datasetA_1.raw"
    (stored,) = pytest.importorskip("imctermite").imctermite(bytes(path)).get_channels(True)
    (block,) = read(path, ReadOptions(timezone="UTC")).blocks
    np.testing.assert_allclose(block.frame["ACC_long"], stored["ydata"], atol=1e-9)
    trigger = np.datetime64("1980-01-01", "ns") + np.timedelta64(1_241_805_184, "s")
    np.testing.assert_allclose((block.time - trigger) / np.timedelta64(1, "s"), stored["xdata"], atol=1e-6)


@pytest.fixture
def locale_restored():
    """Undo the change that Dewesoft's library makes to the locale of the process that loads it."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


def test_dewesoft(reference_data, tmp_path, locale_restored):
    path, library = reference_data / "formats/Example_Drive01.d7d", pytest.importorskip("dwdatareader")
    blocks = read(path, columns=["GPSvel", "X absolute"]).blocks
    with library.DWFile(str(path)) as file:
        for block in blocks:
            stored = file[block.frame.columns[0]].series()
            times = file.info.start_store_time + pd.to_timedelta(stored.index, unit="s")
            np.testing.assert_array_equal(block.frame.to_series(), stored)
            assert np.abs(block.time - times.tz_localize(None).to_numpy()).max() < np.timedelta64(1, "ms")
    assert [block.rate_hz for block in blocks] == [100, 2]
    with pytest.raises(InputError, match="CAN"):
        read(path, columns=["ENG_RPM"])
    (tmp_path / "cut.d7d").write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "cut.d7d")


def test_labview_text(reference_data):
    voltage, acceleration = read_channels(reference_data / "formats/multi_time_column.lvm")
    assert (voltage.rate_hz, voltage.values[0], acceleration.unit) == (51_200, -0.035229, "g")
    (block,) = read(reference_data / "formats/with_comments.lvm", ReadOptions(timezone="UTC")).blocks
    assert block.frame.row(1) == (1.522167, 5.310735, 89.8214)
    assert block.time[1] == np.datetime64("2020-08-07T09:47:02.429962")


def test_era5(reference_data):
    path = reference_data / "formats/ERA5_DutchCoast.nc"
    (block,) = read(path, ReadOptions(latitude_deg=52.4, longitude_deg=3.1)).blocks
    with h5py.File(path) as file:
        north, east = np.abs(file["latitude"][:] - 52.4).argmin(), np.abs(file["longitude"][:] - 3.1).argmin()
        heights = file["swh"][:, north, east] * file["swh"].attrs["scale_factor"] + file["swh"].attrs["add_offset"]
        times = pd.Timestamp("1900-01-01") + pd.to_timedelta(file["time"][:], unit="h")
    assert_same(block, pd.DataFrame({"swh": heights}), times)
