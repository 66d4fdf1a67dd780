"""Sums and extensions of covariances that keep them in their cheap forms."""

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, LowRank, LowRankPlus


def added(first: Covariance, second: Covariance) -> Covariance:
    if not first.diagonal.any():
        return second
    for one, other in ((first, second), (second, first)):
        if isinstance(one, LowRank):
            return LowRankPlus(one.factor, other)
        if isinstance(one, LowRankPlus):
            return LowRankPlus(one.factor, added(one.base, other))
    if isinstance(first, Diagonal) and isinstance(second, Diagonal):
        return Diagonal(first.variances + second.variances)
    return Dense(second.add_to(first.dense()))


def extended(covariance: Covariance, variances: Vector) -> Covariance:
    """With further variables after its own, which are independent and have these `variances`."""
    count = len(variances)
    if not count:
        return covariance
    if isinstance(covariance, Diagonal):
        return Diagonal(np.append(covariance.variances, variances))
    if isinstance(covariance, LowRank):
        covariance = LowRankPlus(covariance.factor, Diagonal(np.zeros(covariance.size)))
    if isinstance(covariance, LowRankPlus):
        factor = np.pad(covariance.factor, ((0, 0), (0, count)))
        return LowRankPlus(factor, extended(covariance.base, variances))
    matrix = np.pad(covariance.dense(), (0, count))
    matrix[-count:, -count:] = np.diag(variances)
    return (type(covariance) if isinstance(covariance, Dense) else Dense)(matrix)
