"""A file that names the model's variables may list them in any order."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import daenkit as dk
from daenkit.models.state_files import read_state, read_states

from support import configured


def written(text, tmp_path):
    (tmp_path / "state.csv").write_text(text)
    return str(tmp_path / "state.csv")


@pytest.mark.parametrize(
    "text",
    [
        "z,x,y\n3.5,1.5,2.5\n",
        "Z (K);note;Y;X;depth\n3,5;first;2,5;1,5;10\n",
        "name,value\ny,2.5\nz,3.5\nx,1.5\n",
        ",start\ny,2.5\nz,3.5\nx,1.5\n",
        "a,b,c\n1.5,2.5,3.5\n",
    ],
)
def test_a_state_in_text_is_matched_by_its_names(text, tmp_path):
    assert_array_equal(read_state(written(text, tmp_path), "key", dk.Lorenz63()), [1.5, 2.5, 3.5])


def test_a_truth_is_matched_by_its_header(tmp_path):
    path = written("time,z,y,x\n0,3.1,2.1,1.1\n0.01,3.2,2.2,1.2\n0.02,3.3,2.3,1.3\n", tmp_path)
    line = f"model=lorenz63 obs.interval=1 cycles=2 filter=free truth.path={path}"
    assert_array_equal(dk.run(configured(line), tmp_path)["truth"][0, -1], [1.3, 2.3, 3.3])


def test_names_that_differ_only_in_case_are_kept_apart(tmp_path):
    model = dk.Custom(step=lambda x, t, dt: x, variables=["q", "Q"])
    assert_array_equal(read_state(written("Q,q\n2.5,1.5\n", tmp_path), "key", model), [1.5, 2.5])


def test_members_come_from_a_netcdf_variable_for_each_name(tmp_path):
    model = dk.Custom(step=lambda x, t, dt: x, variables=["soil", "ground"])
    data = {"ground": ("member", [5.0, 6, 7]), "soil": ("member", [1.0, 2, 3])}
    xr.Dataset(data).to_netcdf(path := tmp_path / "members.nc")
    assert_array_equal(read_states(str(path), "key", model), np.transpose([[1, 2, 3], [5, 6, 7]]))


def test_a_name_in_the_wrong_place_gets_a_warning_when_others_are_unknown(tmp_path, caplog):
    read_state(written("z,b,c\n1.5,2.5,3.5\n", tmp_path), "key", dk.Lorenz63())
    assert "the column z is taken for the variable x" in caplog.text


def test_a_gap_is_named_by_its_place_in_the_file(tmp_path):
    with pytest.raises(dk.InputError, match="line 2, number 2 is missing"):
        read_state(written("z,x,y\n3.5,NA,2.5\n", tmp_path), "key", dk.Lorenz63())
