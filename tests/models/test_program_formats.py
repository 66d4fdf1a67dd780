"""The files through which a program gets and gives a state."""

import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.program_formats import Npy, Text

LAND = np.array([[True, False, False], [False, False, True]])
DOUBLER = """
import shutil, sys, netCDF4
shutil.copy(sys.argv[1], sys.argv[2])
with netCDF4.Dataset(sys.argv[2], "r+") as file:
    for name in ("h", "u", "older"):
        file[name][...] = file[name][...] * file["factor"][...]
"""


def restart(path, land=LAND, kind="f8", axes=("y", "x"), **options):
    with netCDF4.Dataset(path, "w", **options) as file:
        for name, length in {"time": None, "y": 2, "x": 3}.items():
            file.createDimension(name, length)
        file.createVariable("factor", "f8")[...] = 2
        for k, name in enumerate(("older", "u", "h")):
            field = np.ma.array(np.arange(6.0).reshape(2, 3) + 10 * k, mask=land)
            variable = file.createVariable(name, kind, ("time", *axes), fill_value=-999)
            variable[0] = field if axes == ("y", "x") else field.T
    return str(path)


def on_netcdf(template, **settings):
    usual = {"command": [sys.executable], "variables": ["h", "u"], "grid": f"{template}:h"}
    model = dk.Program(format="netcdf", template=template, **usual | settings)
    model.check()
    return model


@pytest.mark.parametrize("kind", [Text, Npy])
def test_a_state_keeps_every_bit(kind, tmp_path):
    state, files = np.array([np.pi, -1e-300, 1 / 3, 2e200]), kind(dk.Grid.unstructured(4))
    files.write(state, tmp_path / "state")
    assert_array_equal(files.read(tmp_path / "state"), state)


@pytest.mark.parametrize(
    "text",
    [
        "  0.5 0.5\r\n -1.5E+00   2.0E-100\r\n",
        "# restart\n0.5D+00, 5.0d-1\n-1.5, 0.2-099\n",
        "2*0.5 -1.5 2e-100",
        "0.500 0.500-1.500 2e-100",
    ],
)
def test_text_is_read_as_fortran_and_c_write_it(text, tmp_path):
    (tmp_path / "out").write_text(text)
    assert_allclose(Text(dk.Grid.unstructured(4)).read(tmp_path / "out"), [0.5, 0.5, -1.5, 2e-100])


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 ***** 3", "asterisks"), ("x= 1 2", "'x=' is not a number"), ("1 2_0 3", "not a number")],
)
def test_text_that_is_no_state_is_refused(text, message, tmp_path):
    (tmp_path / "out").write_text(text)
    with pytest.raises(dk.InputError, match=message):
        Text(dk.Grid.unstructured(3)).read(tmp_path / "out")


def test_an_npy_file_may_have_the_grids_shape_and_no_other(tmp_path):
    files, field = Npy(dk.Grid((2, 3), (False, False))), np.arange(6.0).reshape(2, 3)
    np.save(path := tmp_path / "out.npy", np.asfortranarray(field))
    assert_array_equal(files.read(path), field.ravel())
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(dk.InputError, match="no whole"):
        files.read(path)
    np.save(path, field.T)
    with pytest.raises(dk.InputError, match=r"shape \(3, 2\)"):
        files.read(path)


def test_a_program_gets_and_gives_npy():
    code = "import sys, numpy; numpy.save(sys.argv[2], 2 * numpy.load(sys.argv[1]))"
    command = [sys.executable, "-c", code, "{input}", "{output}"]
    model = dk.Program(command=command, size=2, format="npy")
    assert_array_equal(model.advance(np.array([[0.1, 3.0]]), 0, 1), [[0.2, 6.0]])


