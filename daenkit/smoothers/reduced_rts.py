"""The reduced extended Kalman filter of Solonen et al., smoothed backwards in its subspace."""

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.links import BackwardSmoother, Link, Linked
from daenkit.assimilation.problem import Problem
from daenkit.filters.reduced_ekf import ReducedEKF
from daenkit.linalg.covariance import LowRank, LowRankPlus
from daenkit.linalg.dense import add_to_diagonal, root_of_inverse
from daenkit.observations.observation import Observation


class ReducedRTS(BackwardSmoother, ReducedEKF):
    """The RTS smoother within a subspace. It keeps r states a cycle, and at r = d it is exact."""

    name = "reduced_rts"

    def floats_a_cycle(self, problem: Problem) -> int:
        size = problem.grid.state_size
        rank = (problem.subspace.r if problem.subspace else size) + problem.parameter_count
        return (rank + 2) * size + 2 * rank**2

    def _obstacle_to_residual(self, problem: Problem) -> str | None:
        return "it smooths within the subspace alone"

    def conditioned(self, belief: Gaussian, observation: Observation, problem: Problem) -> Pending:
        analysis = super().conditioned(belief, observation, problem).inflated(1.0)
        link = _link(belief, analysis) if isinstance(belief.covariance, LowRankPlus) else None
        return Pending(Linked(analysis.mean, analysis.covariance, link=link).inflated)


def _link(forecast: Gaussian, analysis: Gaussian) -> Link:
    """For x = x_f + u B + q, the u before has the precision J = I + B Q^-1 B' once x is given.

    Its mean is then (x - x_f) Q^-1 B' J^-1, and x is the analysis mean plus the new u times F.
    """
    C, F = forecast.covariance, analysis.covariance
    assert isinstance(C, LowRankPlus) and isinstance(F, LowRank)
    weighted = C.base.solve(C.factor)
    A = root_of_inverse(add_to_diagonal(weighted @ C.factor.T, 1.0))
    regression = (A.T @ A @ weighted).T
    return Link((analysis.mean - forecast.mean) @ regression, F.factor @ regression, A)
