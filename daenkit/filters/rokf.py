"""The reduced-order Kalman filter of Cane et al., as Solonen et al. give it in section 5."""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.filters.reduced_ekf import ReducedEKF
from daenkit.linalg.covariance import Covariance, Dense


class ROKF(ReducedEKF):
    """Projects the forecast covariance, which marginalises the prior instead of conditioning it."""

    name = "rokf"

    def prior_precision(self, covariance: Covariance, P: Matrix) -> Matrix:
        """(P C P')^-1 (eq. 45)."""
        return _marginal(covariance, P).solve(np.eye(len(P)))

    def prior_pull(self, covariance: Covariance, P: Matrix, offset: Vector) -> Vector:
        return _marginal(covariance, P).solve(P @ offset)


def _marginal(covariance: Covariance, P: Matrix) -> Dense:
    return Dense(covariance.apply(P) @ P.T)
