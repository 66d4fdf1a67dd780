"""The reduced Kalman filter (Solonen et al., Algorithm 1)."""

from daenkit.assimilation.problem import Problem
from daenkit.filters.reduced_ekf import ReducedEKF


class ReducedKF(ReducedEKF):
    """The reduced EKF, kept to linear problems."""

    name = "reduced_kf"

    def check(self, problem: Problem) -> None:
        self.require_linear(problem, instead="reduced_ekf")
        super().check(problem)
