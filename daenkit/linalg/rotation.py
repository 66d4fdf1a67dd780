"""Random rotations of an ensemble."""

import math

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.base.lanes import LANES, aligned, load, plus_product, same, store

_CHUNK = 3 * LANES


def mean_preserving_rotation(rng: Generator, size: int) -> Matrix:
    """An orthogonal matrix, uniform among those that leave the vector of ones unchanged."""
    return _rotation(rng.standard_normal(size * (size - 1) // 2), size)


@kernel
def _rotation(draws: Vector, N: int) -> Matrix:
    """P diag(1, Q) P, where the reflection P swaps the first axis with the direction of the ones.

    Q grows by one axis at a time: a reflection turns the new axis into a uniform direction. That
    is the law of the QR factor of a normal matrix, without the factorisation.
    """
    T, v, used = aligned(N, -(-N // _CHUNK) * _CHUNK), np.zeros(N), 0  # T is Q', filled up.
    T[:] = 0.0
    T[0, 0] = 1.0
    for k in range(N - 1, 0, -1):
        squared = 0.0
        for i in range(k, N):
            v[i] = draws[used + i - k]
            squared += v[i] ** 2
        used += N - k
        T[k, k], length = -math.copysign(1.0, v[k]), math.copysign(math.sqrt(squared), v[k])
        v[k] += length
        _reflect(T, v, length * v[k], k)
    v[:] = 1.0
    v[0] += math.sqrt(N)
    first = np.int64(0)  # A literal 0 would be compiled on its own.
    _reflect(T, v, math.sqrt(N) * v[0], first)
    for i in range(N):
        for j in range(i):
            T[i, j], T[j, i] = T[j, i], T[i, j]
    _reflect(T, v, math.sqrt(N) * v[0], first)
    return T[:, :N].copy()


@kernel
def _reflect(T: Matrix, v: Vector, half_square: float, first: int | np.integer) -> None:
    """T <- (I - 2 v v' / v'v) T, in the rows and columns from `first` on."""
    width, scale = T.shape[1], same(-1 / half_square)
    for column in range(first - first % _CHUNK, width, _CHUNK):
        a = b = c = same(0.0)
        for i in range(first, len(v)):
            s, place = same(v[np.uint64(i)]), i * width + column
            a = plus_product(a, s, load(T, place))
            b = plus_product(b, s, load(T, place + LANES))
            c = plus_product(c, s, load(T, place + 2 * LANES))
        a, b, c = a * scale, b * scale, c * scale
        for i in range(first, len(v)):
            s, place = same(v[np.uint64(i)]), i * width + column
            for at, pull in ((place, a), (place + LANES, b), (place + 2 * LANES, c)):
                store(T, at, plus_product(load(T, at), s, pull))
