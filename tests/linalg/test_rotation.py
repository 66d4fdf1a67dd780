import numpy as np
import pytest
from numpy.testing import assert_allclose

from daenkit.linalg.rotation import mean_preserving_rotation


@pytest.mark.parametrize("size", [1, 2, 3, 24, 101])
def test_a_rotation_is_orthogonal_and_keeps_the_ones(size):
    Q = mean_preserving_rotation(np.random.default_rng(size), size)
    assert_allclose(Q @ Q.T, np.eye(size), atol=1e-13)
    assert_allclose(Q.sum(axis=0), 1)


@pytest.mark.parametrize("size", [2, 3, 6])
def test_rotations_have_the_moments_of_the_uniform_law(size):
    """On the vectors that sum to zero, with projector P: E Q_ij Q_kl = P_ik P_jl / (size - 1)."""
    rng, P = np.random.default_rng(0), np.eye(size) - 1 / size
    Q = np.array([(mean_preserving_rotation(rng, size) - 1 / size).ravel() for _ in range(20_000)])
    assert_allclose(Q.mean(axis=0), 0, atol=0.015)
    assert_allclose(Q.T @ Q / len(Q), np.kron(P, P) / (size - 1), atol=0.01)


def test_its_bits_do_not_depend_on_where_its_arrays_lie_in_memory():
    rng, clutter, seen = np.random.default_rng(1), [None] * 50, set()
    for _ in range(4000):
        clutter[rng.integers(50)] = np.empty(rng.integers(1, 300))
        seen.add(mean_preserving_rotation(np.random.default_rng(0), 20).tobytes())
    assert len(seen) == 1
