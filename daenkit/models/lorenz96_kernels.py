"""RK4 steps of Lorenz 96, with the bits that `lorenz2_kernels` gives for K = 1.

Several members lie end to end, each with two points of its ring before it and one after. So one
long loop serves them all, and none reads a number that was stored a moment ago.
"""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel
from daenkit.base.lanes import LANES, aligned, load, same, store

_NODES = (0.5, 0.5, 1.0, 0.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_POINTS = 600
"""In all the members that go together. More would fall out of the fastest cache."""


@kernel
def advance(states: Matrix, forcings: Matrix, dt: float, steps: int) -> Matrix:
    """`forcings` has one row for all members, or a row for each."""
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


@inline_kernel
def _copy(source: Vector, target: Vector, count: int) -> None:
    if count < LANES:
        for i in range(count):
            target[i] = source[i]
        return
    for i in range(0, count, LANES):
        store(target, min(i, count - LANES), load(source, min(i, count - LANES)))
