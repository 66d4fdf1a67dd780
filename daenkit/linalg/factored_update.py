"""The Kalman update in factors alone, for variances that span too many orders for a matrix.

A sum such as 1e16 + 1 loses its second term, and a later subtraction would need it. Householder's
QR, with the rows sorted by size and the columns pivoted, keeps each row to its own precision.
"""

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.dense import lower_solve


def condition(F: Matrix, S: Matrix, d: Vector) -> tuple[Vector, Matrix]:
    """The increment and a factor of the posterior, for the prior F' F.

    S = F H' and the innovation d are whitened. The increment is w F for the w that minimises
    |w S - d|^2 + |w|^2, and with U' U = I + S S' the new factor is U^-T F.
    """
    from scipy.linalg import qr_multiply

    if not len(F):
        return np.zeros(F.shape[1]), F
    rows, targets = np.vstack([S.T, np.eye(len(F))]), np.append(d, np.zeros(len(F)))
    order = _by_size(rows)
    pull, upper, pivots = qr_multiply(rows[order], targets[order], "right", pivoting=True)
    factor = lower_solve(upper.T, F[pivots].T).T
    return pull @ factor, factor


def fewest_rows(F: Matrix) -> Matrix:
    """A factor of F' F with no more rows than columns."""
    from scipy.linalg import qr

    if len(F) <= F.shape[1]:
        return F
    upper, pivots = qr(F[_by_size(F)], mode="r", pivoting=True)
    return upper[: F.shape[1]].take(pivots.argsort(), axis=1)


def fewest_rows_with_rotation(F: Matrix) -> tuple[Matrix, Matrix]:
    """`fewest_rows`, and an orthogonal matrix whose product with F is those rows above zeros."""
    from scipy.linalg import qr

    if len(F) <= F.shape[1]:
        return F, np.eye(len(F))
    order = _by_size(F)
    Q, upper, pivots = qr(F[order], pivoting=True)
    return upper[: F.shape[1]].take(pivots.argsort(), axis=1), Q[order.argsort()].T


def _by_size(rows: Matrix) -> Array:
    if not np.isfinite(rows).all():
        raise np.linalg.LinAlgError("the covariance is no longer finite")
    return np.argsort(-np.abs(rows).max(axis=1, initial=0), kind="stable")
