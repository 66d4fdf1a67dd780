"""The partially orthogonal ensemble Kalman filter (Heemink et al., section 3e)."""

import math

import numpy as np

from daenkit.assimilation.adjustments import Pending, adjustment
from daenkit.assimilation.ensemble import first_members
from daenkit.assimilation.inflation import inflated
from daenkit.assimilation.modes import Modal, ModeFilter
from daenkit.assimilation.parameter_draws import unrelated, with_model_error
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.svd_gain import SVDGain
from daenkit.linalg.truncation import directions
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


class POEnKF(ModeFilter):
    """An RRSQRT filter and an EnKF with one gain, to which the members add what the modes lack.

    The estimate is the RRSQRT filter's. With r = 0 there is none, and it is the members' mean.
    """

    name = "poenkf"

    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")
    N_ens: int = setting(20, "Random members. 0 gives rrsqrt.", at_least=0, shared=True)
    gamma: float = setting(
        1.0,
        "The modes' weight within their span; the members have the rest.",
        at_least=0,
        at_most=1,
    )

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.r and self.N_ens else {"gamma"})

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.N_ens == 1 or self.N_ens == self.r == 0:
            raise IncompatibleError(
                f"N_ens={self.N_ens} is too few for {self} with r={self.r}. "
                "Choose N_ens of 2 or more, or N_ens=0 with r of 1 or more."
            )
        self.require_room(problem, self.N_ens)

    def start(self, problem: Problem) -> Modal:
        """Eq. 31: the members are drawn from the whole prior."""
        prior, L = problem.initial, self.first_modes(problem).modes
        if not self.N_ens:
            return self._belief(prior.mean, L, None)
        return self._belief(prior.mean, L, first_members(problem, self.N_ens))

    def forecast(self, belief: Modal, window: Window, problem: Problem) -> Modal:
        """Eqs. 22 to 25 for the modes, and eq. 15 for the members."""
        mean, L, members = belief.mean, belief.modes, belief.members
        if self.r:
            mean, truncation = self.forecast_modes(belief, window, problem)
            L = truncation.modes
        if members is not None:
            members = problem.advance(members, window)
            Q = problem.model_error(self.beta, window.steps)
            members = with_model_error(members, Q, problem.rng, problem.parameter_count)
        return self._belief(mean, L, members)

    def conditioned(
        self, belief: Modal, observation: Observation, problem: Problem
    ) -> Modal | Pending:
        """The gain of eq. 34 in eqs. 28 to 30 for the modes, and in eq. 20 for the members."""
        if not observation.size:
            return belief
        x, L, members, R = belief.mean, belief.modes, belief.members, observation.error
        H = observation.operator.linearised(x)
        observed = H(belief.factor)
        if members is not None:
            predicted = observation.operator(members)
            if not isinstance(observation.operator, LinearOperator):
                # The members feel the operator itself, as in an EnKF. What its linearisation
                # misses goes with their orthogonal part, which is the last rows of the factor.
                observed[-self.N_ens :] += _scaled_anomalies(predicted - H(members))
        K = SVDGain(belief.factor, observed, R)
        if members is not None:
            errors = unrelated(R.sample(problem.rng, self.N_ens), members, problem.parameter_count)
            members = members + K(observation.values + errors - errors.mean(axis=0) - predicted)
        mean = x + K(observation.values - observation.operator(x))
        if self.r:
            L = self.analyse_modes(L, H(L), K, problem).modes
        if members is None:
            return self._belief(mean, L, None)
        return Pending(lambda factor: self._belief(mean, factor * L, inflated(members, factor)))

    def _belief(self, mean: Vector, L: Matrix, members: Matrix | None) -> Modal:
        """Eqs. 32 to 37. With the members' anomalies split into A along the modes and B across,

        P = gamma L' L + (1 - gamma) A' A / (N - 1) + B' B / (N - 1)
        """
        if members is None:
            return Modal(mean, LowRank(L), modes=L)
        E, V = _scaled_anomalies(members), directions(L)
        along = (E @ V.T) @ V
        inside = [L]
        if self.r and self.gamma < 1:
            inside = [math.sqrt(self.gamma) * L, math.sqrt(1 - self.gamma) * along]
        factor = np.concatenate([*inside, E - along])
        return Modal(mean if self.r else members.mean(axis=0), LowRank(factor), members, modes=L)


def _scaled_anomalies(rows: Matrix) -> Matrix:
    return (rows - rows.mean(axis=0)) / math.sqrt(len(rows) - 1)
