"""Leading singular vectors, by the method that suits the matrix's shape."""

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.linalg.dense import thin_svd

_THIN_WORK = 2e10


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
