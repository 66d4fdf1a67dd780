"""The extended Kalman filter, which holds a full covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import Covariance, Dense
from daenkit.linalg.dense import cholesky, lower_solve, square_root
from daenkit.linalg.factored_update import condition, fewest_rows
from daenkit.observations.observation import Observation

_MILD = 1e7
"""The forecast's variance over the errors', up to which the matrix form keeps nine digits."""


@dataclass(eq=False)
class Factored(Dense):
    """A matrix F' F + Q that keeps its parts, and so what rounding took from their sum."""

    rows: Matrix
    base: Covariance | None = None

    @cached_property
    def factor(self) -> Matrix:
        added = [] if self.base is None else [square_root(self.base.dense())]
        return fewest_rows(np.vstack([self.rows, *added]))

    def scaled(self, factor: float | Vector) -> "Factored":
        F = factor * (self.rows if self.base is None else self.factor)
        return Factored(F.T @ F, F)


def _factor(covariance: Covariance) -> Matrix:
    return covariance.factor if isinstance(covariance, Dense) else square_root(covariance.dense())


class EKF(ModelErrorFilter):
    """The extended Kalman filter."""

    name = "ekf"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        d, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        require_memory(
            12 * d**2 + 3 * m * (d + m),
            f"{self} on the {d} variables of {problem.model}",
            "Choose filter=cg_enkf or filter=reduced_ekf, which hold no full covariance.",
        )

    def start(self, problem: Problem) -> Gaussian:
        return Gaussian(problem.initial.mean, Dense(problem.initial.covariance.dense()))

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """M C M' + Q, through a factor of C: one tangent run a variable instead of two."""
        mean, F = problem.tangent(belief.mean, _factor(belief.covariance), window)
        Q = problem.model_error(self.beta, window.steps)
        return Gaussian(mean, Factored(Q.add_to(F.T @ F), F, Q))

    def conditioned(self, belief: Gaussian, observation: Observation, problem: Problem) -> Gaussian:
        """With L L' = H C H' + R and G = C H' L^-T: x + G L^-1 (y - H x), and C - G G'.

        Where C dwarfs R, as under a vague prior, that difference would be rounding alone.
        """
        if not observation.size:
            return belief
        C, R = belief.covariance.dense(), observation.error
        H = observation.operator.linearised(belief.mean)
        cross = H(C)
        observed = H(cross.T)
        innovation = observation.values - observation.operator(belief.mean)
        if max(C.diagonal().max(), observed.diagonal().max()) > _MILD * R.diagonal.min():
            F = _factor(belief.covariance)
            increment, F = condition(F, R.whiten(H(F)), R.whiten(innovation))
            return Gaussian(belief.mean + increment, Factored(F.T @ F, F))
        L = cholesky(R.add_to(observed))
        G = lower_solve(L, cross)
        C -= G @ G.T
        return Gaussian(belief.mean + G @ lower_solve(L, innovation), Dense(C))
