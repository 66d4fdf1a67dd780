"""Leading singular vectors, by the method that suits the matrix's shape."""

import functools

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.linalg.dense import thin_svd

_THIN_WORK = 2e10
_LEAST_MODE = 1e-10
"""The share of the first mode's variance under which a mode is rounding."""


def leading_svd(matrix: Matrix, count: int, rng: Generator) -> tuple[Vector, Matrix]:
    """The `count` largest singular values, and their right singular vectors as rows.

    A thin SVD where that is cheap or most vectors are wanted; otherwise a Lanczos iteration,
    which only multiplies by the matrix and its transpose.
    """
    short = min(matrix.shape)
    if matrix.size * short <= _THIN_WORK or 4 * count > short:
        _, values, vectors = thin_svd(matrix)
        return values[:count], vectors[:count]
    return krylov_svd(matrix, count, rng)


def krylov_svd(matrix: Matrix, count: int, rng: Generator) -> tuple[Vector, Matrix]:
    from scipy.sparse.linalg import svds

    _, values, vectors = svds(matrix, k=count, v0=rng.standard_normal(min(matrix.shape)))
    order = np.argsort(-values)
    return values[order], vectors[order]


def leading_modes(matrix: Matrix, count: int) -> Matrix:
    """Up to `count` right singular vectors as rows, from the smaller of the two Gram matrices.

    That is far faster for many vectors of a large matrix, and loses those under 1e-5 of the first.
    """
    from scipy.linalg import eigh

    is_wide = matrix.shape[1] > len(matrix)
    gram = matrix @ matrix.T if is_wide else matrix.T @ matrix
    values, columns = eigh(gram, subset_by_index=(max(0, len(gram) - count), len(gram) - 1))
    modes = columns.T[values > _LEAST_MODE * values[-1]][::-1]
    if is_wide:
        modes = modes @ matrix
        modes /= np.linalg.norm(modes, axis=1, keepdims=True)
        # The Gram matrix leaves weak modes orthogonal to six digits only.
        modes = np.linalg.inv(np.linalg.cholesky(modes @ modes.T)) @ modes
    return settled_signs(modes)[:, None] * modes


def settled_signs(rows: Matrix) -> Vector:
    """A factor of 1 or -1 for each eigenvector, whose own sign turns on rounding."""
    return np.copysign(1.0, rows @ patternless(rows.shape[1]))


@functools.lru_cache(maxsize=1)
def patternless(size: int) -> Vector:
    """A fixed vector that favours no sign or place. Do not change it."""
    return np.sin(np.arange(1.0, size + 1) ** 2)
