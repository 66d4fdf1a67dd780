"""RK4 steps of Lorenz 96, with the bits that `lorenz2_kernels` gives for K = 1.

A ring is held with two of its points before it and one after, so that no index wraps.
"""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel
from daenkit.base.lanes import LANES, aligned, into_lanes, load, out_of_lanes, same, store

_NODES = (0.5, 0.5, 1.0, 0.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_POINTS = 600
"""In all the members that go together. More would fall out of the fastest cache."""


@kernel
def advance(states: Matrix, forcings: Matrix, dt: float, steps: int) -> Matrix:
    """`forcings` has one row for all members, or a row for each.

    Several members lie end to end, so that none waits to read what it has just stored.
    """
    count, d = states.shape
    span = LANES * -(-(d + 3) // LANES)
    together = max(1, min(count, _POINTS // span))
    result, work = np.empty((count, d)), aligned(5, together * span + 2 * LANES)
    work[:] = 0.0
    x, start, F, X, following = work[0], work[1], work[2], work[3], work[4]
    for first in range(0, count, together):
        end = LANES + span * min(together, count - first)
        for k, place in enumerate(range(LANES, end, span)):
            _copy(states[first + k], x[place:], d)
            if not first or len(forcings) > 1:
                _copy(forcings[min(first + k, len(forcings) - 1)], F[place:], d)
        for _ in range(steps):
            for i in range(LANES, end, LANES):
                store(start, i, load(x, i))
                store(X, i, load(x, i))
            for stage in range(4):
                for i in range(LANES, end, span):
                    X[i - 2], X[i - 1], X[i + d] = X[i + d - 2], X[i + d - 1], X[i]
                weight, node = same(dt * _WEIGHTS[stage]), same(dt * _NODES[stage])
                for place in range(LANES, end, span):
                    for i in range(place, place + d, LANES):
                        behind = load(X, i - 1)
                        rate = behind * load(X, i + 1) - load(X, i - 2) * behind
                        rate = rate + load(F, i) - load(X, i)
                        store(x, i, load(x, i) + weight * rate)
                        store(following, i, load(start, i) + node * rate)
                X, following = following, X
        for k, place in enumerate(range(LANES, end, span)):
            _copy(x[place:], result[first + k], d)
    return result


@kernel
def tangent(
    state: Vector, directions: Matrix, forcing: Vector, dt: float, steps: int
) -> tuple[Vector, Matrix]:
    """For LANES points or more. Directions go side by side: point n of each is at LANES n."""
    count, d = directions.shape
    path, x = np.empty((steps, 4, d + 3)), state.copy()  # Column n + 2 holds point n.
    for stages in path:
        _step_keeping(x, forcing, dt, stages)
    result, work = np.empty((count, d)), aligned(4, LANES * (d + 3))
    v, start, V, following = work[0], work[1], work[2], work[3]
    for first in range(0, count, LANES):
        into_lanes(directions, first, v)
        for stages in path:
            for i in range(0, LANES * d, LANES):
                store(start, i, load(v, i))
                store(V, i + 2 * LANES, load(v, i))
            for stage in range(4):
                X = stages[stage]
                weight, node = same(dt * _WEIGHTS[stage]), same(dt * _NODES[stage])
                for copy, point in ((0, d), (1, d + 1), (d + 2, 2)):
                    store(V, LANES * copy, load(V, LANES * point))
                for n in range(d):
                    i, behind = LANES * n, same(X[n + 1])
                    change = load(V, i + LANES)
                    gain = behind * load(V, i + 3 * LANES) + change * same(X[n + 3])
                    rate = gain - (same(X[n]) * change + load(V, i) * behind)
                    rate = rate - load(V, i + 2 * LANES)
                    store(v, i, load(v, i) + weight * rate)
                    store(following, i + 2 * LANES, load(start, i) + node * rate)
                V, following = following, V
        out_of_lanes(v, first, result)
    return x, result


@inline_kernel
def _step_keeping(x: Vector, forcing: Vector, dt: float, stages: Matrix) -> None:
    """One step of `x` in place, which leaves the state of each stage in `stages`."""
    d, start, rate = len(x), x.copy(), np.zeros(len(x))
    for stage in range(4):
        X = stages[stage]
        for n in range(d):
            X[n + 2] = start[n] + dt * _NODES[stage - 1] * rate[n]
        X[0], X[1], X[d + 2] = X[d], X[d + 1], X[2]
        for n in range(d):
            rate[n] = X[n + 1] * X[n + 3] - X[n] * X[n + 1] + forcing[n] - X[n + 2]
            x[n] += dt * _WEIGHTS[stage] * rate[n]


@inline_kernel
def _copy(source: Vector, target: Vector, count: int) -> None:
    if count < LANES:
        for i in range(count):
            target[i] = source[i]
        return
    for i in range(0, count, LANES):
        store(target, min(i, count - LANES), load(source, min(i, count - LANES)))
