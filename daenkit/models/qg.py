"""The two-layer quasi-geostrophic model (Solonen et al., section 6.2).

Each layer carries its potential vorticity q with the wind (u, v) = (-dpsi/dy, dpsi/dx):

    q_1 = Laplace psi_1 - F_1 (psi_1 - psi_2) + beta y              (49)
    q_2 = Laplace psi_2 - F_2 (psi_2 - psi_1) + beta y + R_s        (50)

The paper leaves the constants open. These are those of ECMWF's OOPS toy model, in units of
1,000 km and 10 m/s.
"""

import dataclasses
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.models import qg_kernels
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.models.variables import Variable

HOUR = 0.036
_LENGTH, _WIDTH = 12.0, 6.3
_WINDS = (4.0, 1.0)
_BETA, _BETA_ORIGIN = 1.5, 3.0
_COUPLING = 1e4
"""F times the layer's depth in metres."""
_HILL, _HILL_X, _HILL_Y = 2e4, 3.0, 4.5
"""R_s at the summit times the bottom layer's depth, and the summit's place."""
_SPIN_UP_DAYS = (20, 30)
_SPIN_UP_NOISE = 0.1


class QG(Model):
    """The stream function psi (layer, row, column) in a periodic channel, the top layer first."""

    name = "qg"
    threaded = True

    size: int = setting(40, "Columns round the channel. There are half as many rows.", at_least=8)
    dt: float = setting(HOUR, "The semi-Lagrangian step. 0.036 is one hour.", above=0)
    depths: list[float] = setting(
        [6000.0, 4000.0], "The true depths of the top and the bottom layer, in metres.", above=0
    )
    depth_error: float = setting(
        500.0, "Metres that the filter's model moves from the top layer to the bottom one."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.depths) != 2:
            raise IncompatibleError(
                f"model.depths={self.depths} does not fit the two layers of {self}. "
                "Give two depths, as in 'model.depths=[6000,4000]'."
            )
        top, bottom = self.depths
        if not -bottom < self.depth_error < top:
            raise IncompatibleError(
                f"model.depth_error={self.depth_error:g} leaves a layer without depth. "
                f"Choose it between {-bottom:g} and {top:g}."
            )

    @cached_property
    def grid(self) -> Grid:
        return Grid((self.size // 2, self.size), (False, True), layers=2)

    @property
    def climate_cycles(self) -> int:
        return 3000

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable(name, "1e7 m2/s") for name in ("psi_top", "psi_bottom")]

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return qg_kernels.advance(states, self.channel, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return qg_kernels.tangent(state, directions, self.channel, steps)

    def initial_state(self, rng: Generator) -> Vector:
        """The zonal flow, disturbed so that twins part, and run for 20 to 30 days."""
        start = self.zonal_flow() + _SPIN_UP_NOISE * rng.standard_normal((1, self.grid.state_size))
        days = rng.uniform(*_SPIN_UP_DAYS)
        return self.advance(start, 0.0, round(days * 24 * HOUR / self.dt))[0]

    def nature(self, rng: Generator) -> "QG":
        return dataclasses.replace(self, depth_error=0.0)

    def zonal_flow(self) -> Vector:
        """The state psi = -U y of uniform westerlies, which the walls keep for ever."""
        return self._zonal_flow[:, 1:-1].flatten()

    def vorticity(self, state: Vector) -> Array:
        """The potential vorticity (layer, row, column) of a state."""
        psi = self._zonal_flow.copy()
        psi[:, 1:-1] = state.reshape(2, *self.grid.shape)
        return self._vorticity(psi, self._own_depths)

    @cached_property
    def channel(self) -> qg_kernels.Channel:
        """The constants of a step. The walls' q comes from the true depths, whatever the error."""
        (rows, columns), (dy, dx) = self.grid.shape, self._spacing
        F = _COUPLING / self._own_depths
        q = self._vorticity(self._zonal_flow, np.array(self.depths))
        angles = 2 * np.pi * np.arange(columns) / columns
        phases = angles[np.outer(np.arange(columns), np.arange(columns)) % columns]
        diagonal = dy**2 * ((2 * np.cos(angles) - 2) / dx**2 - np.array([[0], [F.sum()]])) - 2
        pivots = np.empty((2, rows, columns))
        for j in range(rows):
            pivots[:, j] = 1 / (diagonal - (pivots[:, j - 1] if j else 0))
        return qg_kernels.Channel(
            F=F,
            dx=dx,
            dy=dy,
            dt=float(self.dt),
            background=self._background(self._own_depths),
            wall_psi=np.ascontiguousarray(self._zonal_flow[:, [0, -1]]),
            wall_q=np.ascontiguousarray(2 * q[:, [0, -1]] - q[:, [1, -2]]),
            q_of_zero=np.ascontiguousarray(self.vorticity(np.zeros(self.grid.state_size))),
            hartley=(np.cos(phases) + np.sin(phases)) / np.sqrt(columns),
            pivots=pivots,
        )

    @property
    def _own_depths(self) -> Vector:
        return np.array(self.depths) + self.depth_error * np.array([-1.0, 1.0])

    @property
    def _spacing(self) -> tuple[float, float]:
        rows, columns = self.grid.shape
        return _WIDTH / (rows + 1), _LENGTH / columns

    @cached_property
    def _zonal_flow(self) -> Array:
        """With the walls as its first and last rows."""
        rows, columns = self.grid.shape
        profiles = -np.outer(_WINDS, np.linspace(0, _WIDTH, rows + 2))
        return np.repeat(profiles[:, :, None], columns, axis=2)

    def _background(self, depths: Vector) -> Array:
        """beta y + R_s. The hill is a Gaussian that does not wrap."""
        (rows, columns), (dy, dx) = self.grid.shape, self._spacing
        y, x = np.meshgrid(
            dy * np.arange(1, rows + 1), dx * np.arange(1, columns + 1), indexing="ij"
        )
        hill = _HILL / depths[1] * np.exp(-((x - _HILL_X) ** 2) - (y - _HILL_Y) ** 2)
        planetary = _BETA * (y - _BETA_ORIGIN)
        return np.stack([planetary, planetary + hill])

    def _vorticity(self, psi: Array, depths: Vector) -> Array:
        """Eqs. 49 and 50 with the 5-point Laplacian, for a psi that includes the walls."""
        (dy, dx), inside = self._spacing, psi[:, 1:-1]
        along = (np.roll(inside, 1, axis=2) - 2 * inside + np.roll(inside, -1, axis=2)) / dx**2
        across = np.diff(psi, n=2, axis=1) / dy**2
        stretching = (_COUPLING / depths)[:, None, None] * (inside - inside[::-1])
        return along + across - stretching + self._background(depths)
