"""The reduced Kalman filter and its extended form (Solonen et al., Algorithm 1, section 3.1)."""

from typing import cast

from daenkit.filters.belief import Gaussian
from daenkit.filters.problem import Problem, Window
from daenkit.filters.reduced import ReducedFilter
from daenkit.linalg.covariance import LowRank, LowRankPlus


class ReducedEKF(ReducedFilter):
    """Carries the r rows of the covariance's factor with the tangent-linear model."""

    name = "reduced_ekf"

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """Eq. 20: C = B B' + Q with B = M P A."""
        mean, B = problem.tangent(belief.mean, cast(LowRank, belief.covariance).factor, window)
        return Gaussian(mean, LowRankPlus(B, problem.model_error(self.beta, window.steps)))


class ReducedKF(ReducedEKF):
    """The reduced EKF, kept to linear problems."""

    name = "reduced_kf"

    def check(self, problem: Problem) -> None:
        self.require_linear(problem, instead="reduced_ekf")
        super().check(problem)
