"""The ensemble Kalman filter in a subspace (Solonen et al., Algorithm 2)."""

from dataclasses import replace
from typing import Literal, cast

import numpy as np

from daenkit.assimilation.adjustments import Pending, adjustment
from daenkit.assimilation.belief import Ensemble, Gaussian
from daenkit.assimilation.ensemble import forecast_about_mean
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.reduced import ReducedFilter
from daenkit.assimilation.search_spaces import SearchSpace, beta_space, rank_space
from daenkit.assimilation.with_residual import carried_part
from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.dense import cholesky, root_of_inverse, thin_svd
from daenkit.linalg.mcmc import sample_posterior
from daenkit.linalg.products import product
from daenkit.observations.observation import Observation


class ReducedEnKF(ReducedFilter):
    """Carries the covariance with members drawn afresh from each analysis."""

    name = "reduced_enkf"

    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")
    N_ens: int = setting(
        20, "Members. With 0 the forecast covariance is Q alone.", at_least=0, shared=True
    )
    sampling: Literal["random", "orthogonal"] = setting(
        "random", "Independent draws, as in the paper, or draws made orthogonal."
    )
    posterior: Literal["linearised", "mcmc"] = setting(
        "linearised", "How a nonlinear observation operator is handled (Remark 6)."
    )
    chains: int = setting(1000, "Markov chains under filter.posterior=mcmc.", at_least=50)

    def unused(self) -> set[str]:
        if self.posterior == "mcmc":
            return super().unused() | {"sampling"}
        return super().unused() | ({"chains"} if self.N_ens else {"chains", "sampling"})

    def check(self, problem: Problem) -> None:
        super().check(problem)
        N, d = self.N_ens, problem.grid.state_size
        require_memory(5 * N * d + 3 * N**2, f"N_ens={N} on {problem.model}", "Lower N_ens.")
        if self.posterior == "mcmc":
            size = d + problem.obs.capacity(problem.model)
            require_memory(3 * self.chains * size, f"filter.chains={self.chains}", "Lower it.")
            if problem.subspace and problem.subspace.energy is None:
                self._require_chains(problem.subspace.r)

    def _obstacle_to_residual(self, problem: Problem) -> str | None:
        if self.posterior == "mcmc":
            return "filter.posterior=mcmc samples the subspace alone"
        return super()._obstacle_to_residual(problem)

    def _require_chains(self, rank: int) -> None:
        if self.chains < (least := max(self.N_ens, 16 * rank)):
            raise IncompatibleError(
                f"filter.chains={self.chains} is too few for r={rank} and N_ens={self.N_ens}. "
                f"Choose {least} or more."
            )

    def search_space(self, problem: Problem) -> SearchSpace:
        return beta_space(self.beta, problem) | rank_space(problem)

    def start(self, problem: Problem) -> Gaussian:
        return self._with_members(super().start(problem), problem.rng)

    def _propagated(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        Q = problem.model_error(self.beta, window.steps)
        return forecast_about_mean(belief, Q, window, problem)

    def conditioned(self, belief: Gaussian, observation: Observation, problem: Problem) -> Pending:
        if self.posterior == "mcmc" and observation.size:
            return Pending(lambda factor: self._sample(belief, observation, problem, factor))
        analysis = super().conditioned(belief, observation, problem)
        return Pending(lambda factor: self._with_members(analysis.inflated(factor), problem.rng))

    def _sample(
        self, belief: Gaussian, observation: Observation, problem: Problem, inflation: float
    ) -> Gaussian:
        """The moments of all chains of the posterior (eq. 30), and N_ens of them as members."""
        self._require_chains(problem.basis.rank)
        centre, precision = self.subspace_prior(belief, problem)
        F = root_of_inverse(precision) @ problem.basis.vectors
        predict = observation.operator.along(centre, F)

        def misfit(z: Matrix) -> Vector:
            return (
                np.sum(observation.error.whiten(observation.values - predict(z)) ** 2, axis=1) / 2
            )

        draws = Ensemble(sample_posterior(misfit, len(F), self.chains, problem.rng))
        mean, F = centre + draws.mean @ F, inflation * F
        factor = cholesky(draws.covariance.dense()).T @ F
        members = mean + draws.anomalies[: self.N_ens] @ F if self.N_ens else None
        return Gaussian(mean, LowRank(factor), members)

    def _with_members(self, belief: Gaussian, rng: Generator) -> Gaussian:
        if not self.N_ens:
            return belief
        factor = cast(LowRank, carried_part(belief).covariance).factor
        draws = rng.standard_normal((self.N_ens, len(factor)))
        orthogonal = self.sampling == "orthogonal" and self.posterior != "mcmc"
        members = product(orthogonalised(draws) if orthogonal else draws, factor)
        members += belief.mean
        if type(belief) is Gaussian:  # Much quicker than `replace`.
            return Gaussian(belief.mean, belief.covariance, members)
        return replace(belief, members=members)


def orthogonalised(draws: Matrix) -> Matrix:
    """sqrt(max(r, N)) U V' for draws U S V'. For N >= r their second moment is exactly I."""
    U, _, V_t = thin_svd(draws)
    return np.sqrt(max(draws.shape)) * (U @ V_t)
