import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_fields import GRIDS, assemble, assert_leading_modes, dense_precision, draw, label
from scipy import sparse

import daenkit as dk
from daenkit.subspaces import gmrf_fit
from daenkit.subspaces.gmrf import GMRF
from daenkit.subspaces.gmrf_mesh import Mesh
from daenkit.subspaces.gmrf_posterior import Cost, Posterior

every_grid = pytest.mark.parametrize("grid", GRIDS, ids=label)
every_alpha = pytest.mark.parametrize("alpha", [1, 2, 3, 4])


def random_problem(grid, alpha):
    rng, mesh = np.random.default_rng(alpha), Mesh(grid)
    root = gmrf_fit.prior_root(mesh, 0.5, 2.0)
    precision = root @ sparse.diags_array(1 / mesh.mass) @ root
    posterior = Posterior(mesh, alpha, rng.normal(0, 0.2, (grid.points, 3)), -0.3, precision)
    return posterior, rng.normal(-1, 0.4, 1 + grid.points), rng.standard_normal(1 + grid.points)


def simulated(grid, alpha, gamma, kappa, count):
    covariance = np.linalg.inv(dense_precision(grid, alpha, gamma, kappa))
    return draw(covariance, count).reshape(count, *grid.shape)


@every_grid
def test_the_edge_form_is_the_finite_element_assembly(grid):
    kappa, mesh = np.random.default_rng(0).lognormal(size=grid.points), Mesh(grid)
    M, K = assemble(grid, kappa)
    assert_allclose(mesh.mass, np.diag(M))
    assert_allclose(mesh.operator(mesh.W @ kappa).toarray(), M + K, atol=1e-12)


@every_grid
@every_alpha
def test_the_cost_is_minus_the_log_of_the_dense_posterior(grid, alpha):
    posterior, theta, direction = random_problem(grid, alpha)

    def dense(theta):
        gamma, X, offset = np.exp(theta[0]), posterior.fields, theta[1:] - posterior.prior_mean
        Omega = dense_precision(grid, alpha, gamma, np.exp(theta[1:]))
        likelihood = 3 * np.linalg.slogdet(Omega)[1] - np.vdot(X, Omega @ X)
        return gamma + (offset @ posterior.prior_precision @ offset - likelihood) / 2

    other = theta + 0.3 * direction
    rise = Cost(posterior, other).value - Cost(posterior, theta).value
    assert rise == pytest.approx(dense(other) - dense(theta), rel=1e-9)


@every_grid
@every_alpha
def test_the_gradient_and_hessian_products_match_finite_differences(grid, alpha):
    posterior, theta, direction = random_problem(grid, alpha)
    cost, h = Cost(posterior, theta), 1e-5
    for d in (direction, *np.eye(len(theta))[[0, 1, -1]]):
        ahead, behind = Cost(posterior, theta + h * d), Cost(posterior, theta - h * d)
        assert cost.gradient @ d == pytest.approx((ahead.value - behind.value) / (2 * h), rel=1e-5)
        change = (ahead.gradient - behind.gradient) / (2 * h)
        assert_allclose(cost.hessian_product(d), change, atol=1e-7 * np.abs(change).max())


@every_grid
@every_alpha
def test_the_modes_and_trace_are_those_of_the_dense_covariance(grid, alpha):
    kappa = np.random.default_rng(0).lognormal(size=grid.shape)
    spectrum = GMRF(alpha=alpha).field_spectrum({"gamma": 0.4, "kappa": kappa}, grid, 5)
    covariance = np.linalg.inv(dense_precision(grid, alpha, 0.4, kappa))
    assert len(spectrum.vectors) == 5
    assert_leading_modes(spectrum.eigenvalues, spectrum.vectors, covariance)
    assert spectrum.trace == pytest.approx(np.trace(covariance), rel=1e-9)


def test_constant_parameters_give_the_matern_correlation_and_twice_the_variance_at_a_wall():
    grid, length = dk.Grid((301,), (False,)), 12
    mesh = Mesh(grid)
    weights = np.full(300, length**2.0)
    variances = gmrf_fit.node_variances(mesh, weights, 2)
    assert variances[0] == pytest.approx(2 * variances[150], rel=1e-3)
    spectrum = GMRF().field_spectrum({"gamma": 1.0, "kappa": np.full(301, length**2.0)}, grid, 301)
    row = (spectrum.vectors[:, 150] * spectrum.eigenvalues @ spectrum.vectors)[150:200]
    s = np.arange(50) / length
    assert_allclose(row, (1 + s) * np.exp(-s) / (4 * length), rtol=0.005)


def test_the_prior_on_log_kappa_has_the_deviation_asked_for():
    mesh = Mesh(dk.Grid((8, 9), (True, True)))
    root = gmrf_fit.prior_root(mesh, 0.7, 2.0).toarray()
    assert_allclose(np.diag(np.linalg.inv(root @ root)), 0.7**2)


@every_alpha
def test_constant_parameters_are_recovered(alpha):
    grid = dk.Grid((12, 14), (False, True))
    fields = simulated(grid, alpha, 5.0, np.full(grid.points, 20.0), 100)
    fit = GMRF(alpha=alpha, kappa_sigma=0).fit_field(fields, grid)
    assert fit["gamma"] == pytest.approx(5, rel=0.15)
    assert_allclose(fit["kappa"], 20, rtol=0.1)


@every_alpha
@pytest.mark.parametrize(
    "grid",
    [dk.Grid.ring(120), dk.Grid((120,), (False,)), dk.Grid((12, 20), (False, True))],
    ids=label,
)
def test_a_known_varying_kappa_is_recovered_from_32_fields(grid, alpha):
    phases = [2 * np.pi * x / n for x, n in zip(np.indices(grid.shape), grid.shape, strict=True)]
    log_kappa = 1 + np.sin(phases[-1]) + 0.4 * np.cos(phases[0])
    fit = GMRF(alpha=alpha).fit_field(simulated(grid, alpha, 0.5, np.exp(log_kappa), 32), grid)
    error = np.log(fit["kappa"]) - log_kappa
    assert np.sqrt(np.mean(error**2)) < 0.25 * log_kappa.std()
    assert fit["gamma"] == pytest.approx(0.5, rel=0.3)


@every_alpha
def test_pairs_on_a_ring_do_not_depend_on_how_many_modes_are_computed(alpha):
    grid, parameters = dk.Grid.ring(240), {"gamma": 1.0, "kappa": np.full(240, 900.0)}
    few, many, every = (
        GMRF(alpha=alpha).field_spectrum(parameters, grid, count).vectors[:10]
        for count in (10, 40, 240)
    )
    assert_allclose(few, many, atol=1e-7)
    assert_allclose(few, every, atol=1e-7)


def test_a_fit_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr(gmrf_fit, "_MOST_STEPS", 1)
    grid = dk.Grid.ring(60)
    fields = simulated(grid, 2, 1.0, np.exp(3 * np.sin(np.arange(60) / 9.5)), 32)
    with pytest.raises(dk.IncompatibleError, match="does not converge.*subspace=gp"):
        GMRF().fit_field(fields, grid)
