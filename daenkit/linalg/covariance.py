"""Covariances as operators. Each method takes one vector, or a batch with a vector to a row."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.lazy import lazy
from daenkit.base.normals import scaled_normals
from daenkit.linalg.dense import (
    add_to_diagonal,
    cholesky,
    cholesky_solve,
    lower_solve,
    square_root,
)
from daenkit.linalg.low_rank_kernels import MOST_ROWS, column_squares, projected_precision
from daenkit.linalg.products import product
from daenkit.linalg.sparse_rows import applied_to_rows


class Covariance(ABC):
    """A symmetric positive semi-definite matrix C.

    Subclasses are dataclasses of arrays, so that checkpoints can hold them. Solving with a
    singular C raises LinAlgError.
    """

    _projected: tuple[Matrix, Matrix] | None = None

    @property
    @abstractmethod
    def diagonal(self) -> Vector:
        """The variances."""

    @abstractmethod
    def apply(self, rows: Array) -> Array:
        """C v."""

    @abstractmethod
    def sample(self, rng: Generator, count: int) -> Matrix:
        """`count` independent draws from N(0, C)."""

    @abstractmethod
    def subset(self, keep: Array) -> "Covariance":
        """The covariance of the variables that the boolean mask `keep` selects."""

    @property
    def size(self) -> int:
        return len(self.diagonal)

    def dense(self) -> Matrix:
        """C as a new matrix."""
        return self.apply(np.eye(self.size))

    def add_to(self, matrix: Matrix) -> Matrix:
        """Add C to `matrix` in place, and return it."""
        matrix += self.dense()
        return matrix

    def scaled(self, factor: float | Vector) -> "Covariance":
        """The covariance of the variables times `factor`: one number, or one for each."""
        return Dense(self.dense() * np.multiply.outer(factor, factor))

    def solve(self, rows: Array) -> Array:
        """C^-1 v."""
        return cholesky_solve(self._cholesky, rows)

    def whiten(self, rows: Array) -> Array:
        """W v, for a fixed W with W' W = C^-1."""
        return lower_solve(self._cholesky, rows)

    def inner(self, left: Array, right: Array) -> Array:
        """u' C^-1 v for each row u of `left` and v of `right`."""
        return left @ self.solve(right).T

    def basis_precision(self, basis: Matrix) -> Matrix:
        """P C^-1 P' for rows P that never change. Neither may the caller change the result."""
        if self._projected is None or self._projected[0] is not basis:
            self._projected = basis, self.inner(basis, basis)
        return self._projected[1]

    def projected_diagonal(self, weights: Any) -> Vector:
        """The diagonal of H C H', for a sparse matrix H of `weights`."""
        starts = range(0, weights.shape[0], 64)
        blocks = (weights[start : start + 64].toarray() for start in starts)
        return np.concatenate([np.empty(0), *(np.vecdot(H, self.apply(H)) for H in blocks)])

    @cached_property
    def _cholesky(self) -> Matrix:
        return cholesky(self.dense())


@dataclass(eq=False)
class Diagonal(Covariance):
    """The covariance of independent variables, held as their `variances`."""

    variances: Vector

    @property
    def diagonal(self) -> Vector:
        return self.variances

    @cached_property
    def deviations(self) -> Vector:
        return np.sqrt(self.variances)

    @cached_property
    def is_zero(self) -> bool:
        return not self.variances.any()

    @cached_property
    def _precisions(self) -> Vector:
        if not self.variances.all():
            raise np.linalg.LinAlgError("a variance is zero")
        return 1 / self.variances

    @cached_property
    def _weights(self) -> Vector:
        return np.sqrt(self._precisions)

    def apply(self, rows: Array) -> Array:
        return rows * self.variances

    def solve(self, rows: Array) -> Array:
        return rows * self._precisions

    def whiten(self, rows: Array) -> Array:
        return rows * self._weights

    def sample(self, rng: Generator, count: int) -> Matrix:
        if self.is_zero:
            return np.zeros((count, self.size))
        return scaled_normals(rng, count, self.deviations)

    def subset(self, keep: Array) -> "Diagonal":
        return Diagonal(self.variances[keep])

    def scaled(self, factor: float | Vector) -> "Diagonal":
        return Diagonal(self.variances * factor**2)

    def add_to(self, matrix: Matrix) -> Matrix:
        return add_to_diagonal(matrix, self.variances)

    def projected_diagonal(self, weights: Any) -> Vector:
        return weights.power(2) @ self.variances


class ScaledIdentity(Diagonal):
    """A `Diagonal` with equal variances, whose inner products need no scaled copy."""

    @classmethod
    def of(cls, variance: float, size: int) -> "ScaledIdentity":
        return cls(np.full(size, float(variance)))

    def inner(self, left: Array, right: Array) -> Array:
        # NumPy halves the work of a matrix times itself.
        products = np.dot(left, right.T) if left is right else product(left, right.T)
        return products * self._precisions[0]


