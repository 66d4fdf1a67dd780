import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import configured, same_numbers

SMALL = "model=linear model.size=8 filter=reduced_kf cycles=4"
COLUMNS = np.random.default_rng(0).standard_normal((8, 4))


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def basis(line):
    return configured(f"{SMALL} {line}").problem().basis


def test_the_first_r_columns_are_orthonormalised_in_their_order():
    np.savetxt("P.csv", COLUMNS, delimiter=";")
    P = basis("subspace=file subspace.path=P.csv r=3").vectors
    lower = np.linalg.cholesky(COLUMNS[:, :3].T @ COLUMNS[:, :3])
    assert_allclose(P, np.linalg.solve(lower, COLUMNS[:, :3].T), atol=1e-12)


@pytest.mark.parametrize("size", ["r=3", "subspace.energy=0.6"])
def test_the_basis_of_a_result_repeats_that_result(size):
    line = f"{SMALL} {size} filter.centering=fixed"
    first = dk.run(configured(line), "a")
    second = dk.run(configured(f"{line} subspace=file subspace.path={first.path}"), "b")
    assert same_numbers(first, second)


def test_a_bare_basis_has_no_eigenvalues_and_the_mean_that_it_is_given():
    np.save("P.npy", COLUMNS)
    result = dk.run(configured(f"{SMALL} subspace=file subspace.path=P.npy r=4 subspace.mean=2"))
    assert np.isnan(result["subspace_eigenvalues"]).all()
    assert_array_equal(basis(f"subspace=file subspace.path={result.path} r=2").mean, np.full(8, 2))


@pytest.mark.parametrize(
    ("columns", "size", "message"),
    [
        (COLUMNS, "r=5", "Choose r up to 4"),
        (COLUMNS[:, [0, 1, 0, 2]], "r=3", "Choose r up to 2"),
        (COLUMNS.T, "r=3", "Transpose"),
        (0 * COLUMNS, "r=1", "is zero"),
        (COLUMNS, "subspace.energy=0.9", "no eigenvalues"),
    ],
)
def test_a_basis_that_cannot_serve_is_refused_before_the_run(columns, size, message):
    np.save("P.npy", columns)
    with pytest.raises(dk.InputError, match=message):
        configured(f"{SMALL} subspace=file subspace.path=P.npy {size}")


def test_the_truth_of_a_result_can_be_the_snapshots():
    source = dk.run(configured(f"{SMALL} filter=free cycles=9"), "a")
    fitted = basis(f"subspace.snapshots={source.path}:truth r=2")
    assert_allclose(fitted.mean, source["truth"][0].mean(axis=0))
