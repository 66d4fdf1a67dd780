"""The EnKF-N's inflation, from the dual of its cost.

For the `whitened` Y and d, the weights w minimise |d - w Y|^2 + c ln(e + |w|^2). At any stationary
point they are those of an ETKF whose prior is inflated by z^-1/2:

    w(z) = (Y Y' + z I)^-1 Y d,     z = c / (e + |w(z)|^2)

So one number is to be found. It minimises D(z) = e z - c ln z - (Y d)' w(z), which can have several
minima. With Y Y' tridiagonal, each w(z) costs O(N), and no eigenvalue is needed.
"""

import math

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel, summing_kernel

_LEAST = 1e-12
"""The smallest z that is tried. Below it, rounding in the members would pass for spread."""
_ROUNDING = 1e-14
"""The share of the trace of Y Y' below which its eigenvalues are not known."""
_STEP = 1.05
"""Minima of D that are closer than this ratio count as one."""


@kernel
def prior_coefficients(kept: float, N: int, certainty: float) -> tuple[float, float]:
    """e and c, where `kept` is the mean eigenvalue of (I + Y Y')^-1."""
    m = (1 - 1 / N**2) ** (kept / 2)
    return certainty * (N + 1) / (N * m), certainty * m * N / (N - 1)


@kernel
def inflation_from_products(products: Matrix, certainty: float) -> float:
    """z^-1/2, from Y Y' with the row d' Y' below it. `products` is overwritten."""
    N = products.shape[1]
    diagonal, beside = _tridiagonalised(products)
    return _inflation(diagonal, beside, products[N], N, certainty, _ROUNDING * diagonal.sum())


@kernel
def inflation_from_spectrum(values: Vector, pulls: Vector, N: int, certainty: float) -> float:
    """The same from eigenvalues of Y Y', and Y d along their vectors. Zeros may be left out."""
    return _inflation(values, np.zeros(len(values)), pulls, N, certainty, 0.0)


@kernel
def local_inflations(
    observed: Matrix, starts: Array, indices: Array, certainty: float, most: float
) -> Vector:
    """The inflation for each set `indices[starts[i]:starts[i + 1]]` of the rows (Y', d).

    It is NaN where the trace of Y Y' exceeds `most`.
    """
    N = observed.shape[1] - 1
    factors = np.ones(len(starts) - 1)
    for column in range(len(factors)):
        first, count = starts[column], starts[column + 1] - starts[column]
        if not count:
            continue
        rows, trace = np.empty((count, N + 1)), 0.0
        for j in range(count):
            for i in range(N + 1):
                rows[j, i] = observed[indices[first + j], i]
        sums, products = np.dot(rows.T, rows), np.empty((N + 1, N))
        for j in range(N):
            trace += sums[j, j]
        for i in range(N + 1):
            for j in range(N):
                products[i, j] = sums[i, j]
        factors[column] = inflation_from_products(products, certainty) if trace <= most else np.nan
    return factors


@kernel
def _inflation(
    diagonal: Vector, beside: Vector, b: Vector, N: int, certainty: float, least: float
) -> float:
    """Walk up from the smallest z, and keep the lowest minimum of D on the way.

    D falls where z is below its image c / (e + |w(z)|^2). The image grows with z, so D then falls
    all the way to it, and the walk may leap there.
    """
    n = len(b)
    w, best_w, pivots = np.empty(n), np.empty(n), np.empty(n)
    _weights(diagonal, beside, b, 1.0, w, pivots)
    e, c = prior_coefficients((_trace_of_inverse(beside, pivots) + N - n) / N, N, certainty)
    z = previous = max(least, _LEAST)
    best, gap = 0.0, -1.0
    while True:
        image = c / (e + _weights(diagonal, beside, b, z, w, pivots))
        if not image >= 0:
            return np.nan
        if gap < 0 <= z - image:
            found = _root(diagonal, beside, b, e, c, previous, gap, z, z - image, w, pivots)
            # D(found) - D(best) by the resolvent identity, as the values themselves may be huge.
            if not best or (found - best) * (e + np.dot(w, best_w)) < c * math.log(found / best):
                best = found
                for i in range(n):
                    best_w[i] = w[i]
        if z >= c / e:
            return best**-0.5
        previous, gap = z, z - image
        z = min(max(image, _STEP * z), c / e)


@kernel
def _root(
    diagonal: Vector,
    beside: Vector,
    b: Vector,
    e: float,
    c: float,
    low: float,
    below: float,
    high: float,
    above: float,
    w: Vector,
    pivots: Vector,
) -> float:
    """Where z meets its image, by the Illinois method; `w` ends as the weights there.

    z less its image is `below` at `low` and `above` at `high`.
    """
    z, side = high, 0
    for _ in range(100):
        z = high - above * (high - low) / (above - below)
        gap = z - c / (e + _weights(diagonal, beside, b, z, w, pivots))
        if abs(gap) <= 1e-14 * z or high - low <= 1e-14 * z:
            break
        if gap < 0:
            low, below, above, side = z, gap, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = z, gap, below / 2 if side > 0 else below, 1
    return z


@kernel
def _weights(
    diagonal: Vector, beside: Vector, b: Vector, z: float, w: Vector, pivots: Vector
) -> float:
    """Set w = (T + z I)^-1 b and return |w|^2; `pivots` takes their inverses.

    `beside[i]` joins rows i - 1 and i of T, and its first entry is 0.
    """
    pivot = value = 0.0
    for i in range(len(b)):
        pivot = pivots[i] = 1 / (diagonal[i] + z - beside[i] ** 2 * pivot)
        value = w[i] = (b[i] - beside[i] * value) * pivot
    carried = squares = 0.0
    for i in range(len(b) - 1, -1, -1):
        w[i] -= carried * pivots[i]
        carried = beside[i] * w[i]
        squares += w[i] ** 2
    return squares


@kernel
def _trace_of_inverse(beside: Vector, pivots: Vector) -> float:
    """Of the matrix for which `_weights` left these `pivots`."""
    trace = carried = 0.0
    for i in range(len(pivots) - 1, -1, -1):
        entry = pivots[i] + carried * pivots[i] ** 2
        carried = beside[i] ** 2 * entry
        trace += entry
    return trace


@summing_kernel
def _tridiagonalised(G: Matrix) -> tuple[Vector, Vector]:
    """Householder's reduction of the square part of G, from its last row up.

    Its extra row is turned with it. Whole rows are updated, so that the loops vectorise.
    """
    N = G.shape[1]
    diagonal, beside, u, p = np.empty(N), np.zeros(N), np.empty(N), np.empty(N + 1)
    for k in range(N - 1, 0, -1):
        diagonal[k], squares = G[k, k], 0.0
        for j in range(k):
            u[j] = G[k, j]
        for j in range(k):
            squares += u[j] ** 2
        if not squares > 1e-100:  # Nothing to reflect, and the square may have underflowed.
            continue
        length = math.copysign(math.sqrt(squares), u[k - 1])
        beside[k] = -length
        u[k - 1] += length
        scale, along, half = 1 / (length * u[k - 1]), 0.0, 0.0
        for i in range(k):
            total = 0.0
            for j in range(k):
                total += G[i, j] * u[j]
            p[i] = scale * total
            half += 0.5 * scale * p[i] * u[i]
            along += scale * G[N, i] * u[i]
        for i in range(k):
            p[i] -= half * u[i]
            G[N, i] -= along * u[i]
        for i in range(k):
            u_i, p_i = u[i], p[i]
            for j in range(k):
                G[i, j] -= u_i * p[j] + p_i * u[j]
    diagonal[0] = G[0, 0]
    return diagonal, beside
