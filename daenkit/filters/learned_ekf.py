"""The reduced EKF with a learned propagator: one model run a cycle, and variances that it fits."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.persistence import lag_sum, widening
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.propagator import Propagator, learned_propagator
from daenkit.assimilation.replay import Past
from daenkit.assimilation.residual import GAMMA, Residual, residual_numbers
from daenkit.assimilation.search_spaces import SearchSpace, rank_space
from daenkit.assimilation.training import SAMPLES_A_MODE, Training, known_rank, training_count
from daenkit.assimilation.variance_fit import MOST_NUMBERS, TRACES, VarianceFit
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.dense import add_to_diagonal, square_root
from daenkit.observations.observation import Observation

_TRACES = TRACES | {
    "widening": "the factor on the analysis variance, for a model error that persists",
}


@dataclass(eq=False)
class LearnedBelief(Gaussian):
    """Of its covariance, only the subspace's own part `root`' `root` is carried on."""

    root: Matrix = field(kw_only=True)
    fit: VarianceFit = field(kw_only=True)
    lags: Matrix = field(kw_only=True)
    """The `lag_sum` of the last analysis."""
    M: Matrix | None = field(default=None, kw_only=True)
    """The propagator that led to a forecast. It and the next two are as in `Past`."""
    carried: Matrix = field(kw_only=True)
    share: float = field(default=0.0, kw_only=True)
    drift: Vector = field(kw_only=True)


class _Learned(NamedTuple):
    propagator: Propagator
    residual: Residual
    shape: Vector
    """The diagonal of Q over q."""


class LearnedEKF(Filter):
    """Advances the mean alone, and the covariance with a propagator learned from a free run.

    The forecast's covariance is P' S P + s C + w I, with S = M Psi M' + q diag(lambda^gamma).
    """

    name = "learned_ekf"
    uses_subspace = True
    loses_tiny_errors = "always"
    vague_limits = 1e12, np.inf

    q: float | None = setting(
        None,
        "The model's error in the subspace, as a mean variance a cycle. null fits it.",
        at_least=0,
    )
    s: float | None = setting(
        None,
        "The factor on the snapshots' covariance outside the subspace. null fits it.",
        at_least=0,
    )
    w: float | None = setting(
        None, "The variance of the white part of the forecast's error. null fits it.", at_least=0
    )
    persistence: float | None = setting(
        None,
        "The correlation of the model's error from cycle to cycle, which widens the reported "
        "variance and changes no mean. null takes that of the increments.",
        at_least=0,
        at_most=0.99,
    )
    gamma: float = setting(
        GAMMA,
        "The model's error in a mode goes as the mode's variance to this power.",
        at_least=0,
        at_most=2,
    )
    snapshots: int | None = setting(
        None, "States of the free run that it learns from. null suits the model and r.", at_least=2
    )

    @property
    def diagnostics(self) -> dict[str, str]:
        return _TRACES

    def check(self, problem: Problem) -> None:
        self._require_room(problem, known_rank(problem))

    def search_space(self, problem: Problem) -> SearchSpace:
        return rank_space(problem)

    def _require_room(self, problem: Problem, r: int) -> None:
        count = training_count(problem, r, self.snapshots)
        samples = 1 if problem.model.linear else min(SAMPLES_A_MODE * r, count)
        require_memory(
            residual_numbers(problem, r, count) + (samples + 3 * r) * r**2 + MOST_NUMBERS,
            f"{self} with r={r} and {count} snapshots of {problem.given_model}",
            "Lower r or filter.snapshots.",
        )

    def start(self, problem: Problem) -> LearnedBelief:
        """S is the prior's part in the subspace. s and w stand for the rest of it."""
        prior, residual = problem.initial, self._learned(problem).residual
        S = prior.covariance.apply(residual.P) @ residual.P.T
        fit = VarianceFit.first(residual, prior.variance, self.q, self.s, self.w)
        root = square_root(S)
        covariance = residual.covariance(root, *fit.values[1:])
        return LearnedBelief(
            prior.mean, covariance, root=root, fit=fit, lags=S, carried=S, drift=np.zeros(len(S))
        )

    def forecast(self, belief: LearnedBelief, window: Window, problem: Problem) -> LearnedBelief:
        propagator, residual, shape = self._learned(problem)
        mean = problem.advance(belief.mean[None], window)[0]
        M = propagator.over(belief.mean, mean, window.steps, problem)
        B = belief.root @ M.T
        carried, share, (q, s, w) = B.T @ B, window.steps / propagator.steps, belief.fit.values
        drift = np.zeros(len(M))
        if count := problem.parameter_count:
            drift[-count:] = problem.model_error(0.0, window.steps).diagonal[-count:]
        root = square_root(add_to_diagonal(carried.copy(), share * q * shape + drift))
        return LearnedBelief(
            *(mean, residual.covariance(root, s, w)),
            root=root,
            fit=belief.fit,
            lags=belief.lags,
            M=M,
            carried=carried,
            share=share,
            drift=drift,
        )

    def analyse(
        self, belief: LearnedBelief, observation: Observation, problem: Problem
    ) -> LearnedBelief:
        """The Kalman update. The values that it may then fit are for later cycles."""
        propagator, residual, shape = self._learned(problem)
        _, s, w = values = belief.fit.values
        update = residual.update(belief.mean, belief.root, s, w, observation)
        past = Past(
            *(belief.M, belief.carried, belief.share, belief.drift),
            *(update.seen, update.innovation, residual.P @ update.increment),
        )
        Z = Psi = update.root.T @ update.root
        if belief.M is not None:
            rho = belief.fit.persistence if self.persistence is None else self.persistence
            F = update.kept @ belief.M + propagator.staying**belief.share * update.hidden
            Z = lag_sum(belief.lags, F, Psi, rho)
        factor = widening(Z, Psi)
        return replace(
            belief,
            mean=belief.mean + update.increment,
            covariance=update.covariance.scaled(math.sqrt(factor)),
            diagnostics=dict(zip(_TRACES, [*values.tolist(), factor], strict=True)),
            root=update.root,
            fit=belief.fit.after(past, shape),
            lags=Z,
        )

    def _learned(self, problem: Problem) -> _Learned:
        return problem.remember(self, lambda: self._learn(problem))

    def _learn(self, problem: Problem) -> _Learned:
        self._require_room(problem, problem.basis.rank)  # subspace.energy sets r late.
        training = Training(problem, self.snapshots)
        propagator, residual = learned_propagator(training), Residual.of(training)
        problem.training_runs = propagator.runs
        return _Learned(propagator, residual, residual.shape(self.gamma, problem.parameter_count))
