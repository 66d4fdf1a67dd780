"""The EnKF as Bardsley et al. state it (Algorithm 2), about a control forecast."""

import math

import numpy as np

from daenkit.assimilation.adjustments import adjustment
from daenkit.assimilation.belief import Ensemble, Gaussian
from daenkit.assimilation.ensemble import add_model_error, first_members, require_members
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.parameter_draws import unrelated
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.svd_gain import SVDGain
from daenkit.observations.observation import Observation


class ControlEnKF(ModelErrorFilter):
    """Its covariance is about the advanced mean, the control, and not about the members' mean."""

    name = "control_enkf"
    vague_limits = 1e22, 1e26

    N_ens: int = setting(20, "Members.", at_least=0, shared=True)
    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")

    def check(self, problem: Problem) -> None:
        super().check(problem)
        require_members(self, self.N_ens, least=2)
        size = problem.grid.state_size + problem.obs.capacity(problem.model)
        require_memory(9 * self.N_ens * size, f"N_ens={self.N_ens} on {problem.model}", "Lower it.")

    def start(self, problem: Problem) -> Ensemble:
        return Ensemble(first_members(problem, self.N_ens))

    def forecast(self, belief: Gaussian | Ensemble, window: Window, problem: Problem) -> Gaussian:
        """Step i: x = M(mean), x_i <- M(x_i) + a draw from Q, C = sum (x_i - x)(x_i - x)' / N."""
        assert belief.members is not None
        states = problem.advance(np.vstack([belief.mean, belief.members]), window)
        control, members = states[0].copy(), states[1:]
        add_model_error(members, self.beta, window, problem)
        return Gaussian(control, LowRank(_deviations(members, control)), members)

    def conditioned(
        self, belief: Gaussian | Ensemble, observation: Observation, problem: Problem
    ) -> Gaussian | Ensemble:
        """Step ii: x_i + C H' (H C H' + R)^-1 (y + e_i - H x_i). The draws e_i are not centred."""
        if not observation.size:
            return belief
        members, H, R = belief.members, observation.operator, observation.error
        assert members is not None
        predicted = H(members)
        K = SVDGain(_deviations(members, belief.mean), _deviations(predicted, H(belief.mean)), R)
        errors = unrelated(R.sample(problem.rng, self.N_ens), members, problem.parameter_count)
        return Ensemble(members + K(observation.values + errors - predicted))


def _deviations(rows: Matrix, centre: Vector) -> Matrix:
    return (rows - centre) / math.sqrt(len(rows))
