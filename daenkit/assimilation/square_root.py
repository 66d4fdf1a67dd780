"""What the deterministic ensemble filters share: whitened data, the rotation, local errors."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from daenkit.assimilation.adjustments import Adjustments, adjustment, rotated
from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.ensemble import EnsembleFilter
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.kernels import kernel
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import Diagonal
from daenkit.observations.observation import Observation

MILD = 1e5
"""The trace of Y Y' up to which the compiled analyses are quick, and lose under five digits."""


class SquareRootFilter(EnsembleFilter):
    """An ensemble filter that perturbs no observation. A subclass supplies `departures`."""

    rotate: bool = adjustment("rotate")

    @abstractmethod
    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """The analysis members less the forecast mean, as a new array."""

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.rotate:
            require_memory(2 * self.N_ens**2, f"rotating N_ens={self.N_ens}", "Lower N_ens.")

    @cached_property
    def _adjustments(self) -> Adjustments:
        """`update` rotates, before the mean is added and rounds the departures."""
        return Adjustments.of(self, without=("rotate",))

    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        members = self.departures(ensemble, observation, problem)
        if self.rotate:
            members = rotated(members, problem.rng)
        members += ensemble.mean
        return members


def whitened(ensemble: Ensemble, observation: Observation) -> Matrix:
    """The predicted anomalies Y, a row a member, and below them the innovation d.

    All are whitened and divided by sqrt(N - 1), so that the gain is (I + Y Y')^-1 Y d.
    """
    predicted = np.ascontiguousarray(observation.operator(ensemble.members), dtype=float)
    if isinstance(R := observation.error, Diagonal):
        return _about_mean(predicted, observation.values, R._weights)
    return R.whiten(_about_mean(predicted, observation.values, np.ones(observation.size)))


@kernel
def _about_mean(predicted: Matrix, values: Vector, weights: Vector) -> Matrix:
    N, m = predicted.shape
    mean, result, scale = np.zeros(m), np.empty((N + 1, m)), (N - 1) ** -0.5
    for i in range(N):
        for j in range(m):
            mean[j] += predicted[i, j]
    for j in range(m):
        mean[j] /= N
        result[N, j] = scale * (values[j] - mean[j]) * weights[j]
    for i in range(N):
        for j in range(m):
            result[i, j] = scale * (predicted[i, j] - mean[j]) * weights[j]
    return result


def require_independent_errors(
    subject: str, problem: Problem, observation: Observation | None = None
) -> None:
    """Whitening mixes observations from different places, so a local analysis cannot use it."""
    if observation is None:
        correlated = problem.obs.correlated
    else:
        correlated = not isinstance(observation.error, Diagonal)
    if correlated:
        raise IncompatibleError(
            f"{subject} needs independent observation errors, and those of {problem.obs} are "
            "correlated. Choose filter=etkf, or filter=enkf with filter.cutoff; or set "
            "obs.assume_diagonal=true to ignore the correlation."
        )
