"""The covariances of the EnKF under a Gaspari-Cohn taper: dense if small, and sparse if large.

S and the anomalies are as in linalg/gain.py, and C is the tapered covariance of the ensemble.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.linalg.dense import cholesky, cholesky_solve, symmetric_eigen
from daenkit.models.grid import Grid
from daenkit.observations.neighbours import neighbours, points_within, tapers_between
from daenkit.observations.reach import Cutoff

_SMALLEST_PIVOT = 1e-10
"""Of a matrix with a unit diagonal. Below it, a solution has fewer than six good digits."""
_SINGULAR = "the innovations' covariance is singular to rounding"
_FEW_PAIRS = 100_000
_SPARSE_SHARE = 1 / 6
"""The share of the grid within the cutoff below which skipping the zeros beats BLAS."""

Solver = Callable[[Matrix], Matrix]
"""Multiplies each row by the inverse of a matrix that it has factorised."""


class Taper(ABC):
    """The taper of one network."""

    @abstractmethod
    def covariance(self, S: Matrix) -> Matrix:
        """H C H'."""

    @abstractmethod
    def cross_covariance(self, S: Matrix, anomalies: Matrix) -> Any:
        """C H' (state, obs), as a dense or a sparse array."""

    @abstractmethod
    def spread(self, weights: Matrix, S: Matrix, anomalies: Matrix) -> Matrix:
        """C H' w for each row w."""

    def solver(self, S: Matrix, error: Covariance) -> Solver:
        """For H C H' + R."""
        return symmetric_solver(error.add_to(self.covariance(S)))


class DenseTaper(Taper):
    def __init__(self, positions: Matrix, grid: Grid, cutoff: Cutoff) -> None:
        self.cross, self.own = (
            tapers_between(grid, positions, targets, cutoff)
            for targets in (grid.positions(np.arange(grid.state_size)), positions)
        )

    def covariance(self, S: Matrix) -> Matrix:
        return (S.T / (len(S) - 1)).dot(S) * self.own

    def cross_covariance(self, S: Matrix, anomalies: Matrix) -> Matrix:
        cross = (S.T / (len(S) - 1)).dot(anomalies)
        cross *= self.cross
        return cross.T

    def spread(self, weights: Matrix, S: Matrix, anomalies: Matrix) -> Matrix:
        return weights.dot(self.cross_covariance(S, anomalies).T)


class SparseTaper(Taper):
    def __init__(self, positions: Matrix, grid: Grid, cutoff: Cutoff) -> None:
        self.cross, self.own = (
            neighbours(grid, targets, positions, cutoff)
            for targets in (grid.positions(np.arange(grid.state_size)), positions)
        )

    def covariance(self, S: Matrix) -> Matrix:
        return self._sparse_covariance(S).toarray()

    def cross_covariance(self, S: Matrix, anomalies: Matrix) -> Any:
        return _tapered_product(self.cross, anomalies, S)

    def spread(self, weights: Matrix, S: Matrix, anomalies: Matrix) -> Matrix:
        cross = self.cross_covariance(S, anomalies)
        return np.ascontiguousarray((cross @ np.ascontiguousarray(weights.T)).T)

    def solver(self, S: Matrix, error: Covariance) -> Solver:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        if not isinstance(error, Diagonal) or error.size**2 <= _FEW_PAIRS:
            return super().solver(S, error)
        matrix = self._sparse_covariance(S) + diags_array(error.variances)
        scales = 1 / np.sqrt(matrix.diagonal())
        matrix.data *= scales[matrix.indices] * np.repeat(scales, np.diff(matrix.indptr))
        try:
            factors = splu(
                matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise np.linalg.LinAlgError(_SINGULAR) from None
        if not np.abs(factors.U.diagonal()).min() > _SMALLEST_PIVOT:
            raise np.linalg.LinAlgError(_SINGULAR)
        return lambda rows: factors.solve((rows * scales).T).T * scales

    def _sparse_covariance(self, S: Matrix) -> Any:
        return _tapered_product(self.own, S, S)


def taper_for(positions: Matrix, grid: Grid, cutoff: Cutoff) -> Taper:
    kind = SparseTaper if _is_sparse(len(positions), grid, cutoff) else DenseTaper
    return kind(positions, grid, cutoff)


def taper_floats(count: int, grid: Grid, cutoff: Cutoff) -> float:
    """About how many numbers an analysis holds, for `count` evenly spread observations."""
    pairs = count * (grid.state_size + count)
    if not _is_sparse(count, grid, cutoff):
        return 6 * pairs
    share = points_within(grid, cutoff) / grid.points
    fill = 1 + (len(grid.shape) - 1) * math.log2(count)  # Of the sparse factors.
    return share * (5 * pairs + 3 * fill * count**2)


def _is_sparse(count: int, grid: Grid, cutoff: Cutoff) -> bool:
    narrow = points_within(grid, cutoff) < _SPARSE_SHARE * grid.points
    return narrow and count * grid.state_size > _FEW_PAIRS


def _tapered_product(taper: tuple[Array, Array, Vector], left: Matrix, right: Matrix) -> Any:
    """left' right / (N - 1) times the taper, as a sparse matrix."""
    from scipy.sparse import csr_array

    starts, indices, weights = taper
    columns = (np.ascontiguousarray(each.T) for each in (left, right))
    entries = paired_products(starts, indices, *columns)
    entries *= weights / (len(left) - 1)
    return csr_array((entries, indices, starts), (left.shape[1], right.shape[1]))


@summing_kernel
def paired_products(starts: Array, indices: Array, left: Matrix, right: Matrix) -> Vector:
    """The entries of left right' that the sparse rows `starts` and `indices` hold."""
    products = np.empty(len(indices))
    for i in range(len(left)):
        for entry in range(starts[i], starts[i + 1]):
            j, total = indices[entry], 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            products[entry] = total
    return products


def symmetric_solver(matrix: Matrix) -> Solver:
    """`matrix` may be indefinite, as a taper that reaches over half a ring can leave it."""
    try:
        L = cholesky(matrix)
        if (L.diagonal() ** 2 / matrix.diagonal()).min() > _SMALLEST_PIVOT:
            return lambda rows: cholesky_solve(L, rows)
    except np.linalg.LinAlgError:
        pass
    scales = 1 / np.sqrt(matrix.diagonal())
    values, Z = symmetric_eigen(matrix * scales * scales[:, None])
    if not np.abs(values).min() > _SMALLEST_PIVOT:
        raise np.linalg.LinAlgError(_SINGULAR)
    Z *= scales
    return lambda rows: (rows @ Z.T / values) @ Z
