"""The error that a filter overlooks when its model errs the same way cycle after cycle."""

import numpy as np

from daenkit.base.arrays import Matrix

_MOST = 0.95


def persistence_of(increments: Matrix) -> float:
    """The correlation of each row with the last, which is 0 for a filter whose errors are white.

    It is shrunk, and is 0 unless it exceeds twice its standard error.
    """
    products = np.vecdot(increments[1:], increments[:-1])
    total, doubt = products.sum(), 4 * products @ products
    if total <= 0 or total**2 <= doubt:
        return 0.0
    return min(float((total - doubt / total) / np.vdot(increments, increments)), _MOST)


def lag_sum(earlier: Matrix, F: Matrix, Psi: Matrix, rho: float) -> Matrix:
    """Z, the sum over all lags l of rho^l cov(e, e l cycles ago), from that of the cycle before.

    The error follows e <- F e + noise, and has the covariance `Psi` if that noise is white.
    """
    return Psi + rho * F @ earlier


def widening(Z: Matrix, Psi: Matrix) -> float:
    """The error's variance over that of `Psi`, and at least 1.

    If the noise has the correlation rho^l at the lag l, the steady covariance is Z + Z' - Psi.
    """
    claimed = float(Psi.trace())
    return max(2 * float(Z.trace()) / claimed - 1, 1.0) if claimed else 1.0
