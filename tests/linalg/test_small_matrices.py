"""The kernels for small matrices agree with NumPy, at every size round their lanes and tiles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array, csr_array

from daenkit.linalg.dense import cholesky, lower_solve, root_of_inverse
from daenkit.linalg.products import product
from daenkit.linalg.small_cholesky import log_determinant, solved, solved_square, upper_factor
from daenkit.linalg.small_products import times, transposed
from daenkit.linalg.sparse_rows import applied_to_rows


def gram(order):
    A = np.random.default_rng(order).normal(size=(order, order + 2))
    return A @ A.T


@given(st.integers(0, 20), st.integers(0, 20), st.integers(0, 60))
def test_small_products_are_products(count, inner, width):
    rng = np.random.default_rng(inner)
    A, B = rng.normal(size=(count, inner)), rng.normal(size=(width, inner))
    assert_array_equal(transposed(B), B.T)
    assert_allclose(times(A, transposed(B)), np.einsum("ik,jk", A, B), atol=1e-13)


def test_a_product_takes_any_layout_and_type():
    A, B = np.random.default_rng(0).normal(size=(2, 30, 60))
    for left in (A[:, :30].copy(), A[:, ::2], A[:, :30].T.copy().T, A[:, :30].astype(int)):
        for right in (B, B[::-1], np.asfortranarray(B), B.astype(np.float32)):
            assert_allclose(product(left, right), np.einsum("ik,kj", left, right), atol=1e-12)


@given(st.integers(1, 70), st.integers(1, 50))
def test_the_small_factor_solves_as_numpys_does(order, width):
    M, X = gram(order), np.random.default_rng(width).normal(size=(order, width))
    whole = M + 0.5 * np.eye(order)
    U, L = upper_factor(np.triu(M), 0.5), np.linalg.cholesky(whole)
    assert_allclose(np.triu(U), L.T, atol=1e-11)
    assert_allclose(solved(U, X), np.linalg.solve(L, X), atol=1e-11)
    assert_allclose(lower_solve(cholesky(whole), X.T), np.linalg.solve(L, X).T, atol=1e-11)
    assert_allclose(root_of_inverse(whole), np.linalg.inv(L), atol=1e-11)
    v = X[:, 0].copy()
    assert solved_square(U, v) == pytest.approx(v @ np.linalg.solve(whole, v), rel=1e-10)
    assert log_determinant(U) == pytest.approx(np.linalg.slogdet(whole)[1], rel=1e-10)


@pytest.mark.parametrize("order", [1, 5, 20, 70])
@pytest.mark.parametrize("value", [0.0, -1.0])
def test_a_matrix_that_is_not_positive_definite_has_no_root(order, value):
    for place in (0, order // 2, order - 1):
        M = gram(order)
        M[place, place] = value
        with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
            root_of_inverse(M)


@given(st.integers(0, 5), st.integers(0, 6), st.sampled_from([0.1, 0.9]))
def test_a_sparse_matrix_is_applied_to_each_row(count, size, density):
    rng = np.random.default_rng(size)
    H, rows = rng.normal(size=(size, 12)), rng.normal(size=(count, 12))
    H *= rng.random(H.shape) < density
    for weights in (csr_array(H), csc_array(H)):
        assert_allclose(applied_to_rows(weights, rows), np.einsum("ik,jk", rows, H), atol=1e-13)
        with pytest.raises(ValueError, match="mismatch"):
            applied_to_rows(weights, rows[:, :11])


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="incompatible"):
        product(np.ones((30, 30)), np.ones((29, 30)))
    with pytest.raises(ValueError, match="do not match"):
        lower_solve(cholesky(gram(10)), np.ones((10, 11)))
