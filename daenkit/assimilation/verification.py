"""How well a distribution fits the truth: its CRPS, and the truth's rank in it."""

import math

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel, summing_kernel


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


def _taylor_rows() -> Matrix:
    """Taylor's coefficients of g(z) = z erf(z) + exp(-z^2) / sqrt(pi) at each node.

    g' is erf, and the later derivatives follow from the recurrence of Hermite's polynomials.
    """
    z = np.arange(_FAR * _NODES + 1) / _NODES
    erf, bell = np.array([math.erf(value) for value in z]), np.exp(-z * z) / math.sqrt(math.pi)
    rows = [z * erf + bell, erf, 2 * bell, -4 * z * bell]
    for n in range(1, 5):
        rows.append(-2 * z * rows[-1] - 2 * n * rows[-2])
    return np.column_stack([row / math.factorial(n) for n, row in enumerate(rows)])


_NODES, _FAR = 32, 6
"""Nodes in a unit of z, and the z from which g(z) is z. With these, g is right to rounding."""
_TAYLOR = _taylor_rows()


@kernel
def gaussian_crps(
    mean: Vector, variance: Vector, truth: Vector, histogram: Array, cycle: int
) -> float:
    """The mean CRPS in closed form. Adds the truth's quantiles to `histogram`, unless empty.

    A table of series is about twice as quick as a call to erf and one to exp.
    """
    total, bins = 0.0, len(histogram)
    for j in range(len(truth)):
        gap = truth[j] - mean[j]
        if not variance[j] > 0:
            total += abs(gap)
            centred = 1.0 if gap > 0 else -1.0 if gap < 0 else 2 * _lot(cycle, j) - 1
        else:
            width = math.sqrt(2 * variance[j])
            g = z = abs(gap) / width
            erf = 1.0
            if z < _FAR:
                node = np.uint64(np.int64(z * _NODES + 0.5))
                offset, g, erf = z - node / _NODES, _TAYLOR[node, 7], 0.0
                for n in range(6, -1, -1):
                    g, erf = g * offset + _TAYLOR[node, n], erf * offset + g
            total += width * (g - (2 * np.pi) ** -0.5)
            centred = math.copysign(erf, gap)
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


def weighted_crps(values: Matrix, weights: Vector, truth: Vector) -> tuple[float, float]:
    """The means of E|x - t| and of E|x - x'| / 2, over the rows (variable, member)."""
    # Each gap carries its member's number in its last bits, as sorting is far quicker than argsort.
    gaps, mask = values - truth[:, None], (1 << len(weights).bit_length()) - 1
    order = gaps.view(np.int64)
    order &= ~mask
    order |= np.arange(len(weights))
    gaps.sort()
    order &= mask
    return _weighted_crps(values, order, weights, truth)


@summing_kernel
def _weighted_crps(
    values: Matrix, order: Array, weights: Vector, truth: Vector
) -> tuple[float, float]:
    distance = pairs = 0.0
    for j in range(len(truth)):
        below = 0.0
        for k in range(len(weights)):
            i = min(order[j, k], len(weights) - 1)  # Sorting may change the bits of a NaN.
            gap = weights[i] * (values[j, i] - truth[j])
            distance += abs(gap)
            pairs += (2 * below + weights[i] - 1) * gap
            below += weights[i]
    return distance / len(truth), pairs / len(truth)


@summing_kernel
def add_weighted_ranks(
    values: Matrix, weights: Vector, truth: Vector, histogram: Array, cycle: int
) -> None:
    """Count each row (variable, member) under the weight that lies below the truth.

    The truth joins as one more particle, of the usual weight sum(w^2), and its place within that
    and any ties is drawn by lot. With equal weights this is its rank.
    """
    own, bins = 0.0, len(histogram)
    for i in range(len(weights)):
        own += weights[i] ** 2
    for j in range(len(truth)):
        below = equal = 0.0
        for i in range(len(weights)):
            below += weights[i] * (values[j, i] < truth[j])
            equal += weights[i] * (values[j, i] == truth[j])
        share = (below + (equal + own) * _lot(cycle, j)) / (1 + own)
        histogram[max(0, min(int(share * bins), bins - 1))] += 1


@inline_kernel
def _lot(cycle: int, variable: int) -> float:
    """Spread evenly over [0, 1) along either argument, with no random stream to keep."""
    return (0.7548776662466927 * (cycle + 1) + 0.5698402909980532 * variable) % 1.0
