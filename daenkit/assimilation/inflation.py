"""Ways to widen an analysis ensemble. All of them keep its mean."""

import math
from typing import TYPE_CHECKING

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.observations.observation import Observation

if TYPE_CHECKING:
    from daenkit.assimilation.belief import Belief


def inflated(members: Matrix, factor: float | Vector) -> Matrix:
    """`members` with their anomalies times `factor`: one number, or one for each variable."""
    return _inflated(np.ascontiguousarray(members, float), np.array(factor, float, ndmin=1))


@kernel
def _inflated(members: Matrix, factors: Vector) -> Matrix:
    N, size = members.shape
    mean, growth, result = np.zeros(size), np.empty(size), np.empty((N, size))
    for i in range(N):
        for j in range(size):
            mean[j] += members[i, j]
    for j in range(size):
        mean[j] /= N
        growth[j] = factors[min(j, len(factors) - 1)] - 1
    for i in range(N):
        for j in range(size):
            result[i, j] = members[i, j] + growth[j] * (members[i, j] - mean[j])
    return result


def relaxation_factors(forecast_variance: Vector, variance: Vector, share: float) -> Vector:
    """Relaxation to prior spread: each variable's spread s becomes s + share (s_forecast - s)."""
    ratios = np.divide(forecast_variance, variance, out=np.ones_like(variance), where=variance > 0)
    return 1 + share * (np.sqrt(ratios) - 1)


def adapted_factor(
    factor: float, forecast: "Belief", observation: Observation, step: float
) -> float:
    """The `factor` that widened `forecast`, corrected by this cycle's innovations; at least 1.

    Scale the m observations by their errors' standard deviations. With innovations d and predicted
    variances that sum to t, d'd has the mean t + m. So L = factor^2 has the estimate

        L (d'd - m) / t,  with a variance of about  2 / m (L (t + m) / t)^2.

    A scalar Kalman update weighs it against the old L, which is given the variance step^2. An
    estimate counts as at most four standard errors too high: otherwise a poor first guess drives
    the factor so high that unobserved variables run away.
    """
    mean, variances = forecast.predict(observation.operator)
    errors, m, L = observation.error.diagonal, observation.size, factor**2
    misfit = np.sum((observation.values - mean) ** 2 / errors)
    t = np.sum(variances / errors)
    slope = t / (t + m) / L
    gain = step**2 * slope / (step**2 * slope**2 + 2 / m)
    excess = min(misfit / (t + m) - 1, 4 * math.sqrt(2 / m))
    return math.sqrt(max(L + gain * excess, 1.0))
