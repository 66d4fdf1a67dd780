import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from daenkit.linalg.spectral import LaplaceModes, Spectral
from daenkit.linalg.spectral_fit import Decay, features_of, least_squares, likelihood
from daenkit.papers.turcicova.studies import estimation_errors

boxes = st.lists(st.tuples(st.integers(1, 5), st.booleans()), min_size=1, max_size=2).map(
    lambda axes: LaplaceModes(*zip(*axes, strict=True))
)


def unitary(modes):
    F = np.ones((1, 1))
    for n, wraps in zip(modes.shape, modes.periodic, strict=True):
        j = np.arange(n)
        waves = np.exp(-2j * np.pi * np.outer(j, j) / n) / np.sqrt(n)
        sines = np.sin(np.pi * np.outer(j + 1, j + 1) / (n + 1)) * np.sqrt(2 / (n + 1))
        F = np.kron(F, waves if wraps else sines)
    return F


def test_the_unit_square_has_the_papers_eigenvalues():
    m = np.arange(1, 11)
    eigenvalues = LaplaceModes((10, 10), (False, False)).eigenvalues
    assert_allclose(eigenvalues, np.pi**2 * np.add.outer(m**2, m**2).ravel())


@given(boxes)
def test_a_function_of_the_laplacian_has_the_real_modes_as_eigenvectors(modes):
    variances = 3 * np.exp(-0.01 * modes.eigenvalues)
    C = Spectral.of(modes, variances)
    V = np.array([modes.real_mode(k) for k in range(len(variances))])
    assert_allclose(V @ V.T, np.eye(len(V)), atol=1e-12)
    assert_allclose(C.dense(), V.T @ np.diag(variances) @ V, atol=1e-12)
    assert_allclose(C.solve(V), V / variances[:, None], atol=1e-9)
    assert_allclose(C.whiten(V) @ C.whiten(V).T, np.diag(1 / variances), atol=1e-9)


@given(boxes, st.integers(1, 2))
def test_the_estimate_keeps_the_spectral_diagonal_of_each_pair_of_layers(modes, layers):
    points = len(modes.eigenvalues)
    factor = np.random.default_rng(0).standard_normal((3, layers * points))
    F = np.kron(np.eye(layers), unitary(modes))
    kept = (F @ factor.T @ factor @ F.conj().T) * np.kron(np.ones((layers, layers)), np.eye(points))
    expected = (F.conj().T @ kept @ F).real
    estimate = Spectral.estimate(modes, factor)
    assert_allclose(estimate.dense(), expected, atol=1e-11)
    assert_allclose(estimate.diagonal, np.diag(expected), atol=1e-11)


def test_layered_samples_have_the_covariance():
    rng = np.random.default_rng(0)
    C = Spectral.estimate(LaplaceModes((2, 3), (False, True)), rng.standard_normal((3, 12)))
    assert_allclose(np.cov(C.sample(rng, 100_000).T), C.dense(), atol=0.1)


@pytest.mark.parametrize("fit", [least_squares, likelihood])
@pytest.mark.parametrize(
    ("family", "p", "alpha"), [("power", 1, 1.7), ("exponential", 1, 0.3), ("exponential", 2, 1e-5)]
)
def test_a_noiseless_spectrum_is_recovered_without_overflow(fit, family, p, alpha):
    features = features_of(LaplaceModes((10, 10), (False, False)).eigenvalues, family, p)
    decay = Decay(np.log(30), alpha)
    assert_allclose(fit(decay.variances(features), features), decay, rtol=1e-8)


def test_the_fits_minimise_their_criteria():
    rng = np.random.default_rng(0)
    f, w = np.linspace(0, 3, 40), rng.uniform(0.1, 2, 40)
    d = np.exp(1 - 2 * f) * rng.chisquare(4, 40) / 4
    slope, intercept = np.polyfit(f, np.log(d), 1, w=w)
    assert_allclose(least_squares(d, f, w), [intercept, -slope])
    best = minimize(lambda x: np.sum(x[0] - x[1] * f + d * np.exp(x[1] * f - x[0])), [0, 1])
    assert_allclose(likelihood(d, f), best.x, rtol=1e-4)


@pytest.mark.parametrize("fit", [least_squares, likelihood])
def test_a_sample_without_variance_fits_no_variance(fit):
    assert not fit(np.zeros(5), np.arange(5.0)).variances(np.arange(5.0)).any()


def test_figure_1_agrees_with_an_independent_implementation():
    study = estimation_errors(quick=False)
    means = study["errors"].mean(axis=1)[np.isin(study["sizes"], [5, 10, 20])]
    expected = [[417, 74, 23, 9.9], [299, 53, 11.9, 6.8], [211, 38, 7.1, 5.3]]
    assert_allclose(means, expected, rtol=0.15)
