"""Evensen's square-root scheme."""

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.inverting import InvertingFilter, centred
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import SquareRootFilter
from daenkit.base.arrays import Matrix
from daenkit.observations.observation import Observation


class EnSqrt(InvertingFilter, SquareRootFilter):
    """Updates the mean and the anomalies separately, and so perturbs no observation."""

    name = "ensqrt"

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """The mean moves by (y - mean of H x) C^-1 S' A, and A becomes (I - S C^-1 S')^(1/2) A."""
        predicted = np.ascontiguousarray(observation.operator(ensemble.members), dtype=float)
        S, A = centred(predicted), ensemble.anomalies
        gain = self.gain(S, observation.error, problem.rng)
        innovation = observation.values - (predicted[:1] - S[:1])
        return gain.contract(A) + gain.increments(innovation, A)
