"""The CG and LBFGS samplers, against the textbook's dense forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from daenkit.base.errors import InputError
from daenkit.linalg import lbfgs
from daenkit.linalg.cg import cg_sampler
from daenkit.linalg.lbfgs import InverseHessian, lbfgs_sampler

from support import random_covariance

both_samplers = pytest.mark.parametrize("sampler", [cg_sampler, lbfgs_sampler])


def system(size=8, seed=0):
    rng = np.random.default_rng(seed)
    return random_covariance(rng, size), rng.standard_normal(size), rng


def algorithm_4(A, b, iterations):
    """The last iterate, and the directions as columns."""
    x, r, p, directions = np.zeros_like(b), b, b, []
    for _ in range(iterations):
        directions.append(p)
        x = x + (r @ r) / (p @ A @ p) * p
        r, old = b - A @ x, r
        p = r + (r @ r) / (old @ old) * p
    return x, np.array(directions).T


def bfgs(pairs, size, gamma=None):
    if gamma is None:
        gamma = pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] @ pairs[-1][1]) if pairs else 1.0
    B = gamma * np.eye(size)
    for s, y in pairs:
        V = np.eye(size) - np.outer(s, y) / (s @ y)
        B = V @ B @ V.T + np.outer(s, s) / (s @ y)
    return B


def dense_lbfgs(A, b, iterations):
    x, pairs = np.zeros_like(b), []
    for _ in range(iterations):
        r = b - A @ x
        p = bfgs(pairs, len(b)) @ r
        s = (p @ r) / (p @ A @ p) * p
        x, pairs = x + s, [*pairs, (s, A @ s)]
    return x, bfgs(pairs, len(b))


class UnitDraws:
    """Normals that are successive columns of I, so that W' W is the exact covariance of draws W."""

    def __init__(self):
        self.used = 0

    def standard_normal(self, shape):
        self.used += shape[1]
        return np.eye(*shape, k=shape[1] - self.used)

    def normal(self, mean, deviation, shape):
        return mean + deviation * self.standard_normal(shape)


@both_samplers
@given(size=st.integers(1, 7), seed=st.integers(0, 99))
def test_run_to_the_end_the_covariance_is_the_inverse(sampler, size, seed):
    A, b, _ = system(size, seed)
    found = sampler(A.dot, b, 2 * size, UnitDraws(), tolerance=0, max_iterations=size)
    assert_allclose(found.solution, np.linalg.solve(A, b), atol=1e-7)
    assert_allclose(found.samples.T @ found.samples, np.linalg.inv(A), atol=1e-6)


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_stopped_early_the_cg_covariance_is_that_of_its_directions(iterations):
    A, b, _ = system()
    x, P = algorithm_4(A, b, iterations)
    found = cg_sampler(A.dot, b, 8, UnitDraws(), max_iterations=iterations)
    expected = P @ np.linalg.inv(P.T @ A @ P) @ P.T
    assert found.iterations == iterations
    assert_allclose(found.solution, x)
    assert_allclose(found.covariance.dense(), expected, atol=1e-10)
    assert_allclose(found.samples.T @ found.samples, expected, atol=1e-10)


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_lbfgs_samples_have_the_lbfgs_inverse_hessian_as_covariance(iterations):
    A, b, _ = system()
    x, B = dense_lbfgs(A, b, iterations)
    found = lbfgs_sampler(A.dot, b, 16, UnitDraws(), max_iterations=iterations)
    assert_allclose(found.solution, x)
    assert_allclose(found.samples.T @ found.samples, B, atol=1e-10)


def test_the_inverse_hessian_is_exact_for_pairs_that_are_not_conjugate(monkeypatch):
    monkeypatch.setattr(lbfgs, "_BLOCK", 3)
    A, b, rng = system()
    S = rng.standard_normal((4, 8))
    S /= np.sqrt(np.vecdot(S, S @ A))[:, None]
    covariance, B = InverseHessian(S, S @ A, 0.7), bfgs(list(zip(S, S @ A, strict=True)), 8, 0.7)
    draws, keep = covariance.sample(UnitDraws(), 12), np.arange(8) % 3 > 0
    assert_allclose(draws.T @ draws, B)
    assert_allclose(covariance.dense(), B)
    assert_allclose(covariance.apply(b), B @ b)
    assert_allclose(covariance.diagonal, np.diag(B))
    assert_allclose(covariance.subset(keep).dense(), B[np.ix_(keep, keep)])


@both_samplers
def test_real_draws_are_centred_and_independent_between_iterations(sampler):
    A, b, rng = system(5)
    samples = sampler(A.dot, b, 40_000, rng).samples
    white = samples @ np.linalg.cholesky(A)
    assert_allclose(white.T @ white / len(white), np.eye(5), atol=0.03)
    assert_allclose(white.mean(axis=0), 0, atol=0.02)


@both_samplers
def test_it_stops_at_the_first_residual_below_the_tolerance(sampler):
    A, b, rng = system(40)
    kept = b.copy()
    found = sampler(A.dot, b, 0, rng, tolerance=1e-3)
    sooner = sampler(A.dot, b, 0, rng, tolerance=1e-3, max_iterations=found.iterations - 1)
    assert found.residual_norm < 1e-3 < sooner.residual_norm
    assert found.residual_norm == pytest.approx(np.linalg.norm(b - A @ found.solution))
    assert_array_equal(b, kept)


@both_samplers
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_the_state_do_not_spoil_the_solution(sampler, unit):
    A, b, rng = system()
    found = sampler((A / unit**2).dot, b / unit, 0, rng)
    assert_allclose(found.solution / unit, np.linalg.solve(A, b), atol=1e-5)


@both_samplers
def test_a_tolerance_of_zero_stops_at_rounding(sampler):
    A, b, rng = system()
    found = sampler(A.dot, b, 0, rng, tolerance=0, max_iterations=1000)
    assert found.iterations < 20
    assert_allclose(found.solution, np.linalg.solve(A, b))


@both_samplers
def test_a_zero_residual_leaves_the_solution_and_still_samples(sampler):
    A, _, rng = system(6)
    found = sampler(A.dot, np.zeros(6), 3, rng)
    assert not found.solution.any()
    assert found.residual_norm == 0
    assert_allclose(found.covariance.dense(), np.linalg.inv(A), atol=1e-6)


@both_samplers
def test_a_system_that_cannot_be_solved_is_reported(sampler):
    A, b, rng = system()
    with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
        sampler((-A).dot, b, 1, rng)
    with pytest.raises(np.linalg.LinAlgError, match="finite"):
        sampler(A.dot, b * np.nan, 1, rng)
    with pytest.raises(InputError, match="max_iterations=0"):
        sampler(A.dot, b, 1, rng, max_iterations=0)


@both_samplers
def test_a_product_of_the_wrong_length_is_refused(sampler):
    A, b, rng = system()
    with pytest.raises(InputError, match="shape"):
        sampler(A[:5].dot, b, 1, rng)
