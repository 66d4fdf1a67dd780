"""4D-Var."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import daenkit as dk
from daenkit.assimilation.background import static_root

from support import analyses, configured, exact_trajectory, kalman_update, linear_twin, smoothed

both_ways = pytest.mark.parametrize("adjoint", [True, False])


@both_ways
@pytest.mark.parametrize("lag", [0, 1, 3])
def test_each_window_of_a_linear_problem_is_solved_exactly(adjoint, lag):
    experiment = linear_twin(dk.Var4D(lag=lag, scale=0.5, adjoint=adjoint))
    problem, M = experiment.problem(), experiment.model.advance(np.eye(8), 0, 1).T
    F, snapshots = static_root(problem), problem.free_run.snapshots(100, seed=0)
    B = 0.5 * (F.T @ F if adjoint else np.cov(snapshots.T))
    start, (means, variances) = problem.initial.mean, smoothed(experiment)
    for k, (datum, _, analysis) in enumerate(dk.assimilate(experiment)):
        start, y = M @ start if k >= lag else start, datum.observation
        onward = np.linalg.matrix_power(M, min(lag, k + 1))
        H = y.operator(np.eye(8)).T @ onward
        start, C = kalman_update(start, B, H, y.error.dense(), y.values)
        expected = [onward @ start, np.diag(onward @ C @ onward.T)]
        assert_allclose([analysis.mean, analysis.variance], expected, atol=1e-9)
        if k >= lag:
            assert_allclose([means[k - lag], variances[k - lag]], [start, C.diagonal()], atol=1e-9)


@both_ways
def test_one_window_with_the_prior_for_b_is_the_posterior_of_its_trajectory(adjoint, tmp_path):
    (path := tmp_path / "y.csv").write_text("time,index,value\n1,0,NA\n3,0,NA\n4,2,1.5\n4,5,-1\n")
    method = dk.Var4D(lag=None, scale=2.0, background="identity", adjoint=adjoint)
    experiment = linear_twin(method, obs=dk.FileNetwork(path=str(path), sigma=0.3), cycles=3)
    exact = exact_trajectory(dataclasses.replace(experiment, filter=dk.KF(beta=0)))
    assert_allclose(smoothed(experiment), exact, atol=1e-9)


def test_without_a_lag_it_is_3d_var():
    ours, theirs = (linear_twin(method) for method in (dk.Var4D(lag=0), dk.Var3D()))
    assert_allclose(analyses(ours), analyses(theirs), atol=1e-10)


def test_modes_beyond_those_that_are_carried_still_take_their_increments():
    method = dk.Var4D(lag=0, scale=3.0, tolerance=1e-7, max_iterations=200)
    ours, theirs = (linear_twin(m, size=100, cycles=2) for m in (method, dk.Var3D(scale=3.0)))
    (means, variances), (exact_means, exact_variances) = analyses(ours), analyses(theirs)
    assert_allclose(means, exact_means, atol=1e-6)
    assert_allclose(variances.mean(), exact_variances.mean(), rtol=0.2)


@pytest.mark.parametrize("keys", ["filter.adjoint=true", "filter.adjoint=false r=3"])
def test_it_reaches_the_minimum_of_a_nonlinear_cost(keys):
    experiment = configured(
        "experiment=sakov2012 filter=var4d cycles=1 burn_in=0 filter.background=identity "
        f"filter.scale=2 obs.operator=square filter.tolerance=1e-6 filter.max_iterations=50 {keys}"
    )
    datum, _, analysis = next(dk.assimilate(experiment))
    prior = np.array(experiment.prior.mean)

    def cost(x):
        end = experiment.model.advance(x[None], 0, 25)[0]
        return np.sum((x - prior) ** 2) / 2 + np.sum((datum.observation.values - end**2) ** 2) / 2

    assert cost(analysis.start) == pytest.approx(minimize(cost, analysis.start).fun, abs=1e-6)
    assert cost(analysis.start) < cost(prior) / 10


def test_a_function_gets_the_subspace_and_the_answer_of_the_adjoint():
    def step(x, t, dt):
        return 0.18 * x + 0.8 * np.roll(x, 1, -1)

    model, method = dk.Custom(step=step, size=8, dt=1, spin_up=0), dk.Var4D(background="identity")
    ours, theirs = (
        linear_twin(method, model=m, truth=dk.Truth(start="prior"), cycles=1)
        for m in (model, dk.Linear(size=8, noise=0))
    )
    assert (ours.filter.adjoint, theirs.subspace) == (False, None)
    assert_allclose(analyses(ours)[1], analyses(theirs)[1], rtol=1e-5)


def test_a_users_adjoint_is_used_if_it_is_right_and_refused_if_not(tmp_path):
    def twin(shift):
        model = dk.Custom(
            step=lambda x, t, dt: 0.9 * np.roll(x, 1, -1),
            adjoint_step=lambda x, v, t, dt: 0.9 * np.roll(v, shift, -1),
            size=8,
            spin_up=0,
        )
        return linear_twin(dk.Var4D(background="identity", scale=1), model=model, cycles=3)

    right = twin(-1)
    tangent = dataclasses.replace(right.filter, adjoint=False)
    np.save(path := tmp_path / "basis.npy", np.eye(8))
    other = dataclasses.replace(
        right, filter=tangent, subspace=dk.FileSubspace(r=8, path=str(path))
    )
    assert_allclose(analyses(right), analyses(other), atol=1e-6)
    with pytest.raises(dk.InputError, match="fails the dot-product test"):
        twin(1)
