"""Covariances that are diagonal in the Laplacian's eigenbasis (Turčičová et al., section 3)."""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.linalg.covariance import Covariance, Dense


@dataclass(frozen=True)
class LaplaceModes:
    """The eigenfunctions of -Δ on a box: waves along periodic axes, sines along walled ones.

    A wall lies one spacing beyond the outermost points. The box's longest side has length 1.
    """

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]

    @cached_property
    def eigenvalues(self) -> Vector:
        """The eigenvalue of each mode, in the flattened order of `forward`."""
        axes = list(zip(self.shape, self.periodic, strict=True))
        longest = max(n if wraps else n + 1 for n, wraps in axes)
        wavenumbers = [
            2 * np.pi * fft.fftfreq(n) if wraps else np.pi * np.arange(1, n + 1) / (n + 1)
            for n, wraps in axes
        ]
        return functools.reduce(np.add.outer, [(longest * k) ** 2 for k in wavenumbers]).ravel()

    def forward(self, fields: Array) -> Array:
        """The unitary transform F of fields (..., point); complex if an axis is periodic."""
        values = fields.reshape(*fields.shape[:-1], *self.shape)
        if walled := self._axes(periodic=False):
            values = fft.dstn(values, 1, axes=walled, norm="ortho")
        if periodic := self._axes(periodic=True):
            values = fft.fftn(values, axes=periodic, norm="ortho")
        return values.reshape(fields.shape)

    def backward(self, coefficients: Array) -> Array:
        """The real field whose `forward` is `coefficients`."""
        values = coefficients.reshape(*coefficients.shape[:-1], *self.shape)
        if periodic := self._axes(periodic=True):
            values = fft.ifftn(values, axes=periodic, norm="ortho").real
        if walled := self._axes(periodic=False):
            values = fft.dstn(values, 1, axes=walled, norm="ortho")
        return values.reshape(coefficients.shape)

    def real_mode(self, index: int) -> Vector:
        """A real unit eigenfunction for `eigenvalues[index]`. All of them are orthogonal."""
        factors = []
        for k, n, wraps in zip(
            np.unravel_index(index, self.shape), self.shape, self.periodic, strict=True
        ):
            if wraps:
                wave = np.cos if 2 * k <= n else np.sin
                factor = wave(2 * np.pi * min(k, n - k) * np.arange(n) / n)
            else:
                factor = np.sin(np.pi * (k + 1) * np.arange(1, n + 1) / (n + 1))
            factors.append(factor / np.linalg.norm(factor))
        return functools.reduce(np.multiply.outer, factors).ravel()

    def _axes(self, periodic: bool) -> tuple[int, ...]:
        count = len(self.shape)
        return tuple(axis - count for axis in range(count) if self.periodic[axis] == periodic)


@dataclass(eq=False)
class Spectral(Covariance):
    """F' D F for layered fields: D has a diagonal (mode) for each pair of layers."""

    modes: LaplaceModes
    spectra: Array
    """(layer, layer, mode), Hermitian in the layers, and the conjugate for opposite waves."""

    @classmethod
    def of(cls, modes: LaplaceModes, variances: Vector) -> "Spectral":
        """One layer, with a variance for each mode: f(-Δ) has `f(modes.eigenvalues)`."""
        return cls(modes, variances[None, None])

    @classmethod
    def estimate(cls, modes: LaplaceModes, factor: Matrix) -> "Spectral":
        """The spectral diagonal of the sample covariance `factor`' `factor`."""
        U = modes.forward(factor.reshape(len(factor), -1, len(modes.eigenvalues)))
        return cls(modes, np.einsum("sak,sbk->abk", U, U.conj()))

    @property
    def variances(self) -> Matrix:
        """(layer, mode)."""
        return np.einsum("aak->ak", self.spectra).real

    @cached_property
    def diagonal(self) -> Vector:
        values = self.variances.reshape(-1, *self.modes.shape)
        for axis, (n, wraps) in enumerate(zip(self.modes.shape, self.modes.periodic, strict=True)):
            if wraps:
                values = values.mean(axis + 1, keepdims=True).repeat(n, axis + 1)
            else:
                squares = fft.dst(np.eye(n), 1, norm="ortho") ** 2
                values = np.moveaxis(np.moveaxis(values, axis + 1, -1) @ squares, -1, axis + 1)
        return values.ravel()

    def apply(self, rows: Array) -> Array:
        return self._multiply(self.spectra, rows)

    def solve(self, rows: Array) -> Array:
        return self._multiply(self._power(-1), rows)

    def whiten(self, rows: Array) -> Array:
        return self._multiply(self._power(-0.5), rows)

    def sample(self, rng: Generator, count: int) -> Matrix:
        return self._multiply(self._power(0.5), rng.standard_normal((count, self.size)))

    def subset(self, keep: Array) -> Dense:
        return Dense(self.dense()).subset(keep)

    def _multiply(self, spectra: Array, rows: Array) -> Array:
        U = self.modes.forward(rows.reshape(-1, *spectra.shape[1:]))
        return self.modes.backward(np.einsum("abk,sbk->sak", spectra, U)).reshape(rows.shape)

    def _power(self, exponent: float) -> Array:
        values, V = np.linalg.eigh(np.moveaxis(self.spectra, -1, 0))
        if exponent < 0 and values.min() <= 0:
            raise np.linalg.LinAlgError("a mode has no variance")
        return np.einsum("kac,kc,kbc->abk", V, np.maximum(values, 0) ** exponent, V.conj())
