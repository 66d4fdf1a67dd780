"""Factorisations of small dense matrices.

These call LAPACK directly: at the sizes of an ensemble, SciPy's checks cost more than the algebra.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.linalg.small_cholesky import MOST_ORDER, inverse_factor, solved


def cholesky(matrix: Matrix) -> Matrix:
    """Lower-triangular L with L L' = matrix. Raises LinAlgError unless it is positive definite."""
    lower, info = lapack.dpotrf(matrix.T, 1)
    _require(info, "a matrix is not positive definite")
    return lower


def cholesky_solve(lower: Matrix, rows: Array) -> Array:
    """(L L')^-1 v for each row v."""
    return lapack.dpotrs(lower, rows.T, 1)[0].T if rows.size else rows


def lower_solve(lower: Matrix, rows: Array) -> Array:
    """L^-1 v for each row v."""
    is_small = len(lower) <= MOST_ORDER and rows.ndim == 2 and 8 <= len(rows) <= 4 * MOST_ORDER
    if is_small and lower.flags.f_contiguous and lower.dtype == float:
        return solved(lower.T, np.ascontiguousarray(rows.T, float)).T
    return lapack.dtrtrs(lower, rows.T, 1)[0].T if rows.size else rows


def root_of_inverse(precision: Matrix) -> Matrix:
    """Rows A with A' A = precision^-1: the triangle L^-1 of its Cholesky factor L."""
    if 0 < len(precision) <= MOST_ORDER:
        root = inverse_factor(np.ascontiguousarray(precision, float))
        if root[-1, -1] > 0:
            return root
    return lapack.dtrtri(cholesky(precision), 1)[0]


def symmetric_eigen(matrix: Matrix) -> tuple[Vector, Matrix]:
    """Eigenvalues in falling order, and the eigenvectors as rows."""
    values, columns, info = lapack.dsyevd(matrix.T)
    _require(info, "an eigendecomposition did not converge")
    return values[::-1].copy(), columns.T[::-1].copy()


def thin_svd(matrix: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """U, s and V' with U diag(s) V' = matrix."""
    if not matrix.size:
        return np.empty((len(matrix), 0)), np.empty(0), np.empty((0, matrix.shape[1]))
    V, values, U_t, info = lapack.dgesdd(matrix.T, full_matrices=0)
    _require(info, "a singular value decomposition did not converge")
    return U_t.T, values, V.T


def square_root(matrix: Matrix) -> Matrix:
    """Rows F with F' F = matrix, which may be singular; F then has as many rows as its rank."""
    try:
        return cholesky(matrix).T
    except np.linalg.LinAlgError:
        # Pivoting on the correlations, so that the rank does not depend on the variables' units.
        deviations = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
        scales = 1 / np.where(deviations > 0, deviations, np.inf)
        upper, pivots, rank, _ = lapack.dpstrf((matrix * scales * scales[:, None]).T)
        return _unpivoted(upper.T, pivots, rank, np.asarray(deviations, float))


@kernel
def _unpivoted(lower: Matrix, pivots: Array, rank: int, deviations: Vector) -> Matrix:
    F = np.zeros((rank, len(pivots)))
    for j, pivot in enumerate(pivots):
        for i in range(min(rank, j + 1)):
            F[i, pivot - 1] = lower[j, i] * deviations[pivot - 1]
    return F


def add_to_diagonal(matrix: Matrix, values: Vector | float) -> Matrix:
    """Add `values` to the diagonal of `matrix` in place, and return it."""
    entries: Any = matrix.ravel("K") if matrix.flags.forc else matrix.flat
    entries[:: len(matrix) + 1] += values
    return matrix


def _require(info: int, failure: str) -> None:
    if info:
        raise np.linalg.LinAlgError(failure)
