"""Products of matrices so small that BLAS would spend longer arranging them than multiplying."""

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Matrix
from daenkit.base.kernels import kernel
from daenkit.base.lanes import LANES, load, plus_product, same, store

SMALL_WORK = 300_000
"""Multiplications up to which `times` is the quicker."""


@kernel
def times(A: Matrix, B: Matrix) -> Matrix:
    """A B, for matrices whose rows are contiguous. Four rows by eight columns stay in registers."""
    (count, inner), width = A.shape, B.shape[1]
    if width < 2 * LANES or count < 4 or count * inner * width > SMALL_WORK:
        return np.dot(A, B)
    C = np.empty((count, width))
    for row in range(0, count, 4):
        for column in range(0, width, 2 * LANES):
            # The last tiles overlap their neighbours.
            i, j = min(row, count - 4), min(column, width - 2 * LANES)
            a = b = c = d = e = f = g = h = same(0.0)
            for k in range(inner):
                u, v = load(B, k * width + j), load(B, k * width + j + LANES)
                s = same(A[uint64(i), uint64(k)])
                a, b = plus_product(a, s, u), plus_product(b, s, v)
                s = same(A[uint64(i + 1), uint64(k)])
                c, d = plus_product(c, s, u), plus_product(d, s, v)
                s = same(A[uint64(i + 2), uint64(k)])
                e, f = plus_product(e, s, u), plus_product(f, s, v)
                s = same(A[uint64(i + 3), uint64(k)])
                g, h = plus_product(g, s, u), plus_product(h, s, v)
            place = i * width + j
            for left, right in ((a, b), (c, d), (e, f), (g, h)):
                store(C, place, left)
                store(C, place + LANES, right)
                place += width
    return C


@kernel
def transposed(A: Matrix) -> Matrix:
    result = np.empty((A.shape[1], len(A)))
    for j in range(len(result)):
        for i in range(len(A)):
            result[j, i] = A[i, j]
    return result
