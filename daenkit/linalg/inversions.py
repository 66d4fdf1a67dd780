"""Evensen's three pseudo-inverses of C = S' S + (N - 1) R. See gain.py for the notation.

Each first divides every observation by its error's standard deviation, so that what is truncated
does not depend on the units. None inverts R, which may be singular.
"""

from collections.abc import Callable

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.dense import lower_solve, square_root, symmetric_eigen, thin_svd
from daenkit.linalg.gain import EPSILON, FactoredGain

_TRUSTED = 1e5 * EPSILON
"""A value below this share of the largest in its decomposition has under five good digits."""
_GRAM_RANGE = 1e-6
"""Down to this share of the largest, the eigenvalues of S S' serve as well as an SVD of S."""


def pseudo_gain(S: Matrix, error: Covariance, truncation: float) -> FactoredGain:
    """C = Z' diag(l) Z and C^+ = Z' diag(1 / l_1, ..., 1 / l_p, 0, ...) Z, in m^3 operations."""
    X = pseudo_inverse_factor(S.T @ S / (len(S) - 1), error, truncation) / np.sqrt(len(S) - 1)
    return FactoredGain(lambda rows: rows @ X, S @ X)


def pseudo_inverse_factor(forecast: Matrix, error: Covariance, truncation: float) -> Matrix:
    """X with X X' the truncated pseudo-inverse of `forecast` + R."""
    scales = _scales(error)
    values, Z = symmetric_eigen((forecast + error.dense()) * scales * scales[:, None])
    wanted = values[: count_kept(np.maximum(values, 0.0), truncation)]
    p = _resolved(wanted if truncation < 1 else values, len(values))
    return scales[:, None] * Z[:p].T / np.sqrt(values[:p])


def subspace_gain(S: Matrix, error: Covariance, truncation: float) -> FactoredGain:
    """C with R projected onto the span of S. It takes p products with R and m N^2 operations."""
    return _projected_gain(S, error, truncation, lambda U: square_root(error.apply(U) @ U.T))


def low_rank_gain(S: Matrix, error: Covariance, draws: Matrix, truncation: float) -> FactoredGain:
    """`subspace_gain` with E' E / (L - 1) for R, from L centred `draws` E. Linear in m."""
    return _projected_gain(S, error, truncation, lambda U: draws @ U.T / np.sqrt(len(draws) - 1))


def count_kept(variances: Vector, share: float) -> int:
    """The fewest leading `variances` that reach `share` of the total."""
    # Summed from the small end, so that a share of 1 keeps what a running total would lose.
    tails = np.cumsum(variances[::-1])
    return int(np.count_nonzero(tails > (1 - share) * tails[-1])) or int(tails[-1] > 0)


def _projected_gain(
    S: Matrix, error: Covariance, truncation: float, error_factor: Callable[[Matrix], Matrix]
) -> FactoredGain:
    """With S = V diag(s) U truncated, and F = `error_factor`(U) such that F' F = U R U':

        C^+ = U' [diag(s^2) + (N - 1) F' F]^-1 U

    This is the slides' X_1 (I + Lambda_1)^-1 X_1'. A QR decomposition takes the place of their
    second eigenproblem, as it need not divide by the smallest s.
    """
    scales, unit = _scales(error), np.sqrt(len(S) - 1)
    values, U = _leading_directions(S * (scales / unit), truncation)
    if not len(values):
        return FactoredGain(lambda rows: rows[:, :0], S[:, :0])
    U *= scales
    L = unit * np.linalg.qr(np.vstack([np.diag(values), error_factor(U)])).R.T

    def project(rows: Matrix) -> Matrix:
        return lower_solve(L, rows @ U.T)

    return FactoredGain(project, project(S))


def _leading_directions(S: Matrix, truncation: float) -> tuple[Vector, Matrix]:
    """The singular values of S that are kept, and their right singular vectors as rows."""
    N, m = S.shape
    if m >= N:
        variances, V = symmetric_eigen(S @ S.T)
        p = count_kept(np.maximum(variances[: N - 1], 0.0), truncation) if truncation < 1 else N - 1
        if p and variances[p - 1] > _GRAM_RANGE * variances[0]:
            values = np.sqrt(variances[:p])
            return values, (V[:p] / values[:, None]) @ S
    _, values, U = thin_svd(S)
    values = values[: N - 1]
    p = _resolved(values[: count_kept(values**2, truncation)] if truncation < 1 else values, N)
    return values[:p], U[:p]


def _resolved(values: Vector, size: int) -> int:
    """How many of the falling `values`, in units of the errors, stand clear of rounding.

    The rest are zeros of a singular matrix, unless rounding is as large as the errors themselves:
    then they may be observations, and to drop them would be a wrong answer.
    """
    if not len(values):
        return 0
    if _TRUSTED * values[0] > max(1.0, values[-1]):
        raise np.linalg.LinAlgError("the most precise observations swamp the others in rounding")
    return int(np.count_nonzero(values > max(size, 16) * EPSILON * values[0]))


def _scales(error: Covariance) -> Vector:
    if not error.diagonal.all():
        raise np.linalg.LinAlgError("an observation has no error to be scaled by")
    return 1 / np.sqrt(error.diagonal)
