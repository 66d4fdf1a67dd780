"""What a filter believes about the state at one time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.linalg.covariance import Covariance, LowRank
from daenkit.observations.operators import Operator, Selection


class Belief(ABC):
    """A distribution of the state, and all that its filter must remember.

    Subclasses are dataclasses of arrays, numbers, covariances and beliefs, so that checkpoints
    can hold them. A belief is never changed once made.
    """

    mean: Vector
    members: Matrix | None
    """The states (member, state) that the filter carries, if it carries any."""
    diagnostics: dict[str, float]
    """This cycle's value of each trace named in `Filter.diagnostics`."""

    @property
    @abstractmethod
    def variance(self) -> Vector: ...

    @abstractmethod
    def predict(self, operator: Operator) -> tuple[Vector, Vector]:
        """The mean and variance of H(x)."""


@dataclass(eq=False)
class Gaussian(Belief):
    """N(mean, covariance). Its `members`, if any, are draws from it."""

    mean: Vector
    covariance: Covariance
    members: Matrix | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)

    @property
    def variance(self) -> Vector:
        return self.covariance.diagonal

    def predict(self, operator: Operator) -> tuple[Vector, Vector]:
        return operator(self.mean), operator.linearised(self.mean).variance(self.covariance)


@dataclass(eq=False)
class Ensemble(Belief):
    """Equally likely members."""

    members: Matrix
    diagnostics: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.members = np.ascontiguousarray(self.members, dtype=float)
        self.mean, self._variance = moments(self.members)

    @property
    def variance(self) -> Vector:
        return self._variance

    @cached_property
    def anomalies(self) -> Matrix:
        """The members less their mean."""
        return self.members - self.mean

    @property
    def covariance(self) -> LowRank:
        return LowRank(self.anomalies / np.sqrt(len(self.members) - 1))

    def predict(self, operator: Operator) -> tuple[Vector, Vector]:
        if isinstance(operator, Selection):
            return self.mean.take(operator.indices), self._variance.take(operator.indices)
        return moments(np.ascontiguousarray(operator(self.members)))


@kernel
def moments(members: Matrix) -> tuple[Vector, Vector]:
    """The mean and the unbiased variance over the rows."""
    N, size = members.shape
    mean, variance = np.zeros(size), np.zeros(size)
    for i in range(N):
        for j in range(size):
            mean[j] += members[i, j]
    for j in range(size):
        mean[j] /= N
    for i in range(N):
        for j in range(size):
            variance[j] += (members[i, j] - mean[j]) ** 2
    for j in range(size):
        variance[j] /= max(N - 1, 1)
    return mean, variance
