import logging

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daenkit import InputError
from daenkit.inputs.arrays import read_array, read_square
from daenkit.inputs.first_row import sign_of_labels

ROWS = "0.253,0.318,0.344\n0.251,0.397,0.146\n0.962,0.321,0.343\n0.248,0.711,0.841\n"
DATA = np.loadtxt(ROWS.splitlines(), delimiter=",")


@pytest.fixture(autouse=True)
def save(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "daenkit")
    return (tmp_path / "a.csv").write_text


@pytest.mark.parametrize(
    "line",
    ["10,25,40", "2019,2020,2021", "7,3,5", "0.0,0.5,1.0", "0.125,0.375,0.625", "0,1,2"]
    + ["59.913,63.431,60.392", "1.0e1,2.5e1,4.0e1"],
)
def test_a_first_line_in_doubt_is_refused_until_the_user_says_which_it_is(save, line):
    save(f"{line}\n{ROWS}")
    with pytest.raises(InputError, match=r"line 1 may be a header.*a\.csv:header.*a\.csv:noheader"):
        read_array("a.csv", "key", (None, 3))
    assert_array_equal(read_array("a.csv:header", "key", (None, 3)), DATA)
    whole = np.loadtxt("a.csv", delimiter=",")
    assert_array_equal(read_array("a.csv:noheader", "key", (None, 3)), whole)


def test_uneven_coordinates_show_in_being_sorted():
    values = np.random.default_rng(0).random((20, 10))
    assert not sign_of_labels(values)
    values[0].sort()
    assert "sorted" in sign_of_labels(values)


@pytest.mark.parametrize(
    "text",
    [f"{line}\n{ROWS}" for line in ("0,0,0", "800,800,800", "1,0,0", "8,8,8.01", "0.4,0.1,0.7")]
    + ["1,2,3\n4,5,7\n9,8,2", "1,0,0\n0,1,0\n0,0,1", "1,2,3\n1.11,2.21,2.93\n1.23,2.41,2.85"],
)
def test_plain_data_is_read_without_a_word(save, text, caplog):
    save(text)
    assert_array_equal(read_array("a.csv", "key", (None, 3)), np.loadtxt("a.csv", delimiter=","))
    assert not caplog.text


def test_rounded_random_data_is_seldom_in_doubt():
    matrices = np.random.default_rng(0).normal(size=(1000, 10, 3)).round(2)
    assert sum(bool(sign_of_labels(matrix)) for matrix in matrices) < 5


def test_years_above_whole_numbers_are_kept_with_a_warning(save, caplog):
    save("2019,2020,2021\n3,5,2\n4,1,6\n2,2,3")
    assert len(read_array("a.csv", "key", (None, 3))) == 4
    assert "a.csv:header" in caplog.text


@pytest.mark.parametrize(
    ("text", "shape", "expected"),
    [
        ("10,25,40\n0.25,0.5,0.75", (3,), [0.25, 0.5, 0.75]),
        ("2020\n0.25\n0.5\n0.75", (3,), [0.25, 0.5, 0.75]),
        ("10,25\n1,0\n0,1", (2, 2), np.eye(2)),
        (f"10,25,40\n{ROWS}", (4, None), DATA),
    ],
)
def test_one_row_too_many_shows_a_header(save, text, shape, expected, caplog):
    save(text)
    assert_array_equal(read_array("a.csv", "key", shape), expected)
    assert "line 1 is taken for a header" in caplog.text
    with pytest.raises(InputError, match="has the shape"):
        read_array("a.csv:noheader", "key", shape)


def test_a_square_matrix_keeps_a_first_row_in_doubt(save, caplog):
    save("2,3\n0.5,0.25")
    assert read_square("a.csv", "key").tolist() == [[2, 3], [0.5, 0.25]]
    assert "line 1 is taken for data" in caplog.text


def test_a_row_too_many_that_looks_like_data_is_not_dropped(save):
    save(ROWS)
    with pytest.raises(InputError, match=r"shape \(4, 3\).*write a\.csv:header"):
        read_square("a.csv", "key")
    assert_array_equal(read_square("a.csv:header", "key"), DATA[1:])


@pytest.mark.parametrize("above", ["a,b,c", "a,b,c\n100,250,400", "# depths\n10,25,40", "4"])
def test_a_declared_header_takes_no_row_of_data_with_it(save, above):
    save(f"{above}\n{ROWS}")
    assert_array_equal(read_array("a.csv:header", "key", (None, 3)), DATA)


def test_a_declared_header_may_stand_above_labelled_rows(save):
    save(",10,25\n0,0.5,0.25\n1,0.75,0.5")
    assert read_array("a.csv:header", "key", (None, 2)).tolist() == [[0.5, 0.25], [0.75, 0.5]]


def test_a_basis_whose_first_column_counts_its_rows_gets_a_warning(save, caplog):
    save("".join(f"{k},{row}\n" for k, row in enumerate(ROWS.splitlines())))
    assert read_array("a.csv", "key", (4, None)).shape == (4, 4)
    assert "the first column is taken for data" in caplog.text


@pytest.mark.parametrize(
    "keys",
    [
        "filter=reduced_ekf r=2 subspace.snapshots=",
        "filter=reduced_ekf r=2 subspace=file subspace.path=",
        "truth.path=",
        "prior.covariance=",
        "model.matrix=",
    ],
)
def test_a_run_with_a_declared_header_is_the_run_without_the_line(cli, save, tmp_path, keys):
    rows = "0.9,0.15,0.05\n0.15,0.85,0.25\n0.05,0.25,0.75"
    save(f"10,25,40\n{rows}")
    (tmp_path / "b.csv").write_text(rows)
    line = "run model=linear model.matrix=b.csv filter=kf cycles=2 obs.interval=1 "
    with_header, without = (cli(line + keys + name) for name in ("a.csv:header", "b.csv"))
    scores = [
        [row for row in run.out.splitlines() if "rmse" in row.lower()]
        for run in (with_header, without)
    ]
    assert scores[0] == scores[1] != [], with_header.err
    assert "a header" in cli(line + keys + "a.csv").err


def test_a_table_of_observations_takes_no_such_word(cli, save):
    save("time,index,value\n0.05,0,1")
    assert "Leave out :noheader" in cli("run model=lorenz96 obs=file obs.path=a.csv:noheader").err
