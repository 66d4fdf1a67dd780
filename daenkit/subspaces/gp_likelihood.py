"""The Gaussian likelihood of stationary fields (Solonen et al., eq. 35), by the grid's structure.

A transform along all axes but one walled axis splits the covariance into Toeplitz blocks.
"""

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.linalg.dense import symmetric_eigen
from daenkit.models.grid import Grid


class StationaryLikelihood:
    """The terms of the likelihood of zero-mean `fields` (sample, *shape), for any covariance.

    They are exact, but for a kernel that is not `separable` between two walled axes. There the
    cosine coefficients along one axis each have their exact covariance along the other, and are
    taken as independent. That is a composite likelihood, whose score still has mean zero.
    """

    def __init__(self, fields: Array, grid: Grid, separable: bool) -> None:
        self._periodic = [axis for axis, wraps in enumerate(grid.periodic) if wraps]
        self._walled = [axis for axis, wraps in enumerate(grid.periodic) if not wraps]
        self._separable = separable
        fields = np.moveaxis(fields, 0, -1)
        for axis in self._periodic:
            # Hartley's transform: real, orthogonal, and it diagonalises symmetric circulants.
            waves = np.fft.fft(fields, axis=axis, norm="ortho")
            fields = waves.real - waves.imag
        self._fields = np.ascontiguousarray(self._by_block(fields))

    def terms(self, covariance: Array, nugget: float) -> tuple[float, float]:
        """log|C| and sum x' C^-1 x, where C has `covariance` at each lag, plus `nugget` I."""
        columns = self._by_block(np.fft.fftn(covariance, axes=self._periodic).real[..., None])
        columns, fields = columns[..., 0].copy(), self._fields.copy()
        if len(self._walled) == 2:
            basis = _axis_modes(columns[0]) if self._separable else _cosines(len(columns[0]))
            columns, fields = columns @ _lag_weights(basis).T, basis @ fields
        columns[0] += nugget
        return _toeplitz_terms(columns, fields)

    def _by_block(self, array: Array) -> Array:
        """(*shape, sample) as (place along the first walled axis, block, sample)."""
        array = np.moveaxis(array, self._walled[0], 0) if self._walled else array[None]
        return array.reshape(len(array), -1, array.shape[-1])


def _axis_modes(column: Array) -> Matrix:
    steps = np.arange(len(column))
    return symmetric_eigen(column[np.abs(steps[:, None] - steps)])[1]


def _cosines(n: int) -> Matrix:
    waves = np.cos(np.pi / n * np.outer(np.arange(n), np.arange(n) + 0.5))
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _lag_weights(basis: Matrix) -> Matrix:
    """W with u' Toeplitz(c) u = (W c)_u for each row u of `basis`: its autocorrelation."""
    n = len(basis)
    weights = np.fft.irfft(np.abs(np.fft.rfft(basis, 2 * n)) ** 2)[:, :n]
    weights[:, 1:] *= 2
    return weights


def _toeplitz_terms(columns: Matrix, fields: Array) -> tuple[float, float]:
    """sum log|T| and sum x' T^-1 x over Toeplitz blocks, given first `columns` (lag, block).

    Schur's algorithm yields each Cholesky factor a column at a time, and the forward substitution,
    which overwrites `fields`, uses each at once. In this mixed form it is as stable as Cholesky's.
    """
    if not (columns[0] > 0).all():
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    u = columns / np.sqrt(columns[0])
    v, log_determinant = u, 0.0
    for k in range(len(columns)):
        if k:
            u, v = u[:-1], v[1:]
            reflection = v[0] / u[0]
            if not (np.abs(reflection) < 1).all():
                raise np.linalg.LinAlgError("a covariance is not positive definite")
            cosine = np.sqrt((1 - reflection) * (1 + reflection))
            u = (u - reflection * v) / cosine
            v = cosine * v - reflection * u
        log_determinant += 2 * np.log(u[0]).sum()
        fields[k] /= u[0, :, None]
        fields[k + 1 :] -= u[1:, :, None] * fields[k]
    return log_determinant, float(np.vdot(fields, fields))
