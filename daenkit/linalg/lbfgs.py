"""LBFGS on a quadratic, and samples whose covariance is its inverse Hessian."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.linalg.covariance import Covariance, Dense
from daenkit.linalg.dense import lower_solve
from daenkit.linalg.iterative import Product, Sampled, applied, first_residual, require_curvature

_BLOCK = 1 << 13
"""Variables taken at a time, where a whole pass would need a copy of all pairs or samples."""


@dataclass(eq=False)
class InverseHessian(Covariance):
    """B = gamma I, updated by B <- (I - s y') B (I - y s') + s s' for each pair, oldest first.

    The rows of `steps` S and `changes` Y are the pairs (s, y = A s), scaled to s' y = 1. With T the
    lower triangle of Y S' and G = T^-T S, all updates together are

    B = gamma (I - G' Y) (I - Y' G) + G' G
    """

    steps: Matrix
    changes: Matrix
    gamma: float

    @cached_property
    def diagonal(self) -> Vector:
        gram = self.gamma * (self.changes @ self.changes.T) + np.eye(len(self.steps))
        mixing = self._solve(np.eye(len(gram)))
        variances = np.empty(self.size)
        for block in self._blocks():
            G, Y = mixing @ self.steps[:, block], self.changes[:, block]
            variances[block] = self.gamma + np.einsum("ij,ij->j", G, gram @ G - 2 * self.gamma * Y)
        return variances

    @property
    def size(self) -> int:
        return self.steps.shape[1]

    def apply(self, rows: Array) -> Array:
        if rows.shape[-1] != self.size:
            raise ValueError(f"vectors of length {rows.shape[-1]} do not fit {self.size} variables")
        rows = np.ascontiguousarray(rows, dtype=float)
        products = [two_loop(self.steps, self.changes, self.gamma, v) for v in np.atleast_2d(rows)]
        return np.reshape(products, rows.shape)

    def sample(self, rng: Generator, count: int) -> Matrix:
        """From w = sqrt(gamma) z, w <- w + s (omega - y' w) for each pair, with omega ~ N(0, 1).

        All pairs together give w + S' T^-1 (omega - Y w).
        """
        w = rng.normal(0, math.sqrt(self.gamma), (count, self.size))
        weights = self._solve(rng.standard_normal((count, len(self.steps))) - w @ self.changes.T)
        for block in self._blocks():
            w[:, block] += weights @ self.steps[:, block]
        return w

    def scaled(self, factor: float | Vector) -> Covariance:
        if isinstance(factor, np.ndarray):
            return super().scaled(factor)
        return InverseHessian(factor * self.steps, self.changes / factor, factor**2 * self.gamma)

    def subset(self, keep: Array) -> Dense:
        selection = np.flatnonzero(keep)[:, None] == np.arange(self.size)
        return Dense(self.apply(selection)[:, keep])

    @cached_property
    def _triangle(self) -> Matrix:
        return np.tril(self.changes @ self.steps.T)

    def _solve(self, rows: Matrix) -> Matrix:
        return lower_solve(self._triangle, rows)

    def _blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, self.size, _BLOCK)]


def lbfgs_sampler(
    product: Product,
    b: Vector,
    count: int,
    rng: Generator,
    tolerance: float = 1e-6,
    max_iterations: int = 50,
) -> Sampled[InverseHessian]:
    """Minimise x' A x / 2 - x' b by LBFGS from x = 0, and draw `count` samples from N(0, B).

    Each step goes along p = B r, for r = b - A x, to the exact minimum. All pairs are kept, and
    gamma = s' y / y' y of the newest one (Bardsley et al., Algorithm 7).
    """
    r, length, small = first_residual(b, rng, tolerance, max_iterations)
    x = np.zeros_like(r)
    S, Y = np.empty((2, max_iterations, len(r)))
    j, gamma, squared = 0, 1.0, 1.0
    for j in range(1, max_iterations + 1):
        p = two_loop(S[: j - 1], Y[: j - 1], gamma, r)
        d, gamma, squared = lbfgs_step(x, r, p, applied(product, p), S[j - 1], Y[j - 1])
        require_curvature(d)
        if squared < small:
            break
    covariance = InverseHessian(S[:j], Y[:j], gamma)
    samples = covariance.sample(rng, count)
    return Sampled(length * x, samples, covariance, j, length * math.sqrt(squared))


@summing_kernel
def two_loop(S: Matrix, Y: Matrix, gamma: float, v: Vector) -> Vector:
    """B v by the two-loop recursion, for pairs with s' y = 1."""
    q, weights = v.copy(), np.empty(len(S))
    for i in range(len(S) - 1, -1, -1):
        weight = 0.0
        for k in range(len(q)):
            weight += S[i, k] * q[k]
        for k in range(len(q)):
            q[k] -= weight * Y[i, k]
        weights[i] = weight
    for k in range(len(q)):
        q[k] *= gamma
    for i in range(len(S)):
        weight = weights[i]
        for k in range(len(q)):
            weight -= Y[i, k] * q[k]
        for k in range(len(q)):
            q[k] += weight * S[i, k]
    return q


@summing_kernel
def lbfgs_step(
    x: Vector, r: Vector, p: Vector, Ap: Vector, s: Vector, y: Vector
) -> tuple[float, float, float]:
    """The exact line search along p, in place. Returns d = p' A p, gamma and the new r' r.

    x += (p' r / d) p;  r -= (p' r / d) A p;  s = p / sqrt(d);  y = A s;  gamma = 1 / y' y
    """
    d = slope = yy = squared = 0.0
    for k in range(len(p)):
        d += p[k] * Ap[k]
        slope += p[k] * r[k]
    step, scale = slope / d, 1 / np.sqrt(d)
    for k in range(len(p)):
        s[k], y[k] = scale * p[k], scale * Ap[k]
        x[k] += step * p[k]
        r[k] -= step * Ap[k]
        yy += y[k] * y[k]
        squared += r[k] * r[k]
    return d, 1 / yy, squared
