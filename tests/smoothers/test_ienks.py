"""The iterative ensemble Kalman smoother."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import daenkit as dk
from daenkit.linalg.shifted_gram import ShiftedGram

from support import analyses, configured, exact_trajectory, linear_twin, smoothed


@pytest.mark.parametrize("lag", [0, 1, 3, None])
def test_without_model_error_it_is_exact_for_its_first_members_moments(lag, tmp_path):
    np.save(path := tmp_path / "members.npy", np.random.default_rng(1).normal(size=(6, 8)))
    method = dk.IEnKS(N_ens=6, beta=0, lag=lag, rotate=True)
    experiment = linear_twin(method, prior=dk.Prior(ensemble=str(path)))
    assert_allclose(smoothed(experiment), exact_trajectory(experiment, lag), atol=1e-9)


@pytest.mark.parametrize("lag", [0, 1, 3])
@pytest.mark.parametrize("members", [3, 30])
def test_on_a_linear_problem_with_model_error_it_is_the_enks(lag, members):
    ours, theirs = (linear_twin(M(N_ens=members, beta=0.05, lag=lag)) for M in (dk.IEnKS, dk.EnKS))
    assert_allclose(analyses(ours), analyses(theirs), atol=1e-9)
    assert_allclose(smoothed(ours), smoothed(theirs), atol=1e-9)


def test_inflation_reaches_the_start_from_which_the_next_forecast_runs():
    ours, theirs = (linear_twin(M(N_ens=6, beta=0, inflation=1.3)) for M in (dk.IEnKS, dk.ETKF))
    assert_allclose(analyses(ours), analyses(theirs), atol=1e-9)


def test_one_iteration_is_the_etkf_and_a_linear_problem_stops_after_two():
    line = "model=lorenz96 cycles=1 obs.interval=8"
    ours = configured(f"{line} filter=ienks filter.max_iterations=1")
    assert_allclose(analyses(ours), analyses(configured(f"{line} filter=etkf")), atol=1e-10)
    assert next(dk.assimilate(linear_twin(dk.IEnKS()))).analysis.diagnostics["iterations"] == 2


@pytest.mark.parametrize("finite_size", ["null", 1])
def test_it_reaches_the_minimum_of_the_nonlinear_cost(finite_size):
    """With precise data the members end close together, so that their slopes are the true ones."""
    experiment = configured(
        "experiment=sakov2012 filter=ienks cycles=1 burn_in=0 obs.sigma=0.01 obs.interval=15 "
        f"filter.tolerance=1e-6 filter.max_iterations=30 filter.finite_size={finite_size}"
    )
    datum, forecast, analysis = next(dk.assimilate(experiment))
    prior = dk.Ensemble(forecast.causes[:, 0])

    def start(w):
        return prior.mean + w @ prior.anomalies

    def cost(w):
        own = 9 * w @ w if finite_size == "null" else 10 * np.log(1.1 + w @ w)
        end = experiment.model.advance(start(w)[None], 0, 15)[0]
        return own + np.sum((datum.observation.values - end) ** 2) / 0.01**2

    best = start(minimize(cost, np.zeros(10)).x)
    assert_allclose(analysis.causes[:, 0].mean(axis=0), best, atol=1e-3)


@pytest.mark.parametrize("shape", [(3, 7), (7, 3), (5, 5)])
@pytest.mark.parametrize("size", [1, 1e3])
def test_powers_of_the_hessian_match_the_dense_ones(shape, size):
    rng = np.random.default_rng(0)
    Y, X = size * rng.normal(size=shape), rng.normal(size=(shape[0], 2))
    gram, dense = ShiftedGram.of(Y)._replace(shift=0.7), 0.7 * np.eye(len(Y)) + Y @ Y.T
    assert_allclose(gram.power(-1, X), np.linalg.solve(dense, X), atol=1e-8)
    assert_allclose(gram.power(0.5, gram.power(0.5, X)), dense @ X, rtol=1e-8)
