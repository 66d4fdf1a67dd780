"""The density of N(0, S'S + D), in the smaller of the two spaces that S has."""

import math
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel, summing_kernel
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.linalg.dense import add_to_diagonal, cholesky, lower_solve
from daenkit.linalg.factored_update import condition
from daenkit.linalg.small_products import times, transposed

LOG_TWO_PI = math.log(2 * math.pi)
_STIFF = 1e10
"""The trace of Y Y' up to which a log-density from I + Y Y' is off by under 1e-5."""
_FEW = 64
"""The order up to which a plain loop factorises faster than a call to LAPACK."""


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

    __slots__ = ("L", "Y", "constant", "noise")

    def __init__(self, S: Matrix, noise: Noise) -> None:
        self.noise, self.Y = noise, noise.covariance.whiten(S)
        self.L: Matrix | None = None
        Y = self.Y
        gram = Y.dot(Y.T) if len(Y) < Y.shape[1] else Y.T.dot(Y)
        if len(gram) <= _FEW:
            log_determinant = _factorise(gram)
            self.L = None if math.isnan(log_determinant) else gram
        elif gram.trace() <= _STIFF:
            self.L = np.ascontiguousarray(cholesky(add_to_diagonal(gram, 1.0)))
            log_determinant = 2 * np.log(self.L.diagonal()).sum()
        if self.L is None:  # The I would be lost in the sum.
            root = condition(np.eye(len(Y)), Y, np.zeros(Y.shape[1]))[1]
            log_determinant = -2 * np.linalg.slogdet(root)[1]
        self.constant = Y.shape[1] * LOG_TWO_PI + noise.log_determinant + log_determinant

    def log_at(self, d: Vector) -> float:
        Y, L, z = self.Y, self.L, self.noise.covariance.whiten(d)
        if L is None:
            w = condition(np.eye(len(Y)), Y, z)[0]
            square = np.sum((z - w @ Y) ** 2) + w @ w
        elif len(L) == len(z):
            square = _solved_square(L, z) if len(L) <= _FEW else np.sum(lower_solve(L, z) ** 2)
        else:
            square = z.dot(z) - _solved_square(L, Y.dot(z))
        return -0.5 * float(self.constant + square)


def log_density_of_rows(
    rows: Matrix, columns: Array, mean: Vector, scale: float, d: Vector, noise: Noise
) -> float:
    """ln N(d; 0, S'S + D), where S is `scale` times the `columns` of `rows` less `mean`."""
    D = noise.covariance
    if isinstance(D, Diagonal) and min(len(rows), len(d)) <= _FEW:
        value = _of_rows(rows, columns, mean, scale, d, D._weights)
        if not math.isnan(value):
            return -0.5 * (len(d) * LOG_TWO_PI + noise.log_determinant + value)
    return Density(scale * (rows.take(columns, axis=1) - mean), noise).log_at(d)


def log_density_of_part(C: Matrix, indices: Array, d: Vector, noise: Noise) -> float:
    """ln N(d; 0, C[indices, indices] + D) for a diagonal D. NaN if that is large or stiff."""
    if not (isinstance(D := noise.covariance, Diagonal) and len(d) <= _FEW):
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
    L, z = np.empty((len(d), len(d))), np.empty(len(d))
    for i in range(len(d)):
        z[i] = d[i] * weights[i]
        for j in range(i + 1):
            L[i, j] = C[indices[i], indices[j]] * weights[i] * weights[j]
    return _factorise(L) + _solved_square(L, z)


@kernel
def _of_rows(
    rows: Matrix, columns: Array, mean: Vector, scale: float, d: Vector, weights: Vector
) -> float:
    """The log-determinant plus the square, in one call. NaN if the sum is stiff."""
    N, m = len(rows), len(columns)
    Y, z, scales = np.empty((N, m)), np.empty(m), np.empty(m)
    for j in range(m):
        z[j], scales[j] = d[j] * weights[j], scale * weights[j]
    for i in range(N):
        for j in range(m):
            Y[i, j] = (rows[i, np.uint64(columns[j])] - mean[j]) * scales[j]
    if m <= N:
        L = times(transposed(Y), Y)
        return _factorise(L) + _solved_square(L, z)
    L = times(Y, transposed(Y))
    return _factorise(L) + np.dot(z, z) - _solved_square(L, np.dot(Y, z))


@summing_kernel
def _factorise(gram: Matrix) -> float:
    """Overwrite the lower triangle with L, L L' = I + `gram`. Returns ln |L L'|; NaN if stiff."""
    trace = log_determinant = 0.0
    for i in range(len(gram)):
        trace += gram[i, i]
    if not trace <= _STIFF:
        return math.nan
    for j in range(len(gram)):
        pivot = 1 + gram[j, j]
        for k in range(j):
            pivot -= gram[j, k] * gram[j, k]
        log_determinant += math.log(pivot)
        gram[j, j] = math.sqrt(pivot)
        inverse = 1 / gram[j, j]
        for i in range(j + 1, len(gram)):
            total = 0.0
            for k in range(j):
                total += gram[i, k] * gram[j, k]
            gram[i, j] = (gram[i, j] - total) * inverse
    return log_determinant


@summing_kernel
def _solved_square(L: Matrix, v: Vector) -> float:
    """|L^-1 v|^2."""
    x, square = np.empty(len(v)), 0.0
    for i in range(len(v)):
        total = 0.0
        for k in range(i):
            total += L[i, k] * x[k]
        x[i] = (v[i] - total) / L[i, i]
        square += x[i] * x[i]
    return square
