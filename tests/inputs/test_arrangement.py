import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daenkit import InputError
from daenkit.base.errors import ShapeError
from daenkit.inputs.arrays import read_array
from daenkit.inputs.axes import Axis, Layout
from daenkit.inputs.trajectory import read_trajectory
from daenkit.inputs.wanted import Wanted

RUN = np.arange(27.0).reshape(3, 3, 3)
"""(time, y, x), a cube so that only names can tell the axes apart."""
FIELD, STATES = RUN[1], RUN.reshape(3, 9)
LAT = Axis("lat", np.array([-10.0, 0, 10]), "degrees_north", "lat")
LON = Axis("lon", np.array([-120.0, 0, 120]), "degrees_east", "lon")
GLOBE = Layout((LAT, LON))
SEA = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]], bool)


def state(path, layout=None, size=9):
    return read_array(path, "key", (size,), (3, 3), layout=layout)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_named_axes_may_come_in_any_order(netcdf, order):
    names = " ".join(["time", "y", "x"][k] for k in order)
    path = netcdf(T=(f"level {names}", [RUN.transpose(order)]), time=("time", [2, 4, 6]))
    assert_array_equal(read_array(path, "key", (None, 9), (3, 3)), STATES)
    assert_array_equal(read_array(path, "key", (9, None), (3, 3)), STATES.T)
    states, times, _ = read_trajectory(path, "", Wanted((None, 9), (3, 3)), None)
    assert_array_equal(states, STATES)
    assert times.tolist() == [2, 4, 6]


def test_a_square_run_of_flat_states_is_turned_by_its_names(netcdf):
    assert_array_equal(read_array(netcdf(a=("x time", FIELD.T)), "key", (None, 3)), FIELD)
    assert_array_equal(read_array(netcdf(a=("mode n", FIELD.T)), "key", (3, None)), FIELD)


def test_times_do_not_pass_for_an_axis_of_one_state(netcdf):
    with pytest.raises(InputError, match="holds 3 times, and one state is needed"):
        state(netcdf(a=("time x", FIELD)))


def test_falling_grid_points_are_turned_and_falling_latitudes_are_noted(netcdf, caplog):
    assert_array_equal(state(netcdf(a=("x y", FIELD[::-1].T), y=("y", [2, 1, 0]))), STATES[1])
    assert not caplog.text
    assert_array_equal(state(netcdf(a=("lon lat", FIELD.T), lat=("lat", [9, 8, 7]))), STATES[1])
    assert "lat runs from 9 to 7" in caplog.text


def test_a_field_that_fits_only_as_it_is_stored_is_taken_so_with_a_warning(netcdf, caplog):
    assert_array_equal(read_array(netcdf(a=("x y", FIELD[:2])), "key", (6,), (2, 3)), STATES[1, :6])
    assert "only in that order" in caplog.text


def test_the_same_points_in_another_order_and_convention_are_rearranged(netcdf):
    stored = FIELD[::-1][:, [1, 2, 0]].T
    axes = {"latitude": ("latitude", [10, 0, -10]), "longitude": ("longitude", [-1e-6, 120, 240])}
    assert_array_equal(state(netcdf(a=("longitude latitude", stored), **axes), GLOBE), STATES[1])


def test_lengths_are_compared_in_one_unit(netcdf):
    layout = Layout(tuple(Axis(name, np.array([0, 500.0, 1000]), "m") for name in "yx"))
    path = netcdf(a=("y x", FIELD[:, ::-1]), x=("x", [1, 0.5, 0], {"units": "km"}))
    assert_array_equal(state(path, layout), STATES[1])
    with pytest.raises(InputError, match="0 to 1000 km along x, .* 0 to 1000 m along x"):
        state(netcdf(a=("y x", FIELD), x=("x", [0, 500, 1000], {"units": "km"})), layout)


@pytest.mark.parametrize(
    ("name", "points", "message"),
    [
        ("lat", [-9, 1, 11], "from -9 to 11 degrees_north along lat, .* from -10 to 10"),
        ("lat", [-10, 1, 10], "others between the same ends"),
        ("depth", [-10, 0, 10], r"axes \(depth, lon\), and the model's grid has \(lat, lon\)"),
    ],
)
def test_a_field_on_other_points_is_refused(netcdf, name, points, message):
    with pytest.raises(InputError, match=message):
        state(netcdf(a=(f"{name} lon", FIELD), **{name: (name, points)}), GLOBE)


def test_a_matrix_is_of_the_wrong_shape_for_a_field_so_that_callers_may_try_it_as_one(netcdf):
    with pytest.raises(ShapeError):
        state(netcdf(a=("row column", np.eye(9))), GLOBE)


def test_stations_are_found_by_their_places(netcdf):
    axes = (Axis("station", np.arange(3.0), numbered=True),)
    layout = Layout(axes, lat=LAT.values, lon=LON.values)
    path = netcdf(a=("s", [2, 3, 1]), lat=("s", [0, 10, -10]), lon=("s", [0, 120, 240]))
    assert read_array(path, "key", (3,), (3,), layout=layout).tolist() == [1, 2, 3]
    netcdf(a=("s", [2, 3, 1]), lat=("s", [0, 11, -10]), lon=("s", [0, 120, 240]))
    with pytest.raises(InputError, match="no point at latitude 10 and longitude 120"):
        read_array(path, "key", (3,), (3,), layout=layout)


@pytest.mark.parametrize("axes", [None, GLOBE.axes])
def test_land_is_dropped_and_a_gap_at_sea_is_refused(netcdf, axes):
    layout, field = Layout(axes, SEA), np.where(SEA, FIELD, np.nan)
    np.savetxt("whole.txt", field)
    np.save("state.npy", FIELD[SEA])
    for path in ("whole.txt", "state.npy", netcdf(a=("lon lat", field.T))):
        assert_array_equal(state(path, layout, 6), FIELD[SEA])
    path = netcdf(a=("lon mode lat", RUN.transpose(2, 0, 1)))
    assert_array_equal(read_array(path, "key", (6, None), (3, 3), layout=layout), RUN[:, SEA].T)
    field[2, 1] = np.nan
    np.savetxt("whole.txt", field)
    with pytest.raises(InputError, match="line 3, number 2, which is a point of the state, is"):
        state("whole.txt", layout, 6)
    with pytest.raises(InputError, match=r"entry \[1, 2\], which is a point of the state, is miss"):
        state(netcdf(a=("lon lat", field.T)), layout, 6)


def test_the_variables_of_a_model_make_up_its_state(netcdf):
    layout = Layout(GLOBE.axes, SEA, ("h", "u"))
    path = netcdf(u=("lon lat time", -RUN.T), h=("time lat lon", RUN), time=("time", [2, 4, 6]))
    run = read_trajectory(path, "", Wanted((None, 12), (3, 3), layout=layout), None)
    assert_array_equal(run.states, np.hstack([RUN[:, SEA], -RUN[:, SEA]]))
    assert run.times.tolist() == [2, 4, 6]
    assert run.where(12 + 7).startswith("a.nc:u, entry [2, 0, 1]")
    netcdf(a=("name lat lon", [-FIELD, FIELD]), name=("name letter", [[b"u"], [b"h"]]))
    assert_array_equal(state(path, layout, 12), run.states[1])
    with pytest.raises(InputError, match="lacks the model's u"):
        state(netcdf(h=("lat lon", FIELD), v=("lat lon", FIELD)), layout, 12)


def test_layouts_with_the_same_contents_are_equal():
    assert len({Layout((LAT,), SEA), Layout((LAT,), SEA.copy()), Layout((LAT,), ~SEA)}) == 2
