"""The LETKF's local analyses, for a batch of grid columns at once.

The last axis of every work array runs over the batch, so that all inner loops vectorise. No step
depends on the data, as an eigendecomposition's would: a local matrix G is made tridiagonal, and
its inverse square root is a sum of shifted inverses.
"""

import math

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import summing_kernel

_DIGITS = math.log(2e15)


@summing_kernel
def analyse_columns(
    fields: Array,
    observed: Matrix,
    starts: Array,
    indices: Array,
    weights: Vector,
    columns: Array,
    out: Array,
) -> None:
    """Write to `out` the analysis, less the forecast mean, of each (batch, lane) of `columns`.

    `fields` (member, layer, column) are the forecast anomalies. A row of `observed` holds one
    observation's predicted anomalies and then its innovation, all over sigma sqrt(N - 1). With Y
    and d their local rows, times the roots of the tapers, the anomalies a of a variable become

        (I + Y'Y)^-1/2 a + d'Y (I + Y'Y)^-1 a.

    With fewer local observations than members, the same comes from the smaller matrix G = Y Y':

        a + Y' G^-1 [(I + G)^-1/2 - I] Y a + d' (I + G)^-1 Y a.
    """
    N, layers, _ = fields.shape
    lanes = columns.shape[1]
    for batch in columns:
        most = 1
        for column in batch:
            most = max(most, starts[column + 1] - starts[column])
        few = most < N
        a = np.empty((layers, N, lanes))
        for k in range(layers):
            for i in range(N):
                for c in range(lanes):
                    a[k, i, c] = fields[i, k, batch[c]]
        if few:
            Y, Y_t, d = _local_rows(observed, starts, indices, weights, batch, most)
            z, shift = _functions(_products(Y, Y), _products(a, Y), d, few)
            z = _products(z, Y_t)
        else:
            G, b = _local_sums(observed, starts, indices, weights, batch, most)
            z, shift = _functions(G, a, b, few)
        for k in range(layers):
            for i in range(N):
                for c in range(lanes):
                    out[i, k, batch[c]] = z[k, i, c] + shift[k, c] + (a[k, i, c] if few else 0.0)


@summing_kernel
def _local_rows(
    observed: Matrix, starts: Array, indices: Array, weights: Vector, batch: Array, most: int
) -> tuple[Array, Array, Array]:
    """Y, Y' and d' in each lane, filled up with zeros to `most` observations."""
    N, lanes = observed.shape[1] - 1, len(batch)
    Y, Y_t, d = np.zeros((most, N, lanes)), np.zeros((N, most, lanes)), np.zeros((1, most, lanes))
    for c in range(lanes):
        first = starts[batch[c]]
        for j in range(starts[batch[c] + 1] - first):
            root, row = math.sqrt(weights[first + j]), indices[first + j]
            d[0, j, c] = root * observed[row, N]
            for i in range(N):
                Y[j, i, c] = Y_t[i, j, c] = root * observed[row, i]
    return Y, Y_t, d


@summing_kernel
def _local_sums(
    observed: Matrix, starts: Array, indices: Array, weights: Vector, batch: Array, most: int
) -> tuple[Array, Array]:
    """The lower triangle of Y'Y, and d'Y, in each lane. Lanes of Y would not fit in the cache."""
    N, lanes = observed.shape[1] - 1, len(batch)
    G, b = np.zeros((N, N, lanes)), np.zeros((1, N, lanes))
    rows, sums = np.empty((most, N + 1)), np.empty((N + 1, N + 1))
    for c in range(lanes):
        first, count = starts[batch[c]], starts[batch[c] + 1] - starts[batch[c]]
        if not count:
            continue
        for j in range(count):
            root, row = math.sqrt(weights[first + j]), indices[first + j]
            for i in range(N + 1):
                rows[j, i] = root * observed[row, i]
        np.dot(rows[:count].T, rows[:count], sums)
        for i in range(N):
            b[0, i, c] = sums[N, i]
            for j in range(i + 1):
                G[i, j, c] = sums[i, j]
    return G, b


@summing_kernel
def _products(A: Array, B: Array) -> Array:
    """A B' in each lane; only its lower triangle if B is A."""
    rows, width, lanes = A.shape
    result = np.zeros((rows, len(B), lanes))
    for i in range(rows):
        for j in range(i + 1 if B is A else len(B)):
            for k in range(width):
                for c in range(lanes):
                    result[i, j, c] += A[i, k, c] * B[j, k, c]
    return result


