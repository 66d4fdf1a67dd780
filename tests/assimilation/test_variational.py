import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.hessian import hessian_product
from daenkit.assimilation.problem import Window
from daenkit.assimilation.variational import random_factor
from daenkit.filters.cg_enkf import CGEnKF
from daenkit.filters.cg_vkf import CGVKF
from daenkit.filters.lbfgs_enkf import LBFGSEnKF
from daenkit.linalg.covariance import Diagonal, LowRankPlus
from daenkit.observations.operators import WeightedSums

from support import (
    analyses,
    configured,
    kalman_update,
    linear_twin,
    observation_of,
    random_covariance,
)

NAMES = ["cg_enkf", "cg_vkf", "lbfgs_enkf"]
every_class = pytest.mark.parametrize("cls", [CGEnKF, CGVKF, LBFGSEnKF])


def forecast_belief(rng, rank=3, size=8):
    covariance = LowRankPlus(rng.standard_normal((rank, size)), Diagonal(rng.uniform(0.2, 1, size)))
    return Gaussian(rng.standard_normal(size), covariance)


@pytest.mark.parametrize("rank", [0, 1, 11])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_hessian_product_is_the_dense_one(rank, correlated):
    rng = np.random.default_rng(0)
    C = forecast_belief(rng, rank).covariance
    H = rng.standard_normal((4, 8)) * (rng.random((4, 8)) < 0.5)
    R = random_covariance(rng, 4) if correlated else rng.uniform(0.1, 1, 4)
    observation = observation_of(range(4), 8, R, np.zeros(4))
    observation.operator = WeightedSums(H, np.arange(4))
    product = hessian_product(C, observation.operator, observation)
    expected = np.linalg.inv(C.dense()) + H.T @ np.linalg.inv(observation.error.dense()) @ H
    assert_allclose([product(v) for v in np.eye(8)], expected, atol=1e-11)


@every_class
@pytest.mark.parametrize("correlated", [False, True])
def test_a_converged_analysis_is_the_kalman_update(cls, correlated):
    rng = np.random.default_rng(1)
    method, belief, indices = cls(tolerance=0, max_iterations=8), forecast_belief(rng), [0, 3, 3, 6]
    R = random_covariance(rng, 4) if correlated else np.array([0.3, 0.5, 0.2, 1.0])
    observation = observation_of(indices, 8, R, rng.standard_normal(4))
    analysis = method.analyse(belief, observation, linear_twin(method).problem())
    mean, C = kalman_update(
        belief.mean,
        belief.covariance.dense(),
        np.eye(8)[indices],
        observation.error.dense(),
        observation.values,
    )
    assert_allclose(analysis.mean, mean, atol=1e-7)
    assert_allclose(analysis.covariance.dense(), C, atol=1e-6)


def generic_twin(method):
    """No symmetry, so that the Hessian's eigenvalues are distinct and CG spans the whole state."""
    rng = np.random.default_rng(2)
    return linear_twin(
        method,
        size=4,
        model=dk.Linear(matrix=(0.5 * rng.standard_normal((4, 4))).tolist(), noise=0.05),
        prior=dk.Prior(mean=0.5, variance=[1.0, 2.0, 0.5, 3.0]),
    )


def test_cg_vkf_run_to_the_end_is_the_kalman_filter():
    found = analyses(generic_twin(CGVKF(tolerance=0, max_iterations=4)))
    assert_allclose(found, analyses(generic_twin(dk.KF())), atol=1e-6)


@pytest.mark.parametrize("cls", [CGEnKF, LBFGSEnKF])
def test_a_large_ensemble_nears_the_kalman_filter(cls):
    means, variances = analyses(generic_twin(cls(N_ens=800, tolerance=0, max_iterations=4)))
    exact_means, exact_variances = analyses(generic_twin(dk.KF()))
    assert_allclose(means, exact_means, atol=0.05)
    assert_allclose(variances, exact_variances, rtol=0.2)


