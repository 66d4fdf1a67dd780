import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_fields import (
    GRIDS,
    assert_leading_modes,
    basis_of,
    draw,
    euclidean_distances,
    label,
    run_on,
)
from scipy.fft import dct

import daenkit as dk
from daenkit.subspaces.gp import GP
from daenkit.subspaces.gp_covariance import lag_distances, stationary_modes
from daenkit.subspaces.gp_likelihood import StationaryLikelihood

KERNELS = ["squared_exponential", "matern"]
every_grid = pytest.mark.parametrize("grid", GRIDS, ids=label)
every_kernel = pytest.mark.parametrize("kernel", KERNELS)


def dense_kernel(grid, kernel, length):
    """Eq. 34, or the closed form of the Matern kernel of order 3/2."""
    s = euclidean_distances(grid) / length
    return (1 + 6**0.5 * s) * np.exp(-(6**0.5) * s) if kernel == "matern" else np.exp(-(s**2))


def dense_terms(C, rows):
    return np.linalg.slogdet(C)[1], np.vdot(rows.T, np.linalg.solve(C, rows.T))


def test_the_matern_kernel_runs_from_the_exponential_to_the_squared_exponential():
    s = np.r_[0, 1e-5, np.linspace(0.1, 4, 20), 1e4]
    rough, smooth = (GP(kernel="matern", smoothness=nu).correlation(s) for nu in (0.5, 20))
    assert_allclose(rough, np.exp(-(2**0.5) * s))
    assert_allclose(smooth, GP().correlation(s), atol=0.02)


@every_kernel
@pytest.mark.parametrize("length", [1, 30, 300])
def test_kernels_are_positive_definite_on_a_ring_at_any_length(kernel, length):
    row = GP(kernel=kernel).correlation(lag_distances(dk.Grid.ring(60)) / length)
    assert np.fft.fft(row).real.min() > -1e-12


@every_grid
@every_kernel
@pytest.mark.parametrize("nugget", [0.1, 1e-8])
def test_the_structured_likelihood_is_the_dense_one(grid, kernel, nugget):
    C = dense_kernel(grid, kernel, 2.5) + nugget * np.eye(grid.points)
    rows = draw(C, 5)
    if kernel == "matern" and grid.periodic == (False, False):
        n, m = grid.shape
        F = np.kron(np.eye(n), dct(np.eye(m), axis=0, norm="ortho"))
        same_cosine = np.kron(np.ones((n, n)), np.eye(m))
        C = F.T @ (F @ C @ F.T * same_cosine) @ F
    likelihood = StationaryLikelihood(rows.reshape(5, *grid.shape), grid, kernel != "matern")
    terms = likelihood.terms(GP(kernel=kernel).correlation(lag_distances(grid) / 2.5), nugget)
    assert_allclose(terms, dense_terms(C, rows), rtol=1e-6)


@every_grid
@every_kernel
@pytest.mark.parametrize("count", [5, 30])
def test_the_modes_are_those_of_the_dense_kernel(grid, kernel, count):
    covariance = GP(kernel=kernel).correlation(lag_distances(grid) / 2)
    values, vectors = stationary_modes(covariance, grid, count)
    assert len(vectors) == count
    assert_leading_modes(values, vectors, dense_kernel(grid, kernel, 2))


@every_grid
@every_kernel
def test_the_parameters_of_simulated_fields_are_recovered(grid, kernel):
    C = 7 * dense_kernel(grid, kernel, 2.5)
    rows = draw(C + 0.07 * np.eye(grid.points), 300)
    fit = GP(kernel=kernel).fit_field(rows.reshape(-1, *grid.shape), grid)
    assert fit["variance"] == pytest.approx(7, rel=0.08)
    assert fit["length"] == pytest.approx(2.5, rel=0.04)


