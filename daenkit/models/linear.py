"""A linear model, x <- M x, on which the Kalman filter is exact."""

from functools import cached_property

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import InputError
from daenkit.base.settings import setting
from daenkit.inputs.arrays import read_square
from daenkit.models.grid import Grid
from daenkit.models.model import Model


class Linear(Model):
    """The model x <- M x. The default matrix damps, smooths and shifts a field round a ring."""

    name = "linear"
    linear = True

    size: int = setting(40, "Variables of the default matrix.", at_least=1)
    matrix: list[list[float]] | str | None = setting(
        None, "The square matrix M: a list of rows, or a file.", file=True
    )
    noise: float = setting(0.01, "Variance added to the truth at each step.", at_least=0)

    def unused(self) -> set[str]:
        return set() if self.matrix is None else {"size"}

    @cached_property
    def _given(self) -> Matrix | None:
        if self.matrix is None:
            return None
        rows = self.matrix
        if isinstance(rows, str):
            return read_square(rows, "model.matrix")
        if not rows or any(len(row) != len(rows) for row in rows):
            raise InputError(
                f"model.matrix is not square: each of its {len(rows)} rows needs as many entries."
            )
        return np.array(rows)

    @cached_property
    def grid(self) -> Grid:
        return Grid.ring(self.size) if self._given is None else Grid.unstructured(len(self._given))

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        for _ in range(steps):
            if self._given is None:
                states = 0.18 * states + 0.8 * np.roll(states, 1, axis=1)
            else:
                states = states @ self._given.T
        return states if steps else states.copy()

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return self.advance(state[None], time, steps)[0], self.advance(directions, time, steps)

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        for _ in range(steps):
            if self._given is None:
                gradients = 0.18 * gradients + 0.8 * np.roll(gradients, -1, axis=1)
            else:
                gradients = gradients @ self._given
        return gradients if steps else gradients.copy()

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        for _ in range(steps):
            noise = np.sqrt(self.noise) * rng.standard_normal(len(state))
            state = self.advance(state[None], time, 1)[0] + noise
        return state

    def initial_state(self, rng: Generator) -> Vector:
        return rng.standard_normal(self.grid.state_size)

    @property
    def climate_cycles(self) -> int:
        # A given matrix need not be stable, and then has no climate.
        return 1200 if self.matrix is None and self.noise > 0 else 0
