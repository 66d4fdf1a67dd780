"""Leading eigenvectors of a covariance that is known only by its products."""

from collections.abc import Callable

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.dense import symmetric_eigen

Product = Callable[[Matrix], Matrix]

RESOLUTION = 1e-12
"""Eigenvalues that differ by less than this share of the largest cannot be told apart."""

_SPARE = 4
_MOST_SPARE = 32


def leading_eigen(product: Product, size: int, count: int) -> tuple[Vector, Matrix]:
    """The `count` largest eigenvalues and their vectors as rows, in the form of `canonical`.

    `product` multiplies rows by a positive semidefinite matrix. Modes lost in rounding are left
    out. The matrix is formed only when the vectors asked for would fill a good part of it.
    """
    if 3 * (count + _SPARE) > size:
        values, vectors = symmetric_eigen(product(np.eye(size)))
    else:
        values, vectors = _lanczos(product, size, count)
    resolved = values > RESOLUTION * values[0]
    return values[resolved][:count], canonical(values[resolved], vectors[resolved])[:count]


def canonical(values: Vector, vectors: Matrix) -> Matrix:
    """Eigenvectors whose signs, and choice within an eigenspace, do not depend on the solver.

    Fixed probes are projected on each eigenspace and orthonormalised. `values` must fall.
    """
    starts = np.flatnonzero(-np.diff(values) > RESOLUTION * values[0]) + 1
    spaces = np.split(vectors, starts)
    shape = (max(map(len, spaces)), vectors.shape[1])
    probes = stream(0, Purpose.SNAPSHOTS, repeat=2).random(shape)
    chosen = []
    for space in spaces:
        Q, R = np.linalg.qr(space @ probes[: len(space)].T)
        chosen.append((Q * np.where(np.diag(R) < 0, -1, 1)).T @ space)
    return np.vstack(chosen)


def _lanczos(product: Product, size: int, count: int) -> tuple[Vector, Matrix]:
    """At least `count` modes, with every copy of a repeated eigenvalue.

    One Lanczos run may miss copies, so it is repeated on the complement of what it found until
    that holds nothing as large as the last eigenvalue wanted.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    rng = stream(0, Purpose.SNAPSHOTS, repeat=1)
    values, vectors = np.empty(0), np.empty((0, size))
    # ARPACK's tolerance is relative to each eigenvalue, which those near zero never meet.
    probe = product(rng.standard_normal((1, size)))
    shift = np.linalg.norm(product(probe)) / np.linalg.norm(probe)

    def deflated(vector: Array) -> Vector:
        row = vector.reshape(1, size)
        return (product(row) - (row @ vectors.T * values) @ vectors + shift * row)[0]

    operator = LinearOperator((size, size), deflated, dtype=float)
    wanted = count + _SPARE
    while True:
        found, columns = eigsh(operator, wanted, which="LA", v0=rng.standard_normal(size))
        found -= shift
        if len(values):
            noise = RESOLUTION * values[0]
            # Ties with the last one wanted complete its eigenspace, unless that is vast.
            margin = -noise if len(values) < count + _MOST_SPARE else noise
            missed = found > max(values[count - 1] + margin, noise)
            if not missed.any():
                return values, vectors
            found, columns = found[missed], columns[:, missed]
        values, vectors = np.append(values, found), np.vstack([vectors, columns.T])
        order = np.argsort(-values, kind="stable")
        values, vectors, wanted = values[order], vectors[order], _SPARE
