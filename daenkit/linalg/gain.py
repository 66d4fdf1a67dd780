"""Kalman gains in factored form, from which ensemble filters take their updates.

S holds the N members' predicted observations less their mean, and A their states less their mean,
a member to a row. With C = S' S + (N - 1) R, an innovation d moves the state by d C^-1 S' A.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.base.lazy import lazy
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.dense import (
    add_to_diagonal,
    lower_solve,
    root_of_inverse,
    symmetric_eigen,
    thin_svd,
)
from daenkit.linalg.products import product
from daenkit.linalg.small_cholesky import MOST_ORDER, solved, upper_factor
from daenkit.linalg.small_products import SMALL_WORK, times, transposed

EPSILON = float(np.finfo(float).eps)
STIFF = 1e7
"""The forecast's variance over the errors', summed, from which S' S would swamp R in rounding."""


class Gain(ABC):
    """The two things that an ensemble analysis needs of C^-1."""

    @abstractmethod
    def increments(self, innovations: Matrix, anomalies: Matrix) -> Matrix:
        """d C^-1 S' A for each row d of `innovations`."""

    @abstractmethod
    def contract(self, anomalies: Matrix) -> Matrix:
        """T A, with T the symmetric square root of I - S C^-1 S'."""


@dataclass(eq=False, slots=True)
class FactoredGain(Gain):
    """C^-1, or a pseudo-inverse, as X X'. `project` multiplies rows by X, and G is S X."""

    project: Callable[[Matrix], Matrix]
    G: Matrix

    def increments(self, innovations: Matrix, anomalies: Matrix) -> Matrix:
        return _product(self.project(innovations), self.G.T, anomalies)

    def contract(self, anomalies: Matrix) -> Matrix:
        """With G = U diag(s) V': T = I - U diag(1 - sqrt(1 - s^2)) U'."""
        U, s, _ = thin_svd(self.G)
        return _shrink(anomalies, U.T, np.sqrt(np.maximum(1 - s**2, 0.0)))


@dataclass(eq=False)
class _EnsembleSpaceGain(Gain):
    """With S and d whitened, C^-1 S' = S' M^-1 for M = S S' + (N - 1) I."""

    error: Covariance
    S: Matrix

    @lazy
    def M(self) -> Matrix:
        return add_to_diagonal(self.S.dot(self.S.T), len(self.S) - 1)

    def increments(self, innovations: Matrix, anomalies: Matrix) -> Matrix:
        D, (N, m) = self.error.whiten(innovations), self.S.shape
        if N <= MOST_ORDER and max(len(D), N) * N * max(m, anomalies.shape[1]) <= SMALL_WORK:
            rows = np.ascontiguousarray
            return _small_increments(rows(D, float), rows(self.S, float), rows(anomalies, float))
        root = root_of_inverse(self.M)
        return product(D.dot(self.S.T).dot(root.T).dot(root), anomalies)

    def contract(self, anomalies: Matrix) -> Matrix:
        """T = sqrt(N - 1) M^(-1/2)."""
        values, V = symmetric_eigen(self.M)
        return _product(V.T * np.sqrt((len(V) - 1) / values), V, anomalies)


@kernel
def _small_increments(D: Matrix, S: Matrix, anomalies: Matrix) -> Matrix:
    """D S' M^-1 A as D (U'^-1 S)' (U'^-1 A)."""
    U = upper_factor(times(S, transposed(S)), len(S) - 1.0)
    return times(times(D, transposed(solved(U, S))), solved(U, anomalies))


class _StiffGain(Gain):
    """The same weights as a least-squares problem, min |w S - d|^2 + (N - 1) |w|^2, whitened.

    Householder QR with the rows sorted by size and the columns pivoted makes errors in each row
    that are small beside that row, so a precise observation does not wipe out the rough ones.
    """

    def __init__(self, error: Covariance, S: Matrix) -> None:
        from scipy.linalg import qr

        self.error = error
        N, m = S.shape
        # The weights lie in the span of S and sum to zero. Rounding must not offer them more.
        self.basis = np.linalg.qr(np.column_stack([np.ones(N), S[:, :N]]))[0][:, 1:].T
        self.floor = math.sqrt(N - 1)
        rows = np.vstack([(self.basis @ S).T, self.floor * np.eye(len(self.basis))])
        sizes = np.abs(rows).max(axis=1)
        order = np.argsort(-sizes)
        Q, self.upper, pivots = qr(rows[order], mode="economic", pivoting=True, check_finite=False)
        if not (abs(self.upper.diagonal()) > 1e3 * EPSILON * sizes[order[: len(pivots)]]).all():
            raise np.linalg.LinAlgError("rounding in dependent observations exceeds their errors")
        self.basis = self.basis[pivots]
        self.Q = Q[np.argsort(order)[:m]]
        self.rows, self.sizes = rows[:m, pivots], sizes[:m]

    def increments(self, innovations: Matrix, anomalies: Matrix) -> Matrix:
        targets = self.error.whiten(innovations)
        # Read backwards, an upper triangle is a lower one.
        weights = lower_solve(self.upper[::-1, ::-1], (targets @ self.Q)[:, ::-1])[:, ::-1]
        # Precise observations that contradict each other multiply the rounding in their rows.
        scale = 1 + abs(weights).max()
        misfits = abs(targets - weights @ self.rows.T) - 1e3 * EPSILON * scale * self.sizes
        rounding = EPSILON * (np.maximum(misfits, 0.0) @ self.sizes).max()
        if rounding > 1e-4 * scale * self.upper[-1, -1] ** 2:
            raise np.linalg.LinAlgError("precise observations contradict each other")
        return _product(weights, self.basis, anomalies)

    def contract(self, anomalies: Matrix) -> Matrix:
        """In the basis, T^2 = (N - 1) (U' U)^-1 for the triangle U."""
        factor = lower_solve(self.upper.T, self.floor * np.eye(len(self.upper)))
        vectors, factors, _ = thin_svd(factor)
        return _shrink(anomalies, vectors.T @ self.basis, factors)


def exact_gain(S: Matrix, error: Covariance) -> Gain:
    """C^-1 with no approximation, in the smaller of observation and ensemble space."""
    N, m = S.shape
    S = error.whiten(S)
    if (flat := S.ravel("K")).dot(flat) > STIFF * (N - 1):
        return _StiffGain(error, S)
    if m >= N:
        return _EnsembleSpaceGain(error, S)
    X = root_of_inverse(add_to_diagonal(S.T.dot(S), N - 1)).T
    return FactoredGain(lambda rows: error.whiten(rows).dot(X), S.dot(X))


def _shrink(anomalies: Matrix, directions: Matrix, factors: Vector) -> Matrix:
    """Multiply the part of `anomalies` along each orthonormal row of `directions` by its factor."""
    return anomalies - _product(directions.T * (1 - factors), directions, anomalies)


def _product(left: Array, middle: Matrix, right: Matrix) -> Matrix:
    """The product of three matrices, in the cheaper order."""
    k, (p, N), d = len(left), middle.shape, right.shape[1]
    if k * N * (p + d) < p * d * (N + k):
        return product(left.dot(middle), right)
    return product(left, product(middle, right))
