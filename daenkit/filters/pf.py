"""The particle filter."""

from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from daenkit.assimilation.adjustments import adjustment
from daenkit.assimilation.ensemble import first_members, require_as_many, require_members
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.likelihood import log_likelihoods, misfits
from daenkit.assimilation.parameter_draws import warn_of_weighing
from daenkit.assimilation.particles import Particles, normalised
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.resampling import (
    bandwidth,
    has_collapsed,
    kernel_covariance,
    resampled,
    systematic,
)
from daenkit.assimilation.search_spaces import SearchSpace, beta_space
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.intervals import Interval
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance, Diagonal, LowRankPlus
from daenkit.linalg.dense import cholesky, cholesky_solve, lower_solve
from daenkit.observations.distribution import Distribution
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator

_NOISE_WITHOUT_Q = 0.3
_FEW = 300


@dataclass(eq=False)
class Mixture(Particles):
    """A forecast whose members were drawn from N(centre, Q), with one of `centres` each."""

    centres: Matrix = field(kw_only=True)
    Q: Covariance = field(kw_only=True)


class ParticleFilter(ModelErrorFilter):
    """Weighs its members by the likelihood, and resamples them once few have any weight.

    An analysis keeps its weights, and is scored with them. The next forecast resamples it.
    """

    name = "pf"
    vague_limits = 1e4, 1e12  # Hardly a particle falls near the data.

    N_ens: int = setting(20, "Particles.", at_least=0, shared=True)
    proposal: Literal["bootstrap", "optimal"] = setting(
        "bootstrap", "Draw each particle's model error blindly, or given the observations."
    )
    jitter: float | None = setting(
        None,
        "The deviation of the noise on resampled copies, over the particles' own and over the "
        f"bandwidth h = N^(-1/(d+4)). null is ({_FEW} / N)^(1/4), held between 1 and 1 / h.",
        at_least=0,
        at_most=100,
    )
    resample_below: float = setting(
        0.3,
        "Resample when the effective size is at most this share of N_ens.",
        at_least=0,
        at_most=1,
    )
    proposal_noise: float | None = setting(
        None,
        "Noise that the optimal proposal adds to Q, measured like filter.jitter. null is "
        f"{_NOISE_WITHOUT_Q} if the state has no model error, and otherwise 0.",
        at_least=0,
        at_most=100,
    )
    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")

    def unused(self) -> set[str]:
        idle = {"proposal_noise": self.proposal != "optimal", "jitter": not self.resample_below}
        return super().unused() | {name for name, is_idle in idle.items() if is_idle}

    @property
    def diagnostics(self) -> dict[str, str]:
        return super().diagnostics | {
            "effective_size": "1 / sum of the squared analysis weights, before resampling",
            "collapsed": "1 if one particle and its copies have nearly all the weight, or else 0",
        }

    def check(self, problem: Problem) -> None:
        super().check(problem)
        require_members(self, self.N_ens, least=2)
        require_as_many(problem.prior.given_members(problem.given_model), self.N_ens)
        size, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        subject = f"N_ens={self.N_ens} on {problem.model}"
        require_memory(9 * self.N_ens * (size + m), subject, "Lower it.")
        warn_of_weighing(self, problem.constant_parameters)
        if self.proposal != "optimal":
            return
        subject, way_out = "filter.proposal=optimal", "Choose filter.proposal=bootstrap."
        if not problem.obs.is_linear(problem.model):
            raise IncompatibleError(
                f"{subject} has a closed form only for a linear observation operator. {way_out}"
            )
        if not (errors := Distribution.of(problem.given_network)).is_gaussian:
            raise IncompatibleError(
                f"{subject} has a closed form only for Gaussian errors, and none for "
                f"obs.distribution={errors.name}. {way_out}"
            )
        require_memory(3 * m * (size + m), f"{subject} with {m} observations", way_out)

    def search_space(self, problem: Problem) -> SearchSpace:
        return beta_space(self.beta, problem) | {"filter.jitter": Interval(0.2, 4.0)}

    def start(self, problem: Problem) -> Particles:
        given, weights, N = problem.first_members, problem.first_weights, self.N_ens
        if given is None or (weights is None and len(given) != N):
            return Particles(first_members(problem, N), weights=self._equal_weights)
        if weights is not None and len(given) != N:
            given, weights = given[systematic(weights, N, problem.rng.random())], None
        prior, lacking = problem.initial, slice(given.shape[1], None)
        parameters = prior.mean[lacking] + Diagonal(prior.variance[lacking]).sample(problem.rng, N)
        members = np.hstack([given, parameters])
        return Particles(members, weights=self._equal_weights if weights is None else weights)

    def forecast(self, belief: Particles, window: Window, problem: Problem) -> Particles:
        if belief.effective_size <= self.resample_below * self.N_ens:
            equal = Particles(
                resampled(belief, self._jitter(problem), problem), weights=self._equal_weights
            )
            belief = cast(Particles, problem.confined(equal))
        centres, weights = problem.advance(belief.members, window), belief.weights
        Q = problem.model_error(self.beta, window.steps)
        if self.proposal == "optimal":
            Q = self._widened(Q, centres, weights, problem)
            members = centres + Q.sample(problem.rng, self.N_ens)
            return Mixture(members, weights=weights, centres=centres, Q=Q)
        if Q.diagonal.any():
            centres += Q.sample(problem.rng, self.N_ens)
        return Particles(centres, weights=weights)

    def conditioned(
        self, belief: Particles, observation: Observation, problem: Problem
    ) -> Particles:
        members, weights = belief.members, belief.weights
        if observation.size:
            if isinstance(belief, Mixture):
                members, evidence = _drawn_given_the_data(belief, observation, problem)
            else:
                evidence = log_likelihoods(members, observation, problem)
            with np.errstate(divide="ignore"):
                weights = normalised(np.log(weights) + evidence)
        traces = {
            "effective_size": 1 / weights.dot(weights),
            "collapsed": float(has_collapsed(members, weights, problem.parameter_count)),
        }
        return Particles(members, traces, weights=weights)

    def _jitter(self, problem: Problem) -> float:
        """Few particles underrate their own covariance, and lose the truth unless it is made up."""
        if self.jitter is not None:
            return self.jitter
        return min(max(1.0, (_FEW / self.N_ens) ** 0.25), 1 / bandwidth(self.N_ens, problem))

    @property
    def _equal_weights(self) -> Vector:
        return np.full(self.N_ens, 1 / self.N_ens)

    def _widened(
        self, Q: Covariance, centres: Matrix, weights: Vector, problem: Problem
    ) -> Covariance:
        """Q + (proposal_noise h)^2 C. Without any noise, no particle could be steered."""
        size, noise = centres.shape[1] - problem.parameter_count, self.proposal_noise
        if noise is None:
            noise = 0.0 if Q.diagonal[:size].any() else _NOISE_WITHOUT_Q
        if not noise:
            return Q
        heaviest = centres[weights.argmax()]
        gathered = Particles(problem.nearest(centres, heaviest), weights=weights)
        F = kernel_covariance(gathered, noise * bandwidth(self.N_ens, problem), problem).factor
        F[:, size:] = 0.0
        return LowRankPlus(F, Q)


def _drawn_given_the_data(
    forecast: Mixture, observation: Observation, problem: Problem
) -> tuple[Matrix, Vector]:
    """A draw from p(x | c, y) for each centre c, and ln p(y | c).

    With S = H Q H' + R, and draws q and e of the model and observation errors,

        x = c + q + Q H' S^-1 (y - H c - H q - e),    p(y | c) = N(y; H c, S).
    """
    H, R, Q = cast(LinearOperator, observation.operator), observation.error, forecast.Q
    HQ = Q.apply(H.weights.toarray())
    L = cholesky(R.add_to(H(HQ)))
    d = misfits(forecast.centres, observation, problem).T
    # Drawn afresh, since bounds may have clipped the forecast's own draws.
    q, e = Q.sample(problem.rng, len(d)), R.sample(problem.rng, len(d))
    members = forecast.centres + q + cholesky_solve(L, d - H(q) - e).dot(HQ)
    z = lower_solve(L, d)
    return problem.nearest(members, forecast.mean), -0.5 * np.vecdot(z, z)
