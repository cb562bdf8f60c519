"""NetCDF 3 and 4 by the CF conventions, and the point of a grid."""

from datetime import datetime

import cftime
import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from shm_core.errors import InputError
from shm_core.readers import ReadOptions, read
from shm_core.readers.epochs import epoch_of
from shm_core.site.quantities import QUANTITIES

HOURS = np.datetime64("2024-03-01T00", "h") + np.arange(24)
AXES = {
    "time": (("time",), np.arange(24, dtype=np.int32) + 1_088_400, {"units": "hours since 1900-01-01 00:00:00.0"}),
    "latitude": (("latitude",), np.array([52.0, 51.75, 51.5]), {"units": "degrees_north"}),
    "longitude": (("longitude",), np.array([359.5, 359.75, 0.0, 0.25]), {"units": "degrees_east"}),
}
GRID = ("time", "latitude", "longitude")
CELLS = np.arange(24 * 12, dtype=np.float64).reshape(24, 3, 4)
PLACE = ReadOptions(latitude_deg=51.7, longitude_deg=-0.3)


def classic(path, variables):
    with netcdf_file(path, "w") as file:
        for name, (dimensions, values, facts) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            for key, value in facts.items():
                setattr(variable, key, value)


def modern(path, variables):
    with h5py.File(path, "w") as file:
        for name, (_, values, facts) in variables.items():
            file[name] = values
            file[name].attrs.update(facts)
        for name, (dimensions, values, _) in variables.items():
            for axis, dimension in enumerate(dimensions):
                if dimension not in file:
                    file[dimension] = np.zeros(values.shape[axis])
                    file[dimension].make_scale("This is a netCDF dimension but not a netCDF variable.")
                elif not file[dimension].is_scale:
                    file[dimension].make_scale(dimension)
                if dimension != name:
                    file[name].dims[axis].attach_scale(file[dimension])


@pytest.fixture(params=[classic, modern])
def saved(request, tmp_path):
    def save(variables):
        request.param(tmp_path / "hindcast.nc", variables)
        return tmp_path / "hindcast.nc"

    return save


