"""How the choices of a fit are tried: on which times, at which points, and which one wins."""

from collections.abc import Iterator

import numpy as np

from daenkit.base.arrays import Array, Vector

_FOLDS = 10
_SAMPLED_POINTS = 4000
"""So many points are enough to choose a few numbers that all points share."""


def held_out_blocks(count: int) -> Iterator[Array]:
    """Masks that each hold out a stretch of times. Single times would be told by neighbours."""
    folds = np.arange(count) * min(_FOLDS, count // 2) // count
    return (folds == fold for fold in range(folds[-1] + 1))


def held_out_ends(count: int) -> Iterator[Array]:
    """Masks that each hold out all times from some one on, as the truth's are."""
    return (np.arange(count) >= count * tenths // 10 for tenths in (6, 7, 8, 9))


def sampled_points(size: int) -> Array:
    """By the golden ratio, as a stride could fall on a few columns of a grid."""
    if size <= _SAMPLED_POINTS:
        return np.arange(size)
    return np.unique((np.arange(_SAMPLED_POINTS) * (1 + 5**0.5) / 2 % 1 * size).astype(np.int64))


def first_best(errors: Vector) -> int:
    """The first of those that only rounding tells apart, which must not decide."""
    return int(np.argmax(errors <= errors.min() + 1e-9 * np.median(errors)))
