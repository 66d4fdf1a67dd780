"""Members with weights: their moments and their scores."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from daenkit.assimilation.belief import Belief, Ensemble
from daenkit.assimilation.verification import add_weighted_ranks, weighted_crps
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.dense import square_root
from daenkit.observations.operators import Operator, Selection


@dataclass(eq=False)
class Particles(Ensemble):
    """Members whose `weights` sum to one. With equal weights it scores as an `Ensemble`.

    Variances are divided by 1 - sum(w^2), which is (N - 1) / N for equal weights, but never by
    less than a half. Otherwise a particle of no weight at all would keep up the spread.
    """

    weights: Vector = field(kw_only=True)

    def __post_init__(self) -> None:
        self.members = np.ascontiguousarray(self.members, dtype=float)
        self.weights = np.ascontiguousarray(self.weights, dtype=float)
        self.effective_size = 1 / float(self.weights.dot(self.weights))
        self._divisor = max(1 - 1 / self.effective_size, 0.5)
        self.mean, self._variance = self._moments(self.members)

    @property
    def covariance(self) -> LowRank:
        return compact(self.anomalies * np.sqrt(self.weights / self._divisor)[:, None])

    def predict(self, operator: Operator) -> tuple[Vector, Vector]:
        if isinstance(operator, Selection):
            return super().predict(operator)
        return self._moments(np.ascontiguousarray(operator(self.members), dtype=float))

    def inflated(self, factor: float | Vector) -> "Particles":
        if not isinstance(factor, np.ndarray) and factor == 1:
            return self
        return replace(self, members=self.mean + factor * self.anomalies)

    def verify(self, truth: Vector, histogram: Array, cycle: int) -> tuple[float, float]:
        values = self.members.T[: len(truth)].copy()
        add_weighted_ranks(values, self.weights, truth, histogram, cycle)
        distance, pairs = weighted_crps(values, self.weights, truth)
        return distance - pairs, distance - pairs / self._divisor

    def _marginals(self, indices: Array) -> "Particles":
        return Particles(self.members[:, indices], weights=self.weights)

    def _equal_members(self) -> None:
        return None

    def _moments(self, values: Matrix) -> tuple[Vector, Vector]:
        mean, squares = _weighted_moments(values, self.weights)
        return mean, squares / self._divisor


def weights_of(belief: Belief) -> Vector | None:
    """None if its members, if it has any, count equally."""
    return belief.weights if isinstance(belief, Particles) else None


def compact(factor: Matrix) -> LowRank:
    """F'F, held so that a draw does not cost a random number for each of many particles."""
    is_tall = len(factor) > 2 * factor.shape[1]
    return LowRank(square_root(factor.T.dot(factor)) if is_tall else factor)


def normalised(log_weights: Vector) -> Vector:
    """Weights that sum to one."""
    if not math.isfinite(largest := log_weights.max()):
        raise np.linalg.LinAlgError("the observations have no finite likelihood")
    weights = np.exp(log_weights - largest)
    weights /= weights.sum()
    return weights


@summing_kernel
def _weighted_moments(values: Matrix, weights: Vector) -> tuple[Vector, Vector]:
    """Summed about the heaviest row, so that copies of it have exactly no spread."""
    N, size = values.shape
    mean, squares, heaviest = np.zeros(size), np.zeros(size), 0
    for i in range(N):
        if weights[i] > weights[heaviest]:
            heaviest = i
    for j in range(size):
        origin, total = values[heaviest, j], 0.0
        for i in range(N):
            total += weights[i] * (values[i, j] - origin)
        centre, total = origin + total, 0.0
        for i in range(N):
            total += weights[i] * (values[i, j] - centre) ** 2
        mean[j], squares[j] = centre, total
    return mean, squares
