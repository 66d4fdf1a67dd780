"""Lorenz's model II for several members side by side, with the bits of `lorenz2_kernels`.

A running sum waits for its last addition, so one member leaves most of the processor idle.
"""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel
from daenkit.base.lanes import LANES, aligned, into_lanes, load, out_of_lanes, same, store

_NODES = (0.5, 0.5, 1.0, 0.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@kernel
def advance(states: Matrix, forcing: Vector, K: int, dt: float, steps: int) -> Matrix:
    """For K above 1, and LANES points or more.

    In the work arrays, point n of a member is at LANES n plus its lane.
    """
    count, d = states.shape
    result, work = np.empty((count, d)), aligned(5, LANES * d)
    x, start, X, W, product = work[0], work[1], work[2], work[3], work[4]
    for first in range(0, count, LANES):
        into_lanes(states, first, x)
        for _ in range(steps):
            for i in range(0, LANES * d, LANES):
                store(start, i, load(x, i))
            for stage in range(4):
                now = X if stage else start
                _running_sum(now, K, W)
                _multiply(W, now, K, product)
                rates = dt * _WEIGHTS[stage], dt * _NODES[stage]
                _stage(x, start, now, W, product, forcing, K, rates, X)
        out_of_lanes(x, first, result)
    return result


@inline_kernel
def _running_sum(values: Vector, K: int, out: Vector) -> None:
    end, total, half, is_even = len(values), same(0.0), same(0.5), K % 2 == 0
    for i in range(0, LANES * K, LANES):
        total = total + load(values, i)
    for first, last, shift in (
        (0, end - LANES * K, LANES * K),
        (end - LANES * K, end, LANES * K - end),
    ):
        for i in range(first, last, LANES):
            change = load(values, i + shift) - load(values, i)
            store(out, i, total + half * change if is_even else total)
            total = total + change


@inline_kernel
def _multiply(W: Vector, X: Vector, K: int, out: Vector) -> None:
    """Each stretch ends where one of the shifted indices wraps round the ring."""
    end, first = len(X), 0
    while first < end:
        lagged, ahead = (
            (first - LANES * (K + K // 2 * 2)) % end,
            (first + LANES * (K - K // 2)) % end,
        )
        length = end - max(first, lagged, ahead)
        for i in range(0, length, LANES):
            store(out, first + i, load(W, lagged + i) * load(X, ahead + i))
        first += length


@inline_kernel
def _stage(
    x: Vector,
    start: Vector,
    X: Vector,
    W: Vector,
    product: Vector,
    forcing: Vector,
    K: int,
    rates: tuple[float, float],
    following: Vector,
) -> None:
    end, first, total, is_even = len(X), 0, same(0.0), K % 2 == 0
    weight, node, scale, half = same(rates[0]), same(rates[1]), same(1.0 / K**2), same(0.5)
    for i in range(0, LANES * K, LANES):
        total = total + load(product, i)
    while first < end:
        back = (first - LANES * (K + K // 2)) % end
        back_twice, front = (back - LANES * K) % end, (first + LANES * K) % end
        length = end - max(first, back, back_twice, front)
        for k in range(0, length, LANES):
            i = first + k
            change = load(product, front + k) - load(product, i)
            smooth = total + half * change if is_even else total
            total = total + change
            pairs = load(W, back_twice + k) * load(W, back + k)
            rate = (
                (smooth - pairs) * scale
                + same(forcing[np.uint64(i) // np.uint64(LANES)])
                - load(X, i)
            )
            store(x, i, load(x, i) + weight * rate)
            store(following, i, load(start, i) + node * rate)
        first += length
