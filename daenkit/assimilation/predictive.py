"""The log-likelihood of a cycle's observations under the filter's forecast."""

import contextlib
import math
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from daenkit.assimilation.belief import Belief, Ensemble, Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.likelihood import log_likelihoods
from daenkit.assimilation.particles import Particles
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, LowRank, LowRankPlus
from daenkit.linalg.density import (
    LOG_TWO_PI,
    Density,
    Noise,
    log_density_of_part,
    log_density_of_rows,
    log_density_one_by_one,
)
from daenkit.linalg.gain import STIFF
from daenkit.observations.distribution import Distribution
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator, Operator, Selection

T = TypeVar("T")

MOST_JOINT = 1000
"""Observations in a cycle, up to which a matrix of their size is formed just for this score."""

Predicted = tuple[Vector, Vector]
"""The forecast's mean and variance of each observed value."""


class Predictive:
    """ln p(y | the earlier data), which for the Kalman filter is exactly ln N(y; H x, H C H' + R).

    What does not change from one cycle to the next is factorised once.
    """

    def __init__(self, method: Filter, problem: Problem) -> None:
        self._problem, self._errors = problem, Distribution.of(problem.given_network)
        self._may_factorise, self._is_gaussian = method.inverts_errors, self._errors.is_gaussian
        # By such a filter's own account, its members' covariances between places are noise.
        self._is_local = any(getattr(method, name, None) for name in ("cutoff", "in_two_stages"))
        self._last: dict[str, tuple[Any, ...]] = {}

    def log_likelihood(
        self, forecast: Belief, observation: Observation, predicted: Predicted
    ) -> float:
        """In the filter's units. Every branch is a density, so that their values compare."""
        if not observation.size:
            return 0.0
        d = observation.values - predicted[0]
        if self._is_gaussian or isinstance(forecast, Particles):
            try:
                if (value := self._joint(forecast, observation, predicted[0], d)) is not None:
                    return value
            except np.linalg.LinAlgError:
                pass
        if self._is_gaussian:
            return log_density_one_by_one(d, predicted[1], observation.error.diagonal)
        deviations = np.sqrt(predicted[1] + observation.error.diagonal)
        densities = self._errors.log_density(d / deviations) - np.log(deviations)
        return float(densities.sum()) + len(d) * self._errors.log_constant

    def _joint(
        self, forecast: Belief, observation: Observation, mean: Vector, d: Vector
    ) -> float | None:
        """None where the observations have to be taken one at a time."""
        errors = observation.memo.get("noise") or self._noise_of_errors(observation)
        if errors is None or self._is_local:
            return None
        H, kind = observation.operator, type(forecast)
        if kind.predict is Ensemble.predict and forecast.members is not None:
            rows, scale = forecast.members, max(len(forecast.members) - 1, 1) ** -0.5
            if type(H) is Selection:
                return log_density_of_rows(rows, H.indices, mean, scale, d, errors)
            rows = np.ascontiguousarray(H(rows), dtype=float)
            return log_density_of_rows(rows, np.arange(len(d)), mean, scale, d, errors)
        if isinstance(forecast, Gaussian):
            return self._of_gaussian(forecast, H, d, errors)
        if not isinstance(forecast, Particles):
            return None
        terms = log_likelihoods(forecast.members, observation, self._problem)
        terms += np.log(forecast.weights)
        constant = len(d) * self._errors.log_constant - errors.log_determinant / 2
        return float(np.log(np.exp(terms - (top := terms.max())).sum()) + top + constant)

    def _of_gaussian(self, forecast: Gaussian, H: Operator, d: Vector, errors: Noise) -> float:
        C = forecast.covariance
        if type(H) is Selection and type(C) is LowRankPlus and isinstance(C.base, Diagonal):
            noise = self._kept(_with_errors, C.base, H, errors)
            F = np.ascontiguousarray(C.factor, float)
            return log_density_of_rows(F, H.indices, np.zeros(len(d)), 1.0, d, noise)
        if type(H) is Selection and isinstance(C, Dense):
            value = log_density_of_part(C.matrix, H.indices, d, errors)
            if not math.isnan(value):
                return value
        return self._kept(self._density, C, H.linearised(forecast.mean), errors).log_at(d)

    def _kept(
        self, compute: Callable[[Covariance, Any, Noise], T], C: Covariance, H: Any, errors: Noise
    ) -> T:
        """What `compute` makes of the three, unless they are those of its last call."""
        last = self._last.get(compute.__name__)
        if not (last and last[0]() is C and last[1] is H and last[2] is errors):
            last = self._last[compute.__name__] = weakref.ref(C), H, errors, compute(C, H, errors)
        return last[3]

    def _noise_of_errors(self, observation: Observation) -> Noise | None:
        def compute() -> Noise | None:
            R = observation.error
            if isinstance(R, Diagonal) or self._may_factorise or R.size <= MOST_JOINT:
                with contextlib.suppress(np.linalg.LinAlgError, IncompatibleError):
                    return Noise.of(R)
            return None

        return observation.remember("noise", compute)

    def _density(self, C: Covariance, H: LinearOperator, errors: Noise) -> Density:
        """Factors stay factors, and the rest of C joins R."""
        rows = []
        while isinstance(C, LowRankPlus):
            rows.append(H(C.factor))
            C = C.base
        if isinstance(C, LowRank) or (isinstance(C, Dense) and _is_stiff(C, H, errors)):
            rows.append(H(C.factor))
        else:
            errors = self._kept(_with_errors, C, H, errors)
        S = rows[0] if len(rows) == 1 else np.vstack([np.empty((0, H.size)), *rows])
        return Density(S, errors)


def _is_stiff(C: Covariance, H: LinearOperator, errors: Noise) -> bool:
    return bool(H.variance(C).max() > STIFF * errors.covariance.diagonal.min())


def _with_errors(C: Covariance, H: LinearOperator, errors: Noise) -> Noise:
    """H C H' + R. For very many observations, and no full C, H C H' keeps only its diagonal."""
    R = errors.covariance
    is_diagonal = isinstance(C, Diagonal) and (C.is_zero or _are_apart(H))
    if not isinstance(C, Dense) and (is_diagonal or H.size > MOST_JOINT):
        if isinstance(R, Diagonal):
            return Noise.of(Diagonal(H.variance(C) + R.variances))
        observed = np.diag(H.variance(C))
    else:
        observed = _observed(C, H)
    return Noise.of(Dense(R.add_to(observed)))


def _are_apart(H: LinearOperator) -> bool:
    """Whether no two observations share a variable."""
    used = H.indices if isinstance(H, Selection) else H.weights.indices
    return len(np.unique(used)) == len(used)


def _observed(C: Covariance, H: LinearOperator) -> Matrix:
    if isinstance(C, Dense):
        return np.ascontiguousarray(H(H(C.matrix).T))
    if isinstance(C, Diagonal):
        return (H.weights.multiply(C.variances) @ H.weights.T).toarray()
    blocks = (H.weights[start : start + 64].toarray() for start in range(0, H.size, 64))
    return np.vstack([H(C.apply(block)) for block in blocks])


def log_likelihood_of_rejected(innovations: Vector, variances: Vector, limit: float) -> float:
    """For values beyond `limit` deviations, the Gaussian goes on as the power law of equal slope.

    A spike then has a bounded pull on a fit, and yet rejecting values never pays.
    """
    sizes = np.abs(innovations) / np.sqrt(variances)
    tails = limit**2 * (0.5 + np.log(np.maximum(sizes / limit, 1.0)))
    return -float(np.sum(tails + 0.5 * (np.log(variances) + LOG_TWO_PI)))
