import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from daenkit.linalg.selected_inverse import Pattern, SelectedInverse


@given(size=st.integers(2, 120), order=st.integers(0, 3), seed=st.integers(0, 99))
def test_entries_and_taylor_coefficients_are_those_of_the_dense_inverse(size, order, seed):
    rng = np.random.default_rng(seed)
    first, second = np.nonzero(np.triu(rng.random((size, size)) < 3 / size, 1))
    places = (np.r_[np.arange(size), first], np.r_[np.arange(size), second])
    A, change = np.zeros((2, size, size))
    for matrix in (A, change):
        matrix[places] = rng.standard_normal(len(places[0]))
        matrix += matrix.T.copy()
    A += (1 - np.linalg.eigvalsh(A)[0]) * np.eye(size)
    inverse, Z = SelectedInverse(Pattern(size, first, second), A[places]), np.linalg.inv(A)
    expected = np.linalg.matrix_power(-Z @ change, order) @ Z
    assert_allclose(inverse.coefficient(change[places], order), expected[places], atol=1e-10)
    assert_allclose(inverse.log_determinant, np.linalg.slogdet(A)[1], atol=1e-10)
