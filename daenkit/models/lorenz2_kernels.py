"""RK4 steps of Lorenz's model II, at a cost that does not grow with K.

With W the K-point running sum of X, the double sum of Solonen et al., eq. 47, is

    [X, X]_n = (-W[n-2K] W[n-K] + the running sum of W[n-K] X[n+K]) / K^2.

Two habits let these loops vectorise. A periodic array is held twice in a row, so that reading it
at a shift needs no modulo. Indices are unsigned, so that numba need not check for negative ones.
"""

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel

_NODES = (0.5, 0.5, 1.0, 0.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)

# Rows of the work array. The first four hold the stages' states; row 4 is spare.
_SUMS, _PRODUCT, _SMOOTH, _V, _V_SUM, _ROWS = 5, 9, 10, 11, 12, 13


@kernel
def advance(states: Matrix, forcing: Vector, K: int, dt: float, steps: int) -> Matrix:
    result = states.copy()
    work = np.empty((_ROWS, 2 * len(forcing)))
    for member in range(len(result)):
        for _ in range(steps):
            _step(result[member], forcing, K, dt, work)
    return result


@kernel
def advance_each(states: Matrix, forcings: Vector, K: int, dt: float, steps: int) -> Matrix:
    """With a forcing for each member, the same at all of its points."""
    result = states.copy()
    forcing, work = np.empty(result.shape[1]), np.empty((_ROWS, 2 * result.shape[1]))
    for member in range(len(result)):
        for n in range(len(forcing)):
            forcing[n] = forcings[member]
        for _ in range(steps):
            _step(result[member], forcing, K, dt, work)
    return result


@kernel
def tangent(
    state: Vector, directions: Matrix, forcing: Vector, K: int, dt: float, steps: int
) -> tuple[Vector, Matrix]:
    x, result = state.copy(), directions.copy()
    work = np.empty((_ROWS, 2 * len(x)))
    for _ in range(steps):
        _step(x, forcing, K, dt, work)
        for row in range(len(result)):
            _tangent_step(result[row], K, dt, work)
    return x, result


@kernel
def adjoint(
    state: Vector, gradients: Matrix, forcing: Vector, K: int, dt: float, steps: int
) -> Matrix:
    """Keeps the state before each step, and finds that step's stages again on the way back."""
    x, result = state.copy(), gradients.copy()
    path, work = np.empty((steps, len(x))), np.empty((_ROWS + 1, 2 * len(x)))
    for step in range(steps):
        for n in range(len(x)):
            path[step, n] = x[n]
        _step(x, forcing, K, dt, work)
    for step in range(steps - 1, -1, -1):
        if step < steps - 1:
            _step(path[step], forcing, K, dt, work)
        for row in range(len(result)):
            _adjoint_step(result[row], K, dt, work)
    return result


@kernel
def _step(x: Vector, forcing: Vector, K: int, dt: float, work: Matrix) -> None:
    """One step of `x` in place. Leaves each stage's state and running sum in `work`."""
    d, scale = uint64(len(x)), 1.0 / K**2
    back, back_twice, lagged, ahead = _shifts(len(x), K)
    start, product, smooth = work[0], work[_PRODUCT], work[_SMOOTH]
    for n in range(d):
        start[n] = start[d + n] = x[n]
    for stage in range(4):
        X, W, following = work[stage], work[_SUMS + stage], work[stage + 1]
        weight, node = dt * _WEIGHTS[stage], dt * _NODES[stage]
        _running_sum(X, K, W)
        _repeat(W, len(x))
        for n in range(d):
            product[n] = W[lagged + n] * X[ahead + n]
        _repeat(product, K)
        _running_sum(product, K, smooth)
        for n in range(d):
            smooth[n] = (smooth[n] - W[back_twice + n] * W[back + n]) * scale + forcing[n] - X[n]
        for n in range(d):
            x[n] += weight * smooth[n]
            following[n] = following[d + n] = start[n] + node * smooth[n]


