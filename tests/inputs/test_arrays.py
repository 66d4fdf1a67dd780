import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from daenkit import InputError
from daenkit.inputs import arrays
from daenkit.inputs.arrays import read_array, read_square
from daenkit.inputs.cells import number_in
from daenkit.inputs.covariances import read_covariance

A = np.array([[0.5, -1.25, 3.0], [0.001, 2.0, 40.0]])


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_text(text, shape=(None, 3)):
    with open("a.csv", "w", encoding="utf-8") as file:
        file.write(text)
    return read_array("a.csv", "key", shape)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_netcdf(engine, **encoding):
    def save(path, a):
        data = xr.Dataset({"a": (("time", "x"), a)}, {"time": [0.0, 1.0], "x": [0, 1, 2]})
        data.to_netcdf(path, engine=engine, encoding={"a": encoding})

    return save


SAVERS = {
    "npy": lambda path, a: np.save(path, np.asfortranarray(a.astype(">f8"))),
    "npz": np.savez_compressed,
    "h5": save_hdf5,
    "nc": save_netcdf("h5netcdf"),
    "cdf": save_netcdf("scipy"),
    "txt": lambda path, a: np.savetxt(path, a, header="three columns, two rows"),
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_every_format_gives_the_same_array(suffix):
    SAVERS[suffix](f"mes données.{suffix}", a=A)
    array = read_array(f"mes données.{suffix}", "key", (None, 3))
    assert_array_equal(array, A, strict=True)
    assert array.flags.c_contiguous and array.flags.writeable


@pytest.mark.parametrize("suffix", ["npy", "npz", "h5", "cdf"])
def test_a_file_that_was_cut_short_is_refused(suffix, tmp_path):
    SAVERS[suffix](path := tmp_path / f"a.{suffix}", a=A)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="key: .* damaged or cut short"):
        read_array(str(path), "key", (None, 3))


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25,3\n0.001,2,40",
        "0,5;-1,25;3\n0,001;2;40\n",
        "0,5 -1,25 3\n0,001 2 40\n",
        '"0,5","-1,25",3\n"0,001",2,40\n',
        "0.5\t\t-1.25\t3\n0.001\t2\t40\n",
        "  5.0D-01  -1.25d0   3.\n  1.0D-3  +2  0.4E+02\n",
        "Snapshots of run 5\n\na,b,c\n0.5, \u22121.25, 3,\n,,,\n0.001, 2, 40,\n# end\n",
        ",0,1,2\n0,0.5,-1.25,3\n1,0.001,2,40\n",
        "site;a;b;c;note\nKöln;0,5;-1,25;3;all well\nBonn;0,001;2;40\n",
        ",a,time,b,T\n0,0.5,7,-1.25,3\n1,0.001,8,2,40\n",
        "time,1,2,3\n7,0.5,-1.25,3\n8,0.001,2,40\n",
        "Time;a;b;c\n0,1;0,5;-1,25;3\n0,2;0,001;2;40\n",
    ],
)
def test_text_as_people_save_it_gives_the_same_array(text):
    assert_array_equal(from_text(text), A)


@pytest.mark.parametrize(
    "text",
    ["0.5,-1.25,3", "mean\n0.5\n-1.25\n3", "0,5\n-1,25\n3", "0\n0.5\n-1.25\n3", "0,5;-1,25;3"]
    + ["index,mean\n0,0.5\n1,-1.25\n2,3"],
)
def test_a_vector_may_be_a_row_or_a_column(text):
    assert_array_equal(from_text(text, (3,)), A[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n", "line 2: this row has 2 cells"),
        ("1,2,3\n4,5,6,7\n", "line 2: this row has 4 cells"),
        ("1,O.5,3\n4,5,6\n", "line 1: 'O.5' is not a number"),
        ("a,b,c,d\n1,2,3,x\n4,5,6,7\n", "line 2: 'x' is not a number"),
        ("title\n\n1,2\n3,4\n", r"lines 3 to 4, has the shape \(2, 2\)"),
        ("l,2,3\n4,5,6\n", "line 1: 'l' is not a number"),
        ("1,2,3\n4,1_0,6\n", "line 2: '1_0' is not a number"),
        ("1,2,3\n\n4,NA,6\n", "line 3, number 2 is missing"),
        ("1,2,3\n#N/A,5,6\n", "line 2, number 1 is missing"),
        ("1,2,3\n4,5,1e999\n", "line 2, number 3 is infinite"),
        ("1,2\n3,4\n5,6\n", r"shape \(3, 2\).*Transpose"),
        ("1\t1,234\t3\n", "line 1: 1,234 may be a decimal or 1234"),
        ("1;1.234;3\n", "line 1: 1.234 may be a decimal or 1234"),
        ("0,5;2;3\n1.234;2;3\n", "0,5 on line 1 and 1.234 on line 2"),
        ("0,5;2;3\n1.234,5;2;3\n", "line 2: .*thousands"),
        ("0,1,2\n0.5,2,3\n", "line 1 may be a header.*count the columns"),
        ("index,a,b,c\n1,1,2,3\n0,4,5,6\n", "line 3: row 0 follows row 1"),
        ("", "no rows of numbers"),
    ],
)
def test_wrong_or_ambiguous_text_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=rf"^key: a\.csv.*{message}"):
        from_text(text)


