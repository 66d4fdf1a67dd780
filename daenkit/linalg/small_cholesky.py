"""Cholesky's factor U, with U' U = M, at sizes where LAPACK's calls cost more than their work.

The kernels here take only matrices of floats whose rows are contiguous. They read only the upper
triangles of M and U.
"""

import math

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel
from daenkit.base.lanes import LANES, aligned, load, plus_product, same, store

MOST_ORDER = 64
"""Up to which these beat LAPACK."""


@kernel
def upper_factor(M: Matrix, shift: float) -> Matrix:
    """U for M + `shift` I. If that is not positive definite, the end of U's diagonal is NaN."""
    U = aligned(len(M), len(M))
    U[:] = 0.0
    for i in range(len(M)):
        pivot = M[i, i] + shift
        for p in range(i):
            pivot -= U[p, i] * U[p, i]
        root = math.sqrt(pivot) if pivot > 0 else math.nan
        _substitute(U, i, 1 / root, M, i - i % LANES, U)
        U[i, i] = root
    return U


@kernel
def solved(U: Matrix, X: Matrix) -> Matrix:
    """U'^-1 X."""
    if len(X) != len(U):
        raise ValueError("the rows do not match the matrix's order")
    result = aligned(len(X), X.shape[1])
    for i in range(len(X)):
        _substitute(U, i, 1 / U[i, i], X, 0, result)
    return result


@kernel
def inverse_factor(M: Matrix) -> Matrix:
    """U'^-1. If M is not positive definite, its last number is NaN."""
    identity = np.zeros(M.shape)
    for i in range(len(M)):
        identity[i, i] = 1.0
    return solved(upper_factor(M, 0.0), identity)


@kernel
def solved_square(U: Matrix, v: Vector) -> float:
    """v' M^-1 v."""
    x, square = np.empty(len(v)), 0.0
    for i in range(len(v)):
        total = v[i]
        for p in range(i):
            total -= U[p, i] * x[p]
        x[i] = total * (1 / U[i, i])
        square += x[i] * x[i]
    return square


@kernel
def log_determinant(U: Matrix) -> float:
    """ln |M|."""
    total = 0.0
    for i in range(len(U)):
        total += math.log(U[i, i])
    return 2 * total


@inline_kernel
def _substitute(U: Matrix, i: int, scale: float, X: Matrix, first: int, out: Matrix) -> None:
    """Row i of U'^-1 X, from the rows above it in `out`. Columns before `first` may be spoilt."""
    width = X.shape[1]
    if width < LANES:
        for j in range(first, width):
            total = X[i, j]
            for p in range(i):
                total -= U[p, i] * out[p, j]
            out[i, j] = total * scale
        return
    row, last = i * width, width - LANES
    for column in range(first, width, 5 * LANES):
        j0, j1, j2 = min(column, last), min(column + LANES, last), min(column + 2 * LANES, last)
        j3, j4 = min(column + 3 * LANES, last), min(column + 4 * LANES, last)
        a, b, c = load(X, row + j0), load(X, row + j1), load(X, row + j2)
        d, e = load(X, row + j3), load(X, row + j4)
        for p in range(i):
            s, above = same(-U[uint64(p), uint64(i)]), p * width
            a = plus_product(a, s, load(out, above + j0))
            b = plus_product(b, s, load(out, above + j1))
            c = plus_product(c, s, load(out, above + j2))
            d = plus_product(d, s, load(out, above + j3))
            e = plus_product(e, s, load(out, above + j4))
        for j, values in ((j0, a), (j1, b), (j2, c), (j3, d), (j4, e)):
            store(out, row + j, values * same(scale))
