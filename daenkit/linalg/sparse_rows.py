"""A sparse matrix applied to each row of a dense one."""

from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel


def applied_to_rows(weights: Any, rows: Matrix) -> Matrix:
    """`rows` times the transpose of the SciPy array `weights`.

    SciPy first copies all of `rows`, which pays only if they are small and are all read.
    """
    is_plain = getattr(weights, "format", None) == "csr" and weights.dtype == rows.dtype == float
    fits = is_plain and rows.shape[1:] == weights.shape[1:]
    if fits and (len(weights.data) <= rows.shape[1] or rows.size > 1 << 18):
        return _sums(np.ascontiguousarray(rows), weights.indptr, weights.indices, weights.data)
    return np.ascontiguousarray((weights @ rows.T).T)


@kernel
def _sums(rows: Matrix, starts: Array, columns: Array, weights: Vector) -> Matrix:
    result = np.empty((len(rows), len(starts) - 1))
    for i, row in enumerate(rows):
        for j in range(len(starts) - 1):
            total = 0.0
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                total += weights[k] * row[np.uint64(columns[k])]
            result[i, j] = total
    return result
