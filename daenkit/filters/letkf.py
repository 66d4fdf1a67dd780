"""The local ensemble transform Kalman filter."""

from functools import cached_property

import numpy as np

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.finite_size import (
    TRACE,
    carried,
    carrying,
    column_inflations,
    effective_inflation,
    finite_size_setting,
    traced,
)
from daenkit.assimilation.letkf_kernels import analyse_columns
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import (
    MILD,
    SquareRootFilter,
    require_independent_errors,
    whitened,
)
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.machine import require_memory
from daenkit.base.settings import late_value, with_settings
from daenkit.base.threads import current_threads
from daenkit.filters.etkf import transformed
from daenkit.models.model import Model
from daenkit.observations.neighbours import Neighbours, neighbours, points_within
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator
from daenkit.observations.reach import Cutoff, cutoff_setting, cutoff_text

_LANES = 32
"""Columns analysed side by side."""
_PIECE_WORK = 2000
"""Batches times the squared number of members that repay handing them to another thread."""


class LETKF(SquareRootFilter):
    """An ETKF for each grid column, with each observation's precision times its taper."""

    name = "letkf"
    loses_tiny_errors = "never"

    cutoff: Cutoff | None = cutoff_setting("null takes the model's own.")
    finite_size: float | None = finite_size_setting(None, late=True)

    @property
    def diagnostics(self) -> dict[str, str]:
        description = "the root mean square of the columns' finite-size factors on the anomalies"
        return super().diagnostics | ({TRACE: description} if self._certainty else {})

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

    def conditioned(
        self, belief: Ensemble, observation: Observation, problem: Problem
    ) -> Ensemble | Pending:
        if not self._certainty:
            return super().conditioned(belief, observation, problem)
        if not observation.size:
            return traced(belief, 1.0)
        factors = self._inflations(whitened(belief, observation), observation, problem)
        common = 1.0
        if problem.parameter_count and isinstance(observation.operator, LinearOperator):
            # What the parameters explain is kept from the columns' analyses, so inflate it now.
            common = factors[-1]
        rest = carrying(observation, factors / common)
        analysis = super().conditioned(belief.inflated(common), rest, problem)
        grid = problem.grid
        at_sea = factors[: grid.points] if grid.land is None else factors[grid.scored % grid.points]
        return traced(analysis, float(np.sqrt(np.mean(at_sea**2))))

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        grid, A, data = problem.grid, ensemble.anomalies, whitened(ensemble, observation)
        near, batches = self._localised(observation, problem)
        fields = np.ascontiguousarray(A[:, : grid.field_size]).reshape(len(A), grid.layers, -1)
        extras = A[:, grid.field_size :]
        if self._certainty:
            # Inflating a column's prior is raising its data's precision, and inflating the result.
            factors = carried(observation, lambda: self._inflations(data, observation, problem))
            local = factors[: grid.points]
            near = near._replace(weights=near.weights * np.repeat(local**2, np.diff(near.starts)))
            out = _analysed(fields, data, near, batches, local.max() ** 2)
            out += (local - 1) * (out - out.mean(axis=0))
        else:
            out = _analysed(fields, data, near, batches, 1.0)
        out = out.reshape(len(A), -1)
        if not grid.extras:
            return out
        if self._certainty:
            extras = factors[-1] * extras
            data[:-1] *= factors[-1]
        return np.hstack([out, transformed(extras, data)])

    @cached_property
    def _certainty(self) -> float:
        return late_value(self, "finite_size") or 0.0

    def _inflations(self, data: Matrix, observation: Observation, problem: Problem) -> Vector:
        """One for each column, and then one for the variables without a place, if there are any."""
        factors = column_inflations(data, self._localised(observation, problem)[0], self._certainty)
        if not problem.grid.extras:
            return factors
        return np.append(factors, effective_inflation(data, self._certainty))

    def _localised(self, observation: Observation, problem: Problem) -> tuple[Neighbours, Array]:
        return observation.remember(
            ("letkf", str(self.cutoff)), lambda: self._localise(observation, problem)
        )

    def _cutoff(self, problem: Problem) -> Cutoff:
        return self.cutoff or problem.model.default_cutoff

    def _localise(self, observation: Observation, problem: Problem) -> tuple[Neighbours, Array]:
        require_independent_errors(str(self), problem, observation)
        grid, columns = problem.grid, np.arange(problem.grid.points)
        places = grid.positions(columns)
        near = neighbours(grid, places, observation.positions, self._cutoff(problem))
        return near, _batched(columns)


def _analysed(
    fields: Array, data: Matrix, near: Neighbours, batches: Array, heaviest: float
) -> Array:
    """The departures of `fields` (member, layer, column). No weight exceeds `heaviest`."""
    out: Array = np.empty(fields.shape)
    if not heaviest * np.vdot(data[:-1], data[:-1]) <= MILD:
        mild = _traces(data[:-1], near) <= MILD
        batches = _batched(np.flatnonzero(mild))
        for column in np.flatnonzero(~mild).tolist():
            rows, tapers = near.row(column)
            out[..., column] = transformed(fields[..., column], data[:, rows] * np.sqrt(tapers))
    observed = data.T.copy()

    def analyse(some: Array) -> None:
        analyse_columns(fields, observed, *near, some, out)

    if (count := len(batches) * len(fields) ** 2 // _PIECE_WORK) < 2:
        analyse(batches)
    else:
        current_threads().each(analyse, np.array_split(batches[:-1], min(count, 64)))
        analyse(batches[-1:])  # It repeats columns of the first.
    return out


def _batched(columns: Array) -> Array:
    """Rows of `_LANES` columns. The last row is filled up with repeats."""
    return np.resize(columns, (-(-len(columns) // _LANES), _LANES))


def _traces(Y: Matrix, near: Neighbours) -> Array:
    """The trace of each column's tapered Y Y'."""
    from scipy.sparse import csr_array

    taper = csr_array(near[::-1], shape=(len(near.starts) - 1, Y.shape[1]))
    return taper @ np.einsum("ij,ij->j", Y, Y)
