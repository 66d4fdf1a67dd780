"""Rotating shallow water that carries a tracer, on a square that wraps along both axes.

With D/Dt the rate of change along the flow, and theta = 2 pi y / length,

    dh/dt = -d(h u)/dx - d(h v)/dy
    Du/Dt =  f v - g dh/dx - r u + nu Laplace u + F (sin 2 theta + sin 3 theta)
    Dv/Dt = -f u - g dh/dy - r v + nu Laplace v
    Dq/Dt = s (0.01 + 0.005 cos theta - q) + kappa Laplace q

The force drives jets, which break up into eddies. It has two waves so that the jets differ. Among
equal jets the eddies keep to one for years, and no single run would show the whole climate.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.checks import Range
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import is_builtin, setting
from daenkit.models.grid import Grid
from daenkit.models.model import Model, variables_setting
from daenkit.models.shallow_water_kernels import CONSTANTS, GRAVITY, integrate
from daenkit.models.variables import Variable

_HOUR, _DAY = 3600.0, 86400.0
_LENGTH = 6e6
_TRACER = 0.01
_SPIN_UP_DAYS = (80, 100)
_PER_DAY = ("friction", "forcing", "renewal")
_VARIABLES: dict[str, Any] = {
    "h": {"units": "m", "min": 0},
    "u": {"units": "m/s"},
    "v": {"units": "m/s"},
    "q": {"units": "kg/kg", "min": 0},
}


class ShallowWater(Model):
    """The fields h, u, v and q, each (row, column). Model time is in hours.

    h and q lie at a cell's centre, u on its western face and v on its southern one.
    """

    threaded = True

    size: int = setting(16, "Cells along each side of the square of 6,000 km.", at_least=12)
    dt: float | None = setting(  # type: ignore[assignment]
        None, "The step of the RK4 scheme, in hours. null takes 12 / size.", above=0
    )
    variables: list[Any] | dict[str, Any] | None = variables_setting(_VARIABLES)
    depth: float = setting(1000.0, "The mean of h at the start, in metres.", above=0)
    coriolis: float = setting(1e-4, "The Coriolis parameter f, per second.")
    forcing: float = setting(10.0, "The force F that drives the jets, in m/s a day.")
    friction: float = setting(0.2, "The drag r on u and v, per day.", at_least=0)
    viscosity: float = setting(1.5e5, "The viscosity nu, in m2/s.", at_least=0)
    renewal: float = setting(0.2, "The rate s at which q is renewed, per day.", at_least=0)
    diffusivity: float = setting(1e6, "The tracer's diffusivity kappa, in m2/s.", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "dt", self._step)

    def check(self) -> None:
        """These limits hold for water at rest. The flow needs a margin, which the default has."""
        waves = self._spacing / math.sqrt(GRAVITY * self.depth)
        limits = {f"model.depth={self.depth:g}": waves}
        for name in ("viscosity", "diffusivity"):
            if value := getattr(self, name):
                limits[f"model.{name}={value:g}"] = 2.78 * self._spacing**2 / (8 * value)
        cause = min(limits, key=limits.__getitem__)
        if self._step * _HOUR > limits[cause]:
            raise IncompatibleError(
                f"model.dt={self._step:g} is unstable with model.size={self.size} and {cause}. "
                f"Choose model.dt={0.7 * limits[cause] / _HOUR:.2g} or less."
            )

    @cached_property
    def grid(self) -> Grid:
        return Grid((self.size, self.size), (True, True), layers=4)

    @property
    def default_cutoff(self) -> float:
        return self.size * 5 / 16

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return self._integrate(states, False, {}, steps)

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix | None:
        return self._integrate(states, False, values, steps) if is_builtin(type(self)) else None

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        rows = self._integrate(np.vstack([state, directions]), True, {}, steps)
        return rows[0], rows[1:]

    def initial_state(self, rng: Generator) -> Vector:
        """A level surface under random winds of 1 m/s, run for 80 to 100 days."""
        start = np.empty((4, self.grid.points))
        start[0], start[1:3], start[3] = self.depth, rng.standard_normal(start[1:3].shape), _TRACER
        steps = round(rng.uniform(*_SPIN_UP_DAYS) * 24 / self._step)
        return self.advance(start.reshape(1, -1), 0.0, steps)[0]

    def _estimable(self) -> dict[str, tuple[float, Range]]:
        """No step reads the depth, so data could say nothing of it. The state holds it."""
        return {name: entry for name, entry in super()._estimable().items() if name != "depth"}

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable(name, entry["units"]) for name, entry in _VARIABLES.items()]

    @property
    def _step(self) -> float:
        return self.dt or 12 / self.size

    @property
    def _spacing(self) -> float:
        return _LENGTH / self.size

    @cached_property
    def _profiles(self) -> Matrix:
        theta = 2 * np.pi * (np.arange(self.size) + 0.5) / self.size
        return np.array([np.sin(2 * theta) + np.sin(3 * theta), _TRACER * (1 + np.cos(theta) / 2)])

    def _integrate(
        self, rows: Matrix, linearised: bool, values: dict[str, Vector], steps: int
    ) -> Matrix:
        """`values` holds the settings that differ from row to row."""
        constants = np.empty((len(rows), len(CONSTANTS)))
        for column, name in zip(constants.T, CONSTANTS, strict=True):
            column[:] = values.get(name, getattr(self, name)) / (_DAY if name in _PER_DAY else 1)
        dt = self._step * _HOUR
        return integrate(rows, linearised, constants, self._profiles, self._spacing, dt, steps)
