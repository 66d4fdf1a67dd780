import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters.reduced_ukf import ReducedUKF
from daenkit.observations.operators import POINTWISE, Transformed

from support import analyses, kalman_update, linear_twin, median_score, observation_of

SIZE = 8
FORECAST = dk.Gaussian(np.linspace(0.1, 0.5, SIZE), dk.Diagonal(np.linspace(0.5, 1.5, SIZE)))


def analysed(method, function, r, values, variance=0.04):
    problem = linear_twin(method, subspace=dk.PCA(r=r)).problem()
    plain = observation_of([0, 3, 5], SIZE, np.full(3, variance), values)
    observation = dataclasses.replace(
        plain, operator=Transformed(plain.operator, POINTWISE[function])
    )
    return method.analyse(FORECAST, observation, problem), observation, problem.basis.vectors


def quadrature(observation, P):
    """The mean and covariance of alpha under equation 30, on a fine grid."""
    alphas = np.stack(np.meshgrid(*[np.linspace(-8, 8, 601)] * len(P)), -1).reshape(-1, len(P))
    gaps = observation.values - observation.operator(FORECAST.mean + alphas @ P)
    energy = (alphas @ P) ** 2 @ (1 / FORECAST.variance) + gaps**2 @ (
        1 / observation.error.diagonal
    )
    weights = np.exp(-(energy - energy.min()) / 2)
    return np.average(alphas, 0, weights), np.atleast_2d(np.cov(alphas.T, aweights=weights, ddof=0))


@pytest.mark.parametrize("r", [1, 2])
@pytest.mark.parametrize("function", ["square", "abs", "exp"])
def test_the_sampled_posterior_agrees_with_quadrature(function, r):
    method = dk.ReducedEnKF(N_ens=20_000, posterior="mcmc", chains=20_000)
    belief, observation, P = analysed(method, function, r, [0.6, 0.5, 0.8], variance=0.15)
    mean, covariance = quadrature(observation, P)
    scale = np.sqrt(covariance.diagonal().max())
    assert_allclose(P @ (belief.mean - FORECAST.mean), mean, atol=0.06 * scale)
    assert_allclose(P @ belief.covariance.dense() @ P.T, covariance, atol=0.08 * scale**2)
    assert_allclose(np.cov(belief.members.T), belief.covariance.dense(), atol=1e-10)


def test_on_a_linear_problem_the_chains_find_the_kalman_filter():
    method = dk.ReducedEnKF(N_ens=500, beta=0.05, posterior="mcmc", chains=4000)
    mean, variance = analyses(linear_twin(method, cycles=4))
    exact_mean, exact_variance = analyses(linear_twin(dk.KF(beta=0.05), cycles=4))
    assert np.sqrt(np.mean((mean - exact_mean) ** 2)) < 0.08
    assert_allclose(variance, exact_variance, rtol=0.25)


@pytest.mark.parametrize(
    "method",
    [dk.EKF(), dk.ReducedEKF(), dk.ReducedEKF(centering="fixed"), dk.ReducedEnKF()],
    ids=str,
)
def test_the_extended_filters_linearise_at_the_forecast(method):
    y, x = np.array([0.6, 0.5, 0.8]), FORECAST.mean
    problem = linear_twin(method).problem()
    plain = observation_of([0, 3, 5], SIZE, np.full(3, 0.04), y)
    squared = dataclasses.replace(plain, operator=Transformed(plain.operator, POINTWISE["square"]))
    H = np.diag(2 * x)[[0, 3, 5]]
    linear_y = y - x[[0, 3, 5]] ** 2 + H @ x
    mean, C = kalman_update(x, FORECAST.covariance.dense(), H, 0.04 * np.eye(3), linear_y)
    belief = method.analyse(FORECAST, squared, problem)
    assert_allclose(belief.mean, mean, atol=1e-10)
    assert_allclose(belief.covariance.dense(), C, atol=1e-10)


@pytest.mark.parametrize("centering", ["forecast", "fixed"])
def test_the_reduced_ukf_is_the_reduced_kf_on_a_linear_model(centering):
    ukf, kf = (
        linear_twin(cls(centering=centering), subspace=dk.PCA(r=3))
        for cls in (ReducedUKF, dk.ReducedKF)
    )
    assert_allclose(analyses(ukf), analyses(kf), atol=1e-10)


def sigma_moments(function, mean, factor, kappa):
    r = len(factor)
    points = mean + np.sqrt(r + kappa) * np.vstack([0 * mean, factor, -factor])
    weights = np.r_[kappa, [0.5] * 2 * r] / (r + kappa)
    both = np.hstack([points, function(points)])
    return weights @ both, np.cov(both.T, aweights=weights, ddof=0)


def test_the_ukf_carries_the_weighted_moments_of_2r_plus_1_points():
    experiment = linear_twin(ReducedUKF(kappa=2, beta=0.1), model=dk.Lorenz96(dt=0.1))
    problem, method = experiment.problem(), experiment.filter
    start = method.start(problem)
    forecast = method.forecast(start, dk.Window(0.0, 3), problem)
    advance = lambda states: experiment.model.advance(states, 0, 3)  # noqa: E731
    mean, C = sigma_moments(advance, start.mean, start.covariance.factor, kappa=2)
    assert problem.model_runs == 17
    assert_allclose(forecast.mean, mean[40:], atol=1e-10)
    assert_allclose(forecast.covariance.dense(), C[40:, 40:] + 0.1 * np.eye(40), atol=1e-10)


def test_the_ukfs_nonlinear_update_is_the_textbook_one():
    belief, observation, P = analysed(ReducedUKF(), "exp", 3, [0.6, 1.5, 0.8])
    factor = np.linalg.inv(np.linalg.cholesky(P / FORECAST.variance @ P.T)) @ P
    mean, C = sigma_moments(observation.operator, FORECAST.mean, factor, kappa=1)
    K = C[:SIZE, SIZE:] @ np.linalg.inv(C[SIZE:, SIZE:] + 0.04 * np.eye(3))
    assert_allclose(belief.mean, mean[:SIZE] + K @ (observation.values - mean[SIZE:]), atol=1e-10)
    assert_allclose(belief.covariance.dense(), C[:SIZE, :SIZE] - K @ C[SIZE:, :SIZE], atol=1e-10)


def test_the_reduced_ukf_tracks_lorenz_ii_as_the_reduced_ekf_does(tmp_path):
    assert median_score("filter=reduced_ukf beta=0.01", tmp_path) == pytest.approx(0.161, rel=0.15)
