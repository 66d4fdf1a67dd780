"""Matrix products. Large ones go in fixed blocks that threads can share without changing a bit."""

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.threads import current_threads
from daenkit.linalg.small_products import SMALL_WORK, times

_LEAST_WORK = 12_000
"""Multiplications that repay a call to `times`."""
_BLOCK_WORK = 2_000_000
"""Multiplications that repay handing a block to another thread."""
_MOST_BLOCKS = 16
_TILE = 24
"""Blocks are whole multiples of the columns that BLAS takes at once."""


def product(left: Array, right: Matrix) -> Array:
    """left @ right, by blocks of the columns of `right`."""
    columns = right.shape[-1]
    if (work := left.size * columns) < _LEAST_WORK or left.ndim < 2 or right.ndim < 2:
        return left.dot(right)
    if work <= SMALL_WORK and _are_plain(left, right):
        return times(left, right)
    if work < 2 * _BLOCK_WORK:
        return left.dot(right)
    count = min(2 * (work // (2 * _BLOCK_WORK)), _MOST_BLOCKS)
    width = _TILE * -(-columns // (_TILE * count))
    result = np.empty((len(left), columns))
    errors = np.geterr()  # Each thread has settings of its own.

    def fill(first: int) -> None:
        block = slice(first, first + width)
        with np.errstate(**errors):
            np.matmul(left, right[:, block], out=result[:, block])

    current_threads().each(fill, range(0, columns, width))
    return result


def _are_plain(left: Matrix, right: Matrix) -> bool:
    return (
        left.dtype == right.dtype == float and left.flags.c_contiguous and right.flags.c_contiguous
    )
