import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_fields import assert_leading_modes
from scipy.stats import ortho_group

from daenkit.linalg.lanczos import canonical, leading_eigen


def test_every_copy_of_a_repeated_eigenvalue_is_found():
    # A diagonal product leaves no rounding errors from which Lanczos could grow the copies.
    diagonal = np.r_[np.full(9, 1.0), np.linspace(0.99, 0, 391)]
    values, vectors = leading_eigen(lambda rows: rows * diagonal, 400, 10)
    assert len(values) == len(vectors) == 10
    assert_leading_modes(values, vectors, np.diag(diagonal))


def test_a_vast_eigenspace_is_not_searched_to_its_end():
    products = []
    values, vectors = leading_eigen(lambda rows: products.append(1) or 2 * rows, 3000, 5)
    assert_allclose(values, 2)
    assert_allclose(vectors @ vectors.T, np.eye(5), atol=1e-12)
    assert len(products) < 1000


@pytest.mark.parametrize("count", [20, 100])
def test_modes_lost_in_rounding_are_left_out(count):
    factor = np.random.default_rng(0).standard_normal((3, 100))
    values, vectors = leading_eigen(lambda rows: rows @ factor.T @ factor, 100, count)
    assert len(values) == len(vectors) == 3
    assert_leading_modes(values, vectors, factor.T @ factor)


def test_the_canonical_form_undoes_signs_and_turns_within_an_eigenspace():
    values, vectors = np.array([3.0, 2, 2, 2, 1]), ortho_group.rvs(9, random_state=0)[:5]
    turned = -vectors
    turned[1:4] = ortho_group.rvs(3, random_state=1) @ vectors[1:4]
    assert_allclose(canonical(values, turned), canonical(values, vectors), atol=1e-12)
