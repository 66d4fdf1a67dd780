"""Minimising a smooth function whose Hessian is roughly known."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from daenkit.base.arrays import Vector

T = TypeVar("T")


class Point(NamedTuple, Generic[T]):
    value: float
    gradient: Vector
    extra: T
    """Whatever else the caller found there."""


def descend(
    function: Callable[[Vector], Point[T]],
    root: Callable[[Vector], Vector],
    size: int,
    max_iterations: int,
    tolerance: float,
) -> tuple[Vector, T, int]:
    """The lowest point that L-BFGS finds from 0, its `extra`, and the number of steps taken.

    `root` multiplies by the Hessian to the power -1/2. If that is exact, one step is enough.
    """
    from scipy.optimize import minimize

    best = np.zeros(size), (first := function(np.zeros(size)))
    if not (length := float(np.linalg.norm(root(first.gradient)))) < math.inf:
        raise np.linalg.LinAlgError("the gradient of the cost is no longer finite")
    if length == 0:
        return best[0], first.extra, 0

    # SciPy's first step has the length 1, which these units make Newton's.
    def scaled(u: Vector) -> tuple[float, Vector]:
        nonlocal best
        x = length * root(u)
        point = function(x) if u.any() else first
        if not (point.value < math.inf and np.isfinite(point.gradient).all()):
            return 10.0, 10 * u
        best = (x, point) if point.value < best[1].value else best
        return (point.value - first.value) / length**2, root(point.gradient) / length

    limit = min(tolerance / length, 0.5) / math.sqrt(size)
    options = {"maxiter": max_iterations, "gtol": limit, "ftol": 0, "maxls": 6}
    steps = minimize(scaled, np.zeros(size), jac=True, method="L-BFGS-B", options=options).nit
    return best[0], best[1].extra, steps
