"""Land that is part of a state: it has no uncertainty, and takes no increment."""

import numpy as np

from daenkit.assimilation.belief import Belief
from daenkit.base.arrays import Array
from daenkit.linalg.blocks import added
from daenkit.linalg.covariance import Covariance, Diagonal


def at_sea(covariance: Covariance, land: Array | None, invertible: bool) -> Covariance:
    """`covariance` with nothing on `land`. One that must be `invertible` has usual variances."""
    if land is None:
        return covariance
    covariance = covariance.scaled(1.0 - land)
    usual = covariance.diagonal[~land].mean()
    return added(covariance, Diagonal(usual * land)) if invertible else covariance


def held(belief: Belief, before: Belief, land: Array | None) -> Belief:
    """`belief` with the values that `before` has on `land`."""
    if land is None:
        return belief
    members = belief.members
    if members is not None:
        is_alike = before.members is not None and before.members.shape == members.shape
        members = np.where(land, before.members if is_alike else before.mean, members)  # type: ignore[arg-type]
    return belief.moved(np.where(land, before.mean, belief.mean), members)
