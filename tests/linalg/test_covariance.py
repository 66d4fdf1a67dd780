import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from daenkit.linalg.covariance import Dense, Diagonal, LowRank, LowRankPlus, ScaledIdentity
from daenkit.linalg.dense import square_root
from daenkit.linalg.svd import krylov_svd
from daenkit.linalg.taper import gaspari_cohn

from support import random_covariance


def cases(rng, size, rank):
    """Each kind of covariance beside the matrix that it stands for."""
    v, F = rng.uniform(0.5, 2, size), rng.standard_normal((rank, size))
    full = random_covariance(rng, size)
    return [
        (ScaledIdentity.of(0.3, size), 0.3 * np.eye(size)),
        (Diagonal(v), np.diag(v)),
        (Dense(full), full),
        (LowRankPlus(F, ScaledIdentity.of(0.3, size)), F.T @ F + 0.3 * np.eye(size)),
        (LowRankPlus(F, Diagonal(v)), F.T @ F + np.diag(v)),
        (LowRankPlus(F, Dense(full)), F.T @ F + full),
        (LowRank(F), F.T @ F),
    ]


@given(st.integers(1, 9), st.integers(0, 12), st.integers(0, 999))
def test_every_operator_agrees_with_its_matrix(size, rank, seed):
    rng = np.random.default_rng(seed)
    U, keep = rng.normal(size=(3, size)), rng.random(size) < 0.6
    for covariance, C in cases(rng, size, rank):
        assert_allclose(covariance.dense(), C, atol=1e-12)
        assert_allclose(covariance.diagonal, np.diag(C), atol=1e-12)
        assert_allclose(covariance.apply(U), U @ C, atol=1e-10)
        assert_allclose(covariance.add_to(np.ones_like(C)), C + 1, atol=1e-12)
        assert_allclose(covariance.subset(keep).dense(), C[keep][:, keep], atol=1e-12)
        projected = covariance.projected_diagonal(csr_array(U))
        assert_allclose(projected, np.diag(U @ C @ U.T), atol=1e-9)


@given(st.integers(1, 9), st.integers(0, 12), st.integers(0, 999))
def test_solves_agree_with_the_dense_inverse(size, rank, seed):
    rng = np.random.default_rng(seed)
    U, V = rng.normal(size=(3, size)), rng.normal(size=(2, size))
    for covariance, C in cases(rng, size, rank)[:-1]:
        inverse = np.linalg.inv(C)
        assert_allclose(covariance.solve(U), U @ inverse, atol=1e-9)
        assert_allclose(covariance.solve(U[0]), inverse @ U[0], atol=1e-9)
        assert_allclose(covariance.inner(U, U), U @ inverse @ U.T, atol=1e-9)
        for basis in (U, U, V, np.tile(V, (40, 1))):  # Again, another, and too many for the kernel.
            assert_allclose(covariance.basis_precision(basis), basis @ inverse @ basis.T, atol=1e-9)
        assert_allclose(covariance.inner(U, V[0]), U @ inverse @ V[0], atol=1e-9)
        assert_allclose(covariance.whiten(U) @ covariance.whiten(V).T, U @ inverse @ V.T, atol=1e-9)


def test_samples_have_the_covariance():
    rng = np.random.default_rng(0)
    for covariance, C in cases(rng, 4, 2):
        draws = covariance.sample(rng, 100_000)
        assert_allclose(draws.T @ draws / len(draws), C, atol=0.02 * C.max())


def test_a_singular_matrix_has_a_root_but_no_solve():
    C = np.array([[1.0, 2.0], [2.0, 4.0]])
    assert_allclose(square_root(C).T @ square_root(C), C)
    for covariance in (Dense(C), Diagonal(np.array([1.0, 0.0]))):
        with pytest.raises(np.linalg.LinAlgError):
            covariance.solve(np.ones(2))


def test_the_root_of_a_singular_matrix_keeps_variables_of_any_scale():
    F = np.random.default_rng(0).standard_normal((3, 6)) * [1e-12, 1, 0, 1e9, 1, 1e-3]
    root = square_root(F.T @ F)
    assert len(root) == 3
    assert_allclose(root.T @ root, F.T @ F, rtol=1e-10)


def test_the_taper_is_gaspari_and_cohns_polynomial():
    z = np.linspace(1, 2, 7)
    outer = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    assert_allclose(gaspari_cohn(5 * z, 10), outer, atol=1e-14)
    assert_allclose(gaspari_cohn(np.array([0, 2.5, 10, 99]), 10), [1, 263 / 384, 0, 0])


def test_the_krylov_svd_finds_the_leading_singular_vectors():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((60, 90)) * 0.9 ** np.arange(90)
    values, vectors = krylov_svd(matrix, 5, rng)
    _, exact_values, exact_vectors = np.linalg.svd(matrix)
    assert_allclose(values, exact_values[:5])
    assert_allclose(np.abs(vectors @ exact_vectors[:5].T), np.eye(5), atol=1e-8)