def test_a_program_gets_the_template_with_the_state_filled_in(tmp_path, caplog):
    (tmp_path / "double.py").write_text(DOUBLER)
    command = [sys.executable, str(tmp_path / "double.py"), "{input}", "{output}"]
    model = on_netcdf(restart(tmp_path / "restart.nc"), command=command)
    states = np.random.default_rng(0).normal(size=(2, 12))
    assert_array_equal(model.advance(states, 0, 1), np.where(model.grid.land, 0, 2 * states))
    assert "also changes older," in caplog.text


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0, 21, 22, 23, 24, 0, 0, 11, 12, 13, 14, 0]),
        ({"size": 8}, [21, 22, 23, 24, 11, 12, 13, 14]),
        ({"grid": None, "variables": {"h": {"size": 4}}}, [21, 22, 23, 24]),
    ],
)
def test_land_stays_masked_whether_or_not_the_state_holds_it(settings, expected, tmp_path):
    template = restart(tmp_path / "restart.nc")
    model = on_netcdf(template, initial=template, **settings)
    start = model.initial_state(np.random.default_rng(0))
    assert_array_equal(start, expected)
    model._format.write(start + 0.5, tmp_path / "in.nc")
    with netCDF4.Dataset(tmp_path / "in.nc") as file:
        assert_array_equal(file["h"][0].filled(-1), [[-1, 21.5, 22.5], [23.5, 24.5, -1]])
        assert file["older"][0, 0, 1] == 1


def test_a_template_that_does_not_fit_is_refused(tmp_path):
    good, plain = restart(tmp_path / "good.nc"), {"grid": None, "shape": [2, 3]}
    for template, settings, message in [
        (restart(tmp_path / "flipped.nc", land=LAND[::-1]), {"size": 8}, "not masked where"),
        (restart(tmp_path / "turned.nc", axes=("x", "y")), plain, "template's order"),
        (restart(tmp_path / "whole.nc", kind="i2"), {}, "integers"),
        (good, {"variables": ["h", "v"]}, "no variable v"),
        (good, {"variables": None}, "model.variables must name"),
        (good, plain, "4 values beside 2 masked"),
    ]:
        with pytest.raises(dk.InputError, match=message):
            on_netcdf(template, **{"grid": f"{good}:h"} | settings)


def test_a_netcdf_output_that_is_cut_turned_or_has_holes_is_refused(tmp_path):
    files, path = on_netcdf(restart(tmp_path / "restart.nc"))._format, tmp_path / "out.nc"
    restart(path, format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(dk.InputError, match="out.nc"):
        files.read(path)
    restart(path, axes=("x", "y"))
    with pytest.raises(dk.InputError, match=r"h\(time, x, y\)"):
        files.read(path)
    restart(path, land=~LAND)
    with pytest.raises(dk.InputError, match="nan at index 1"):
        files.read(path)


def test_a_template_is_filled_by_its_coordinates_in_whatever_order_it_has_them(tmp_path):
    lat, lon = [10.0, 20, 30], [0.0, 5, 10]
    field = xr.DataArray(np.arange(9.0).reshape(3, 3), {"lat": lat, "lon": lon}, name="h")
    field.to_netcdf(grid := tmp_path / "grid.nc")
    field.T.isel(lat=slice(None, None, -1)).to_netcdf(turned := tmp_path / "turned.nc")
    field.assign_coords(lat=[11.0, 21, 31]).to_netcdf(shifted := tmp_path / "shifted.nc")

    def program(template):
        keys = {"template": str(template), "initial": str(grid), "grid": f"{grid}:h"}
        return dk.Program(command=[sys.executable], format="netcdf", variables=["h"], **keys)

    model, state = program(turned), np.arange(9.0) ** 2
    model._format.write(state, written := tmp_path / "input.nc")
    with xr.open_dataarray(written) as given:
        assert_array_equal(given.sel(lat=lat).transpose("lat", "lon"), state.reshape(3, 3))
    assert_array_equal(model._format.read(written), state)
    assert_array_equal(model._trial_state(), np.arange(9.0))
    with pytest.raises(dk.InputError, match="model.template: .* from 11 to 31"):
        program(shifted)._format.check()
