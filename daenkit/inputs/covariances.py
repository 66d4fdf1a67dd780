"""Reading a full covariance matrix from a user's file."""

import contextlib
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.inputs.arrays import read_square
from daenkit.inputs.file_cache import read_once
from daenkit.linalg.dense import cholesky

_ROUNDING = 1e-5
"""The relative error of entries that were printed with six digits."""


class StoredCovariance(NamedTuple):
    matrix: Matrix
    is_singular: bool


def read_covariance(source: str, key: str, size: int | None = None) -> StoredCovariance:
    """The symmetric positive semi-definite matrix in `source`. Do not change it."""

    def read(path: str, _part: str) -> StoredCovariance:
        return checked_covariance(read_square(source, key, size), path)

    return read_once(source, key, ("covariance", size), read)


def checked_covariance(matrix: Matrix, path: str) -> StoredCovariance:
    """Refuse a square `matrix` that is no covariance. `path` names it in messages."""
    require_memory(6 * matrix.size, path, "Give variances instead.")
    for row in np.flatnonzero(matrix.diagonal() < 0)[:1]:
        raise InputError(f"{path}: the variance in row {row} is negative. Mend the matrix.")
    deviations = np.sqrt(matrix.diagonal())
    scales = np.outer(*[np.where(deviations > 0, deviations, 1.0)] * 2)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING * scales)[:1]:
        raise InputError(
            f"{path} is not symmetric: entry [{i}, {j}] is {matrix[i, j]:g} and [{j}, {i}] is "
            f"{matrix[j, i]:g}. Give the whole covariance, not a triangle or a factor."
        )
    matrix = (matrix + matrix.T) / 2
    return StoredCovariance(matrix, _is_singular(matrix / scales, path))


def _is_singular(correlation: Matrix, path: str) -> bool:
    with contextlib.suppress(np.linalg.LinAlgError):
        # Rounding can let the factorisation of a singular matrix through, with a tiny pivot.
        return bool(cholesky(correlation).diagonal().min() < 1e-6)
    values = np.linalg.eigvalsh(correlation)
    if values[0] < -_ROUNDING * values[-1]:
        raise InputError(
            f"{path} is not a covariance: its correlations have the negative eigenvalue "
            f"{values[0]:.3g}. Give a positive semi-definite matrix."
        )
    return True
