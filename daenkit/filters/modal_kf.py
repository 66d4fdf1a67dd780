"""The Kalman filter for a model that remembers only a few modes."""

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import Covariance, LowRankPlus
from daenkit.linalg.dense import square_root
from daenkit.linalg.factored_update import fewest_rows
from daenkit.linalg.split_update import condition_split, picks_distinct_points, split
from daenkit.observations.observation import Observation


class ModalKF(ModelErrorFilter):
    """Exact, with covariances that are low rank plus diagonal.

    The rank is that of Q plus the number of directions that the model's forecast depends on. For a
    model that names none, those are all of its variables.
    """

    name = "modal_kf"
    vague_limits = 1e10, np.inf  # Only data at time 0 that share points meet the prior's diagonal.

    def check(self, problem: Problem) -> None:
        self.require_linear(problem, instead="ekf")
        super().check(problem)
        E, d = problem.given_model._active_directions, problem.grid.state_size
        m = problem.obs.capacity(problem.model)
        require_memory(
            16 * (d if E is None else len(E)) * (d + m),
            f"{self} on the {d} variables of {problem.model}",
            "Choose filter=cg_enkf." if E is None else "Lower model.modes.",
        )
        H = problem.given_network._example(problem.given_model).linearised(np.zeros(d)).weights
        if problem.obs.correlated or not picks_distinct_points(H):
            require_memory(
                3 * m * (m + min(len(np.unique(H.indices)), m * np.diff(H.indptr).max(initial=0))),
                f"{self} with {m} observations that are correlated or lie between points",
                "Take fewer, or choose filter=etkf.",
            )

    def start(self, problem: Problem) -> Gaussian:
        return Gaussian(problem.initial.mean, problem.initial.covariance)

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """M C M' + Q, where M = M E' E for the rows E, so that only E C E' has to be carried."""
        E = problem.model._active_directions
        E = np.eye(len(belief.mean)) if E is None else E
        mean, F = problem.tangent(belief.mean, _factor_along(E, belief.covariance) @ E, window)
        return Gaussian(mean, LowRankPlus(F, problem.model_error(self.beta, window.steps)))

    def conditioned(self, belief: Gaussian, observation: Observation, problem: Problem) -> Gaussian:
        if not observation.size:
            return belief
        H = observation.operator.linearised(belief.mean).weights
        innovation = observation.values - observation.operator(belief.mean)
        F, D = split(belief.covariance)
        increment, covariance = condition_split(F, D, H, observation.error, innovation)
        return Gaussian(belief.mean + increment, covariance)


def _factor_along(E: Matrix, covariance: Covariance) -> Matrix:
    """A factor of E C E'. A factor of C is never squared, which would lose its small rows."""
    if isinstance(covariance, LowRankPlus):
        return fewest_rows(np.vstack([covariance.factor @ E.T, _factor_along(E, covariance.base)]))
    return square_root(covariance.apply(E) @ E.T)
