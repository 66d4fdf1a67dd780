import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters import spectral_enkf
from daenkit.filters.spectral_enkf import SpectralEnKF
from daenkit.linalg.spectral import LaplaceModes

from support import analyses, configured, kalman_update, linear_twin, median_score, observation_of


def test_on_a_homogeneous_problem_it_approaches_the_kalman_filter():
    obs = dk.RegularNetwork(sigma=0.3)
    mean, variance = analyses(linear_twin(SpectralEnKF(N_ens=4000, beta=0.05), obs=obs))
    exact_mean, exact_variance = analyses(linear_twin(dk.KF(beta=0.05), obs=obs))
    assert_allclose(mean, exact_mean, atol=0.03)
    assert_allclose(variance, exact_variance, rtol=0.12)


def test_the_mean_takes_the_kalman_update_and_extras_keep_their_own_variances():
    experiment = configured("model=advection filter=spectral_enkf N_ens=4")
    method, grid = experiment.filter, experiment.model.grid
    d, field = grid.state_size, slice(grid.field_size)
    forecast = dk.Ensemble(np.random.default_rng(0).normal(0, 2, (4, d)))
    modes = LaplaceModes(grid.shape, grid.periodic)
    C = np.diag(forecast.variance)
    C[field, field] = method.covariance(modes, forecast.covariance.factor[:, field]).dense()
    places, R, y = [3, 400, d - 1], np.diag([0.5, 1, 2]), np.array([1.0, -2, 3])
    analysis = method.analyse(forecast, observation_of(places, d, R, y), experiment.problem())
    mean, _ = kalman_update(forecast.mean, C, np.eye(d)[places], R, y)
    assert_allclose(analysis.mean, mean, atol=1e-10)


def test_the_iterative_solve_agrees_with_the_direct_one(monkeypatch):
    experiment = configured(
        "filter=spectral_enkf N_ens=4 cycles=2 obs=random obs.correlation_length=9"
    )
    calls, solve = [], spectral_enkf._solve_iteratively
    monkeypatch.setattr(
        spectral_enkf, "_solve_iteratively", lambda *a: calls.append(1) or solve(*a)
    )
    direct = analyses(experiment)
    assert not calls
    monkeypatch.setattr(spectral_enkf, "DIRECT_LIMIT", 0)
    assert_allclose(analyses(experiment), direct, atol=1e-5)
    assert len(calls) == 2


@pytest.mark.parametrize("fit", ["least_squares", "likelihood"])
def test_a_fit_over_two_layers_is_a_covariance_of_the_family(fit):
    modes = LaplaceModes((3, 4), (False, True))
    factor = np.random.default_rng(0).standard_normal((3, 24))
    C = SpectralEnKF(fit=fit, family="exponential").covariance(modes, factor)
    assert_allclose(C.dense(), C.dense().T, atol=1e-12)
    assert np.linalg.eigvalsh(C.dense()).min() > 0
    assert abs(np.corrcoef(np.log(C.variances[1]), modes.eigenvalues)[0, 1]) == pytest.approx(1)


@pytest.mark.parametrize(("N", "expected"), [(10, 0.29), (20, 0.27)])
def test_lorenz_ii_agrees_with_an_independent_implementation(N, expected, tmp_path):
    error = median_score(f"filter=spectral_enkf beta=0.01 N_ens={N}", tmp_path)
    assert error == pytest.approx(expected, rel=0.15)


def test_five_members_do_no_worse_than_in_that_implementation(tmp_path):
    assert 0.29 < median_score("filter=spectral_enkf beta=0.01 N_ens=5", tmp_path) < 0.53
