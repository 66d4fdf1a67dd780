"""What a filter believes about the state at one time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace

import numpy as np

from daenkit.assimilation.inflation import inflated
from daenkit.assimilation.sorted_members import crps_of_members
from daenkit.assimilation.verification import add_ranks, gaussian_crps
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.base.lazy import lazy
from daenkit.linalg.covariance import Covariance, Diagonal, LowRank
from daenkit.observations.operators import Operator, Selection

_GAUSSIAN_BINS = 20


class Belief(ABC):
    """A distribution of the state, which can inflate and score itself.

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
    def variance(self) -> Vector:
        """The variance of each variable."""

    @abstractmethod
    def predict(self, operator: Operator) -> tuple[Vector, Vector]:
        """The mean and variance of H(x)."""

    def inflated(self, factor: float | Vector) -> "Belief":
        """With its deviations from the mean times `factor`: one number, or one a variable."""
        if _is_one(factor):
            return self
        raise NotImplementedError(f"{type(self).__name__} must define `inflated` to be inflated")

    @property
    def rank_bins(self) -> int:
        return _GAUSSIAN_BINS if self.members is None else len(self.members) + 1

    def verify(self, truth: Vector, histogram: Array, cycle: int) -> tuple[float, float]:
        """The CRPS and the fair CRPS of the first variables, whose ranks join `histogram`.

        This default goes by the mean and the variance, and ranks by members that count equally.
        """
        ranked = self._equal_members()
        if ranked is not None:
            add_ranks(ranked, truth, histogram, cycle)
        quantiles = histogram if ranked is None else histogram[:0]
        crps = gaussian_crps(self.mean, self.variance, truth, quantiles, cycle)
        return crps, crps

    def moved(self, mean: Vector, members: Matrix | None) -> "Belief":
        """With another mean and other members, as far as it is made of those."""
        held = {entry.name for entry in fields(self) if entry.init}  # type: ignore[arg-type]
        parts = {"mean": mean, "members": members}
        return replace(self, **{name: parts[name] for name in held & parts.keys()})  # type: ignore[type-var]

    def _marginals(self, indices: Array) -> "Belief":
        members = None if (equal := self._equal_members()) is None else equal[:, indices]
        if isinstance(self, Ensemble) and members is not None:
            return Ensemble(members)
        members = None if members is None else np.ascontiguousarray(members)
        return Gaussian(self.mean[indices], Diagonal(self.variance[indices]), members)

    def _equal_members(self) -> Matrix | None:
        """The members, unless the mean shows that they have weights."""
        if self.members is None:
            return None
        gaps = np.abs(self.members.mean(axis=0) - self.mean)
        return self.members if (gaps <= 1e-9 * np.abs(self.members).max(axis=0)).all() else None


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

    def inflated(self, factor: float | Vector) -> "Gaussian":
        if _is_one(factor):
            return self
        members = None if self.members is None else self.mean + factor * (self.members - self.mean)
        return replace(self, covariance=self.covariance.scaled(factor), members=members)

    def _equal_members(self) -> Matrix | None:
        return self.members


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

    @lazy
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

    def inflated(self, factor: float | Vector) -> "Ensemble":
        return self if _is_one(factor) else replace(self, members=inflated(self.members, factor))

    def verify(self, truth: Vector, histogram: Array, cycle: int) -> tuple[float, float]:
        if type(self) is not Ensemble and self._equal_members() is None:
            return super().verify(truth, histogram, cycle)
        add_ranks(self.members, truth, histogram, cycle)
        return crps_of_members(self.members, truth)


def part_of(belief: Belief, indices: Array) -> Belief:
    """What `belief` says of each of the numbers at `indices`, as scores need it."""
    return belief._marginals(indices)


def _is_one(factor: float | Vector) -> bool:
    return not isinstance(factor, np.ndarray) and factor == 1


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