@kernel
def _tangent_step(v: Vector, K: int, dt: float, work: Matrix) -> None:
    """RK4 on dv/dt = [X, v] + [v, X] - v along the stages in `work`: RK4's exact Jacobian."""
    d, scale = uint64(len(v)), 1.0 / K**2
    back, back_twice, lagged, ahead = _shifts(len(v), K)
    start, product, smooth, V, U = work[4], work[_PRODUCT], work[_SMOOTH], work[_V], work[_V_SUM]
    for n in range(d):
        start[n] = V[n] = V[d + n] = v[n]
    for stage in range(4):
        X, W = work[stage], work[_SUMS + stage]
        weight, node = dt * _WEIGHTS[stage], dt * _NODES[stage]
        _running_sum(V, K, U)
        _repeat(U, len(v))
        for n in range(d):
            product[n] = W[lagged + n] * V[ahead + n] + U[lagged + n] * X[ahead + n]
        _repeat(product, K)
        _running_sum(product, K, smooth)
        for n in range(d):
            pairs = W[back_twice + n] * U[back + n] + U[back_twice + n] * W[back + n]
            smooth[n] = (smooth[n] - pairs) * scale - V[n]
        for n in range(d):
            v[n] += weight * smooth[n]
            V[n] = V[d + n] = start[n] + node * smooth[n]


@kernel
def _adjoint_step(g: Vector, K: int, dt: float, work: Matrix) -> None:
    """The transpose of `_tangent_step`. G, U and V are the gradients by a rate, by W and by X.

    The transpose of a running sum is the same sum, stored at its window's right end.
    """
    size, d, scale, J = len(g), uint64(len(g)), 1.0 / K**2, K // 2
    end, G, sums, U, V = work[4], work[_PRODUCT], work[_SMOOTH], work[_V_SUM], work[_V]
    U_sum, right_end = work[_ROWS], uint64(-2 * J % size)
    on, back = uint64(K % size), uint64(-K % size)
    centre_on, centre_on_twice = uint64((K + J) % size), uint64((2 * K + J) % size)
    left_back, left_back_twice = uint64((-K - J) % size), uint64((-2 * K - J) % size)
    for n in range(d):
        end[n], V[n] = g[n], 0.0
    for stage in range(3, -1, -1):
        X, W = work[stage], work[_SUMS + stage]
        weight, node = dt * _WEIGHTS[stage], dt * _NODES[stage]
        for n in range(d):
            G[n] = G[d + n] = weight * end[n] + node * V[n]
        _running_sum(G, K, sums)
        _repeat(sums, size)
        for n in range(d):
            pairs = G[centre_on + n] * W[back + n] + G[centre_on_twice + n] * W[on + n]
            U[n] = sums[on + n] * X[centre_on_twice + n] - pairs
        _repeat(U, K)
        _running_sum(U, K, U_sum)
        _repeat(U_sum, size)
        for n in range(d):
            V[n] = (U_sum[right_end + n] + sums[left_back + n] * W[left_back_twice + n]) * scale
        for n in range(d):
            V[n] -= G[n]
            g[n] += V[n]


@inline_kernel
def _shifts(size: int, K: int) -> tuple[uint64, uint64, uint64, uint64]:
    """Where to read W[n-K] and W[n-2K], and W and X for the product at n-J.

    A running sum is stored at its window's left end, J = K // 2 points before its centre.
    """
    J = K // 2
    back, back_twice, lagged, ahead = -K - J, -2 * K - J, -K - 2 * J, K - J
    return (
        uint64(back % size),
        uint64(back_twice % size),
        uint64(lagged % size),
        uint64(ahead % size),
    )


@inline_kernel
def _running_sum(values: Vector, K: int, out: Vector) -> None:
    """The sum of K points from n on. For even K: of K + 1 points, whose ends weigh one half."""
    d, width = uint64(len(values) // 2), uint64(K)
    if K == 1:
        for n in range(d):
            out[n] = values[n]
    else:
        total = 0.0
        for n in range(width):
            total += values[n]
        for n in range(d):
            out[n] = total
            total += values[width + n] - values[n]
    if K % 2 == 0:
        for n in range(d):
            out[n] += 0.5 * (values[width + n] - values[n])


@inline_kernel
def _repeat(values: Vector, count: int) -> None:
    """Copy the first `count` points of a periodic array to its second half."""
    d = uint64(len(values) // 2)
    for n in range(uint64(count)):
        values[d + n] = values[n]
