"""What the iterative samplers share: their result, their start and their stopping rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import InputError
from daenkit.linalg.covariance import Covariance

Product: TypeAlias = Callable[[Vector], Vector]
"""v -> A v, for a symmetric positive definite A."""

C = TypeVar("C", bound=Covariance, covariant=True)

_ROUNDING = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Sampled(Generic[C]):
    """The minimiser of x' A x / 2 - x' b, with draws from about N(0, A^-1)."""

    solution: Vector
    samples: Matrix
    covariance: C
    """The approximation of A^-1 that is the exact covariance of `samples`."""
    iterations: int
    residual_norm: float
    """|b - A solution|."""


def first_residual(
    b: Vector, rng: Generator, tolerance: float, max_iterations: int
) -> tuple[Vector, float, float]:
    """b as a unit vector and a length, and the squared residual at which that vector is solved.

    The rule is |r| < tolerance min(1, |b|): an absolute tolerance alone would accept any start
    in large enough units. Iterations past rounding would only count variance twice. A zero b
    spans no Krylov space, so a random direction stands in for it, with length zero.
    """
    if max_iterations < 1:
        raise InputError(f"max_iterations={max_iterations} is too few. Give 1 or more.")
    b = np.asarray(b, dtype=float)
    length = math.sqrt(b @ b)
    if not length < math.inf:
        raise np.linalg.LinAlgError("a right-hand side is not finite")
    direction = b if length else rng.standard_normal(len(b))
    unit = direction / (length or np.linalg.norm(direction))
    return unit, length, max(tolerance / max(length, 1.0), _ROUNDING) ** 2


def applied(product: Product, v: Vector) -> Vector:
    """A v, fit for a kernel, which would read past the end of a short vector without a word."""
    result = np.ascontiguousarray(product(v), dtype=float)
    if result.shape != v.shape:
        raise InputError(f"A v has shape {result.shape}, and v {v.shape}. Give a square A.")
    return result


def require_curvature(curvature: float) -> None:
    """Raise LinAlgError unless p' A p is positive, as it must be."""
    if not 0 < curvature < math.inf:
        raise np.linalg.LinAlgError("a Hessian is not positive definite")
