"""Advancing members that each have their own values of some parameters."""

import contextlib
import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.models.batches import checked_batch
from daenkit.models.limits import Limits
from daenkit.models.model import Model, variables_of
from daenkit.models.parameters import Parameter
from daenkit.models.user_model import common_draws, seed_from, seeded_globals

log = logging.getLogger(__name__)

Shape = tuple[int, ...]


@dataclass(eq=False)
class Members:
    """A row is a state followed by its parameters, all in the user's units.

    A user's model is offered each parameter as a column (member, 1) or as a vector (member,). It
    gets whole batches where that gives the same answers as member by member.
    """

    model: Model
    parameters: Sequence[Parameter]

    @functools.cached_property
    def limits(self) -> Limits:
        low, high = np.array([(p.min, p.max) for p in self.parameters]).reshape(-1, 2).T
        return variables_of(self.model).limits.with_bounds(self._size, low, high)

    def advance(self, rows: Matrix, time: float, steps: int) -> Matrix:
        if not self.parameters:
            return self.model.advance(rows, time, steps)
        states = np.ascontiguousarray(rows[:, : self._size])
        own = self.model._advance_each(states, self._values(rows.T), time, steps)
        if own is not None:
            return np.hstack([own, rows[:, self._size :]])
        for shape in self._shapes if len(rows) > 1 else ():
            if (answer := self._checked(shape, rows, time, steps)) is not None:
                return answer
        return self._singly(rows, time, steps)

    def model_at(self, row: Matrix) -> Model:
        """The model that has the parameters of one `row`."""
        return (
            self.model._with_values(self._values(row.tolist())) if self.parameters else self.model
        )

    @functools.cached_property
    def _size(self) -> int:
        return self.model.grid.state_size

    def _values(self, columns: Matrix) -> dict[str, Matrix]:
        return {p.name: columns[self._size + k] for k, p in enumerate(self.parameters)}

    def _singly(self, rows: Matrix, time: float, steps: int) -> Matrix:
        advanced = rows.copy()
        for row in advanced:
            row[: self._size] = self.model_at(row).advance(row[None, : self._size], time, steps)[0]
        return advanced

    def _checked(self, shape: Shape, rows: Matrix, time: float, steps: int) -> Matrix | None:
        def together(rows: Matrix) -> Matrix:
            if len(rows) == 1:
                return self._singly(rows, time, steps)
            values = {k: v.reshape(shape).copy() for k, v in self._values(rows.T).items()}
            states = np.ascontiguousarray(rows[:, : self._size])
            advanced = self.model._with_values(values).advance(states, time, steps)
            return np.hstack([advanced, rows[:, self._size :]])

        # Within these, the model's own guard adds no row. A real fault shows again, row by row.
        with (
            contextlib.suppress(Exception),
            common_draws(None),
            seeded_globals(seed_from(time, rows)),
        ):
            return checked_batch(together, rows, self.limits)
        return None

    @functools.cached_property
    def _shapes(self) -> list[Shape]:
        """Those that work on a trial batch. Compiled models take numbers, and no arrays."""
        model = self.model
        if not (model._takes_batches and hasattr(type(model).advance, "__wrapped__")):
            return []
        with seeded_globals(0, restart=True):
            start = model._trial_state()
        shifts = np.random.default_rng(0).uniform(-0.3, 0.3, (6, len(self.parameters)))
        values = [p.mean for p in self.parameters] + shifts * [p.sigma for p in self.parameters]
        rows = self.limits.confined(np.hstack([np.tile(start, (len(values), 1)), values]))
        with common_draws(None):
            singly = self._singly(rows, 0.0, 1)
        allowed = 1e-10 * np.abs([*singly, *rows]).max(axis=0)
        answers = {shape: self._checked(shape, rows, 0.0, 1) for shape in ((-1, 1), (-1,))}
        shapes: list[Shape] = [
            shape
            for shape, answer in answers.items()
            if answer is not None and (np.abs(answer - singly) <= allowed).all()
        ]
        if not shapes:
            log.info("%s takes no array for a parameter, so it is called member by member.", model)
        return shapes
