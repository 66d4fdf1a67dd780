"""A stationary covariance on a grid, held as its value at each lag and never as a matrix."""

import functools
import math

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.lanczos import RESOLUTION, leading_eigen
from daenkit.models.grid import Grid


def lag_distances(grid: Grid) -> Array:
    """The distance from the first grid point to each, in the grid's shape.

    A periodic axis is a circle, and distance its chord (n / pi) sin(pi lag / n). That is a
    Euclidean distance, so every kernel stays positive definite; the way round the arc is not.
    """
    lags = [
        n / np.pi * np.sin(np.pi * _short_way(n) / n) if wraps else np.arange(float(n))
        for n, wraps in zip(grid.shape, grid.periodic, strict=True)
    ]
    return np.sqrt(functools.reduce(np.add.outer, [lag**2 for lag in lags]))


def stationary_modes(covariance: Array, grid: Grid, count: int) -> tuple[Vector, Matrix]:
    """The leading eigenvalues and eigenvectors of the matrix with this `covariance` at each lag."""
    if all(grid.periodic):
        return _fourier_modes(covariance, count)
    return leading_eigen(_Convolution(covariance, grid), grid.points, count)


class _Convolution:
    """Products by FFT: mirrored along each walled axis, the matrix is a corner of a circulant."""

    def __init__(self, covariance: Array, grid: Grid) -> None:
        for axis, (n, wraps) in enumerate(zip(grid.shape, grid.periodic, strict=True)):
            if not wraps:
                covariance = covariance.take(np.minimum(_short_way(2 * n), n - 1), axis)
        self._shape, self._padded = grid.shape, covariance.shape
        self._spectrum = np.fft.rfftn(covariance).real

    def __call__(self, rows: Matrix) -> Matrix:
        axes, corner = range(len(self._shape)), tuple(map(slice, self._shape))
        products = np.empty_like(rows)
        for row, product in zip(rows, products, strict=True):
            waves = np.fft.rfftn(row.reshape(self._shape), self._padded, axes) * self._spectrum
            product[:] = np.fft.irfftn(waves, self._padded, axes)[corner].ravel()
        return products


def _fourier_modes(covariance: Array, count: int) -> tuple[Vector, Matrix]:
    """Products of cosines and sines. Among equal eigenvalues: longer waves, then cosines, first."""
    shape, spectrum = covariance.shape, np.fft.fftn(covariance).real.ravel()
    noise = RESOLUTION * spectrum.max()
    spectrum[spectrum < noise] = 0
    falling = np.argsort(-spectrum)
    level = np.empty(len(spectrum), int)
    level[falling] = np.cumsum(np.diff(spectrum[falling], prepend=np.inf) < -noise / 100)
    frequency = functools.reduce(np.add.outer, [(_short_way(n) / n) ** 2 for n in shape])
    order = np.lexsort((frequency.ravel(), level))[:count]
    vectors = np.empty((len(order), math.prod(shape)))
    for vector, index in zip(vectors, np.transpose(np.unravel_index(order, shape)), strict=True):
        vector[:] = functools.reduce(np.multiply.outer, map(_wave, index, shape)).ravel()
    return spectrum[falling[:count]], vectors


def _wave(index: int, n: int) -> Vector:
    """The cosine of wavenumber `index`, or past n / 2 the sine of wavenumber n - index."""
    phase = 2 * np.pi / n * np.arange(n)
    wave = np.cos(index * phase) if 2 * index <= n else np.sin((n - index) * phase)
    return wave / np.linalg.norm(wave)


def _short_way(n: int) -> Array:
    """Each point's steps from the first, on a ring of n."""
    return np.minimum(np.arange(n), n - np.arange(n))
