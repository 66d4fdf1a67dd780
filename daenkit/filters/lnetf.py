"""The local nonlinear ensemble transform filter."""

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.likelihood import whitened_misfits
from daenkit.assimilation.nonlinear_transform import equalised, tempered_weights
from daenkit.assimilation.parameter_draws import warn_of_weighing
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import SquareRootFilter, require_independent_errors
from daenkit.base.arrays import Matrix
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting, with_settings
from daenkit.models.model import Model
from daenkit.observations.distribution import Distribution
from daenkit.observations.neighbours import Neighbours, neighbours, points_within
from daenkit.observations.observation import Observation
from daenkit.observations.reach import Cutoff, cutoff_setting, cutoff_text

_LEAST_SIZE = 20.0
_LEAST_SHARE = 0.45
_BLOCK_NUMBERS = 1 << 16


class LNETF(SquareRootFilter):
    """Gives each grid column the mean and covariance that the local likelihood's weights give."""

    name = "lnetf"
    loses_tiny_errors = "never"
    vague_limits = 1e4, 1e12  # Hardly a member falls near the data.

    cutoff: Cutoff | None = cutoff_setting("null takes the model's own, or none without a grid.")
    rotate: bool = setting(
        True, "Mix the analysis anomalies by a random rotation. Without it, a few members stray."
    )
    error_inflation: float | None = setting(
        None,
        "Divides the innovations, to even out the weights. null tempers each column's likelihood "
        f"just enough to keep an effective size of {_LEAST_SHARE} N_ens, {_LEAST_SIZE:g} at most.",
        above=0,
    )

    def suited_to(self, model: Model) -> "LNETF":
        if self.cutoff or not model.grid.spatial:
            return self
        return with_settings(self, cutoff=self.checked("cutoff", model.default_cutoff))

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.cutoff is None:
            warn_of_weighing(self, problem.constant_parameters)
            return
        problem.grid.require_spatial("filter.cutoff", "Leave it out.")
        require_independent_errors(f"{self} with a cutoff", problem)
        if problem.parameter_count:
            raise IncompatibleError(
                f"{self} weighs its members place by place, and a parameter has no place, so it "
                "cannot estimate one on a grid. Choose filter=letkf, or filter=rhf."
            )
        m = problem.obs.capacity(problem.model)
        subject = f"{self} with {m} observations and filter.cutoff={cutoff_text(self.cutoff)}"
        require_memory(3 * m * points_within(problem.grid, self.cutoff), subject, "Lower it.")

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        grid, A, N = problem.grid, ensemble.anomalies.T, len(ensemble.members)
        errors, out = Distribution.of(problem.given_network), np.empty(A.shape)
        z = whitened_misfits(ensemble.members, observation, problem)
        if not np.isfinite(z).all():
            raise np.linalg.LinAlgError("the observations have no finite likelihood")
        z /= self.error_inflation or 1.0
        local, enough = 0, min(_LEAST_SIZE, _LEAST_SHARE * N)
        least = 1.0 if self.error_inflation else enough
        if (cutoff := self.cutoff) is not None:
            near = observation.remember(
                ("lnetf", str(cutoff)), lambda: self._localise(observation, problem, cutoff)
            )
            local, weights = grid.field_size, tempered_weights(_local_sums(z, near, errors), least)
            columns = A[:local].reshape(grid.layers, -1, N).swapaxes(0, 1)
            out[:local] = equalised(columns, weights).swapaxes(0, 1).reshape(-1, N)
        if local < len(A):
            # What is off the grid meets all the data, for which error_inflation was not chosen.
            sums = errors.log_density(z).sum(axis=0, keepdims=True)
            weights = tempered_weights(sums, enough if local else least)
            out[local:] = equalised(A[None, local:], weights)[0]
        return np.ascontiguousarray(out.T)

    def _localise(self, observation: Observation, problem: Problem, cutoff: Cutoff) -> Neighbours:
        require_independent_errors(f"{self} with a cutoff", problem, observation)
        grid = problem.grid
        columns = grid.positions(np.arange(grid.points))
        return neighbours(grid, columns, observation.positions, cutoff)


def _local_sums(z: Matrix, near: Neighbours, errors: Distribution) -> Matrix:
    """Log likelihoods (column, member), from misfits (obs, member) times their tapers' roots."""
    starts = near.starts
    sums = np.zeros((len(starts) - 1, z.shape[1]))
    reached = np.flatnonzero(np.diff(starts))
    blocks = min(len(reached), 1 + len(near.indices) * z.shape[1] // _BLOCK_NUMBERS)
    for columns in np.array_split(reached, blocks) if blocks else ():
        pairs = slice(starts[columns[0]], starts[columns[-1] + 1])
        tapered = z[near.indices[pairs]] * np.sqrt(near.weights[pairs])[:, None]
        sums[columns] = np.add.reduceat(errors.log_density(tapered), starts[columns] - pairs.start)
    return sums
