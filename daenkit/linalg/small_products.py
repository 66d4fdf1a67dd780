"""Products of matrices so small that BLAS would spend longer arranging them than multiplying.

The kernels here take only matrices of floats whose rows are contiguous.
"""

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Matrix
from daenkit.base.kernels import kernel
from daenkit.base.lanes import LANES, aligned, load, plus_product, same, store, turn

SMALL_WORK = 300_000
"""Multiplications up to which `times` is the quicker."""


@kernel
def times(A: Matrix, B: Matrix) -> Matrix:
    """A B. Four rows by three sets of lanes stay in registers."""
    (count, inner), width = A.shape, B.shape[1]
    if width < LANES or count < 4 or count * inner * width > SMALL_WORK or inner != len(B):
        return np.dot(A, B)
    C, last = aligned(count, width), width - LANES
    for row in range(0, count, 4):
        i = min(row, count - 4)  # The last tiles overlap their neighbours.
        for column in range(0, width, 3 * LANES):
            j0, j1, j2 = min(column, last), min(column + LANES, last), min(column + 2 * LANES, last)
            a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = same(0.0)
            for k in range(inner):
                u, v, w = load(B, k * width + j0), load(B, k * width + j1), load(B, k * width + j2)
                s = same(A[uint64(i), uint64(k)])
                a0, a1, a2 = plus_product(a0, s, u), plus_product(a1, s, v), plus_product(a2, s, w)
                s = same(A[uint64(i + 1), uint64(k)])
                b0, b1, b2 = plus_product(b0, s, u), plus_product(b1, s, v), plus_product(b2, s, w)
                s = same(A[uint64(i + 2), uint64(k)])
                c0, c1, c2 = plus_product(c0, s, u), plus_product(c1, s, v), plus_product(c2, s, w)
                s = same(A[uint64(i + 3), uint64(k)])
                d0, d1, d2 = plus_product(d0, s, u), plus_product(d1, s, v), plus_product(d2, s, w)
            place = i * width
            for u, v, w in ((a0, a1, a2), (b0, b1, b2), (c0, c1, c2), (d0, d1, d2)):
                store(C, place + j0, u)
                store(C, place + j1, v)
                store(C, place + j2, w)
                place += width
    return C


@kernel
def transposed(A: Matrix) -> Matrix:
    count, width = A.shape
    result = aligned(width, count)
    if min(count, width) < LANES:
        for i in range(count):
            for j in range(width):
                result[j, i] = A[i, j]
        return result
    for column in range(0, width, LANES):
        for row in range(0, count, LANES):
            i, j = min(row, count - LANES), min(column, width - LANES)
            turn(A, (i * width + j, width, LANES), result, (j * count + i, count, LANES))
    return result
