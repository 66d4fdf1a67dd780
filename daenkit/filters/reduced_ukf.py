"""The unscented Kalman filter in a subspace (Solonen et al., Remark 7)."""

from collections.abc import Callable
from typing import cast

import numpy as np

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.reduced import ReducedFilter
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank, LowRankPlus
from daenkit.linalg.dense import cholesky, root_of_inverse
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


class ReducedUKF(ReducedFilter):
    """Carries 2r + 1 sigma points, so it needs no derivative of the model or the operator."""

    name = "reduced_ukf"

    kappa: float = setting(
        1.0,
        "Sigma points lie sqrt(r + kappa) deviations out; the centre weighs kappa / (r + kappa).",
        at_least=0,
    )

    def _obstacle_to_residual(self, problem: Problem) -> str | None:
        if not problem.obs.is_linear(problem.model):
            return "its sigma points for a nonlinear observation operator span the subspace alone"
        return super()._obstacle_to_residual(problem)

    def _propagated(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        factor = cast(LowRank, belief.covariance).factor
        mean, slopes, bends = self._transform(
            lambda states: problem.advance(states, window), belief.mean, factor
        )
        Q = problem.model_error(self.beta, window.steps)
        return Gaussian(mean, LowRankPlus(np.vstack([slopes, bends]), Q))

    def conditioned(self, belief: Gaussian, observation: Observation, problem: Problem) -> Pending:
        """A nonlinear H is regressed on the prior's sigma points; its misfit adds to R."""
        if isinstance(observation.operator, LinearOperator) or not observation.size:
            return super().conditioned(belief, observation, problem)
        P = problem.basis.vectors
        centre, precision = self.subspace_prior(belief, problem)
        predicted, slopes, bends = self._transform(
            observation.operator, centre, root_of_inverse(precision) @ P
        )
        observed = cholesky(precision) @ slopes
        weighted = LowRankPlus(bends, observation.error).solve(observed)
        pull = weighted @ (observation.values - predicted)
        return self.condition(centre, precision + weighted @ observed.T, pull, P)

    def _transform(
        self, function: Callable[[Matrix], Matrix], mean: Vector, factor: Matrix
    ) -> tuple[Vector, Matrix, Matrix]:
        """The unscented mean of function(x), and rows S and B with S'S + B'B its covariance.

        Row i of S is the central difference along row i of `factor`. B is zero for an affine map.
        """
        r, scale = len(factor), len(factor) + self.kappa
        reach = np.sqrt(scale) * factor
        values = function(np.vstack([mean, mean + reach, mean - reach]))
        middle, ahead, behind = values[0], values[1 : r + 1], values[r + 1 :]
        midpoints = (ahead + behind) / 2
        centre = middle + (midpoints - middle).sum(axis=0) / scale
        bends = np.vstack([np.sqrt(self.kappa) * (middle - centre), midpoints - centre])
        return centre, (ahead - behind) / (2 * np.sqrt(scale)), bends / np.sqrt(scale)
