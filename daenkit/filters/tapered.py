"""The EnKF's increments with both covariances tapered."""

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.dense import cholesky, cholesky_solve, symmetric_eigen
from daenkit.linalg.taper import gaspari_cohn
from daenkit.models.grid import Grid

_SMALLEST_PIVOT = 1e-10


class DenseTaper:
    """The taper between observations at `positions` and variables, and among observations."""

    def __init__(self, positions: Matrix, grid: Grid, cutoff: float, members: int) -> None:
        targets = grid.positions(np.arange(grid.state_size)), positions
        self.cross, self.own = (
            gaspari_cohn(grid.distances(positions, to), cutoff) / (members - 1) for to in targets
        )

    def covariance(self, S: Matrix) -> Matrix:
        """The tapered H C H'."""
        return S.T.dot(S) * self.own

    def solve(self, S: Matrix, error: Covariance, innovations: Matrix) -> Matrix:
        """(H C H' + R)^-1 d for each row d."""
        return solve_symmetric(error.add_to(self.covariance(S)), innovations)

    def spread(self, weights: Matrix, S: Matrix, anomalies: Matrix) -> Matrix:
        """C H' w for each row w."""
        cross = S.T.dot(anomalies)
        cross *= self.cross
        return weights.dot(cross)


def solve_symmetric(matrix: Matrix, rows: Matrix) -> Matrix:
    """matrix^-1 v for each row v. A taper that reaches over half a ring can leave it indefinite."""
    try:
        L = cholesky(matrix)
        if (L.diagonal() ** 2 / matrix.diagonal()).min() > _SMALLEST_PIVOT:
            return cholesky_solve(L, rows)
    except np.linalg.LinAlgError:
        pass
    scales = 1 / np.sqrt(matrix.diagonal())
    values, Z = symmetric_eigen(matrix * scales * scales[:, None])
    if not np.abs(values).min() > _SMALLEST_PIVOT:
        raise np.linalg.LinAlgError("the innovations' covariance is singular to rounding")
    Z *= scales
    return (rows @ Z.T / values) @ Z
