import os
import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daenkit import InputError
from daenkit.inputs.arrays import read_array
from daenkit.inputs.containers import open_container
from daenkit.inputs.observations import read_table

NAN = np.nan
CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def numbers(path, name="a"):
    with open_container(path) as container:
        return container.variables[name].numbers()


@pytest.mark.parametrize("kind", CLASSIC)
@pytest.mark.parametrize("length", [1, 2000])
def test_a_classic_file_is_read_whole_and_refused_when_cut_short(netcdf, kind, length):
    values = np.arange(length) + 0.1
    assert_array_equal(numbers(netcdf(kind, a=("n", values, {"note": "x" * 500}))), values)
    os.truncate("a.nc", os.path.getsize("a.nc") - 4)
    with pytest.raises(InputError, match="cut short"):
        numbers("a.nc")


@pytest.mark.parametrize("compression", ["zlib", "zstd", "bzip2"])
def test_any_compression_of_the_library_is_read(netcdf, compression):
    values = np.arange(500.0)
    assert_array_equal(numbers(netcdf("NETCDF4", compression, a=("n", values))), values)


PACKED = {"scale_factor": 0.01, "add_offset": 100.0}


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int8([1, -56, -1]), {"_Unsigned": "True", "_FillValue": -1}, [1, 200, NAN]),
        (np.int16([0, 500, -32767]), PACKED, [100, 105, NAN]),
        (np.int16([0, 500, 501]), PACKED | {"valid_range": np.int16([0, 500])}, [100, 105, NAN]),
        (np.int16([0, 500, 501]), PACKED | {"valid_range": [100.0, 105.0]}, [100, 105, NAN]),
        (np.int16([-9, 500, 501]), PACKED | {"valid_min": 99.95}, [NAN, 105, 105.01]),
        (np.int16([0, 500, 30001]), PACKED | {"valid_range": [-3e4, 3e4]}, [100, 105, NAN]),
        ([1, 1e20, 3], {"missing_value": np.float32(1e20)}, [1, NAN, 3]),
    ],
)
def test_stored_numbers_are_unpacked_and_masked(netcdf, stored, attributes, expected):
    assert_allclose(numbers(netcdf(a=("n", stored, attributes))), expected, rtol=1e-14)


def test_string_attributes_and_short_unlimited_dimensions_are_read(tmp_path):
    with netCDF4.Dataset(path := str(tmp_path / "a.nc"), "w") as file:
        file.createDimension("time", None)
        for name, values in {"time": [0, 6], "index": [3, 4], "value": [7]}.items():
            file.createVariable(name, "f8", ("time",))[: len(values)] = values
        file["time"].setncattr_string("units", "hours since 2024-01-01")
    columns = read_table(path, "", None).columns
    assert_array_equal(columns["value"], [7, NAN])
    assert columns["time"][1] == np.datetime64("2024-01-01T06")


def test_a_path_that_looks_like_a_url_is_a_path(netcdf):
    os.renames(netcdf(a=("n", [1, 2])), "file:/b#mode=zarr")
    assert numbers("file://b#mode=zarr").tolist() == [1, 2]


def test_a_file_does_not_lead_to_other_files(netcdf, tmp_path):
    os.rename(netcdf("NETCDF4", b=("m", [3, 4])), "other.nc")
    (tmp_path / "raw").write_bytes(bytes(16))
    with h5py.File(netcdf("NETCDF4", a=("n", [1, 2])), "r+") as file:
        file["linked"] = h5py.ExternalLink("other.nc", "/b")
    with open_container("a.nc") as container:
        assert list(container.variables) == ["a"]
    with h5py.File(netcdf("NETCDF4", a=("n", [1, 2])), "r+") as file:
        file.create_dataset("outside", (2,), "f8", external=[("raw", 0, 16)])
    with pytest.raises(InputError, match="other files"):
        numbers("a.nc", "outside")


