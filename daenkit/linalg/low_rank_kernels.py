"""Compiled forms of low-rank algebra, for sizes at which NumPy's calls cost more than the work."""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import kernel

MOST_ROWS = 64
"""Up to this many rows in all, `projected_precision` beats LAPACK."""


@kernel
def column_squares(factor: Matrix) -> Vector:
    """The diagonal of F' F."""
    total = np.zeros(factor.shape[1])
    for i in range(len(factor)):
        for j in range(len(total)):
            total[j] += factor[i, j] ** 2
    return total


@kernel
def projected_precision(rows: Matrix, factor: Matrix, variance: float) -> Matrix:
    """P (F' F + q I)^-1 P', for the `rows` P and the `variance` q.

    By the Woodbury identity, q times this is the Schur complement of the first block in

        | F F' + q I   F P' |
        | P F'         P P' |
    """
    k, r = len(factor), len(rows)
    stacked = np.empty((k + r, rows.shape[1]))
    for i in range(k):
        for j in range(rows.shape[1]):
            stacked[i, j] = factor[i, j]
    for i in range(r):
        for j in range(rows.shape[1]):
            stacked[np.uint64(k + i), j] = rows[i, j]
    G = np.dot(stacked, stacked.T)
    for pivot in range(k):
        scale = 1 / (G[pivot, pivot] + variance)
        for i in range(pivot + 1, k + r):
            share = G[pivot, i] * scale
            for j in range(np.uint64(i), np.uint64(k + r)):  # Only the upper triangle is read.
                G[i, j] -= share * G[pivot, j]
    result = np.empty((r, r))
    for i in range(r):
        for j in range(i + 1):
            result[i, j] = result[j, i] = G[k + j, k + i] / variance
    return result