@every_class
def test_data_that_equal_the_forecast_do_not_collapse_the_spread(cls):
    method, belief = cls(), forecast_belief(np.random.default_rng(3))
    observation = observation_of([1, 4], 8, [0.3, 0.3], belief.mean[[1, 4]])
    analysis = method.analyse(belief, observation, linear_twin(method).problem())
    _, C = kalman_update(
        belief.mean, belief.covariance.dense(), np.eye(8)[[1, 4]], 0.3 * np.eye(2), np.zeros(2)
    )
    assert_allclose(analysis.mean, belief.mean)
    assert_allclose(analysis.variance, np.diag(C), rtol=1e-4)


@every_class
def test_a_cycle_without_data_hands_the_whole_covariance_to_the_next_forecast(cls):
    method = cls(max_iterations=7) if cls is CGVKF else cls(N_ens=7)
    experiment, belief = linear_twin(method), forecast_belief(np.random.default_rng(4))
    problem, nothing = experiment.problem(), observation_of(np.arange(0), 8, [], [])
    forecasts = [
        method.forecast(method.analyse(belief, nothing, problem), Window(0.0, 1), problem)
        for _ in range(400)
    ]
    M = experiment.model.advance(np.eye(8), 0.0, 1).T
    expected = np.diag(M @ belief.covariance.dense() @ M.T) + method.beta
    assert_allclose(np.mean([f.variance for f in forecasts], axis=0), expected, rtol=0.08)


def test_a_random_factor_draws_only_the_model_error():
    X = np.arange(6.0).reshape(2, 3)
    factor = random_factor(LowRankPlus(X, Diagonal(np.zeros(3))), 4, np.random.default_rng(0))
    assert_allclose(factor.T @ factor, X.T @ X)


@pytest.mark.parametrize("cls", [CGEnKF, LBFGSEnKF])
def test_inflation_widens_the_members_about_the_same_mean(cls):
    plain, wide = (next(dk.assimilate(linear_twin(cls(inflation=c)))).analysis for c in (1, 1.5))
    assert_allclose(wide.members - plain.mean, 1.5 * (plain.members - plain.mean))


@pytest.mark.parametrize("name", NAMES)
def test_iterations_are_recorded_and_obey_the_cap_and_the_tolerance(name, tmp_path):
    def run(extra):
        return dk.run(configured(f"model=lorenz96 filter={name} cycles=6 {extra}"), tmp_path)

    full, loose, capped = run(""), run("filter.tolerance=0.01"), run("filter.max_iterations=3")
    assert (full["residual_norm"] < 1e-6).all()
    assert (loose["iterations"] < full["iterations"]).all()
    assert (capped["iterations"] == 3).all()
    assert (capped["residual_norm"] > 1e-6).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("line", "reason"),
    [("beta=0", "must invert Q"), ("filter.max_iterations=1000000000", "Lower .*max_iterations")],
)
def test_what_cannot_run_is_refused_with_a_way_out(name, line, reason):
    with pytest.raises(dk.IncompatibleError, match=reason):
        configured(f"model=lorenz96 filter={name} {line}")


@pytest.mark.parametrize("name", NAMES)
def test_memory_stays_within_the_estimate_that_refusals_use(name):
    experiment = configured(f"model=heat model.size=128 filter={name} N_ens=30 cycles=8")
    list(dk.assimilate(configured(f"model=heat filter={name} cycles=1")))
    tracemalloc.start()
    for cycle in dk.assimilate(experiment):
        assert np.isfinite(cycle.analysis.variance).all()
        del cycle
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 128**2 * (experiment.filter.stored_states() + 30)


def test_the_kalman_filter_on_a_million_variables_is_refused_at_once():
    with pytest.raises(dk.IncompatibleError, match=r"TB of memory.*filter=cg_enkf"):
        configured("model=heat model.size=1024 filter=kf")
