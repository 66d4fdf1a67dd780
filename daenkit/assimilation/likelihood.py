"""How far states lie from the observations, for the filters that weigh them by that."""

import numpy as np

from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Matrix, Vector
from daenkit.models.scaled import ScaledModel
from daenkit.observations.distribution import Distribution
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


def misfits(states: Matrix, observation: Observation, problem: Problem) -> Matrix:
    """y - H(x) for each row x. That of an angle goes the short way round."""
    d = observation.values - observation.operator(states)
    model, operator = problem.model, observation.operator
    has_angles = isinstance(model, ScaledModel) and len(model.limits.angles)
    if has_angles and isinstance(operator, LinearOperator):
        limits = model.limits  # type: ignore[attr-defined]
        periods = observation.remember(
            "periods", lambda: operator.weights[:, limits.angles] @ limits.periods
        )
        d -= periods * np.rint(d / np.where(periods > 0, periods, np.inf))
    return d


def log_likelihoods(states: Matrix, observation: Observation, problem: Problem) -> Vector:
    """ln p(y | x) for each row x, up to a constant."""
    z = observation.error.whiten(misfits(states, observation, problem))
    return Distribution.of(problem.given_network).log_density(z).dot(np.ones(observation.size))
