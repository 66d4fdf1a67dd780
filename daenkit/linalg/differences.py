"""Finite differences whose steps suit each variable's size and the function's precision.

A function maps rows to rows. The directions tell how far each variable is of interest, as the
rows of a covariance's factor do: a variable's `spread` is the length of its column.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector

Function = Callable[[Matrix], Matrix]

USABLE_DOUBT = 0.1
_ROUNDING = 16 * float(np.finfo(float).eps)


class Slope(NamedTuple):
    """A central difference, at the step that agreed best with its neighbour on a ladder."""

    step: float
    values: Vector
    doubt: float
    """Half of that disagreement, as a share of the slope. `step` lies between the two."""
    runs: int


def forward_differences(
    function: Function, state: Vector, value: Vector, directions: Matrix
) -> Matrix:
    """The derivative along each direction, of a `function` that works in double precision.

    A variable's step is the geometric mean of its rounding error and of the distance over which
    the function may bend, which balances the two errors of a forward difference.
    """
    spread, size = _spread_and_size(state, value, directions)
    size = np.maximum(size, 1e-8 * spread)
    bend = np.maximum(spread, np.sqrt(size) * np.sqrt(np.maximum(spread, 1e-8 * size)))
    steps = np.sqrt(_ROUNDING * size) * np.sqrt(bend)
    if len(directions) >= len(state):
        steps = (state + steps) - state
        return directions @ ((function(state + np.diag(steps)) - value) / steps[:, None])
    # One step must serve all variables: theirs in the mean, by their shares in the direction.
    shares = (directions / spread) ** 2
    mean = np.sqrt(shares @ (steps / spread) ** 2 / _positive(shares.sum(axis=1)))
    h = mean / _positive(np.sqrt(shares.max(axis=1)))
    h = _positive(np.minimum(h, 1e-4 / _reach(directions, np.maximum(size, spread))))[:, None]
    return (function(state + h * directions) - value) / h


def central_differences(
    function: Function, state: Vector, value: Vector, directions: Matrix
) -> tuple[Matrix, Slope]:
    """The same for a function of any precision, and the trial from which the step was taken."""
    scale = np.maximum(*_spread_and_size(state, value, directions))
    by_variable = len(directions) >= len(state)
    rows = np.diag(scale) if by_variable else directions
    trial = signs(len(rows)) @ rows
    slope = settled_slope(function, state, trial / _reach(trial[None], scale), scale, 1.0, 1e-4)
    h = (slope.step / _reach(rows, scale))[:, None]
    ahead, behind = np.split(function(np.vstack([state + h * rows, state - h * rows])), 2)
    products = (ahead - behind) / (2 * h)
    return (directions / scale) @ products if by_variable else products, slope


def jacobian(function: Function, state: Vector) -> tuple[Matrix, float]:
    """The matrix (value, variable) by central differences, and the doubt of their step.

    A variable far below the others may be small by its units or by chance. So it is also given a
    step of its own size, which counts for the values that show it clearly.
    """
    sizes, values = np.abs(state), np.abs(function(state[None])[0])
    scale = np.maximum(sizes, min(1.0, np.median(sizes[sizes > 0])) if sizes.any() else 1.0)
    usual = np.where(values > 0, values, values.max(initial=0) or 1.0)
    is_small = (sizes > 0) & (sizes < 0.01 * scale)
    trial = signs(len(state)) * np.where(is_small, sizes, scale)
    step, _, doubt, _ = settled_slope(function, state, trial, usual, 1 / 4, 1e-7)
    columns = _columns(function, state, np.arange(len(state)), step * scale)
    if is_small.any():
        own = _columns(function, state, np.flatnonzero(is_small), step * sizes[is_small])
        is_clear = np.abs(own) * sizes[is_small, None] > 1e-3 * values
        columns[is_small] = np.where(is_clear, own, columns[is_small])
    return columns.T, doubt if np.isfinite(values).all() else 0.0


def _columns(function: Function, state: Vector, variables: Array, steps: Vector) -> Matrix:
    blocks = []
    for first in range(0, len(variables), 256):
        chosen, h = variables[first : first + 256], steps[first : first + 256, None]
        shifts = h * (chosen[:, None] == np.arange(len(state)))
        blocks.append((function(state + shifts) - function(state - shifts)) / (2 * h))
    return np.vstack(blocks)


def settled_slope(
    function: Function, state: Vector, direction: Vector, scale: Vector, step: float, enough: float
) -> Slope:
    """Shorten `step` until two differences agree to within `enough`, or rounding takes over.

    `scale` is the size of each of the function's values. The ladder starts at the top, since below
    the precision of a part of the function, that part's slope is lost without a sign.
    """
    best, last, runs = Slope(step / 64, np.zeros(len(scale)), math.inf, 0), None, 0
    for _ in range(22):
        slope, runs = _central(function, state, step * direction, len(scale)) / step, runs + 2
        if last is not None and not slope.any():
            best = best if last.any() else Slope(2 * step, slope, 0.0, 0)
            break
        doubt = math.nan if last is None else relative_gap(last, slope, scale) / 2
        if doubt < best.doubt:
            best = Slope(2 * step, slope, doubt, 0)
        if best.doubt < enough or (best.doubt < USABLE_DOUBT / 3 and doubt > 3 * best.doubt):
            break
        last, step = slope, step / 4
    return best._replace(runs=runs)


def relative_gap(values: Vector, reference: Vector, scale: Vector, norm: float = 2) -> float:
    """The length of the difference over that of `reference`, with each entry in its `scale`."""
    with np.errstate(all="ignore"):
        gap, whole = (np.linalg.norm(v / scale, norm) for v in (values - reference, reference))
        return float(gap / whole)


def signs(count: int) -> Vector:
    """Always the same, and in no order that a model could share."""
    return np.random.default_rng(0).choice([-1.0, 1.0], count)


def _central(function: Function, state: Vector, shift: Vector, size: int) -> Vector:
    try:
        with np.errstate(all="ignore"):
            ahead, behind = function(np.array([state + shift, state - shift]))
            return (ahead - behind) / 2
    except Exception:  # A long step may leave the function's domain. A real fault shows later.
        return np.full(size, np.nan)


def _spread_and_size(state: Vector, value: Vector, directions: Matrix) -> tuple[Vector, Vector]:
    """Where either is zero, the other stands in for it."""
    spread = np.sqrt(np.einsum("ij,ij->j", directions, directions))
    size = np.maximum(np.abs(state), np.abs(value))
    size = _positive(np.where(size > 0, size, spread))
    return np.where(spread > 0, spread, size), size


def _reach(directions: Matrix, scale: Vector) -> Vector:
    return _positive(np.abs(directions / scale).max(axis=1))


def _positive(values: Vector) -> Vector:
    return np.where(values > 0, values, 1.0)
