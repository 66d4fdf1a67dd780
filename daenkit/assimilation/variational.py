"""The variational analysis that the filters of Bardsley et al. share."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from daenkit.assimilation.adjustments import Pending, adjustment
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.ensemble import forecast_about_mean, require_members
from daenkit.assimilation.filter import Filter, ModelErrorFilter
from daenkit.assimilation.hessian import hessian_product
from daenkit.assimilation.parameter_draws import explained
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import late_value, schema_of, setting, with_settings
from daenkit.linalg.cg import cg_sampler
from daenkit.linalg.covariance import Covariance, LowRank, LowRankPlus
from daenkit.linalg.iterative import Product, Sampled
from daenkit.observations.observation import Observation

_SIZES = ("N_ens", "max_iterations")


class KrylovFilter(ModelErrorFilter):
    """Minimises the Kalman cost iteratively, and takes the covariance from the iterations."""

    inverts_model_error = True
    loses_tiny_errors = "always"
    vague_limits = 1e4, 1e13  # The iterations end before they have seen so weak a prior.

    tolerance: float = setting(
        1e-6, "Stop below this residual norm, or this share of the first if less.", at_least=0
    )
    max_iterations: int = setting(50, "The most iterations in one analysis.", at_least=1)

    @abstractmethod
    def minimise(self, hessian: Product, b: Vector, rng: Generator) -> Sampled[Any]:
        """Solve A x = b, with the members' deviations as samples."""

    @abstractmethod
    def stored_states(self) -> int:
        """About the most state vectors that are held at one time."""

    @property
    def diagnostics(self) -> dict[str, str]:
        own = {
            "iterations": "iterations of the minimisation in each analysis",
            "residual_norm": "norm of the cost's gradient where the minimisation stopped",
        }
        return own | super().diagnostics

    def check(self, problem: Problem) -> None:
        self.require_invertible_model_error(problem)
        sizes = {self.key(k): v for k, v in self.settings().items() if k in _SIZES}
        require_memory(
            (self.stored_states() + 30) * problem.grid.state_size + 3 * max(sizes.values()) ** 2,
            f"{self} with {', '.join(f'{k}={v}' for k, v in sizes.items())} on {problem.model}",
            f"Lower {' or '.join(sizes)}.",
        )

    def start(self, problem: Problem) -> Gaussian:
        return problem.initial

    def first_guess(self, problem: Problem) -> Gaussian:
        if not problem.initial.variance.all():
            raise IncompatibleError(
                f"{self} must invert the prior's covariance for observations at time 0. "
                "Give prior.variance values above 0."
            )
        return problem.initial

    def conditioned(
        self, belief: Gaussian, observation: Observation, problem: Problem
    ) -> Gaussian | Pending:
        """Eqs. 4, 6 and 7 for the increment from the forecast x, with H linearised there:

        (H' R^-1 H + C^-1) dx = H' R^-1 (y - H x);  x_i = x + dx + w_i
        """
        if not observation.size:
            members = self.members_of(belief, problem.rng)
            return Gaussian(belief.mean, belief.covariance, members, {"iterations": 0})
        H = observation.operator.linearised(belief.mean)
        innovation = observation.values - observation.operator(belief.mean)
        b = H.adjoint(observation.error.solve(innovation))
        hessian = hessian_product(belief.covariance, H, observation)
        found = self.minimise(hessian, b, problem.rng)
        if problem.parameter_count and isinstance(found.covariance, LowRank):
            found = self._with_parameters(found, hessian, problem)
        mean = belief.mean + found.solution
        traces = {"iterations": found.iterations, "residual_norm": found.residual_norm}

        def finish(factor: float) -> Gaussian:
            covariance, members = found.covariance, found.samples
            if factor != 1:
                covariance = covariance.scaled(factor)
                members *= factor
            members += mean
            return Gaussian(mean, covariance, members if len(members) else None, traces)

        return Pending(finish)

    def _with_parameters(
        self, found: Sampled[LowRank], hessian: Product, problem: Problem
    ) -> Sampled[LowRank]:
        """Give each parameter its row of A^-1. Variance that the iterations miss never returns."""
        count, size = problem.parameter_count, len(found.solution)
        units = np.eye(count, size, size - count)
        cross = np.array([self.minimise(hessian, unit, problem.rng).solution for unit in units])
        whitening, effects = explained(cross)
        F, samples = (
            rows - rows[:, -count:] @ whitening @ effects
            for rows in (found.covariance.factor, found.samples)
        )
        samples += problem.rng.standard_normal((len(samples), count)) @ effects
        return replace(found, samples=samples, covariance=LowRank(np.vstack([F, effects])))

    def members_of(self, belief: Gaussian, rng: Generator) -> Matrix | None:
        """The members for a prior or forecast that no data have changed."""
        return None


class ConjugateFilter(KrylovFilter):
    """One whose iteration is that of conjugate gradients."""

    reorthogonalise: bool | None = setting(
        None,
        "Undo the rounding that lets directions come back. null does so only with "
        "model.variables or estimate, and otherwise runs the paper's iteration.",
        late=True,
    )

    def for_scaled_units(self) -> Filter:
        """Or the rounding in a change of units would change the result."""
        is_open = schema_of(type(self)).get("reorthogonalise") and self.reorthogonalise is None
        return with_settings(self, reorthogonalise=True) if is_open else self

    def _conjugate(
        self, hessian: Product, b: Vector, count: int, rng: Generator
    ) -> Sampled[LowRank]:
        steady = bool(late_value(self, "reorthogonalise"))
        return cg_sampler(hessian, b, count, rng, self.tolerance, self.max_iterations, steady)


class KrylovEnKF(KrylovFilter):
    """Carries the covariance with members drawn afresh in each analysis (Algorithms 3 and 7)."""

    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")
    N_ens: int = setting(20, "Members.", at_least=0, shared=True)

    def check(self, problem: Problem) -> None:
        require_members(self, self.N_ens, least=1)
        super().check(problem)

    def start(self, problem: Problem) -> Gaussian:
        prior = problem.initial
        return Gaussian(prior.mean, prior.covariance, self.members_of(prior, problem.rng))

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        Q = problem.model_error(self.beta, window.steps)
        return forecast_about_mean(belief, Q, window, problem)

    def members_of(self, belief: Gaussian, rng: Generator) -> Matrix:
        members = random_factor(belief.covariance, self.N_ens, rng)
        members *= math.sqrt(self.N_ens)
        members += belief.mean
        return members


def random_factor(covariance: Covariance, rows: int, rng: Generator) -> Matrix:
    """F of `rows` rows, with F' F = `covariance` on average.

    Of a forecast's X' X + Q only Q is drawn: drawing X again would add sampling error for nothing.
    """
    is_sum = isinstance(covariance, LowRankPlus) and len(covariance.factor) <= rows
    factor = (covariance.base if is_sum else covariance).sample(rng, rows)  # type: ignore[attr-defined]
    factor /= math.sqrt(rows)
    if is_sum:
        factor[: len(covariance.factor)] += covariance.factor  # type: ignore[attr-defined]
    return factor
