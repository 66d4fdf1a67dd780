import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.assimilation.inverting import centred
from daenkit.assimilation.tapers import DenseTaper, SparseTaper, taper_for
from daenkit.observations.errors import error_covariance


@pytest.mark.parametrize("length", [0, 2])
@pytest.mark.parametrize(
    "grid", [dk.Grid.ring(500), dk.Grid((12, 20), (False, True), layers=2, extras=3)]
)
def test_the_sparse_taper_gives_what_the_dense_one_does(grid, length):
    rng = np.random.default_rng(0)
    indices = rng.choice(grid.field_size, 400, replace=False)
    positions, A = grid.positions(indices), centred(rng.normal(size=(6, grid.state_size)))
    error = error_covariance(10 ** rng.uniform(-2, 2, 400), positions, grid, length, indices)
    S, D = A[:, indices], rng.normal(size=(6, 400))
    dense, sparse = (kind(positions, grid, 3.5) for kind in (DenseTaper, SparseTaper))
    assert_allclose(sparse.covariance(S), dense.covariance(S), atol=1e-12)
    assert_allclose(sparse.solver(S, error)(D), dense.solver(S, error)(D), atol=1e-8)
    assert_allclose(sparse.spread(D, S, A), dense.spread(D, S, A), atol=1e-12)


@pytest.mark.parametrize("kind", [DenseTaper, SparseTaper])
def test_a_solve_that_rounding_decides_is_an_error(kind):
    grid, indices = dk.Grid.ring(400), np.r_[0, np.arange(400)]
    S = centred(np.random.default_rng(0).normal(size=(6, 400)))[:, indices]
    with pytest.raises(np.linalg.LinAlgError, match="singular to rounding"):
        kind(grid.positions(indices), grid, 3.5).solver(S, dk.Diagonal(np.full(401, 1e-14)))


def test_a_large_problem_holds_no_matrix_of_observations_by_variables():
    def peak(size):
        grid, A = dk.Grid.ring(size), np.random.default_rng(0).normal(size=(5, size))
        tracemalloc.start()
        taper = taper_for(grid.positions(np.arange(size)), grid, 4.0)
        taper.spread(taper.solver(A, dk.Diagonal(np.ones(size)))(A), A, A)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(600)
    assert peak(10_000) < 8 * 200 * 10_000
