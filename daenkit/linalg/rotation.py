"""Random rotations of an ensemble."""

import math

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.kernels import summing_kernel


def mean_preserving_rotation(rng: Generator, size: int) -> Matrix:
    """An orthogonal matrix, uniform among those that leave the vector of ones unchanged."""
    return _rotation(rng.standard_normal(size * (size - 1) // 2), size)


@summing_kernel
def _rotation(draws: Vector, N: int) -> Matrix:
    """P diag(1, Q) P, where the reflection P swaps the first axis with the direction of the ones.

    Q grows by one axis at a time: a reflection turns the new axis into a uniform direction. That
    is the law of the QR factor of a normal matrix, without the factorisation.
    """
    Q, v, products = np.zeros((N, N)), np.zeros(N), np.empty(N)
    used = 0
    for k in range(N - 1, 0, -1):
        squared = 0.0
        for i in range(k, N):
            v[i] = draws[used + i - k]
        for i in range(k, N):
            squared += v[i] ** 2
        used += N - k
        Q[k, k] = -math.copysign(1.0, v[k])
        v[k] += math.copysign(math.sqrt(squared), v[k])
        _reflect(Q, v, k, products)
    Q[0, 0] = 1.0
    for i in range(N):
        v[i] = 1.0
    v[0] += math.sqrt(N)
    for _ in range(2):
        _reflect(Q, v, np.int64(0), products)  # A literal 0 would be compiled on its own.
        for i in range(N):
            for j in range(i):
                Q[i, j], Q[j, i] = Q[j, i], Q[i, j]
    return Q


@summing_kernel
def _reflect(Q: Matrix, v: Vector, first: int | np.integer, products: Vector) -> None:
    """Q <- Q (I - 2 v v' / v'v), in the rows from `first` on; v is zero before `first`."""
    N = len(v)
    squared = 0.0
    for j in range(N):
        squared += v[j] ** 2
    for i in range(first, N):
        total = 0.0
        for j in range(N):
            total += Q[i, j] * v[j]
        products[i] = 2 * total / squared
    for i in range(first, N):
        for j in range(N):
            Q[i, j] -= products[i] * v[j]
