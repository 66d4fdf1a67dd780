"""The ensemble transform Kalman filter."""

import math

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import MILD, SquareRootFilter, whitened
from daenkit.base.arrays import Matrix
from daenkit.base.kernels import kernel
from daenkit.linalg.covariance import ScaledIdentity
from daenkit.linalg.gain import exact_gain
from daenkit.linalg.products import product
from daenkit.linalg.small_products import SMALL_WORK, times, transposed
from daenkit.observations.observation import Observation


class ETKF(SquareRootFilter):
    """One analysis in the space of the members, with the symmetric square root."""

    name = "etkf"
    loses_tiny_errors = "never"

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        return transformed(ensemble.anomalies, whitened(ensemble, observation))


def transformed(anomalies: Matrix, data: Matrix) -> Matrix:
    """(I + Y Y')^-1/2 A, plus d' Y' (I + Y Y')^-1 A in each row, for the `whitened` data Y, d."""
    Y, d = data[:-1], data[-1:]
    N, m = Y.shape
    if max(2 * m, 40) >= N and (flat := Y.ravel()).dot(flat) <= MILD:
        is_small = N * N * max(m, anomalies.shape[1]) <= SMALL_WORK
        if is_small and data.flags.c_contiguous and anomalies.flags.c_contiguous:
            return _small_analysis(anomalies, data)
        return product(_transform(data.dot(Y.T)), anomalies)
    gain = exact_gain(Y, ScaledIdentity.of(1 / (N - 1), m))
    return gain.contract(anomalies) + gain.increments(d, anomalies)


@kernel
def _small_analysis(anomalies: Matrix, data: Matrix) -> Matrix:
    return times(_transform(times(data, transposed(data[:-1]))), anomalies)


@kernel
def _transform(products: Matrix) -> Matrix:
    """The ETKF's weights, from Y Y' with the row d' Y' below it.

    The coupled Newton-Schulz iteration takes (B, Z) from (M, I) to (M^1/2, M^-1/2), M = I + Y Y',
    by matrix products alone: T = s (3 I - s^2 Z B) / 2, B <- B T, Z <- T Z. The roots of the
    eigenvalues of Z B lie between `low` and `high`; s gives both ends the same image.
    """
    N = products.shape[1]
    B, Z = products[:N].copy(), np.zeros((N, N))
    squares = 0.0
    for i in range(N):
        for j in range(N):
            squares += B[i, j] ** 2
        B[i, i] += 1.0
        Z[i, i] = 1.0
    low, high = 1.0, math.sqrt(1 + math.sqrt(squares))
    T = B.copy()
    while True:
        s = math.sqrt(3 / (low**2 + low * high + high**2))
        factor = -0.5 * s**3
        for i in range(N):
            for j in range(N):
                T[i, j] *= factor
            T[i, i] += 1.5 * s
        Z = times(T, Z)
        low, high = 0.5 * s * low * (3 - (s * low) ** 2), 1.0
        if low > 1 - 1e-15:
            break
        B = times(B, T)
        T = times(Z, B)
    weights = np.dot(np.dot(products[N:], Z), Z)
    for i in range(N):
        for j in range(N):
            Z[i, j] += weights[0, j]
    return Z
