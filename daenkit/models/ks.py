"""The Kuramoto-Sivashinsky equation, u_t = -u u_x - u_xx - u_xxxx, on a ring."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.models.variables import Variable

_SPIN_UP_TIME = 300.0
_LEAST_POINTS_A_LENGTH = 0.6
"""A coarser grid holds too few of the damped waves, which begin at wavenumber 1."""


class KuramotoSivashinsky(Model):
    """Pseudo-spectral in space; fourth-order exponential time differencing (ETDRK4) in time."""

    name = "ks"
    threaded = True

    size: int = setting(128, "Grid points on the ring.", at_least=8)
    length: float | None = setting(
        None, "Length of the ring. null keeps the spacing at pi / 4: 32 pi for 128 points.", above=0
    )
    dt: float = setting(0.5, "The step of the ETDRK4 scheme.", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.size < (least := _LEAST_POINTS_A_LENGTH * self._length):
            raise IncompatibleError(
                f"model.size={self.size} cannot resolve model.length={self._length:g}. "
                f"Choose model.size of {math.ceil(least)} or more."
            )

    @cached_property
    def grid(self) -> Grid:
        return Grid.ring(self.size)

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable("u")]

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return self._integrate(states, np.square, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        rows = self._integrate(np.vstack([state, directions]), _square_and_derivatives, steps)
        return rows[0], rows[1:]

    def initial_state(self, rng: Generator) -> Vector:
        """The mean and the shortest wave are conserved, so both start at zero."""
        spectrum = np.fft.rfft(rng.standard_normal((1, self.size))) * (self._wavenumbers > 0)
        start = 0.1 * np.fft.irfft(spectrum, self.size)
        return self.advance(start, 0.0, round(_SPIN_UP_TIME / self.dt))[0]

    @property
    def default_cutoff(self) -> float:
        """A length of 12.5 pi: 50 points of the default grid."""
        return 12.5 * math.pi * self.size / self._length

    @property
    def _length(self) -> float:
        return self.length or self.size * math.pi / 4

    @cached_property
    def _wavenumbers(self) -> Vector:
        """Zero for the wave of two grid points, whose slope the grid cannot show."""
        n = np.arange(self.size // 2 + 1)
        return np.where(2 * n == self.size, 0, n) * (2 * math.pi / self._length)

    @cached_property
    def _coefficients(self) -> tuple[Array, ...]:
        """For z = dt (k^2 - k^4): e^z, e^(z/2), and the weights of the transformed squares.

        The weights are built of p1 = (e^z - 1) / z, p2 = (p1 - 1) / z and p3 = (p2 - 1/2) / z.
        These cancel near z = 0, so each is taken as its mean over a circle around z.
        """
        k = self._wavenumbers
        z = self.dt * (k**2 - k**4)
        circle = z[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
        p1 = np.expm1(circle) / circle
        p2 = (p1 - 1) / circle
        p3 = (p2 - 0.5) / circle
        weights = np.expm1(circle / 2) / circle, p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2
        advection = -0.5j * k * self.dt
        return np.exp(z + 0j), np.exp(z / 2 + 0j), *(advection * w.mean(1).real for w in weights)

    def _integrate(self, rows: Matrix, square: Callable[[Matrix], Matrix], steps: int) -> Matrix:
        whole, half, lead, first, middle, last = self._coefficients

        def squared(spectra: Array) -> Array:
            return np.fft.rfft(square(np.fft.irfft(spectra, self.size)))

        v = np.fft.rfft(rows)
        for _ in range(steps):
            decayed, at_start = half * v, squared(v)
            a = decayed + lead * at_start
            at_a = squared(a)
            at_b = squared(decayed + lead * at_a)
            at_end = squared(half * a + lead * (2 * at_b - at_start))
            v = whole * v + first * at_start + middle * (at_a + at_b) + last * at_end
        return np.fft.irfft(v, self.size)


def _square_and_derivatives(rows: Matrix) -> Matrix:
    """u^2 for the first row u, and 2 u w for each later row w."""
    result = 2 * rows[0] * rows
    result[0] /= 2
    return result
