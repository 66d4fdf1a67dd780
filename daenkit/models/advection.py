"""A tracer in a rotating flow, fed by five uncertain emissions (Heemink et al., section 4a)."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance, LowRank, LowRankPlus, ScaledIdentity
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.models.variables import Variable

PUBLISHED_SIZE = 30
# Sites are cells (x, y) of the published grid, counted from 1.
SOURCES = ((5, 8), (7, 8), (15, 5), (3, 18), (20, 15))
SENSORS = ((4, 11), (13, 3), (26, 15), (15, 10), (23, 2), (11, 9), (15, 20), (23, 10), (5, 25))
RATES = np.array([0.2, 0.5, 0.4, 0.2, 0.25])
DECAYS = np.array([0.9, 0.8, 0.8, 0.9, 0.9])


class Advection(Model):
    """The state is the concentration c (y, x), then the fluctuation f of each emission.

    With A the transport and dt = 1, a step is (eqs. 40 and 41)

        c <- A c + max(0, rate + f) at the sources,   f <- decay f + w,   w ~ N(0, noise I)

    `advance` leaves w out.
    """

    name = "advection"

    size: int = setting(PUBLISHED_SIZE, "Cells along a side. The sites scale with it.", at_least=8)
    period: float = setting(200.0, "The time of one anticlockwise turn of the flow.", above=0)
    noise: float = setting(1.0, "Variance that drives each fluctuation in unit time.", at_least=0)
    clip: bool = setting(True, "Cut negative emissions to zero. Without it the model is linear.")

    @property
    def linear(self) -> bool:  # type: ignore[override]
        return not self.clip

    @cached_property
    def grid(self) -> Grid:
        return Grid((self.size, self.size), (False, False), extras=len(SOURCES))

    @property
    def climate_cycles(self) -> int:
        return 0

    @property
    def default_indices(self) -> list[int]:
        return self._cells(SENSORS).tolist()

    @cached_property
    def sources(self) -> Array:
        """The state variable that each emission feeds."""
        return self._cells(SOURCES)

    def velocity(self) -> Array:
        """(u, v) at each cell (y, x), in cells per unit time."""
        y, x = self._offsets()
        return 2 * np.pi / self.period * np.stack([-y, x])

    def initial_state(self, rng: Generator) -> Vector:
        return np.zeros(self.grid.state_size)

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable("concentration"), Variable("fluctuation", size=len(SOURCES))]

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        columns = states.T.copy()
        for _ in range(steps):
            emissions = RATES[:, None] + columns[self.grid.field_size :]
            columns = self._step(columns, np.maximum(emissions, 0) if self.clip else emissions)
        return np.ascontiguousarray(columns.T)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        """Exact. While an emission is clipped, its fluctuation does not reach the field."""
        extras, columns = slice(self.grid.field_size, None), directions.T.copy()
        for _ in range(steps):
            flowing = (RATES + state[extras] > 0) | (not self.clip)
            columns = self._step(columns, flowing[:, None] * columns[extras])
            state = self.advance(state[None], time, 1)[0]
        return state.copy(), np.ascontiguousarray(columns.T)

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        for _ in range(steps):
            state = self.advance(state[None], time, 1)[0]
            state[self.grid.field_size :] += self._kicks * rng.standard_normal(len(SOURCES))
        return state

    def model_error(self, beta: float | None, steps: int) -> Covariance:
        """Q = sum over s < steps of M^s W M'^s, plus beta I, for the covariance W of one w.

        M is the step with every emission flowing. So Q is exact for one step, and for any number
        without clipping. Its factor has five rows a step.
        """
        size, count = self.grid.state_size, len(SOURCES)
        require_memory(
            4 * count * steps * size, f"Q of {self} over {steps} steps", "Lower obs.interval."
        )
        columns = np.eye(size, count, -self.grid.field_size) * self._kicks
        factor = np.empty((steps, count, size))
        for rows in factor:
            rows[:] = columns.T
            columns = self._step(columns, columns[self.grid.field_size :])
        own = factor.reshape(-1, size)
        return LowRankPlus(own, ScaledIdentity.of(beta, size)) if beta else LowRank(own)

    def _step(self, columns: Matrix, emissions: Matrix) -> Matrix:
        """One step of states held as columns, the layout that a sparse product wants."""
        columns = self._propagator @ columns
        # One by one, since on a coarse grid two sources may share a cell.
        for cell, emission in zip(self.sources, self.dt * emissions, strict=True):
            columns[cell] += emission
        return columns

    @cached_property
    def _kicks(self) -> Vector:
        """Standard deviations of w, such that the fluctuations' variance does not depend on dt."""
        return np.sqrt(self.noise * (1 - DECAYS ** (2 * self.dt)) / (1 - DECAYS**2))

    @cached_property
    def _propagator(self) -> csr_array:
        """Transport and decay. A cell takes the bilinear interpolant at its departure point.

        Cells beyond the edge hold zero, which is the inflow condition.
        """
        n, grid, angle = self.size, self.grid, 2 * np.pi * self.dt / self.period
        y, x = self._offsets().reshape(2, -1)
        departure = np.stack(
            [y * np.cos(angle) - x * np.sin(angle), x * np.cos(angle) + y * np.sin(angle)]
        )
        departure += (n - 1) / 2
        extras = np.arange(grid.field_size, grid.state_size)
        entries = [(DECAYS**self.dt, extras, extras)]
        for shift in np.ndindex(2, 2):
            corner = np.floor(departure).astype(int) + np.array(shift)[:, None]
            weight = (1 - np.abs(departure - corner)).prod(axis=0)
            inside = np.flatnonzero(((corner >= 0) & (corner < n)).all(axis=0))
            entries.append((weight[inside], inside, (n * corner[0] + corner[1])[inside]))
        weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((weights, (rows, columns)), shape=(grid.state_size, grid.state_size))

    def _offsets(self) -> Array:
        """(y, x) of each cell, from the centre of the domain."""
        return np.indices(self.grid.shape) - (self.size - 1) / 2

    def _cells(self, sites: tuple[tuple[int, int], ...]) -> Array:
        """The variables whose cells hold the centres of the published cells `sites`."""
        x, y = ((2 * np.array(sites) - 1) * self.size // (2 * PUBLISHED_SIZE)).T
        return self.size * y + x
