"""The reduced extended Kalman filter (Solonen et al., section 3.1)."""

from typing import cast

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.reduced import ReducedFilter
from daenkit.linalg.covariance import LowRank, LowRankPlus


class ReducedEKF(ReducedFilter):
    """Carries the r rows of the covariance's factor with the tangent-linear model."""

    name = "reduced_ekf"

    def _propagated(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """Eq. 20: C = B B' + Q with B = M P A."""
        mean, B = problem.tangent(belief.mean, cast(LowRank, belief.covariance).factor, window)
        return Gaussian(mean, LowRankPlus(B, problem.model_error(self.beta, window.steps)))
