"""What ensemble filters share: the first members and the forecast."""

import math
from abc import abstractmethod

import numpy as np

from daenkit.assimilation.adjustments import Pending, adjustment
from daenkit.assimilation.belief import Ensemble, Gaussian
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.inflation import inflated
from daenkit.assimilation.parameter_draws import matched, with_model_error
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.two_stage import two_stage
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.kernels import kernel
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance, LowRankPlus
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


class EnsembleFilter(ModelErrorFilter):
    """A filter whose belief is its members. A subclass supplies `update`."""

    vague_limits = 1e22, 1e26  # Members that far apart cannot come as close as the errors ask.

    N_ens: int = setting(20, "Members.", at_least=0, shared=True)
    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")
    relaxation: float = adjustment("relaxation")

    @abstractmethod
    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """The analysis members, before inflation. `observation` is not empty."""

    @property
    def in_two_stages(self) -> bool:
        """Whether parameters need `two_stage`: the gain is not that of the plain covariance."""
        return getattr(self, "cutoff", None) is not None

    def check(self, problem: Problem) -> None:
        super().check(problem)
        require_members(self, self.N_ens, least=2)
        size = problem.grid.state_size + problem.obs.capacity(problem.model)
        require_memory(7 * self.N_ens * size, f"N_ens={self.N_ens} on {problem.model}", "Lower it.")

    def start(self, problem: Problem) -> Ensemble:
        return Ensemble(first_members(problem, self.N_ens))

    def forecast(self, belief: Ensemble, window: Window, problem: Problem) -> Ensemble:
        members = problem.advance(belief.members, window)
        add_model_error(members, self.beta, window, problem)
        return Ensemble(members)

    def conditioned(
        self, belief: Ensemble, observation: Observation, problem: Problem
    ) -> Ensemble | Pending:
        if not observation.size:
            return belief
        count = getattr(problem, "parameter_count", 0)
        if count and self.in_two_stages and isinstance(observation.operator, LinearOperator):
            members = two_stage(lambda e, o: self.update(e, o, problem), belief, observation, count)
        else:
            members = self.update(belief, observation, problem)
        if (found := getattr(members, "shape", None)) != belief.members.shape:
            raise InputError(
                f"{type(self).__name__}.update returned {found or type(members).__name__}. Return "
                f"an array (member, state), of shape {belief.members.shape}."
            )
        # Not yet an Ensemble, whose moments would then be computed twice.
        return Pending(lambda factor: Ensemble(widened(members, factor)))


def widened(members: Matrix, factor: float | Vector) -> Matrix:
    """`inflated`, for members that are the caller's own."""
    return members if type(factor) is float and factor == 1 else inflated(members, factor)


def add_model_error(members: Matrix, beta: float | None, window: Window, problem: Problem) -> bool:
    """Add a draw from Q to each member, in place. False if Q is zero."""
    Q = problem.model_error(beta, window.steps)
    if getattr(Q, "is_zero", False):
        return False
    with_model_error(members, Q, problem.rng, problem.parameter_count)
    return True


def first_members(problem: Problem, count: int) -> Matrix:
    """Draws from the prior."""
    prior = problem.initial
    draws = prior.covariance.sample(problem.rng, count)
    return prior.mean + matched(draws, prior.covariance, problem.parameter_count, centred=True)


def require_members(subject: object, count: int, least: int) -> None:
    """Refuse too small an ensemble. This is no range of N_ens, as other filters take fewer."""
    if count < least:
        raise IncompatibleError(
            f"N_ens={count} is too few for {subject}. Choose N_ens of {least} or more."
        )


def require_as_many(given: Matrix | None, count: int) -> None:
    """Refuse first members that are not `count`."""
    if given is not None and len(given) != count:
        raise IncompatibleError(
            f"prior.ensemble holds {len(given)} members, and N_ens is {count}. "
            f"Set N_ens={len(given)}."
        )


def forecast_about_mean(
    belief: Gaussian, model_error: Covariance, window: Window, problem: Problem
) -> Gaussian:
    """C = X X' + Q, where X holds the members' deviations from the *advanced mean*, over sqrt(N).

    Solonen et al., eqs. 27 and 28; Bardsley et al., Algorithm 3, step i.
    """
    states = belief.mean[None]
    if belief.members is not None:
        states = np.concatenate([states, belief.members])
        if count := problem.parameter_count:
            X = matched(belief.members - belief.mean, belief.covariance, count, centred=False)
            states[1:] = belief.mean + X
    states = problem.advance(states, window)
    _about_first(states)
    return Gaussian(states[0].copy(), LowRankPlus(states[1:], model_error))


@kernel
def _about_first(states: Matrix) -> None:
    """Turn the N rows after the first into their deviations from it, over sqrt(N)."""
    first, scale = states[0].copy(), 1 / math.sqrt(max(len(states) - 1, 1))
    for row in states[1:]:
        for j in range(len(first)):
            row[j] = (row[j] - first[j]) * scale
