"""Merging repeated observations, where rounding would otherwise set them against each other.

Two readings of one quantity that differ by many times their error leave a large residual. Rounding
turns a share of about 1e-16 (spread / error)^2 of it into an update that no observation asks for.
"""

from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.linalg.gain import STIFF, Gain


class Repeats:
    """Groups of observations with the same predictions S, each taken as its weighted mean."""

    def __init__(self, S: Matrix, error: Diagonal) -> None:
        _, first, groups = np.unique(S, axis=1, return_index=True, return_inverse=True)
        self.groups = groups.ravel()  # NumPy 2.0.0 gives it two axes.
        precisions = 1 / error.variances
        self.S = S[:, first]
        self.error = Diagonal(1 / np.bincount(self.groups, precisions))
        self.weights = precisions * self.error.variances[self.groups]

    def merge(self, rows: Matrix) -> Matrix:
        count = self.error.size
        places = np.add.outer(count * np.arange(len(rows)), self.groups).ravel()
        return np.bincount(places, (rows * self.weights).ravel()).reshape(len(rows), count)


@dataclass(eq=False)
class MergedGain(Gain):
    """The gain of merged observations, applied to the innovations of the original ones."""

    gain: Gain
    repeats: Repeats

    def increments(self, innovations: Matrix, anomalies: Matrix) -> Matrix:
        return self.gain.increments(self.repeats.merge(innovations), anomalies)

    def contract(self, anomalies: Matrix) -> Matrix:
        return self.gain.contract(anomalies)


def precise_repeats(S: Matrix, error: Covariance) -> Repeats | None:
    """The repeats, if the errors are independent and small enough for them to matter."""
    limit = STIFF * (len(S) - 1)
    if isinstance(error, Diagonal) and _weighted_square(S, error._precisions) > limit:
        return Repeats(S, error)
    return None


@summing_kernel
def _weighted_square(S: Matrix, weights: Vector) -> float:
    if S.shape[1] != len(weights):
        raise ValueError("the operator does not give one value for each observation")
    total = 0.0
    for i in range(len(S)):
        for j in range(len(weights)):
            total += S[i, j] * S[i, j] * weights[j]
    return total
