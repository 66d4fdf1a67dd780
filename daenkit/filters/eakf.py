"""The serial ensemble adjustment Kalman filter."""

import math

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.serial import check_serial_cutoff, serial_neighbours
from daenkit.assimilation.square_root import SquareRootFilter, whitened
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.base.machine import require_memory
from daenkit.observations.observation import Observation
from daenkit.observations.reach import Cutoff, cutoff_setting


class EAKF(SquareRootFilter):
    """Takes the observations one at a time, in random order, and regresses each on the state."""

    name = "eakf"

    cutoff: Cutoff | None = cutoff_setting()

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.cutoff is None:
            require_memory(3 * self.N_ens**2, f"{self} with N_ens={self.N_ens}", "Lower N_ens.")
        else:
            check_serial_cutoff(self, self.cutoff, problem)

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        A, data = ensemble.anomalies, whitened(ensemble, observation)
        order = problem.rng.permutation(observation.size)
        if (cutoff := self.cutoff) is None:
            return _serial_transform(data.T.copy(), order).dot(A)
        near = serial_neighbours(self, cutoff, observation, problem)
        m = observation.size
        joint = np.zeros((m + A.shape[1], len(data)))
        joint[:m], joint[m:, :-1] = data.T, A.T
        _adjust_locally(joint, order, *near)
        return np.ascontiguousarray((joint[m:, :-1] - joint[m:, -1:]).T)


@summing_kernel
def _adjust_locally(
    joint: Matrix, order: Array, starts: Array, indices: Array, weights: Vector
) -> None:
    """Assimilate, in place, the observations that are the first rows of `joint`.

    A row holds N anomalies and then a target less the mean: for an observation that is its
    innovation, and for a variable the target is its forecast mean.
    """
    for j in order:
        y = joint[j].copy()
        change = _adjustment(y)
        for entry in range(starts[j], starts[j + 1]):
            _regress(joint, indices[entry], y, change, weights[entry])


@summing_kernel
def _serial_transform(data: Matrix, order: Array) -> Matrix:
    """Weights W with W A the untapered analysis, in time linear in the observations.

    Every row that `_adjust_locally` would update undergoes the same linear map. So only the rows
    of the identity are updated, and an observation is brought up to date when its turn comes.
    """
    N = data.shape[1] - 1
    basis, y = np.zeros((N, N + 1)), np.empty(N + 1)
    for i in range(N):
        basis[i, i] = 1.0
    for j in order:
        y[:] = 0.0
        y[N] = data[j, N]
        for i in range(N):
            for k in range(N + 1):
                y[k] += data[j, i] * basis[i, k]
        change = _adjustment(y)
        for i in range(N):
            _regress(basis, np.int32(i), y, change, 1.0)
    W = np.empty((N, N))
    for i in range(N):
        for k in range(N):
            W[k, i] = basis[i, k] - basis[i, N]
    return W


@summing_kernel
def _adjustment(y: Vector) -> Vector:
    """What an observation's own row loses, over its variance v = y'y (the error's being 1).

    Its anomalies shrink by sqrt(1 + v), and its innovation by 1 + v.
    """
    N, total = len(y) - 1, 1.0
    for i in range(N):
        total += y[i] ** 2
    change, scale = np.empty(N + 1), 1 / (total + math.sqrt(total))
    for i in range(N):
        change[i] = scale * y[i]
    change[N] = y[N] / total
    return change


@summing_kernel
def _regress(rows: Matrix, row: np.int32, y: Vector, change: Vector, taper: float) -> None:
    """Take `change` from a row, times its tapered covariance with the observation y."""
    covariance = 0.0
    for i in range(len(y) - 1):
        covariance += rows[row, i] * y[i]
    for i in range(len(y)):
        rows[row, i] -= taper * covariance * change[i]
