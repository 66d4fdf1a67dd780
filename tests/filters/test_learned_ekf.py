import dataclasses
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.problem import Window
from daenkit.assimilation.propagator import learned_propagator, ridge_slopes
from daenkit.assimilation.training import Training
from daenkit.base import cache

from support import analyses, configured, linear_twin, same_numbers

SMALL = (
    "model=lorenz96 model.size=10 obs=regular obs.interval=1 r=6 subspace.snapshots=100 "
    "filter=learned_ekf filter.snapshots=100 cycles=8"
)


def test_with_a_full_basis_and_a_given_q_it_is_the_kalman_filter():
    method = dk.LearnedEKF(q=0.07, gamma=0, persistence=0, snapshots=40)
    assert_allclose(analyses(linear_twin(method)), analyses(linear_twin(dk.KF(beta=0.07))), 1e-8)


def test_it_finds_the_noise_of_a_linear_model():
    twin = linear_twin(dk.LearnedEKF(gamma=0, snapshots=40), cycles=150)
    *_, last = dk.assimilate(twin)
    assert last.analysis.diagnostics["fitted_q"] == pytest.approx(0.05, rel=0.3)


def test_the_models_error_grows_with_the_length_of_a_forecast():
    twin = configured(f"{SMALL} obs.interval=2 filter.q=0.1 filter.gamma=0")
    method, problem = twin.filter, twin.problem()
    forecast = method.forecast(method.start(problem), Window(0.0, 3), problem)
    assert_allclose(forecast.root.T @ forecast.root - forecast.carried, 0.15 * np.eye(6), atol=1e-9)


@pytest.mark.parametrize("extra", ["", "filter.persistence=0.8"])
def test_the_forecast_holds_the_covariance_that_the_analysis_uses(extra):
    for datum, forecast, analysis in dk.assimilate(configured(f"{SMALL} {extra}")):
        C, observation = forecast.covariance.dense(), datum.observation
        H = observation.operator(np.eye(len(C))).T
        K = C @ H.T @ np.linalg.inv(H @ C @ H.T + observation.error.dense())
        assert_allclose(analysis.mean - forecast.mean, K @ (observation.values - H @ forecast.mean))
        expected = analysis.diagnostics["widening"] * np.diag(C - K @ H @ C)
        assert_allclose(analysis.variance, expected)


def test_a_persistent_model_error_widens_the_variance_and_changes_no_mean():
    white, coloured = (analyses(configured(f"{SMALL} filter.persistence={p}")) for p in (0, 0.8))
    assert_array_equal(coloured[0], white[0])
    assert (coloured[1] > white[1]).all()


@pytest.mark.parametrize("steps", [1, 2, 3, 6])
def test_the_propagator_is_the_tangent_at_a_new_state_over_any_gap(steps):
    problem = configured(f"{SMALL} r=10 model.dt=0.01 obs.interval=2").problem()
    propagator, P = learned_propagator(Training(problem, 100)), problem.basis.vectors
    first = problem.free_run.snapshots(1, seed=5)[0]
    last, moved = problem.model.tangent(first, P, 0.0, steps)
    exact, M = P @ moved.T, propagator.over(first, last, steps, problem)
    assert np.linalg.norm(M - exact) < 0.08 * np.linalg.norm(exact - np.eye(10))


def test_it_learns_how_much_of_the_part_outside_the_subspace_stays():
    problem = configured(f"{SMALL} obs.interval=4").problem()
    training, P = Training(problem, 100), problem.basis.vectors
    ends = np.array([training.states, problem.model.advance(training.states, 0.0, 4)])
    outside = (ends - training.states.mean(axis=0)) @ (np.eye(10) - P.T @ P)
    correlation = np.corrcoef(outside.reshape(2, -1))[0, 1]
    assert learned_propagator(training).staying == pytest.approx(correlation, abs=0.1)


def test_the_regression_recovers_a_linear_map_and_does_not_fit_noise():
    rng = np.random.default_rng(0)
    inputs, noise = rng.standard_normal((40, 10)) * np.logspace(0, 3, 10), rng.random((40, 30))
    inputs, noise = inputs - inputs.mean(axis=0), noise - noise.mean(axis=0)
    slopes = rng.standard_normal((10, 30))
    assert_allclose(ridge_slopes(inputs, inputs @ slopes), slopes, atol=1e-4)
    assert np.std(inputs @ ridge_slopes(inputs, noise)) < 0.1 * np.std(noise)


def test_training_runs_are_counted_apart_with_or_without_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "cache"))
    fresh = dk.run(configured(f"{SMALL} repeats=2"), tmp_path / "fresh")
    monkeypatch.setattr(cache, "_recent", {})
    monkeypatch.delattr(dk.Problem, "tangent")
    again = dk.run(configured(f"{SMALL} repeats=2"), tmp_path / "again")
    assert fresh.training_runs == 4 * 6 * (6 + 1)
    assert list(fresh["model_runs"]) == [8, 8]
    assert same_numbers(fresh, again)


def test_other_filters_have_no_training_runs(tmp_path):
    assert dk.run(linear_twin(dk.KF(), cycles=2), tmp_path).training_runs == 0


def test_another_basis_is_learned_anew():
    twin = linear_twin(dk.LearnedEKF(snapshots=40), subspace=dk.PCA(r=3, snapshots=100))
    other = dataclasses.replace(twin, subspace=dk.PCA(r=3, snapshots=100, seed=1))
    for problem in (twin.problem(), other.problem()):
        P = problem.basis.vectors
        M = P @ problem.model.advance(P, 0.0, 1).T
        assert_allclose(learned_propagator(Training(problem, 40)).usual, M, atol=1e-12)


def test_a_rank_whose_propagator_cannot_fit_in_memory_is_refused():
    with pytest.raises(dk.InputError, match=r"learned_ekf with r=9000 .* Lower r"):
        configured("model=lorenz96 model.size=9000 r=9000 subspace=laplace filter=learned_ekf")


@pytest.mark.slow
def test_it_runs_on_100_000_variables_without_a_matrix_of_states_or_observations():
    twin = configured(
        "model=lorenz96 model.size=100000 obs=regular obs.stride=2 subspace=laplace r=8 "
        "filter=learned_ekf filter.snapshots=40 cycles=4"
    )
    tracemalloc.start()
    try:
        assert np.isfinite(analyses(twin)).all()
        assert tracemalloc.get_traced_memory()[1] < 1e9
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "most"),
    [
        ("model=lorenz2 r=12", 0.165),
        ("experiment=sakov2008 r=40", 0.25),
        ("experiment=bocquet2019 r=48", 0.20),
        ("model=qg r=50", 0.07),
    ],
)
def test_untuned_it_is_accurate_and_knows_its_error(line, most, tmp_path):
    twins = configured(f"{line} filter=learned_ekf repeats=5 save.fields=false")
    scores = dk.run(twins, tmp_path, threads=1).per_repeat
    assert np.median(scores["mean_rmse"]) <= most
    assert 0.8 <= np.median(scores["mean_spread"] / scores["mean_rmse"]) <= 1.2
