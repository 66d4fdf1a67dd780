"""The ensemble Kalman filter with perturbed observations."""

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.filters.belief import Ensemble
from daenkit.filters.ensemble import EnsembleFilter
from daenkit.filters.problem import Problem
from daenkit.linalg.taper import gaspari_cohn
from daenkit.models.grid import Grid
from daenkit.observations.observation import Observation


class EnKF(EnsembleFilter):
    """Each member assimilates the data plus its own draw of the error; the draws are centred."""

    name = "enkf"

    cutoff: float | None = setting(
        None, "Distance in grid points at which the Gaspari-Cohn taper reaches zero.", above=0
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.cutoff is not None:
            problem.grid.require_spatial("filter.cutoff", "Leave it out.")
        d, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        require_memory(5 * m * (d + m), f"{self} with {m} observations", "Observe less.")

    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """x_i + C H' (H C H' + R)^-1 (y + e_i - H x_i), with both covariances tapered."""
        predicted = Ensemble(observation.operator(ensemble.members))
        S = predicted.anomalies / (self.N_ens - 1)
        cross, own = S.T @ ensemble.anomalies, S.T @ predicted.anomalies
        if (cutoff := self.cutoff) is not None:
            tapers = observation.remember(
                "taper", lambda: _tapers(observation, problem.grid, cutoff)
            )
            cross *= tapers[0]
            own *= tapers[1]
        errors = observation.error.sample(problem.rng, self.N_ens)
        innovations = observation.values + (errors - errors.mean(axis=0)) - predicted.members
        weights = np.linalg.solve(observation.error.add_to(own), innovations.T).T
        return ensemble.members + weights @ cross


def _tapers(observation: Observation, grid: Grid, cutoff: float) -> list[Matrix]:
    """The taper between observations and variables, and among observations."""
    targets = grid.positions(np.arange(grid.state_size)), observation.positions
    return [gaspari_cohn(grid.distances(observation.positions, to), cutoff) for to in targets]
