from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm

import daenkit as dk
from daenkit.assimilation.inverting import centred
from daenkit.linalg.gain import exact_gain
from daenkit.linalg.inversions import count_kept, low_rank_gain, pseudo_gain, subspace_gain

from support import random_covariance

shapes = {"seed": st.integers(0, 999), "N": st.integers(2, 9), "m": st.integers(1, 12)}
shares = st.sampled_from([0.5, 0.9, 0.99, 1.0])


def case(seed, N, m):
    """Predicted anomalies, and a correlated R, both in very mixed units."""
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-6, 6, m)
    S = centred(rng.normal(size=(N, m))) * units
    return rng, S, random_covariance(rng, m) * np.outer(units, units)


def assert_inverts_as(gain, S, sigmas, scaled_inverse):
    N = len(S)
    weights = gain.increments(np.diag(sigmas), np.eye(N))
    assert_allclose(weights, scaled_inverse @ (S / sigmas).T, atol=1e-8)
    root = sqrtm(np.eye(N) - (S / sigmas) @ weights).real
    assert_allclose(gain.contract(np.eye(N)), root, atol=1e-7)


def scaled(S, R):
    sigmas = np.sqrt(R.diagonal())
    return sigmas, S / sigmas, R / np.outer(sigmas, sigmas)


def leading(variances, share):
    return min(np.searchsorted(np.cumsum(variances), share * variances.sum()) + 1, len(variances))


def slides_first_step(S, share):
    """U_0 Sigma_0^+', in the slides' orientation."""
    U0, s0, _ = np.linalg.svd(S.T, full_matrices=False)
    p = leading(s0[: len(S) - 1] ** 2, share)
    return U0[:, :p] / s0[:p]


@given(**shapes)
def test_exact_is_the_dense_inverse_in_either_space(seed, N, m):
    _, S, R = case(seed, N, m)
    sigmas, Z, Q = scaled(S, R)
    assert_inverts_as(exact_gain(S, dk.Dense(R)), S, sigmas, np.linalg.inv(Z.T @ Z + (N - 1) * Q))


@given(share=shares, **shapes)
def test_pseudo_inverts_the_leading_eigenvalues_of_the_scaled_c(seed, N, m, share):
    _, S, R = case(seed, N, m)
    sigmas, Z, Q = scaled(S, R)
    U, values, _ = np.linalg.svd(Z.T @ Z + (N - 1) * Q)
    p = leading(values, share)
    inverse = U[:, :p] / values[:p] @ U[:, :p].T
    assert_inverts_as(pseudo_gain(S, dk.Dense(R), share), S, sigmas, inverse)


@given(share=shares, **shapes)
def test_subspace_is_the_slides_formula(seed, N, m, share):
    _, S, R = case(seed, N, m)
    sigmas, Z, Q = scaled(S, R)
    W = slides_first_step(Z, share)
    values, Z1 = np.linalg.eigh((N - 1) * W.T @ Q @ W)
    inverse = W @ Z1 / (1 + values) @ (W @ Z1).T
    assert_inverts_as(subspace_gain(S, dk.Dense(R), share), S, sigmas, inverse)


@given(share=shares, extra=st.sampled_from([0, 20]), **shapes)
def test_low_rank_is_the_slides_formula(seed, N, m, share, extra):
    rng, S, R = case(seed, N, m)
    sigmas, Z, _ = scaled(S, R)
    E = centred(rng.normal(size=(N + extra, m)))
    W = slides_first_step(Z, share)
    U1, s1, _ = np.linalg.svd(W.T @ E.T * np.sqrt((N - 1) / (len(E) - 1)), full_matrices=False)
    inverse = W @ U1 / (1 + s1**2) @ (W @ U1).T
    assert_inverts_as(low_rank_gain(S, dk.Dense(R), E * sigmas, share), S, sigmas, inverse)


@given(**shapes)
def test_untruncated_subspace_is_exact_with_few_observations_or_a_diagonal_r(seed, N, m):
    _, S, R = case(seed, N, m)
    R = R if m < N else np.diag(R.diagonal())
    sigmas, Z, Q = scaled(S, R)
    inverse = np.linalg.inv(Z.T @ Z + (N - 1) * Q)
    assert_inverts_as(subspace_gain(S, dk.Dense(R), 1.0), S, sigmas, inverse)


@pytest.mark.parametrize(("share", "kept"), [(1e-30, 1), (0.5, 1), (0.6, 2), (0.75, 2), (1, 4)])
def test_truncation_keeps_the_value_that_crosses_the_share(share, kept):
    assert count_kept(np.array([2, 1, 1, 1e-30, 0]), share) == kept


def test_centring_matches_its_plain_form():
    rows = np.random.default_rng(0).normal(size=(5, 3))
    assert_allclose(centred(rows), rows - rows.mean(axis=0))


def rational_update(members, indices, sigmas, values):
    """The Kalman increment and covariance for the members' covariance, with no rounding."""
    exact = np.vectorize(Fraction, otypes=[object])
    X = exact(members)
    mean = X.sum(axis=0) / len(X)
    C, shift = (X - mean).T @ (X - mean) / (len(X) - 1), 0 * mean
    for j, sigma, y in zip(indices, exact(sigmas), exact(values), strict=True):
        K = C[j] / (C[j, j] + sigma**2)
        shift, C = shift + K * (y - mean[j] - shift[j]), C - np.outer(K, C[j])
    return shift.astype(float), C.astype(float)


@pytest.mark.parametrize("scheme", ["exact", "pseudo", "subspace"])
@pytest.mark.parametrize("orders", [3, 5, 8, 11, 30])
@pytest.mark.parametrize(("N", "m"), [(8, 4), (4, 6), (8, 10)])
def test_errors_of_any_range_give_the_rational_answer_or_an_error(scheme, orders, N, m):
    rng = np.random.default_rng(orders)
    members, indices = rng.normal(size=(N, 6)), np.arange(m) % 6
    sigmas = 10.0 ** rng.permutation(np.linspace(-orders, 1, m))
    values = rng.normal(size=m)  # Repeats contradict each other, by far more than their errors.
    A, method = centred(members), dk.EnKF(N_ens=N, inversion=scheme, truncation=1)
    # At 11 orders the subspace scheme is at its limit, which only the fewest observations cross.
    refused_from = {"exact": np.inf, "pseudo": 8, "subspace": 11 if m == 4 else 30}[scheme]
    if orders >= refused_from:
        with pytest.raises(np.linalg.LinAlgError, match="swamp the others"):
            method.gain(A[:, indices], dk.Diagonal(sigmas**2), rng)
        return
    gain = method.gain(A[:, indices], dk.Diagonal(sigmas**2), rng)
    shift, C = rational_update(members, indices, sigmas, values)
    tolerance = 1e-9 if scheme == "exact" else 1e-5
    innovation = (values - members.mean(axis=0)[indices])[None]
    assert_allclose(gain.increments(innovation, A)[0], shift, atol=tolerance)
    assert_allclose(np.cov(gain.contract(A).T), C, atol=tolerance)


def test_precise_observations_that_contradict_each_other_are_an_error_not_a_wrong_answer():
    S = centred(np.random.default_rng(0).normal(size=(8, 2)))
    gain = exact_gain(np.column_stack([S, S.mean(axis=1)]), dk.Diagonal(np.full(3, 1e-18)))
    assert_allclose(gain.increments(np.array([[1.0, 3.0, 2.0]]), S), [[1, 3]])
    with pytest.raises(np.linalg.LinAlgError, match="contradict"):
        gain.increments(np.array([[1.0, 3.0, 0.0]]), S)
