"""The local ensemble transform Kalman filter."""

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.letkf_kernels import analyse_columns
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import SquareRootFilter, require_independent_errors, whitened
from daenkit.base.arrays import Array, Matrix
from daenkit.base.machine import require_memory
from daenkit.base.settings import with_settings
from daenkit.filters.etkf import MILD, transformed
from daenkit.models.model import Model
from daenkit.observations.neighbours import Neighbours, neighbours, points_within
from daenkit.observations.observation import Observation
from daenkit.observations.reach import Cutoff, cutoff_setting, cutoff_text

_LANES = 32
"""Columns analysed side by side."""


class LETKF(SquareRootFilter):
    """An ETKF for each grid column, with each observation's precision times its taper."""

    name = "letkf"
    loses_tiny_errors = "never"

    cutoff: Cutoff | None = cutoff_setting("null takes the model's own.")

    def suited_to(self, model: Model) -> "LETKF":
        return with_settings(
            self, cutoff=self.cutoff or self.checked("cutoff", model.default_cutoff)
        )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        problem.grid.require_spatial(str(self), "Choose filter=etkf.")
        require_independent_errors(str(self), problem)
        cutoff, m = self._cutoff(problem), problem.obs.capacity(problem.model)
        require_memory(
            3 * m * points_within(problem.grid, cutoff),
            f"{self} with {m} observations and filter.cutoff={cutoff_text(cutoff)}",
            "Lower filter.cutoff.",
        )

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        grid, A, data = problem.grid, ensemble.anomalies, whitened(ensemble, observation)
        near, batches = observation.remember(
            ("letkf", str(self.cutoff)), lambda: self._localise(observation, problem)
        )
        fields = np.ascontiguousarray(A[:, : grid.field_size]).reshape(len(A), grid.layers, -1)
        out: Array = np.empty(fields.shape)
        if not np.vdot(data[:-1], data[:-1]) <= MILD:
            mild = _traces(data[:-1], near) <= MILD
            batches = _batched(np.flatnonzero(mild))
            for column in np.flatnonzero(~mild).tolist():
                rows, tapers = near.row(column)
                out[..., column] = transformed(fields[..., column], data[:, rows] * np.sqrt(tapers))
        analyse_columns(fields, data.T.copy(), *near, batches, out)
        out = out.reshape(len(A), -1)
        if not grid.extras:
            return out
        return np.hstack([out, transformed(A[:, grid.field_size :], data)])

    def _cutoff(self, problem: Problem) -> Cutoff:
        return self.cutoff or problem.model.default_cutoff

    def _localise(self, observation: Observation, problem: Problem) -> tuple[Neighbours, Array]:
        require_independent_errors(str(self), problem, observation)
        grid, columns = problem.grid, np.arange(problem.grid.points)
        places = grid.positions(columns)
        near = neighbours(grid, places, observation.positions, self._cutoff(problem))
        return near, _batched(columns)


def _batched(columns: Array) -> Array:
    """Rows of `_LANES` columns. The last row is filled up with repeats."""
    return np.resize(columns, (-(-len(columns) // _LANES), _LANES))


def _traces(Y: Matrix, near: Neighbours) -> Array:
    """The trace of each column's tapered Y Y'."""
    from scipy.sparse import csr_array

    taper = csr_array(near[::-1], shape=(len(near.starts) - 1, Y.shape[1]))
    return taper @ np.einsum("ij,ij->j", Y, Y)
