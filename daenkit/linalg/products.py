"""Large matrix products, in fixed blocks that threads can share without changing a bit."""

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.threads import current_threads

_BLOCK_WORK = 2_000_000
"""Multiplications that repay handing a block to another thread."""
_MOST_BLOCKS = 16
_TILE = 24
"""Blocks are whole multiples of the columns that BLAS takes at once."""


def product(left: Array, right: Matrix) -> Array:
    """left @ right, by blocks of the columns of `right`."""
    columns = right.shape[-1]
    if left.size * columns < 2 * _BLOCK_WORK or left.ndim < 2 or right.ndim < 2:
        return left.dot(right)
    count = min(2 * (left.size * columns // (2 * _BLOCK_WORK)), _MOST_BLOCKS)
    width = _TILE * -(-columns // (_TILE * count))
    result = np.empty((len(left), columns))
    errors = np.geterr()  # Each thread has settings of its own.

    def fill(first: int) -> None:
        block = slice(first, first + width)
        with np.errstate(**errors):
            np.matmul(left, right[:, block], out=result[:, block])

    current_threads().each(fill, range(0, columns, width))
    return result
