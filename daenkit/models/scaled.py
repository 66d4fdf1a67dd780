"""A model as its filter sees it: in scaled units, with the estimated parameters in its state."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.models.grid import Grid
from daenkit.models.limits import Limits
from daenkit.models.members import Members
from daenkit.models.model import Model, variables_of
from daenkit.models.variables import Variables

_OFF_THE_BOUND = 1e-4
"""How many scales inside a bound a Jacobian is taken, so that both sides of it are in bounds."""


class ScaledModel(Model):
    """The state is (x, parameters) over their scales. The model gets nothing out of bounds.

    All the angles that it returns for one window lie within half a period of one centre.
    """

    members: Members
    find_scales: Callable[[], Vector]
    """Called on first use, since it may take a long run."""

    def __str__(self) -> str:
        return str(self.members.model)

    def __getattr__(self, name: str) -> Any:
        """A user's filter may read the settings of their model."""
        if name.startswith("_") or name == "members":
            raise AttributeError(name)
        return getattr(self.members.model, name)

    def fingerprint(self) -> dict[str, Any]:
        names = [parameter.name for parameter in self.members.parameters]
        scales = variables_of(self).means(self.scales).tolist() if variables_of(self) else []
        return {"model": self.members.model.fingerprint(), "estimated": names, "scales": scales}

    @cached_property
    def scales(self) -> Vector:
        return np.append(self.find_scales(), [p.sigma for p in self.members.parameters])

    @cached_property
    def limits(self) -> Limits:
        return self.members.limits.over(self.scales)

    @cached_property
    def grid(self) -> Grid:
        grid = self.members.model.grid
        return dataclasses.replace(grid, extras=grid.extras + len(self.members.parameters))

    @property
    def linear(self) -> bool:  # type: ignore[override]
        return self.members.model.linear and not self.members.parameters

    @property
    def threaded(self) -> bool:  # type: ignore[override]
        members = self.members
        return members.model.threaded and not members.parameters and not members.limits

    @property
    def climate_cycles(self) -> int:
        return self.members.model.climate_cycles

    @property
    def default_cutoff(self) -> float | str:
        return self.members.model.default_cutoff

    @cached_property
    def _active_directions(self) -> Matrix | None:  # type: ignore[override]
        given = None if self.members.parameters else self.members.model._active_directions
        return None if given is None else np.linalg.qr((given * self.scales).T)[0].T

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        rows = self.members.limits.confined(states * self.scales)
        advanced = self._on_one_branch(self.members.advance(rows, time, steps), time, steps)
        # Parameters keep their bits, and also what a sigma point or a mode has beyond a bound.
        size = self.members.model.grid.state_size
        advanced[:, size:] = states[:, size:]
        return advanced

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        members, size = self.members, self.members.model.grid.state_size
        inside = self.limits.clipped(state, _OFF_THE_BOUND)
        if not members.model._has_own_tangent:
            advanced, products = super().tangent(inside, directions, time, steps)
            if inside is state:
                return advanced, products
            self._differences.extra_runs += 1
            return self.advance(state[None], time, steps)[0], products
        row, scales = members.limits.confined(state * self.scales), self.scales[:size]
        rows = directions[:, :size] * scales
        row[:size], rows = members.model_at(row).tangent(row[:size].copy(), rows, time, steps)
        advanced = self._on_one_branch(row[None], time, steps)[0]
        products = np.pad(rows / scales, ((0, 0), (0, len(members.parameters))))
        if count := len(members.parameters):
            slopes = super().tangent(inside, np.eye(count, len(state), size), time, steps)[1]
            slopes[:, size:] = np.eye(count)
            products += directions[:, size:] @ slopes
            self._differences.extra_runs += count + 1
        return advanced, products

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        row = self.members.limits.confined(state * self.scales)
        return self.members.model.adjoint(row, gradients / self.scales, time, steps) * self.scales

    @property
    def _has_adjoint(self) -> bool:
        return self.members.model._has_adjoint and not self.members.parameters

    def initial_state(self, rng: Generator) -> Vector:
        return self._with_parameters(self.members.model.initial_state(rng))

    def _trial_state(self) -> Vector:
        start = self._with_parameters(self.members.model._trial_state())
        return self.limits.clipped(start, 0.5)

    def _with_parameters(self, state: Vector) -> Vector:
        return np.append(state, [p.mean for p in self.members.parameters]) / self.scales

    @property
    def _laid_out_variables(self) -> Variables:  # type: ignore[override]
        return variables_of(self.members.model)

    @cached_property
    def _centres(self) -> dict[tuple[float, int], Vector]:
        return {}

    def _on_one_branch(self, rows: Matrix, time: float, steps: int) -> Matrix:
        """Scaled `rows`, fit to be subtracted from those of any other call for this window."""
        rows = rows / self.scales
        if not len(self.limits.angles) or not len(rows):
            return rows
        if not np.isfinite(self._centres.get((time, steps), np.nan)).all():
            self._centres.clear()
            self._centres[time, steps] = self.limits.centre(rows)
        return self.limits.nearest(rows, self._centres[time, steps])
