"""The scores of one cycle."""

import math

import numpy as np

from daenkit.assimilation.belief import Belief, Ensemble
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import inline_kernel, summing_kernel
from daenkit.twin.loop import Cycle

GAUSSIAN_BINS = 20

TRUTH_SCORES = ("rmse", "rmse_forecast", "rmse_reference", "relative_error", "crps", "crps_fair")
BLIND_SCORES = ("spread", "innovation_mean", "innovation_rms", "innovation_ratio", "obs_count")


def histogram_bins(belief: Belief) -> int:
    return GAUSSIAN_BINS if belief.members is None else len(belief.members) + 1


def blind_scores(cycle: Cycle, size: int) -> tuple[float, ...]:
    """BLIND_SCORES, over the first `size` variables."""
    observation = cycle.datum.observation
    predicted, variance = cycle.forecast.predict(observation.operator)
    innovations = _innovations(observation.values, predicted, variance, observation.error.diagonal)
    return (_root_mean(cycle.analysis.variance, size), *innovations, observation.size)


def truth_scores(
    cycle: Cycle, truth: Vector, reference: Vector, size: int, histogram: Array
) -> tuple[float, ...]:
    """TRUTH_SCORES, over the first `size` variables. Adds the truth's ranks to `histogram`."""
    analysis, truth, number = cycle.analysis, truth[:size], cycle.datum.number
    if isinstance(analysis, Ensemble):
        ordered = analysis.members.T[:size].copy()
        ordered.sort()
        crps, fair = ensemble_crps(ordered, truth)
    else:
        quantiles = histogram if analysis.members is None else histogram[:0]
        crps = fair = gaussian_crps(analysis.mean, analysis.variance, truth, quantiles, number)
    if analysis.members is not None:
        add_ranks(analysis.members, truth, histogram, number)
    return (*_errors(truth, analysis.mean, cycle.forecast.mean, reference), crps, fair)


@summing_kernel
def _errors(
    truth: Vector, analysis: Vector, forecast: Vector, reference: Vector
) -> tuple[float, float, float, float]:
    a = f = r = t = 0.0
    for j in range(len(truth)):
        a += (analysis[j] - truth[j]) ** 2
        f += (forecast[j] - truth[j]) ** 2
        r += (reference[j] - truth[j]) ** 2
        t += truth[j] ** 2
    n = len(truth)
    return math.sqrt(a / n), math.sqrt(f / n), math.sqrt(r / n), math.sqrt(a / t) if t else math.nan


@summing_kernel
def _root_mean(values: Vector, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += values[j]
    return math.sqrt(abs(total) / size)


@summing_kernel
def _innovations(
    values: Vector, predicted: Vector, variance: Vector, error_variance: Vector
) -> tuple[float, float, float]:
    """The mean and RMS of d = y - H(x), and the mean of d^2 over its expected variance."""
    m = len(values)
    if m == 0:
        return math.nan, math.nan, math.nan
    total = squares = ratio = 0.0
    for j in range(m):
        d = values[j] - predicted[j]
        total += d
        squares += d * d
        ratio += d * d / (variance[j] + error_variance[j])
    return total / m, math.sqrt(squares / m), ratio / m


@summing_kernel
def ensemble_crps(ordered: Matrix, truth: Vector) -> tuple[float, float]:
    """The mean over variables of E|x - t| - E|x - x'| / 2, from sorted rows (variable, member).

    The second value is the fair one, whose pairs x, x' are never one member twice. Its expectation
    is the score of the distribution that the members were drawn from, however few they are.
    """
    size, N = ordered.shape
    distance = pairs = 0.0
    for j in range(size):
        for i in range(N):
            gap = ordered[j, i] - truth[j]
            distance += abs(gap)
            pairs += (2 * i - N + 1) * gap
    return (distance - pairs / N) / (N * size), (distance - pairs / max(N - 1, 1)) / (N * size)


@summing_kernel
def gaussian_crps(
    mean: Vector, variance: Vector, truth: Vector, histogram: Array, cycle: int
) -> float:
    """The mean CRPS in closed form. Adds the truth's quantiles to `histogram`, unless empty."""
    total, bins = 0.0, len(histogram)
    for j in range(len(truth)):
        gap = truth[j] - mean[j]
        if not variance[j] > 0:
            total += abs(gap)
            centred = 1.0 if gap > 0 else -1.0 if gap < 0 else 2 * _lot(cycle, j) - 1
        else:
            sigma = math.sqrt(variance[j])
            z = gap / (sigma * math.sqrt(2.0))
            centred = math.erf(z)
            total += gap * centred + sigma * (math.sqrt(2.0) * math.exp(-z * z) - 1) / np.pi**0.5
        if bins:
            histogram[max(0, min(int((1 + centred) / 2 * bins), bins - 1))] += 1
    return total / len(truth)


@summing_kernel
def add_ranks(members: Matrix, truth: Vector, histogram: Array, cycle: int) -> None:
    """Count each variable under the number of members below the truth. A tie is drawn by lot."""
    below, equal = np.zeros(len(truth), np.int64), np.zeros(len(truth), np.int64)
    for i in range(len(members)):
        for j in range(len(truth)):
            below[j] += members[i, j] < truth[j]
            equal[j] += members[i, j] == truth[j]
    for j in range(len(truth)):
        histogram[below[j] + (int((equal[j] + 1) * _lot(cycle, j)) if equal[j] else 0)] += 1


@inline_kernel
def _lot(cycle: int, variable: int) -> float:
    """Spread evenly over [0, 1) along either argument, with no random stream to keep."""
    return (0.7548776662466927 * (cycle + 1) + 0.5698402909980532 * variable) % 1.0
