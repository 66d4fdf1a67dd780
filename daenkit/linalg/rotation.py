"""Random rotations of an ensemble."""

import functools

import numpy as np

from daenkit.base.arrays import Generator, Matrix


def mean_preserving_rotation(rng: Generator, size: int) -> Matrix:
    """An orthogonal matrix, uniform among those that leave the vector of ones unchanged."""
    Q, R = np.linalg.qr(rng.standard_normal((size - 1, size - 1)))
    B = _zero_sum_basis(size)
    return B.T @ (Q * np.sign(R.diagonal())) @ B + 1 / size


@functools.lru_cache(maxsize=4)
def _zero_sum_basis(size: int) -> Matrix:
    return np.linalg.svd(np.ones((1, size)))[2][1:]
