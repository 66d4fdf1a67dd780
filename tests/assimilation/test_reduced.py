import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters.reduced_enkf import orthogonalised

from support import analyses, kalman_update, linear_twin


@pytest.mark.parametrize("centering", ["forecast", "fixed"])
@pytest.mark.parametrize(
    ("cls", "settings"),
    [
        (dk.ReducedKF, {}),
        (dk.ReducedEKF, {}),
        (dk.ROKF, {}),
        (dk.ReducedEnKF, {"N_ens": 8, "sampling": "orthogonal"}),
        (dk.ReducedEnKF, {"N_ens": 13, "sampling": "orthogonal"}),
    ],
)
def test_with_a_full_basis_each_reduced_filter_is_the_kalman_filter(cls, settings, centering):
    shared = {"beta": 0.05, "inflation": 1.05}
    obs = dk.RegularNetwork(stride=2, sigma=0.3, correlation_length=2)
    reduced = analyses(linear_twin(cls(centering=centering, **settings, **shared), obs=obs))
    assert_allclose(reduced, analyses(linear_twin(dk.KF(**shared), obs=obs)), atol=1e-9)


@pytest.mark.parametrize("centering", ["forecast", "fixed"])
def test_the_reduced_kf_follows_equations_15_to_19(centering):
    prior = dk.Prior(mean=0.5, variance=np.arange(1.0, 9))
    method = dk.ReducedKF(beta=0.05, centering=centering)
    experiment = linear_twin(method, subspace=dk.PCA(r=3), prior=prior)
    basis = experiment.problem().basis
    P, M, H = basis.vectors.T, experiment.model.advance(np.eye(8), 0, 1).T, np.eye(8)[::2]
    x, Psi = np.full(8, 0.5), inv(P.T @ np.diag(1 / np.arange(1.0, 9)) @ P)
    for cycle in dk.assimilate(experiment):
        x, C = M @ x, M @ P @ Psi @ P.T @ M.T + 0.05 * np.eye(8)
        mu = basis.mean if centering == "fixed" else x
        Psi = inv((H @ P).T @ H @ P / 0.09 + P.T @ inv(C) @ P)
        data = (H @ P).T @ (cycle.datum.observation.values - H @ mu) / 0.09
        x = mu + P @ Psi @ (data + P.T @ inv(C) @ (x - mu))
        assert_allclose(cycle.analysis.mean, x, atol=1e-10)
        assert_allclose(cycle.analysis.covariance.dense(), P @ Psi @ P.T, atol=1e-10)


@pytest.mark.parametrize("centering", ["forecast", "fixed"])
def test_the_rokf_is_the_kalman_update_of_the_projected_forecast(centering):
    experiment = linear_twin(dk.ROKF(beta=0.05, centering=centering), subspace=dk.PCA(r=3))
    basis = experiment.problem().basis
    P, H = basis.vectors.T, np.eye(8)[::2]
    for datum, forecast, analysis in dk.assimilate(experiment):
        mu = basis.mean if centering == "fixed" else forecast.mean
        prior = P.T @ (forecast.mean - mu), P.T @ forecast.covariance.dense() @ P
        y = datum.observation.values - H @ mu
        alpha, Psi = kalman_update(*prior, H @ P, 0.09 * np.eye(4), y)
        assert_allclose(analysis.mean, mu + P @ alpha, atol=1e-10)
        assert_allclose(analysis.covariance.dense(), P @ Psi @ P.T, atol=1e-10)


@given(st.integers(1, 6), st.integers(0, 999))
def test_the_rokfs_prior_is_the_marginal_and_never_narrower(r, seed):
    rng = np.random.default_rng(seed)
    P = np.linalg.qr(rng.standard_normal((7, r)))[0].T
    C = dk.LowRankPlus(rng.standard_normal((r, 7)), dk.Diagonal(np.full(7, 0.1)))
    marginal, conditional = (inv(f.prior_precision(C, P)) for f in (dk.ROKF(), dk.ReducedKF()))
    assert_allclose(marginal, P @ C.dense() @ P.T, atol=1e-9)
    assert np.linalg.eigvalsh(marginal - conditional).min() > -1e-9


@given(st.integers(1, 8), st.integers(1, 8))
def test_orthogonal_draws_have_an_exact_second_moment(N, r):
    Z = orthogonalised(np.random.default_rng(0).standard_normal((N, r)))
    assert np.trace(Z.T @ Z) / N == pytest.approx(r)
    if r <= N:
        assert_allclose(Z.T @ Z / N, np.eye(r), atol=1e-12)


def test_members_deviate_from_the_advanced_mean_over_root_n():
    model, method = dk.Lorenz96(), dk.ReducedEnKF(N_ens=3, beta=0.2)
    first, second, *_ = dk.assimilate(linear_twin(method, model=model))
    mean = model.advance(first.analysis.mean[None], 0, 1)
    X = (model.advance(first.analysis.members, 0, 1) - mean) / np.sqrt(3)
    assert_allclose(second.forecast.covariance.dense(), X.T @ X + 0.2 * np.eye(40), atol=1e-12)


def test_without_members_the_forecast_covariance_is_q():
    for cycle in dk.assimilate(linear_twin(dk.ReducedEnKF(N_ens=0, beta=0.2))):
        assert_allclose(cycle.forecast.covariance.dense(), 0.2 * np.eye(8))


def test_random_draws_approach_the_kalman_filter():
    mean, variance = analyses(linear_twin(dk.ReducedEnKF(N_ens=600, beta=0.05)))
    exact_mean, exact_variance = analyses(linear_twin(dk.KF(beta=0.05)))
    assert np.sqrt(np.mean((mean - exact_mean) ** 2)) < 0.04
    assert np.mean(variance / exact_variance) == pytest.approx(1, abs=0.03)
