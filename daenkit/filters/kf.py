"""The Kalman filter."""

from daenkit.assimilation.problem import Problem
from daenkit.filters.ekf import EKF


class KF(EKF):
    """The Kalman filter: the EKF, kept to the problems on which it is exact."""

    name = "kf"

    def check(self, problem: Problem) -> None:
        self.require_linear(problem, instead="ekf")
        super().check(problem)
