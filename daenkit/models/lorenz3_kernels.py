"""RK4 steps of Lorenz's model III, with their exact tangent and adjoint.

A state Z is first split into four parts, each linear in it: the large scale X, the small scale
Y = Z - X, the K-point running mean W of X, and G = b^2 Y + c X. With m that running mean,

    dZ/dt = B(Z, Z) - X - b Y + F,
    B(p, q)_n = -Wp[n-2K] Wq[n-K] + m(Wp[n-K] Xq[n+K]) - Yp[n-2] Gq[n-1] + Yp[n-1] Gq[n+1].

An array that is read at a shift is held twice in a row, so that no index needs a modulo.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel

_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_LEADS = (0.5, 0.5, 1.0, 0.0)

_X, _Y, _W, _G = range(4)
# The work array is (block, row, point). The first four blocks hold the parts of the stages.
_OWN, _SPARE, _SCHEME, _BLOCKS = 4, 5, 6, 7


class Constants(NamedTuple):
    K: int
    b: float
    c: float
    dt: float
    taps: Vector
    """The weight in X of the two points of Z at each distance, from 0."""


@kernel
def advance(states: Matrix, forcing: Vector, constants: Constants, steps: int) -> Matrix:
    result, work = states.copy(), np.zeros((_BLOCKS, 4, 2 * len(forcing)))
    for member in range(len(result)):
        for _ in range(steps):
            _step(result[member], forcing, constants, work)
    return result


@kernel
def tangent(
    state: Vector, directions: Matrix, forcing: Vector, constants: Constants, steps: int
) -> tuple[Vector, Matrix]:
    z, result, work = state.copy(), directions.copy(), np.zeros((_BLOCKS, 4, 2 * len(state)))
    own, start, point, rate = work[_OWN], work[_SCHEME, 0], work[_SCHEME, 1], work[_SCHEME, 2]
    for _ in range(steps):
        _step(z, forcing, constants, work)
        for row in range(len(result)):
            _begin(result[row], start, point)
            for stage in range(4):
                _split(point, constants, own)
                for n in range(len(z)):
                    rate[n] = -own[_X, n] - constants.b * own[_Y, n]
                _add_brackets(work[stage], own, constants.K, work[_SPARE], rate)
                _add_brackets(own, work[stage], constants.K, work[_SPARE], rate)
                _take(rate, stage, constants.dt, start, point, result[row])
    return z, result


@kernel
def adjoint(
    state: Vector, gradients: Matrix, forcing: Vector, constants: Constants, steps: int
) -> Matrix:
    """Keeps the state before each step, and finds that step's stages again on the way back."""
    z, result, work = state.copy(), gradients.copy(), np.zeros((_BLOCKS, 4, 2 * len(state)))
    end, by_rate, by_point = work[_SCHEME, 0], work[_SCHEME, 1], work[_SCHEME, 2]
    d, path = len(z), np.empty((steps, len(z)))
    for step in range(steps):
        _begin(z, path[step], by_rate)
        _step(z, forcing, constants, work)
    for step in range(steps - 1, -1, -1):
        _step(path[step], forcing, constants, work)
        for row in range(len(result)):
            _begin(result[row], end, by_point)
            for stage in range(3, -1, -1):
                weight, lead = constants.dt * _WEIGHTS[stage], constants.dt * _LEADS[stage]
                for n in range(d):
                    by_rate[n] = weight * end[n] + lead * by_point[n]
                _transposed_rate(work[stage], by_rate, constants, work, by_point)
                for n in range(d):
                    result[row, n] += by_point[n]
    return result


@kernel
def _step(z: Vector, forcing: Vector, constants: Constants, work: Array) -> None:
    """One step of `z` in place. Leaves the parts of each stage's state in `work`."""
    start, point, rate = work[_SCHEME, 0], work[_SCHEME, 1], work[_SCHEME, 2]
    _begin(z, start, point)
    for stage in range(4):
        parts = work[stage]
        _split(point, constants, parts)
        for n in range(len(z)):
            rate[n] = forcing[n] - parts[_X, n] - constants.b * parts[_Y, n]
        _add_brackets(parts, parts, constants.K, work[_SPARE], rate)
        _take(rate, stage, constants.dt, start, point, z)


@kernel
def _begin(z: Vector, start: Vector, point: Vector) -> None:
    for n in range(len(z)):
        start[n] = point[n] = z[n]