@given(st.floats(allow_nan=False), st.sampled_from(".,"), st.sampled_from("eEdD"))
def test_any_number_survives_any_spelling(number, mark, letter):
    assert number_in(f"{number:.17e}".replace(".", mark).replace("e", letter)) == number


def test_fortran_may_leave_out_the_letter_of_a_long_exponent():
    assert number_in("0.15-101") == 0.15e-101


def test_a_header_of_column_numbers_is_dropped_when_the_shape_shows_it(tmp_path):
    (tmp_path / "a.csv").write_text("0,1\n0.5,2\n3,4\n")
    (tmp_path / "b.csv").write_text("0,1\n0.5,2\n")
    assert read_square("a.csv", "key").tolist() == [[0.5, 2], [3, 4]]
    assert read_square("b.csv", "key").tolist() == [[0, 1], [0.5, 2]]


@pytest.mark.parametrize("save", [save_hdf5, np.savez])
def test_one_of_several_arrays_must_be_named(save):
    save("f.npz", first=A, second=2 * A)
    assert_array_equal(read_array("f.npz:second", "key", (2, 3)), 2 * A)
    assert_array_equal(read_array("f.npz", "key", (2, 3), usual="first"), A)
    with pytest.raises(InputError, match="several arrays.*first, second"):
        read_array("f.npz", "key", (2, 3))
    with pytest.raises(InputError, match="no variable secnd. Did you mean second"):
        read_array("f.npz:secnd", "key", (2, 3))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_packed_values_are_unpacked_and_a_fill_value_is_no_number(engine):
    save = save_netcdf(engine, dtype="i2", scale_factor=0.001, add_offset=20.0, _FillValue=-32000)
    save("a.nc", A)
    assert_allclose(read_array("a.nc", "key", (2, 3)), A, atol=1e-12)
    save("a.nc", np.where(A == 2, np.nan, A))
    with pytest.raises(InputError, match=r"a\.nc:a, entry \[1, 1\] is missing"):
        read_array("a.nc", "key", (2, 3))


def test_unsigned_bytes_and_matlab_axes_are_read_as_they_were_meant():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("bytes", data=np.int8([1, -56])).attrs["_Unsigned"] = "true"
        file.create_dataset("M", data=A.T).attrs["MATLAB_class"] = "double"
    assert read_array("a.h5:bytes", "key", (2,)).tolist() == [1, 200]
    assert_array_equal(read_array("a.h5:M", "key", (2, 3)), A)


def test_fields_are_flattened_only_if_they_have_the_shape_of_the_grid():
    np.save("a.npy", fields := np.arange(24.0).reshape(4, 2, 3))
    assert_array_equal(read_array("a.npy", "key", (None, 6), (2, 3)), fields.reshape(4, 6))
    with pytest.raises(InputError, match=r"shape \(4, 2, 3\)"):
        read_array("a.npy", "key", (None, 6), (3, 2))


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_nothing_is_unpickled(name, tmp_path):
    (np.save if name == "a.npy" else np.savez)(name, np.array([Trap()]))
    with pytest.raises(InputError, match="never unpickled"):
        read_array(name, "key", (1,))
    assert not (tmp_path / "sprung").exists()


def test_complex_numbers_are_not_cut_to_their_real_part():
    np.save("a.npy", A * 1j)
    with pytest.raises(InputError, match="complex128. Give real numbers"):
        read_array("a.npy", "key", (2, 3))


def test_an_array_past_the_memory_is_refused_before_it_is_read():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", (10**7, 10**6), "f8", chunks=True)
    with pytest.raises(InputError, match="would need about 240 TB"):
        read_array("a.h5", "key", (None, None))


def test_a_file_is_parsed_once_and_again_when_it_changes(monkeypatch):
    calls, parse = [], arrays.read_text_matrix
    monkeypatch.setattr(arrays, "read_text_matrix", lambda *a, **k: calls.append(a) or parse(*a))
    from_text("7,8,9")[:] = 0
    assert read_array("a.csv", "key", (None, 3)).tolist() == [[7, 8, 9]]
    assert len(calls) == 1
    assert from_text("7,8,10").tolist() == [[7, 8, 10]]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0], [0.5, 1]], "not symmetric"),
        ([[1, 2], [2, 1]], "negative eigenvalue -1"),
        ([[1e-20, 2e-10], [2e-10, 1]], "negative eigenvalue -1"),
        ([[1, 0], [0, -1]], "row 1 is negative"),
        ([[1, 0, 0], [0, 1, 0]], "square matrix"),
    ],
)
def test_what_is_no_covariance_is_refused(matrix, message):
    np.save("c.npy", matrix)
    with pytest.raises(InputError, match=rf"^key: c\.npy.*{message}"):
        read_covariance("c.npy", "key")
