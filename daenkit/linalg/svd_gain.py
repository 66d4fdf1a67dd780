"""The Kalman gain of a covariance that is given by a factor, and is no ensemble's."""

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.dense import thin_svd


class SVDGain:
    """K = P H' (H P H' + R)^-1 for P = F' F, given F and `observed` = F H'.

    With W' W = R^-1 and the thin SVD F H' W' = U diag(s) V',

        K = F' U diag(s / (1 + s^2)) V' W

    so the work is linear in the number of observations. The F on the left may be another, such as
    a projection or only the first rows, while all of `observed` still counts in H P H'.
    """

    def __init__(self, F: Matrix, observed: Matrix, error: Covariance) -> None:
        whitened = error.whiten(observed)
        if not np.isfinite(whitened).all():
            raise np.linalg.LinAlgError("the predicted observations are no longer finite")
        self._U, s, self._directions = thin_svd(whitened)
        self._error = error
        self.singular_values = s
        """The forecast's spread over the errors', along each observed direction."""
        self.noise_factor = (self._U[: len(F)] * (s / (1 + s**2))).T @ F
        """Rows G with G' G = K R K': K R^1/2, in no more rows than F H' has."""

    def __call__(self, innovations: Array) -> Array:
        """K v for each row v."""
        return (self._error.whiten(innovations) @ self._directions.T) @ self.noise_factor

    def contract(self, F: Matrix) -> Matrix:
        """F - U diag(1 - (1 + s^2)^-1/2) U' F: for the F of `observed`, a factor of (I - K H) P."""
        U, s = self._U, self.singular_values
        lost = (U * (1 - 1 / np.sqrt(1 + s**2))) @ (U.T @ F)
        return np.subtract(F, lost, out=lost)