@dataclass(eq=False)
class Dense(Covariance):
    """A covariance held in full."""

    matrix: Matrix

    @lazy
    def diagonal(self) -> Vector:
        return self.matrix.diagonal().copy()

    @lazy
    def factor(self) -> Matrix:
        """Rows F with F' F = C."""
        return square_root(self.matrix)

    def apply(self, rows: Array) -> Array:
        return rows @ self.matrix

    def dense(self) -> Matrix:
        return self.matrix.copy()

    def sample(self, rng: Generator, count: int) -> Matrix:
        return rng.standard_normal((count, len(self.factor))) @ self.factor

    def subset(self, keep: Array) -> "Dense":
        return Dense(self.matrix[np.ix_(keep, keep)])


@dataclass(eq=False)
class LowRank(Covariance):
    """The covariance F' F, held as its `factor` F, which has few rows."""

    factor: Matrix

    @lazy
    def diagonal(self) -> Vector:
        return column_squares(np.ascontiguousarray(self.factor, float))

    def apply(self, rows: Array) -> Array:
        return (rows @ self.factor.T) @ self.factor

    def dense(self) -> Matrix:
        return self.factor.T @ self.factor

    def sample(self, rng: Generator, count: int) -> Matrix:
        return rng.standard_normal((count, len(self.factor))) @ self.factor

    def subset(self, keep: Array) -> "LowRank":
        return LowRank(self.factor[:, keep])

    def scaled(self, factor: float | Vector) -> "LowRank":
        return LowRank(self.factor * factor)

    def projected_diagonal(self, weights: Any) -> Vector:
        if 0 < len(self.factor) * weights.shape[0] <= 1 << 18:
            return column_squares(np.asarray(applied_to_rows(weights, self.factor), float))
        return sum(((weights @ row) ** 2 for row in self.factor), np.zeros(weights.shape[0]))


@dataclass(eq=False)
class LowRankPlus(Covariance):
    """F' F + Q, solved by the Woodbury identity (Solonen et al., eq. 21):

    C^-1 = Q^-1 - Q^-1 F' (I + F Q^-1 F')^-1 F Q^-1
    """

    factor: Matrix
    base: Covariance

    @lazy
    def diagonal(self) -> Vector:
        return column_squares(np.ascontiguousarray(self.factor, float)) + self.base.diagonal

    @cached_property
    def _capacitance_cholesky(self) -> Matrix:
        return cholesky(add_to_diagonal(self.base.inner(self.factor, self.factor), 1.0))

    def apply(self, rows: Array) -> Array:
        return LowRank(self.factor).apply(rows) + self.base.apply(rows)

    def dense(self) -> Matrix:
        return self.base.add_to(LowRank(self.factor).dense())

    def solve(self, rows: Array) -> Array:
        weights = cholesky_solve(self._capacitance_cholesky, self.base.inner(rows, self.factor))
        return self.base.solve(rows - weights @ self.factor)

    def inner(self, left: Array, right: Array) -> Array:
        return self.base.inner(left, right) - self._reduction(left).dot(self._reduction(right).T)

    def basis_precision(self, basis: Matrix) -> Matrix:
        count, alone = len(basis) + len(self.factor), self.base.basis_precision(basis)
        is_small = count <= MOST_ROWS and count * basis.shape[1] <= 1 << 14
        if is_small and isinstance(self.base, ScaledIdentity) and not self.base.is_zero:
            P, F = np.ascontiguousarray(basis, float), np.ascontiguousarray(self.factor, float)
            return projected_precision(P, F, self.base.variances[0], alone)
        U = self._reduction(basis)
        return alone - U.dot(U.T)

    def _reduction(self, rows: Array) -> Array:
        """L^-1 F Q^-1 v, for the Cholesky factor L of I + F Q^-1 F'."""
        return lower_solve(self._capacitance_cholesky, self.base.inner(rows, self.factor))

    def sample(self, rng: Generator, count: int) -> Matrix:
        return LowRank(self.factor).sample(rng, count) + self.base.sample(rng, count)

    def subset(self, keep: Array) -> "LowRankPlus":
        return LowRankPlus(self.factor[:, keep], self.base.subset(keep))

    def scaled(self, factor: float | Vector) -> "LowRankPlus":
        return LowRankPlus(self.factor * factor, self.base.scaled(factor))

    def projected_diagonal(self, weights: Any) -> Vector:
        low_rank = LowRank(self.factor).projected_diagonal(weights)
        return low_rank + self.base.projected_diagonal(weights)
