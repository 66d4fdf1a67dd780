"""An ensemble's CRPS, from a sorting network that orders many variables at once."""

import functools

import numpy as np

from daenkit.assimilation.verification import ensemble_crps
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.base.lanes import LANES, aligned, greater, lesser, load, same, store

_WIDTH = 5 * LANES
_MOST_MEMBERS = 400
"""Beyond this, a network's N log^2 N comparisons cost more than sorting each variable."""


def crps_of_members(members: Matrix, truth: Vector) -> tuple[float, float]:
    """`ensemble_crps` of the first variables of `members` (member, state)."""
    if len(members) <= (_MOST_MEMBERS if 2 * len(truth) > _WIDTH else 40):
        members, truth = np.ascontiguousarray(members, float), np.ascontiguousarray(truth, float)
        return _crps(members, truth, _network(len(members)))
    ordered = members.T[: len(truth)].copy()
    ordered.sort()
    return ensemble_crps(ordered, truth)


@functools.cache
def _network(N: int) -> Array:
    """The pairs of Batcher's merge exchange, each as the places of its two rows."""
    pairs = []
    top = 1 << max((N - 1).bit_length() - 1, 0)
    for p in (top >> k for k in range(top.bit_length())):
        q, remainder, gap = top, 0, p
        while gap:
            pairs += [(i, i + gap) for i in range(N - gap) if i & p == remainder]
            gap, q, remainder = q - p, q // 2, p
    return _WIDTH * np.array(pairs, dtype=np.int64).reshape(-1, 2)


@kernel
def _crps(members: Matrix, truth: Vector, network: Array) -> tuple[float, float]:
    N, size = len(members), len(truth)
    gaps = aligned(1, N * _WIDTH)[0]
    distance, pairs = same(0.0), same(0.0)
    for first in range(0, size, _WIDTH):
        for i in range(N):
            if first + _WIDTH <= size:
                for k in range(0, _WIDTH, LANES):
                    gap = load(members, i * members.shape[1] + first + k) - load(truth, first + k)
                    store(gaps, _WIDTH * i + k, gap)
                continue
            for k in range(0, _WIDTH, LANES):
                store(gaps, _WIDTH * i + k, same(0.0))
            for k in range(size - first):
                gaps[_WIDTH * i + k] = members[i, first + k] - truth[first + k]
        for pair in range(len(network)):
            low, high = network[pair, 0], network[pair, 1]
            for k in range(0, _WIDTH, LANES):
                a, b = load(gaps, low + k), load(gaps, high + k)
                store(gaps, low + k, lesser(a, b))
                store(gaps, high + k, greater(a, b))
        for i in range(N):
            sizes, signed = same(0.0), same(0.0)
            for k in range(0, _WIDTH, LANES):
                gap = load(gaps, _WIDTH * i + k)
                sizes, signed = sizes + greater(gap, same(0.0) - gap), signed + gap
            distance, pairs = distance + sizes, pairs + same(2 * i - N + 1.0) * signed
    store(gaps, 0, distance)
    store(gaps, LANES, pairs)
    total = spread = 0.0
    for lane in range(LANES):
        total, spread = total + gaps[lane], spread + gaps[LANES + lane]
    return (total - spread / N) / (N * size), (total - spread / max(N - 1, 1)) / (N * size)