@kernel
def _take(rate: Vector, stage: int, dt: float, start: Vector, point: Vector, z: Vector) -> None:
    """Add a stage's share of the step to `z`, and move `point` to the next stage."""
    weight, lead = dt * _WEIGHTS[stage], dt * _LEADS[stage]
    for n in range(len(z)):
        z[n] += weight * rate[n]
        point[n] = start[n] + lead * rate[n]


@kernel
def _split(z: Vector, constants: Constants, parts: Matrix) -> None:
    X, Y, W, G = parts[_X], parts[_Y], parts[_W], parts[_G]
    _smooth(z, constants.taps, X)
    _mean(X, constants.K, W)
    for n in range(len(z)):
        Y[n] = z[n] - X[n]
        G[n] = constants.b * constants.b * Y[n] + constants.c * X[n]


@kernel
def _add_brackets(p: Matrix, q: Matrix, K: int, spare: Matrix, out: Vector) -> None:
    """Add B(p, q) to `out`."""
    product, mean = spare[0], spare[1]
    product.fill(0.0)
    _add_product(p[_W], -K, q[_X], K, 1.0, product)
    _mean(product, K, mean)
    for n in range(len(out) // 2):
        out[n] += mean[n]
    for sign, left, i, right, j in _plain_products(K):
        _add_product(p[left], i, q[right], j, sign, out)


@kernel
def _transposed_rate(p: Matrix, g: Vector, constants: Constants, work: Array, out: Vector) -> None:
    """The gradient by Z of g . dZ/dt, at the parts `p`. Both smoothings are symmetric."""
    K, b, by, mean = constants.K, constants.b, work[_OWN], work[_SPARE, 0]
    by.fill(0.0)
    _mean(g, K, mean)
    _add_product(mean, K, p[_X], 2 * K, 1.0, by[_W])
    _add_product(mean, -K, p[_W], -2 * K, 1.0, by[_X])
    for sign, left, i, right, j in _plain_products(K):
        _add_product(g, -i, p[right], j - i, sign, by[left])
        _add_product(g, -j, p[left], i - j, sign, by[right])
    _mean(by[_W], K, mean)
    for n in range(len(g) // 2):
        by[_Y, n] += b * (b * by[_G, n] - g[n])
        by[_X, n] += mean[n] + constants.c * by[_G, n] - g[n] - by[_Y, n]
    _smooth(by[_X], constants.taps, out)
    for n in range(len(g) // 2):
        out[n] += by[_Y, n]


@kernel
def _plain_products(K: int) -> tuple[tuple[float, int, int, int, int], ...]:
    """The terms of B outside the running mean: a sign, and each factor's part and shift."""
    return (-1.0, _W, -2 * K, _W, -K), (-1.0, _Y, -2, _G, -1), (1.0, _Y, -1, _G, 1)


@kernel
def _add_product(a: Vector, i: int, b: Vector, j: int, sign: float, out: Vector) -> None:
    """Add sign a[n+i] b[n+j] to the first half of `out`."""
    d = len(a) // 2
    first, second = uint64(i % d), uint64(j % d)
    for n in range(uint64(d)):
        out[n] += sign * a[first + n] * b[second + n]


@kernel
def _smooth(values: Vector, taps: Vector, out: Vector) -> None:
    """Like `_mean`, this reads the first half of `values`, and leaves both arrays doubled."""
    d = _double(values)
    for n in range(uint64(d)):
        out[n] = taps[0] * values[n]
    for distance in range(1, len(taps)):
        tap, ahead, behind = taps[distance], uint64(distance), uint64(d - distance)
        for n in range(uint64(d)):
            out[n] += tap * (values[ahead + n] + values[behind + n])
    _double(out)


@kernel
def _mean(values: Vector, K: int, out: Vector) -> None:
    """The centred mean of K points. For even K: of K + 1 points, whose ends weigh one half."""
    d, total = _double(values), 0.0
    width, centre, end_share, scale = uint64(K), uint64(K // 2), 0.5 * (1 - K % 2), 1 / K
    for n in range(width):
        total += values[n]
    for n in range(uint64(d)):
        change = values[width + n] - values[n]
        out[centre + n] = (total + end_share * change) * scale
        total += change
    for n in range(centre):
        out[n] = out[uint64(d) + n]
    _double(out)


@kernel
def _double(values: Vector) -> int:
    """Copy the first half to the second, and return the length of either."""
    d = len(values) // 2
    for n in range(uint64(d)):
        values[uint64(d) + n] = values[n]
    return d