@summing_kernel
def _functions(G: Array, v: Array, b: Array, less_one: bool) -> tuple[Array, Matrix]:
    """f(G) v and b' (I + G)^-1 v for each v; f(x) = (1 + x)^-1/2, or with `less_one` (f - 1) / x.

    f(x) = 2 / pi times the integral of 1 / (t^2 + 1 + x) over t > 0. With t = q tan(angle) and
    q^4 = 1 + trace G, the midpoint rule on K angles errs by 2 ((q - 1) / (q + 1))^2K at most.
    All three arguments are overwritten.
    """
    count, n, lanes = v.shape
    largest = 0.0
    for c in range(lanes):
        trace = 0.0
        for i in range(n):
            trace += G[i, i, c]
        largest = max(largest, trace)
    q = (1.001 + largest) ** 0.25
    K = math.ceil(_DIGITS / (2 * math.log((q + 1) / (q - 1))))

    reflectors = _tridiagonalise(G)
    order = np.arange(len(reflectors))
    _reflect(reflectors, order, v)
    _reflect(reflectors, order, b)
    z, x, pivots = np.zeros(v.shape), np.empty(v.shape), np.empty((n, lanes))
    for node in range(K):
        slope = math.tan(math.pi * (node + 0.5) / (2 * K))
        offset, weight = 1 + (q * slope) ** 2, q * (1 + slope**2) / K
        weight = -weight / offset if less_one else weight
        _solve(G, offset, v, x, pivots)
        for k in range(count):
            for i in range(n):
                for c in range(lanes):
                    z[k, i, c] += weight * x[k, i, c]
    _reflect(reflectors, len(order) - 1 - order, z)
    _solve(G, 1.0, v, x, pivots)
    return z, _products(b, x)[0]


@summing_kernel
def _tridiagonalise(G: Array) -> Array:
    """Householder's reduction of the lower triangle of G, in place.

    Returns the rows u of the reflections I - u u', in the order in which they were applied.
    """
    n, _, lanes = G.shape
    U, p, total = np.zeros((max(n - 2, 0), n, lanes)), np.empty((n, lanes)), np.empty(lanes)
    for k in range(n - 2):
        u = U[k]
        total[:] = 0.0
        for i in range(k + 1, n):
            for c in range(lanes):
                u[i, c] = G[i, k, c]
                total[c] += G[i, k, c] ** 2
        for c in range(lanes):
            length = math.copysign(math.sqrt(total[c]), u[k + 1, c])
            G[k + 1, k, c] = -length
            u[k + 1, c] += length
            # A column this small beside I needs no reflection, and its square may have underflowed.
            total[c] = 1 / math.sqrt(length * u[k + 1, c]) if total[c] > 1e-100 else 0.0
        for i in range(k + 1, n):
            for c in range(lanes):
                u[i, c] *= total[c]
                p[i, c] = G[i, i, c] * u[i, c]
            for j in range(k + 1, i):
                for c in range(lanes):
                    p[i, c] += G[i, j, c] * u[j, c]
                for c in range(lanes):
                    p[j, c] += G[i, j, c] * u[i, c]
        total[:] = 0.0
        for i in range(k + 1, n):
            for c in range(lanes):
                total[c] += u[i, c] * p[i, c]
        for i in range(k + 1, n):
            for c in range(lanes):
                p[i, c] -= 0.5 * total[c] * u[i, c]
            for j in range(k + 1, i + 1):
                for c in range(lanes):
                    G[i, j, c] -= u[i, c] * p[j, c] + p[i, c] * u[j, c]
    return U


@summing_kernel
def _reflect(U: Array, order: Array, vectors: Array) -> None:
    """Apply the reflections to each of `vectors`, in the given `order`."""
    _, n, lanes = U.shape
    total = np.empty(lanes)
    for v in vectors:
        for k in order:
            total[:] = 0.0
            for i in range(k + 1, n):
                for c in range(lanes):
                    total[c] += U[k, i, c] * v[i, c]
            for i in range(k + 1, n):
                for c in range(lanes):
                    v[i, c] -= total[c] * U[k, i, c]


@summing_kernel
def _solve(T: Array, offset: float, v: Array, x: Array, inverse: Matrix) -> None:
    """x = (T + offset I)^-1 v for a tridiagonal T; `inverse` takes the inverted pivots."""
    count, n, lanes = v.shape
    for c in range(lanes):
        inverse[0, c] = 1 / (T[0, 0, c] + offset)
    for i in range(1, n):
        for c in range(lanes):
            inverse[i, c] = 1 / (T[i, i, c] + offset - T[i, i - 1, c] ** 2 * inverse[i - 1, c])
    for k in range(count):
        for c in range(lanes):
            x[k, 0, c] = v[k, 0, c] * inverse[0, c]
        for i in range(1, n):
            for c in range(lanes):
                x[k, i, c] = (v[k, i, c] - T[i, i - 1, c] * x[k, i - 1, c]) * inverse[i, c]
        for i in range(n - 2, -1, -1):
            for c in range(lanes):
                x[k, i, c] -= T[i + 1, i, c] * inverse[i, c] * x[k, i + 1, c]