def test_the_fit_is_the_peak_of_the_dense_posterior():
    grid = GRIDS[3]
    rows = draw(dense_kernel(grid, "matern", 3), 3)
    scale = np.mean(rows**2)

    def cost(variance, length):
        C = variance * dense_kernel(grid, "squared_exponential", length)
        log_determinant, squares = dense_terms(C + 0.01 * scale * np.eye(grid.points), rows)
        priors = np.log([variance / scale, length / 2.5]) / 2
        return 3 * log_determinant + squares + priors @ priors

    fit = GP().fit_field(rows.reshape(3, *grid.shape), grid)
    best = np.array([fit["variance"], fit["length"]])
    for step in 0.003 * np.vstack([np.eye(2), -np.eye(2)]):
        assert cost(*best * (1 + step)) > cost(*best)


def test_a_nugget_left_open_is_recovered():
    grid = dk.Grid.ring(100)
    rows = draw(4 * dense_kernel(grid, "squared_exponential", 6) + np.eye(100), 100)
    fit = GP(nugget=None).fit_field(rows, grid)
    assert_allclose([fit["variance"], fit["length"], fit["nugget"]], [4, 6, 0.2], rtol=0.08)


def test_lorenz_ii_gives_the_parameters_of_an_independent_implementation():
    fit = GP(nugget=0.01 / 5.6**2).basis(dk.FreeRun(dk.Lorenz2(), 2)).parameters
    assert_allclose([fit["variance"][0], fit["length"][0]], [24, 16.8], rtol=0.15)


@pytest.mark.parametrize("length", [0.1, 5, 500])
def test_a_ring_gets_each_cosine_before_its_sine_even_below_rounding(length):
    grid, phase = dk.Grid.ring(64), 2 * np.pi * np.arange(64) / 64
    _, vectors = stationary_modes(GP().correlation(lag_distances(grid) / length), grid, 63)
    waves = [wave(k * phase) / 32**0.5 for k in range(1, 32) for wave in (np.cos, np.sin)]
    assert_allclose(vectors, [np.full(64, 1 / 8), *waves], atol=1e-12)


def test_modes_lost_in_rounding_between_walls_are_refused(tmp_path):
    grid = dk.Grid((60,), (False,))
    rows = draw(dense_kernel(grid, "squared_exponential", 20), 20)
    with pytest.raises(dk.IncompatibleError, match="r=50 exceeds the rank"):
        basis_of(GP, rows, grid, tmp_path, r=50)


def test_a_kernel_that_does_not_wrap_has_the_modes_of_a_line_at_the_given_length(tmp_path):
    ring, line = dk.Grid.ring(40), dk.Grid((40,), (False,))
    rows = draw(dense_kernel(ring, "squared_exponential", 3), 20)
    basis = basis_of(GP, rows, ring, tmp_path, r=6, wrap=False, length=5.0)
    assert basis.parameters["length"].item() == 5
    covariance = basis.parameters["variance"] * dense_kernel(line, "squared_exponential", 5)
    assert_leading_modes(basis.eigenvalues[:6], basis.vectors, covariance)


def test_a_very_long_walled_axis_is_refused():
    with pytest.raises(dk.IncompatibleError, match="up to 4096 points.*subspace=gmrf"):
        GP().check(run_on(dk.Grid((5000,), (False,))).model)


@pytest.mark.slow
@every_kernel
@pytest.mark.parametrize("periodic", [(False, False), (False, True)])
def test_128_by_128_is_fitted_without_a_state_by_state_matrix(kernel, periodic, tmp_path):
    grid = dk.Grid((128, 128), periodic)
    torus = dk.Grid((256, 128 if periodic[1] else 256), (True, True))
    spectrum = np.fft.fft2(3 * GP(kernel=kernel).correlation(lag_distances(torus) / 8)).real + 0.03
    noise = np.random.default_rng(0).standard_normal((32, *torus.shape))
    fields = np.fft.ifft2(np.sqrt(spectrum) * np.fft.fft2(noise)).real[:, :128, :128]
    tracemalloc.start()
    basis = basis_of(GP, fields, grid, tmp_path, kernel=kernel, r=50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * grid.points**2 / 20
    assert_allclose([basis.parameters[k][0] for k in ("variance", "length")], [3, 8], rtol=0.05)
    assert_allclose(basis.vectors @ basis.vectors.T, np.eye(50), atol=1e-10)
