"""How far states lie from the observations, for the filters that weigh them by that."""

import numpy as np

from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.covariance import Diagonal
from daenkit.models.scaled import ScaledModel
from daenkit.observations.distribution import Distribution
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


def misfits(states: Matrix, observation: Observation, problem: Problem) -> Matrix:
    """y - H(x) as (obs, member), for each row x. That of an angle goes the short way round."""
    model, operator = problem.model, observation.operator
    d = np.subtract(observation.values[:, None], operator(states).T, order="C")
    limits = model.limits if isinstance(model, ScaledModel) else None
    if limits and len(limits.angles) and isinstance(operator, LinearOperator):
        periods = observation.remember(
            "periods", lambda: operator.weights[:, limits.angles] @ limits.periods
        )[:, None]
        d -= periods * np.rint(d / np.where(periods > 0, periods, np.inf))
    return d


def whitened_misfits(states: Matrix, observation: Observation, problem: Problem) -> Matrix:
    """`misfits` as they are for independent errors of variance 1."""
    d, R = misfits(states, observation, problem), observation.error
    return d / R.deviations[:, None] if isinstance(R, Diagonal) else R.whiten(d.T).T


def log_likelihoods(states: Matrix, observation: Observation, problem: Problem) -> Vector:
    """ln p(y | x) for each row x, up to a constant."""
    z = whitened_misfits(states, observation, problem)
    return Distribution.of(problem.given_network).log_density(z).sum(axis=0)
