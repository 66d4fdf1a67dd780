"""RK4 steps of the two-scale Lorenz 96, with their exact tangent and adjoint.

The fast ring is the slow one's mirror image, so one advection term serves both. It is bilinear:

    A(p, q)_n = p[n - s] (q[n + s] - q[n - 2s]),   s = 1 for the slow ring and -1 for the fast.

A state is unfolded before it is read: each ring gets two of its own points beyond either end.
`constants` holds F, h, b and c.
"""

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel

_SCHEME = ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0))
"""The weight of each stage's rate in the step, and in the next stage."""

# Rows of the work array. The first four hold the stages' unfolded states.
_UNFOLDED, _START, _POINT, _RATE, _ROWS = 4, 5, 6, 7, 8


@kernel
def advance(states: Matrix, size: int, constants: Matrix, dt: float, steps: int) -> Matrix:
    """`constants` has a row for each member, or one for all."""
    result, work = states.copy(), np.empty((_ROWS, states.shape[1] + 8))
    for member in range(len(result)):
        for _ in range(steps):
            _step(result[member], size, constants[member % len(constants)], dt, work)
    return result


@kernel
def tangent(
    state: Vector, directions: Matrix, size: int, constants: Vector, dt: float, steps: int
) -> tuple[Vector, Matrix]:
    x, result, work = state.copy(), directions.copy(), np.empty((_ROWS, len(state) + 8))
    unfolded, start, point, rate = work[_UNFOLDED], work[_START], work[_POINT], work[_RATE]
    for _ in range(steps):
        _step(x, size, constants, dt, work)
        for row in range(len(result)):
            v = result[row]
            for n in range(len(v)):
                start[n] = point[n] = v[n]
            for stage, (weight, node) in enumerate(_SCHEME):
                _unfold(point, size, unfolded)
                _linear_terms(unfolded, size, constants, 1.0, rate)
                _add_advection(work[stage], unfolded, size, constants, rate)
                _add_advection(unfolded, work[stage], size, constants, rate)
                for n in range(len(v)):
                    v[n] += weight * dt * rate[n]
                    point[n] = start[n] + node * dt * rate[n]
    return x, result


@kernel
def adjoint(
    state: Vector, gradients: Matrix, size: int, constants: Vector, dt: float, steps: int
) -> Matrix:
    """Keeps the state before each step, and finds that step's stages again on the way back."""
    x, result, work = state.copy(), gradients.copy(), np.empty((_ROWS, len(state) + 8))
    unfolded, end, by_rate, by_point = work[_UNFOLDED], work[_START], work[_POINT], work[_RATE]
    path = np.empty((steps, len(x)))
    for step in range(steps):
        for n in range(len(x)):
            path[step, n] = x[n]
        _step(x, size, constants, dt, work)
    for step in range(steps - 1, -1, -1):
        _step(path[step], size, constants, dt, work)
        for row in range(len(result)):
            g = result[row]
            for n in range(len(g)):
                end[n], by_point[n] = g[n], 0.0
            for stage in range(3, -1, -1):
                weight, node = _SCHEME[stage]
                for n in range(len(g)):
                    by_rate[n] = dt * (weight * end[n] + node * by_point[n])
                _unfold(by_rate, size, unfolded)
                _linear_terms(unfolded, size, constants, -1.0, by_point)
                _add_transposed_advection(work[stage], unfolded, size, constants, by_point)
                for n in range(len(g)):
                    g[n] += by_point[n]
    return result


@kernel
def _step(x: Vector, size: int, constants: Vector, dt: float, work: Matrix) -> None:
    """One step of `x` in place. Leaves each stage's state in `work`."""
    start, point, rate = work[_START], work[_POINT], work[_RATE]
    for n in range(len(x)):
        start[n] = point[n] = x[n]
    for stage, (weight, node) in enumerate(_SCHEME):
        _unfold(point, size, work[stage])
        _linear_terms(work[stage], size, constants, 1.0, rate)
        _add_advection(work[stage], work[stage], size, constants, rate)
        for k in range(size):
            rate[k] += constants[0]
        for n in range(len(x)):
            x[n] += weight * dt * rate[n]
            point[n] = start[n] + node * dt * rate[n]


@kernel
def _unfold(values: Vector, size: int, out: Vector) -> None:
    for first, count, to in ((0, size, 2), (size, len(out) - 8 - size, size + 6)):
        for n in range(uint64(count)):
            out[uint64(to) + n] = values[uint64(first) + n]
        for n in range(2):
            out[to - 2 + n], out[to + count + n] = out[to + count - 2 + n], out[to + n]


@kernel
def _linear_terms(u: Vector, size: int, constants: Vector, sign: float, out: Vector) -> None:
    """The damping and the coupling. The coupling is antisymmetric: `sign` = -1 transposes them."""
    J, c = (len(u) - 8 - size) // size, constants[3]
    coupling = sign * constants[1] * c / constants[2]
    for k in range(size):
        X, total = u[k + 2], 0.0
        source, target = uint64(size + 6 + k * J), uint64(size + k * J)
        for j in range(uint64(J)):
            total += u[source + j]
        for j in range(uint64(J)):
            out[target + j] = coupling * X - c * u[source + j]
        out[k] = -X - coupling * total


@kernel
def _add_advection(p: Vector, q: Vector, size: int, constants: Vector, out: Vector) -> None:
    for first, count, at, s, factor in _rings(len(p), size, constants):
        behind, ahead, far_behind = uint64(at - s), uint64(at + s), uint64(at - 2 * s)
        for n in range(uint64(count)):
            out[uint64(first) + n] += factor * p[behind + n] * (q[ahead + n] - q[far_behind + n])


@kernel
def _add_transposed_advection(
    x: Vector, g: Vector, size: int, constants: Vector, out: Vector
) -> None:
    """The gradient by v of g . (A(x, v) + A(v, x))."""
    for first, count, at, s, factor in _rings(len(x), size, constants):
        behind, far_behind = uint64(at - s), uint64(at - 2 * s)
        ahead, far_ahead = uint64(at + s), uint64(at + 2 * s)
        for n in range(uint64(count)):
            carried = g[behind + n] * x[far_behind + n] - g[far_ahead + n] * x[ahead + n]
            carrying = g[ahead + n] * (x[far_ahead + n] - x[behind + n])
            out[uint64(first) + n] += factor * (carried + carrying)


@inline_kernel
def _rings(
    length: int, size: int, constants: Vector
) -> tuple[tuple[int, int, int, int, float], ...]:
    """For each: its start in a state, its size, its start when unfolded, s, and A's factor."""
    fast = size, length - 8 - size, size + 6, -1, constants[3] * constants[2]
    return (0, size, 2, 1, 1.0), fast
