"""The ensemble Kalman filter in a subspace (Solonen et al., Algorithm 2)."""

from typing import Literal, cast

import numpy as np

from daenkit.base.arrays import Generator, Matrix
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.filters.belief import Gaussian
from daenkit.filters.ensemble import forecast_about_mean
from daenkit.filters.problem import Problem, Window
from daenkit.filters.reduced import ReducedFilter
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.dense import thin_svd
from daenkit.observations.observation import Observation


class ReducedEnKF(ReducedFilter):
    """Carries the covariance with members drawn afresh from each analysis."""

    name = "reduced_enkf"

    N_ens: int = setting(20, "Members. With 0 the forecast covariance is Q alone.", at_least=0)
    sampling: Literal["random", "orthogonal"] = setting(
        "random", "Independent draws, as in the paper, or draws made orthogonal."
    )

    def unused(self) -> set[str]:
        return set() if self.N_ens else {"sampling"}

    def check(self, problem: Problem) -> None:
        super().check(problem)
        N, d = self.N_ens, problem.grid.state_size
        require_memory(5 * N * d + 3 * N**2, f"N_ens={N} on {problem.model}", "Lower N_ens.")

    def start(self, problem: Problem) -> Gaussian:
        return self._with_members(super().start(problem), problem.rng)

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        Q = problem.model_error(self.beta, window.steps)
        return forecast_about_mean(belief, Q, window, problem)

    def analyse(self, belief: Gaussian, observation: Observation, problem: Problem) -> Gaussian:
        return self._with_members(super().analyse(belief, observation, problem), problem.rng)

    def _with_members(self, belief: Gaussian, rng: Generator) -> Gaussian:
        if not self.N_ens:
            return belief
        factor = cast(LowRank, belief.covariance).factor
        draws = rng.standard_normal((self.N_ens, len(factor)))
        members = (orthogonalised(draws) if self.sampling == "orthogonal" else draws) @ factor
        members += belief.mean
        return Gaussian(belief.mean, belief.covariance, members)


def orthogonalised(draws: Matrix) -> Matrix:
    """sqrt(max(r, N)) U V' for draws U S V'. For N >= r their second moment is exactly I."""
    U, _, V_t = thin_svd(draws)
    return np.sqrt(max(draws.shape)) * (U @ V_t)