def test_what_h5py_adds_to_a_netcdf_file_is_read_too(netcdf):
    with h5py.File(netcdf("NETCDF4", a=("n", [1, 2])), "r+") as file:
        file.create_dataset("b", data=np.ones(500), compression="lzf")
        file["mask"] = [True, False]
    assert numbers("a.nc", "b").sum() == 500
    assert numbers("a.nc", "mask").tolist() == [1, 0]


@pytest.mark.parametrize("first", ["h5py", pytest.param("netCDF4", marks=pytest.mark.slow)])
def test_netcdf4_is_imported_only_for_netcdf_and_works_beside_h5py(netcdf, first):
    netcdf("NETCDF4", "zstd", a=("n", np.ones(500)))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", data=np.ones(500), compression="gzip")
    script = f"""if True:
        import sys, {first}
        from daenkit.inputs.arrays import read_array
        for path in ("a.h5", "a.nc", "a.h5:a"):
            print(read_array(path, "key", (500,)).sum(), "netCDF4" in sys.modules)"""
    words = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert words == ["500.0", str(first == "netCDF4"), "500.0", "True", "500.0", "True"]


def test_bounds_and_coordinates_are_not_taken_for_data(netcdf):
    path = netcdf(
        x=("x", [0, 1], {"bounds": "edges"}),
        edges=("x side", [[0, 1], [1, 2]]),
        lat=("x", [50, 51]),
        t=("time x", [[7, 8]]),
    )
    assert read_array(path, "key", (2,)).tolist() == [7, 8]


def rows(table, *names):
    return sorted(zip(*(table.columns[name].tolist() for name in names), strict=True))


def test_stations_and_grids_give_latitudes_and_longitudes(netcdf):
    time = {"valid_time": ("valid_time", [1], {"axis": "T"})}
    netcdf(**time, v=("s valid_time", [[5], [6]]), x=("s", [2, 1], EAST), y=("s", [0, 1], NORTH))
    table = read_table("a.nc", "v", None)
    assert rows(table, "value", "lat", "lon", "time") == [(5, 0, 2, 1), (6, 1, 1, 1)]
    assert table.stations == 2 and not {"x", "y"} & set(table.columns)
    grid = {"lat": ("lat", [9, 8]), "lon": ("lon", [350, 10])}
    netcdf(**time, **grid, v=("lon valid_time lat", [[[1, 2]], [[3, 4]]]))
    found = rows(read_table("a.nc", "v", None), "value", "lat", "lon")
    assert found == [(1, 9, 350), (2, 8, 350), (3, 9, 10), (4, 8, 10)]


@pytest.mark.parametrize(
    "link",
    [("s", [2, 1], {"sample_dimension": "n"}), ("n", [0, 0, 1], {"instance_dimension": "s"})],
)
def test_each_value_of_a_ragged_array_gets_its_station(netcdf, link):
    places = {"lat": ("s", [50, 60]), "lon": ("s", [1, 2])}
    netcdf(**places, link=link, time=("n", [1, 2, 1]), value=("n", [5, 6, 7]))
    assert rows(read_table("a.nc", "", None), "value", "lat") == [(5, 50), (6, 50), (7, 60)]


def test_an_index_is_preferred_to_latitudes_and_longitudes(netcdf):
    netcdf(**{name: ("n", [1]) for name in ("time", "value", "index", "lat", "lon")})
    assert set(read_table("a.nc", "", None).columns) == {"time", "value", "index"}


@pytest.mark.parametrize("units", ["degrees", "degrees_east", "km"])
def test_other_units_do_not_pass_for_grid_points(netcdf, units):
    netcdf(time=("n", [1]), value=("n", [1]), x=("n", [2], {"units": units}))
    with pytest.raises(InputError, match=f"x is in {units}, and x, y and z count grid points"):
        read_table("a.nc", "", None)


def test_levels_are_not_taken_for_observations_of_one_point(netcdf):
    places = {"lat": ("", 50), "lon": ("", 1), "depth": ("depth", [5, 10])}
    netcdf(**places, time=("time", [1]), value=("time depth", [[1, 2]]))
    with pytest.raises(InputError, match="2 levels along depth"):
        read_table("a.nc", "", None)
