"""Seeing whether a user's model treats the rows of a batch apart."""

import functools
from collections.abc import Callable

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.models.limits import Limits


def checked_batch(
    advance: Callable[[Matrix], Matrix], states: Matrix, limits: Limits
) -> Matrix | None:
    """advance(states), or None if one more row gets another answer among them than alone.

    That row differs from the others in every variable, so whatever leaks into it shows.
    """
    extra = limits.confined(states[:1] * _near_one(states.shape[1]))
    together, alone = advance(np.vstack([states, extra])), advance(extra)[0]
    size = np.maximum(np.abs(extra[0]) if extra[0].shape == alone.shape else 0, np.abs(alone))
    # A value that is near zero by cancellation is rounded like those of the other rows.
    allowed = 1e-10 * np.maximum(size, np.abs(together).min(axis=0) + np.ptp(together, axis=0))
    is_lost = np.isfinite(alone) & ~np.isfinite(together[-1])
    is_off = np.abs(together[-1] - alone) > allowed
    return None if (is_lost | is_off).any() else together[:-1]


@functools.lru_cache(4)
def _near_one(size: int) -> Vector:
    return 1 - np.random.default_rng(0).uniform(1e-4, 2e-4, size)
