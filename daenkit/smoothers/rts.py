"""The Rauch-Tung-Striebel smoother, on the Kalman filter or the extended one."""

import numpy as np

from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.links import BackwardSmoother, Link, Linked
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.dense import square_root
from daenkit.linalg.factored_update import condition, fewest_rows_with_rotation
from daenkit.observations.observation import Observation


class RTS(BackwardSmoother, ModelErrorFilter):
    """Forwards it is the EKF in square-root form, and so on a linear problem the Kalman filter."""

    name = "rts"
    loses_tiny_errors = "never"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        d, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        require_memory(
            20 * d**2 + 4 * m * d,
            f"{self} on the {d} variables of {problem.model}",
            "Choose filter=reduced_rts or filter=enks, which hold no full covariance.",
        )

    def floats_a_cycle(self, problem: Problem) -> int:
        return 3 * problem.grid.state_size**2

    def start(self, problem: Problem) -> Linked:
        prior = problem.initial
        return Linked(prior.mean, LowRank(square_root(prior.covariance.dense())))

    def forecast(self, belief: Linked, window: Window, problem: Problem) -> Linked:
        """x = mean + (u, w) [F M'; G], with G' G = Q. A rotation of (u, w) gives the new u."""
        mean, B = problem.tangent(belief.mean, belief.covariance.factor, window)
        G = square_root(problem.model_error(self.beta, window.steps).dense())
        F, rotation = fewest_rows_with_rotation(np.vstack([B, G]))
        gain, noise = np.split(rotation[:, : len(B)].copy(), [len(F)])
        return Linked(mean, LowRank(F), link=Link(np.zeros(len(B)), gain, noise.copy()))

    def conditioned(self, belief: Linked, observation: Observation, problem: Problem) -> Linked:
        """The data move the forecast's u, and with it both the state and the u before."""
        if not observation.size:
            return belief
        F, R, link = belief.covariance.factor, observation.error, belief.link
        S = R.whiten(observation.operator.linearised(belief.mean)(F))
        innovation = R.whiten(observation.values - observation.operator(belief.mean))
        shift, rows = condition(F if link is None else np.hstack([F, link.gain]), S, innovation)
        d = len(belief.mean)
        if link is not None:
            link = Link(link.shift + shift[d:], rows[:, d:].copy(), link.noise)
        return Linked(belief.mean + shift[:d], LowRank(rows[:, :d].copy()), link=link)
