"""Evensen's square-root scheme."""

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.filters.belief import Ensemble
from daenkit.filters.inverting import InvertingFilter, centred
from daenkit.filters.problem import Problem
from daenkit.linalg.rotation import mean_preserving_rotation
from daenkit.observations.observation import Observation


class EnSqrt(InvertingFilter):
    """Updates the mean and the anomalies separately, and so perturbs no observation."""

    name = "ensqrt"

    rotate: bool = setting(
        False, "Mix the analysis anomalies by a random mean-preserving rotation."
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.rotate:
            require_memory(6 * self.N_ens**2, f"rotating N_ens={self.N_ens}", "Lower N_ens.")

    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """The mean moves by (y - mean of H x) C^-1 S' A, and A becomes (I - S C^-1 S')^(1/2) A."""
        predicted = np.ascontiguousarray(observation.operator(ensemble.members), dtype=float)
        S = centred(predicted)
        gain = self.gain(S, observation.error, problem.rng)
        innovation = observation.values - (predicted[:1] - S[:1])
        members = gain.contract(ensemble.anomalies)
        if self.rotate:
            members = mean_preserving_rotation(problem.rng, self.N_ens) @ members
        members += ensemble.mean + gain.increments(innovation, ensemble.anomalies)
        return members
