"""Compiled forms of low-rank algebra, for sizes at which NumPy's calls cost more than the work."""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.linalg.small_cholesky import solved, upper_factor
from daenkit.linalg.small_products import times, transposed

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
def projected_precision(rows: Matrix, factor: Matrix, variance: float, alone: Matrix) -> Matrix:
    """P (F' F + q I)^-1 P', for the `rows` P and the `variance` q. `alone` is P P' / q.

    By the Woodbury identity this is P P' / q - X' X / q, with X = U'^-1 F P', U' U = F F' + q I.
    """
    columns = transposed(factor)
    U = upper_factor(times(factor, columns), variance)
    X = solved(U, transposed(times(rows, columns)))
    result = times(transposed(X), X)
    for i in range(len(result)):
        for j in range(len(result)):
            result[i, j] = alone[i, j] - result[i, j] / variance
    return result