def test_the_nearest_point_is_read_unpacked_whatever_the_order_of_the_axes(saved):
    packing = {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": np.int16(-32767), "units": "m s**-1"}
    turned = ("longitude", "time", "latitude"), CELLS.transpose(2, 0, 1).copy(), {}
    (block,) = read(saved(AXES | {"u": (GRID, CELLS.astype(np.int16), packing), "v": turned}), PLACE).blocks
    np.testing.assert_array_equal(block.time, HOURS)
    np.testing.assert_array_equal(block.frame["u"], CELLS[:, 1, 1] * 0.5 + 1)
    np.testing.assert_array_equal(block.frame["v"], CELLS[:, 1, 1])
    assert block.frame.columns == ["u", "v"] and block.units == {"u": "m s**-1"}


def test_a_point_on_land_gives_way_to_the_nearest_at_sea(saved):
    waves = CELLS.copy()
    waves[:, :, 1:] = 9.969209968386869e36  # never written
    recording = read(saved(AXES | {"swh": (GRID, waves, {})}), PLACE)
    np.testing.assert_array_equal(recording.blocks[0].frame["swh"], CELLS[:, 1, 0])
    assert "51.75 N, -0.5 E, 15 km" in recording.notes[0].detail


def test_a_grid_needs_a_place_that_lies_on_it(saved):
    path = saved(AXES | {"swh": (GRID, CELLS, {})})
    with pytest.raises(InputError, match=r"grid of 3 x 4 points.*`latitude_deg`"):
        read(path)
    with pytest.raises(InputError, match="off its grid"):
        read(path, ReadOptions(latitude_deg=-0.3, longitude_deg=51.7))


def test_heights_become_channels_and_the_two_versions_of_era5_one(saved):
    final = np.where(np.arange(24)[:, None, None] < 10, CELLS, np.nan)
    variables = {
        "height": (("height",), np.array([50.0, 100.0]), {}),
        "ws": (("time", "height", *GRID[1:]), np.stack([CELLS, 2 * CELLS], axis=1), {}),
        "swh": (("time", "expver", *GRID[1:]), np.stack([final, np.where(np.isnan(final), CELLS, np.nan)], axis=1), {}),
    }
    (block,) = read(saved(AXES | variables), PLACE).blocks
    assert sorted(block.frame.columns) == ["swh", "ws_100", "ws_50"]
    np.testing.assert_array_equal(block.frame["ws_100"], 2 * CELLS[:, 1, 1])
    np.testing.assert_array_equal(block.frame["swh"], CELLS[:, 1, 1])


def test_a_curved_grid_and_a_list_of_stations(saved):
    north, east = np.meshgrid([52.0, 51.75, 51.5], [-0.5, -0.25, 0.0, 0.25], indexing="ij")
    curved = {"lat": (("y", "x"), north, {}), "lon": (("y", "x"), east, {}), "hs": (("time", "y", "x"), CELLS, {})}
    stations = {name: (("station",), values.ravel(), {}) for name, values in (("lat", north), ("lon", east))}
    for variables in (curved, stations | {"hs": (("time", "station"), CELLS.reshape(24, 12), {})}):
        (block,) = read(saved({"time": AXES["time"]} | variables), PLACE).blocks
        np.testing.assert_array_equal(block.frame["hs"], CELLS[:, 1, 1])


def test_bounds_valid_ranges_and_unsigned_bytes_apply(saved):
    middles = ("time",), np.arange(24) + 0.5, {"units": "hours since 2024-03-01", "bounds": "edges"}
    variables = {
        "time": middles,
        "edges": (("time", "side"), np.column_stack([np.arange(24.0), np.arange(1.0, 25)]), {}),
        "a": (("time",), np.arange(24, dtype=np.int16), {"valid_range": np.int16([2, 21]), "scale_factor": 10.0}),
        "b": (("time",), np.full(24, -56, np.int8), {"_Unsigned": "true"}),
        "c": (("time",), np.float32([-99.9, 1e20, *range(22)]), {"missing_value": np.array([-99.9, 1e20])}),
        "wide": (("time", "bin"), np.arange(24 * 30.0).reshape(24, 30), {}),
    }
    (block,) = read(saved(variables)).blocks
    np.testing.assert_array_equal(block.time, HOURS)
    assert block.frame["a"].to_list() == [None, None, *range(20, 220, 10), None, None]
    assert (block.frame["b"][0], block.frame["c"].null_count(), block.frame["wide_30"][1]) == (200, 2, 59)


@pytest.mark.parametrize(
    "facts", [{"units": "months since 2024-01-01"}, {"units": "days since 2024-01-01", "calendar": "360_day"}]
)
def test_times_without_real_dates_are_refused(saved, facts):
    with pytest.raises(InputError, match="cannot be used"):
        read(saved({"time": (("time",), np.arange(24.0), facts), "a": (("time",), np.arange(24.0), {})}))


@pytest.mark.parametrize(
    ("units", "calendar"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard"),
        ("days since 0001-01-01", "proleptic_gregorian"),
        ("hrs since 1950-01-01T00:00:00Z", "gregorian"),
        ("secs since 1992-10-8 15:15:42.5 -06:00", "standard"),
        ("Minutes since 2024-03-01 01:00 +01:00", "standard"),
    ],
)
def test_an_epoch_agrees_with_cftime(units, calendar):
    count = cftime.date2num(cftime.datetime(2024, 3, 1, 12, calendar=calendar), units, calendar)
    assert epoch_of(units, calendar).times(np.array([count]))[0] == np.datetime64(datetime(2024, 3, 1, 12))


@pytest.mark.parametrize(
    ("quantity", "spelling", "unit"),
    [
        ("wind_speed", "m s-1", "m/s"),
        ("wind_speed", "m s**-1", "m/s"),
        ("wind_speed", "m.s^-1", "m/s"),
        ("wind_speed", "km h-1", "km/h"),
        ("wind_speed", "m s-2", None),
        ("acceleration", "m s-2", "m/s2"),
        ("wave_direction", "Degree true", "deg"),
        ("sea_temperature", "degrees_C", "degC"),
    ],
)
def test_units_as_cf_spells_them(quantity, spelling, unit):
    assert QUANTITIES[quantity].known_unit(spelling) == unit
