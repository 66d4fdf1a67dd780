"""The analysis with a residual, its replay and its fit, against dense textbook formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.assimilation import variance_fit
from daenkit.assimilation.persistence import lag_sum, persistence_of, widening
from daenkit.assimilation.replay import Past, replayed_cost
from daenkit.assimilation.residual import Residual
from daenkit.assimilation.variance_fit import VarianceFit, descended
from daenkit.observations.operators import WeightedSums

from support import kalman_update, observation_of, random_covariance

SIZE, RANK = 9, 3


def some_residual(rng, modes):
    """Its last variable is land."""
    rows = np.pad(np.linalg.qr(rng.standard_normal((SIZE - 1, SIZE - 1)))[0], ((0, 0), (0, 1)))
    F = rng.uniform(0.2, 2, (modes, 1)) * rows[RANK : RANK + modes]
    return Residual(rows[:RANK], F, 1.0 * (np.arange(SIZE) < SIZE - 1), np.ones(RANK), 1.0)


def some_observation(rng, count):
    """Of places that may repeat or of overlapping sums, with errors that may be correlated."""
    R = (
        random_covariance(rng, count)
        if count and rng.random() < 0.5
        else rng.uniform(0.1, 2, count)
    )
    found = observation_of(rng.integers(SIZE, size=count), SIZE, R, rng.standard_normal(count))
    if count and rng.random() < 0.5:
        weights = rng.standard_normal((count, SIZE)) * (rng.random((count, SIZE)) < 0.25)
        found.operator = WeightedSums(weights, found.operator.indices)
    return found


def dense_parts(residual, observation, s, w):
    rest = s * residual.F.T @ residual.F + w * np.diag(residual.mask)
    return rest, observation.operator(np.eye(SIZE)).T, observation.error.dense()


@pytest.mark.parametrize("seed", range(24))
def test_the_update_is_the_kalman_update_of_all_three_parts(seed):
    rng = np.random.default_rng(seed)
    residual, observation = some_residual(rng, seed % 6), some_observation(rng, 1 + seed // 2)
    root, mean = rng.standard_normal((seed % 4, RANK)), rng.standard_normal(SIZE)
    (s, w), P, S = rng.uniform(0.1, 2, 2), residual.P, root.T @ root
    rest, H, R = dense_parts(residual, observation, s, w)
    expected_mean, expected = kalman_update(mean, P.T @ S @ P + rest, H, R, observation.values)
    U, N = H @ P.T, H @ rest @ H.T + R
    K = S @ U.T @ np.linalg.inv(U @ S @ U.T + N)

    update = residual.update(mean, root, s, w, observation)

    assert_allclose(residual.covariance(root, s, w).dense(), P.T @ S @ P + rest, atol=1e-12)
    assert_allclose(mean + update.increment, expected_mean, atol=1e-10)
    assert_allclose(update.covariance.diagonal, expected.diagonal(), atol=1e-10)
    assert_allclose(update.root.T @ update.root, S - K @ U @ S, atol=1e-10)
    assert_allclose(update.kept, np.eye(RANK) - K @ U, atol=1e-10)
    assert_allclose(update.hidden, K @ H @ rest @ H.T @ np.linalg.solve(N, U), atol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_a_replay_gives_the_likelihood_of_a_filter_that_had_the_other_variances(seed):
    """It is exact for a model that is linear and forgets all that is outside the subspace."""
    rng = np.random.default_rng(seed)
    residual, Ms = some_residual(rng, seed), rng.standard_normal((6, RANK, RANK)) / 2
    data = [some_observation(rng, count) for count in (2, 7, 0, 4, 1)]
    data.append(data[-1].with_values(np.ones(1)))
    P, shape, drift = residual.P, rng.uniform(0.5, 2, RANK), rng.uniform(0, 0.1, RANK)

    def filtered(q, s, w):
        mean, Psi, cost, cycles = np.ones(SIZE), np.eye(RANK), 0.0, []
        for share, (M, observation) in enumerate(zip(Ms, data, strict=True), start=1):
            mean, carried = P.T @ M @ P @ mean, M @ Psi @ M.T
            S = carried + np.diag(share * q * shape + drift)
            rest, H, R = dense_parts(residual, observation, s, w)
            d, N = observation.values - H @ mean, H @ (P.T @ S @ P + rest) @ H.T + R
            cost += (d @ np.linalg.solve(N, d) + np.log(np.linalg.det(N) / np.linalg.det(R))) / 2
            new = residual.update(mean, np.linalg.cholesky(S).T, s, w, observation)
            cycles.append(
                Past(M, carried, share, drift, new.seen, new.innovation, P @ new.increment)
            )
            mean, Psi = mean + new.increment, new.root.T @ new.root
        return cost, cycles

    trials = rng.uniform(0.05, 2, (4, 3))
    trials[1, 2] = trials[0, 2]
    q, s, w = trials.T
    found = replayed_cost(filtered(*trials[0])[1], q[:, None] * shape, s, w)
    assert_allclose(found, [filtered(*trial)[0] for trial in trials], rtol=1e-9)


def test_newton_steps_find_two_variances_from_far_on_either_side():
    def cost(logarithms):
        return 50 * np.sum(logarithms + np.array([0.01, 30.0]) * np.exp(-logarithms), axis=1)

    point = np.zeros(2)
    for _ in range(3):
        point = descended(cost, point)
    assert_allclose(np.exp(point), [0.01, 30.0], rtol=0.05)


def test_newton_steps_land_on_the_minimum_of_a_quadratic_whose_axes_are_coupled():
    hessian, lowest = np.array([[9.0, 4, -2], [4, 6, 1], [-2, 1, 5]]), np.array([0.5, -0.3, 0.2])

    def cost(points):
        return np.vecdot((points - lowest) @ hessian, points - lowest) / 2

    assert_allclose(descended(cost, np.zeros(3)), lowest)


@pytest.mark.parametrize(("limit", "value"), [("_MOST_CYCLES", 5), ("MOST_NUMBERS", 150)])
def test_the_cycles_that_are_kept_stay_few(limit, value, monkeypatch):
    monkeypatch.setattr(variance_fit, limit, value)
    rng = np.random.default_rng(0)
    residual, eye, none = some_residual(rng, 2), np.eye(RANK), np.zeros(RANK)
    fit = VarianceFit.first(residual, np.ones(SIZE), 1.0, 1.0, 1.0)
    for _ in range(30):
        new = residual.update(np.zeros(SIZE), eye, 1.0, 1.0, some_observation(rng, 3))
        fit = fit.after(Past(eye, eye, 1.0, none, new.seen, new.innovation, none), none)
    assert len(fit.cycles) == 5


def test_the_widening_is_that_of_an_error_driven_by_correlated_noise():
    from scipy.linalg import solve_discrete_lyapunov as steady

    rng, rho = np.random.default_rng(0), 0.7
    F, Q = 0.5 * np.eye(3) + 0.15 * rng.standard_normal((3, 3)), random_covariance(rng, 3)
    joint = np.block([[F, np.eye(3)], [0 * F, rho * np.eye(3)]])
    actual = steady(joint, np.kron(np.diag([0, 1 - rho**2]), Q))[:3, :3]
    Z = Psi = steady(F, Q)
    for _ in range(100):
        Z = lag_sum(Z, F, Psi, rho)
    assert widening(Z, Psi) == pytest.approx(actual.trace() / Psi.trace())


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.8])
def test_only_a_positive_correlation_of_the_increments_counts(rho):
    rows = np.random.default_rng(1).standard_normal((400, 10))
    for n in range(1, len(rows)):
        rows[n] += rho * rows[n - 1]
    assert persistence_of(rows) == pytest.approx(max(rho, 0.0), abs=0.03)


@pytest.mark.parametrize(("count", "expected"), [(5, 0.0), (6, 1 / 6), (20, 0.75)])
def test_the_correlation_of_few_increments_is_shrunk(count, expected):
    """Equal rows have n - 1 products of 1, of which four are put down to chance."""
    assert persistence_of(np.ones((count, 1))) == pytest.approx(expected)


def test_a_subspace_that_is_everything_leaves_no_residual():
    from daenkit.assimilation.with_residual import residual_of

    model, method = dk.Linear(size=4), dk.ReducedEKF()
    twin = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=method, subspace=dk.PCA(r=4))
    residual = residual_of(twin.problem())
    assert not residual.F.size and not residual.mask.any()
