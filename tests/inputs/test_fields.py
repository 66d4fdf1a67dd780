import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daenkit import InputError
from daenkit.inputs import fields
from daenkit.inputs.fields import read_field

VALUES = np.arange(5.0 * 2 * 3).reshape(5, 2, 3)


@pytest.mark.parametrize("times", [slice(None), slice(1, 4), slice(None, None, -2), slice(2, 2)])
def test_a_field_is_time_lat_lon_whatever_the_order_of_the_file(netcdf, monkeypatch, times):
    monkeypatch.setattr(fields, "_BLOCK", 12)
    path = netcdf(
        a=("a", [0, 120, 240], {"units": "degrees_east"}),
        b=("b", [10, -10], {"standard_name": "latitude", "bounds": "edges"}),
        edges=("b side", [[20, 0], [0, -20]]),
        when=("when", np.arange(5), {"units": "days since 1-1-1", "calendar": "NoLeap"}),
        sst=("a when level b", VALUES.transpose(2, 0, 1)[:, :, None], {"missing_value": 7.0}),
    )
    field = read_field(path, "key")
    axes = [(axis.name, axis.kind, axis.values.tolist()) for axis in field.axes]
    assert axes == [("b", "lat", [10, -10]), ("a", "lon", [0, 120, 240])]
    assert (field.name, field.time_units, field.calendar) == ("sst", "days since 1-1-1", "noleap")
    assert field.lat is None and field.times.tolist() == [0, 1, 2, 3, 4]
    assert_array_equal(field.read(times), np.where(VALUES == 7, np.nan, VALUES)[times], strict=True)


def test_a_curvilinear_grid_has_a_place_for_each_point(netcdf):
    lat, lon = VALUES[1], VALUES[2]
    path = netcdf(h=("x y", VALUES[0].T), nav_lat=("x y", lat.T), nav_lon=("y x", lon))
    field = read_field(path, "key")
    assert field.times is None and [axis.kind for axis in field.axes] == ["other", "other"]
    assert_array_equal([field.lat, field.lon, *field.read()], [lat, lon, VALUES[0]])


def test_a_rotated_pole_and_a_bare_dimension_give_no_latitudes(netcdf):
    rotated = {"standard_name": "grid_latitude", "units": "degrees"}
    field = read_field(netcdf(h=("lon lat", VALUES[0].T), lat=("lat", [1, 2], rotated)), "key")
    assert [(axis.name, axis.kind) for axis in field.axes] == [("lat", "other"), ("lon", "other")]


def test_a_file_that_changed_since_it_was_described_is_refused(netcdf):
    field = read_field(netcdf(h=("x", [1, 2])), "key")
    netcdf(h=("x", [1, 2, 3]))
    with pytest.raises(InputError, match="key: a.nc changed"):
        field.read()
