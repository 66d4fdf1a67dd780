"""The analysis in a fixed subspace, which all filters of Solonen et al. share."""

from functools import cached_property
from typing import Literal

import numpy as np

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.residual import residual_numbers
from daenkit.assimilation.training import known_rank, training_count
from daenkit.assimilation.variance_fit import MOST_NUMBERS, TRACES
from daenkit.assimilation.with_residual import ResidualForecast, carried_part, residual_of
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import late_value, setting
from daenkit.linalg.covariance import Covariance, LowRank
from daenkit.linalg.dense import cholesky, cholesky_solve, root_of_inverse, square_root
from daenkit.linalg.products import product
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


class ReducedFilter(ModelErrorFilter):
    """The state is a centre plus P' alpha, for the basis rows P; only alpha is inferred.

    An analysis belief has the covariance P' Psi P, as a `LowRank` factor of r rows.
    """

    uses_subspace = True
    inverts_model_error = True
    loses_tiny_errors = "always"
    vague_limits = 1e12, np.inf  # It is exact only if the first data leave nothing vague.

    centering: Literal["forecast", "fixed"] = setting(
        "forecast", "Centre the subspace on the forecast, or on the snapshots' mean (Remark 2)."
    )
    residual: bool = setting(
        False,
        "Allow for the error outside the subspace, with variances fitted to the innovations.",
        late=True,
    )

    def check(self, problem: Problem) -> None:
        self.require_invertible_model_error(problem)
        if not self._has_residual:
            return
        if obstacle := self._obstacle_to_residual(problem):
            raise IncompatibleError(
                f"{self} cannot take filter.residual=true, since {obstacle}. Leave that key out, "
                "or choose filter=reduced_ekf."
            )
        r = known_rank(problem)
        require_memory(
            residual_numbers(problem, r, training_count(problem, r)) + MOST_NUMBERS,
            f"filter.residual=true with r={r} on {problem.given_model}",
            "Lower r, or leave that key out.",
        )

    @cached_property
    def _has_residual(self) -> bool:
        return late_value(self, "residual")

    def _obstacle_to_residual(self, problem: Problem) -> str | None:
        is_own = type(self).forecast is not ReducedFilter.forecast
        return "it has a `forecast` of its own" if is_own else None

    @property
    def diagnostics(self) -> dict[str, str]:
        return super().diagnostics | (TRACES if self._has_residual else {})

    def start(self, problem: Problem) -> Gaussian:
        """Psi_0 = (P C_0^-1 P')^-1."""
        prior, P = problem.initial, problem.basis.vectors
        if self._has_residual:
            residual_of(problem)  # Now, so that its free run is no part of a repeat's time.
        if not prior.variance.any():
            return Gaussian(prior.mean, LowRank(np.zeros_like(P)))
        if problem.starts_from_a_sample:  # It has no inverse, so its part in the subspace is taken.
            return Gaussian(prior.mean, LowRank(square_root(prior.covariance.apply(P) @ P.T) @ P))
        precision = self.prior_precision(self.first_guess(problem).covariance, P)
        return Gaussian(prior.mean, LowRank(root_of_inverse(precision) @ P))

    def first_guess(self, problem: Problem) -> Gaussian:
        if not problem.initial.variance.all():
            raise IncompatibleError(
                f"{self} must invert the prior's covariance. Give prior.variance values above 0."
            )
        problem.initial.covariance.solve(problem.initial.mean)  # Refuses a singular full one.
        return problem.initial

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        forecast = self._propagated(carried_part(belief), window, problem)
        return self._widened(forecast, belief, problem) if self._has_residual else forecast

    def _propagated(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """The paper's forecast, in which the filters differ."""
        raise NotImplementedError(f"{type(self).__name__} must define forecast")

    def _widened(self, forecast: Gaussian, before: Gaussian, problem: Problem) -> ResidualForecast:
        centre, precision = self.subspace_prior(forecast, problem)
        A = root_of_inverse(precision)
        return ResidualForecast.of(forecast, centre, A.T @ A, before, problem)

    def prior_precision(self, covariance: Covariance, P: Matrix) -> Matrix:
        """P C^-1 P' (eq. 46): the prior conditioned on the subspace."""
        return covariance.basis_precision(P)

    def prior_pull(self, covariance: Covariance, P: Matrix, offset: Vector) -> Vector:
        """The prior precision times the prior mean of alpha, for a forecast `offset` off centre."""
        return covariance.inner(P, offset)

    def conditioned(self, belief: Gaussian, observation: Observation, problem: Problem) -> Pending:
        """Eqs. 18 and 19, with H linearised at the forecast x:

        Psi^-1 = (H P')' R^-1 (H P') + P C^-1 P'
        alpha = Psi (H P')' R^-1 (y - H(x))

        Under the fixed centering, x in the residual is the prior's mean within the subspace.
        """
        if self._has_residual:
            if not isinstance(belief, ResidualForecast):  # The prior, for data at time 0.
                belief = self._widened(belief, belief, problem)
            return belief.conditioned(observation, problem)
        P = problem.basis.vectors
        centre, precision = self.subspace_prior(belief, problem)
        H = observation.operator.linearised(belief.mean)
        residual = observation.values - observation.operator(belief.mean)
        if centre is not belief.mean:
            residual -= H(centre - belief.mean)
        weighted, information = _information(H, observation, P)
        return self.condition(centre, precision + information, weighted.dot(residual), P)

    def subspace_prior(self, forecast: Gaussian, problem: Problem) -> tuple[Vector, Matrix]:
        """The forecast restricted to the subspace: its mean as a state, and alpha's precision."""
        P = problem.basis.vectors
        precision = self.prior_precision(forecast.covariance, P)
        if self.centering == "forecast":
            return forecast.mean, precision
        mu = problem.nearest(problem.basis.mean, forecast.mean)
        pull = self.prior_pull(forecast.covariance, P, forecast.mean - mu)
        return mu + cholesky_solve(cholesky(precision), pull) @ P, precision

    def condition(self, centre: Vector, precision: Matrix, pull: Vector, P: Matrix) -> Pending:
        """The state's Gaussian, for alpha with this `precision` and the mean precision^-1 pull."""
        A = root_of_inverse(precision)
        mean = centre + A.dot(pull).dot(A).dot(P)
        return Pending(lambda factor: Gaussian(mean, LowRank(product(factor * A, P))))


def _information(H: LinearOperator, observation: Observation, P: Matrix) -> tuple[Matrix, Matrix]:
    """(H P')' R^-1 and (H P')' R^-1 (H P'), which a fixed linear network needs only once."""

    def compute() -> tuple[Matrix, Matrix]:
        observed = H(P)
        weighted = observation.error.solve(observed)
        return weighted, weighted @ observed.T

    return observation.remember("information", compute) if H is observation.operator else compute()
