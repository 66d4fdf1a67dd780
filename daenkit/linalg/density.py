"""The density of N(0, S'S + D), in the smaller of the two spaces that S has."""

import math
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel, summing_kernel
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.linalg.dense import add_to_diagonal, cholesky, lower_solve
from daenkit.linalg.factored_update import condition
from daenkit.linalg.small_cholesky import MOST_ORDER, log_determinant, solved_square, upper_factor
from daenkit.linalg.small_products import times, transposed

LOG_TWO_PI = math.log(2 * math.pi)
_STIFF = 1e10
"""The trace of Y Y' up to which a log-density from I + Y Y' is off by under 1e-5."""


class Noise(NamedTuple):
    """The covariance D."""

    covariance: Covariance
    log_determinant: float

    @classmethod
    def of(cls, D: Covariance) -> "Noise":
        """Raises LinAlgError if D is singular."""
        roots = D.deviations if isinstance(D, Diagonal) else D._cholesky.diagonal()
        if not roots.all():
            raise np.linalg.LinAlgError("a variance is zero")
        return cls(D, 2 * float(np.log(roots).sum()))


class Density:
    """For the whitened Y = S D^-1/2, |S'S + D| = |D| |I + Y Y'| = |D| |I + Y'Y|."""

    __slots__ = ("U", "Y", "constant", "noise")

    def __init__(self, S: Matrix, noise: Noise) -> None:
        self.noise, self.Y = noise, noise.covariance.whiten(S)
        self.U: Matrix | None = None
        Y = self.Y
        gram = Y.dot(Y.T) if len(Y) < Y.shape[1] else Y.T.dot(Y)
        if gram.trace() <= _STIFF:
            is_small = len(gram) <= MOST_ORDER
            U = upper_factor(gram, 1.0) if is_small else cholesky(add_to_diagonal(gram, 1.0)).T
            self.U, added = U, log_determinant(U)
        else:  # The I would be lost in the sum.
            root = condition(np.eye(len(Y)), Y, np.zeros(Y.shape[1]))[1]
            added = -2 * np.linalg.slogdet(root)[1]
        self.constant = Y.shape[1] * LOG_TWO_PI + noise.log_determinant + added

    def log_at(self, d: Vector) -> float:
        Y, U, z = self.Y, self.U, self.noise.covariance.whiten(d)
        if U is None:
            w = condition(np.eye(len(Y)), Y, z)[0]
            square = np.sum((z - w @ Y) ** 2) + w @ w
        else:
            is_full = len(U) == len(z)
            v = z if is_full else Y.dot(z)
            is_small = len(U) <= MOST_ORDER
            square = solved_square(U, v) if is_small else np.sum(lower_solve(U.T, v) ** 2)
            square = square if is_full else z.dot(z) - square
        return -0.5 * float(self.constant + square)


def log_density_of_rows(
    rows: Matrix, columns: Array, mean: Vector, scale: float, d: Vector, noise: Noise
) -> float:
    """ln N(d; 0, S'S + D), where S is `scale` times the `columns` of `rows` less `mean`."""
    D = noise.covariance
    if isinstance(D, Diagonal) and min(len(rows), len(d)) <= MOST_ORDER:
        value = _of_rows(rows, columns, mean, scale, d, D._weights)
        if not math.isnan(value):
            return -0.5 * (len(d) * LOG_TWO_PI + noise.log_determinant + value)
    return Density(scale * (rows.take(columns, axis=1) - mean), noise).log_at(d)


def log_density_of_part(C: Matrix, indices: Array, d: Vector, noise: Noise) -> float:
    """ln N(d; 0, C[indices, indices] + D) for a diagonal D. NaN if that is large or stiff."""
    if not (isinstance(D := noise.covariance, Diagonal) and len(d) <= MOST_ORDER):
        return math.nan
    value = _of_part(np.ascontiguousarray(C, float), indices, d, D._weights)
    return -0.5 * (len(d) * LOG_TWO_PI + noise.log_determinant + value)


@summing_kernel
def log_density_one_by_one(d: Vector, variances: Vector, errors: Vector) -> float:
    """ln N(d; 0, diag(`variances` + `errors`))."""
    total = 0.0
    for j in range(len(d)):
        total += d[j] * d[j] / (variances[j] + errors[j]) + math.log(variances[j] + errors[j])
    return -0.5 * (total + len(d) * LOG_TWO_PI)


@kernel
def _of_part(C: Matrix, indices: Array, d: Vector, weights: Vector) -> float:
    gram, z = np.zeros((len(d), len(d))), np.empty(len(d))
    for i in range(len(d)):
        z[i], row = d[i] * weights[i], C[indices[i]]
        for j in range(i, len(d)):
            gram[i, j] = row[np.uint64(indices[j])] * weights[i] * weights[j]
    if not _trace(gram) <= _STIFF:
        return math.nan
    U = upper_factor(gram, 1.0)
    return log_determinant(U) + solved_square(U, z)


@kernel
def _of_rows(
    rows: Matrix, columns: Array, mean: Vector, scale: float, d: Vector, weights: Vector
) -> float:
    """The log-determinant plus the square, in one call. NaN if the sum is stiff."""
    N, m = len(rows), len(columns)
    Y, z = np.empty((N, m)), np.empty(m)
    for j in range(m):
        z[j] = d[j] * weights[j]
    for i in range(N):
        for j in range(m):
            Y[i, j] = (rows[i, np.uint64(columns[j])] - mean[j]) * (scale * weights[j])
    gram = times(transposed(Y), Y) if m <= N else times(Y, transposed(Y))
    if not _trace(gram) <= _STIFF:
        return math.nan
    U = upper_factor(gram, 1.0)
    square = solved_square(U, z) if m <= N else np.dot(z, z) - solved_square(U, np.dot(Y, z))
    return log_determinant(U) + square


@inline_kernel
def _trace(matrix: Matrix) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, i]
    return total
