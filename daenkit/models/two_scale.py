"""The two-scale Lorenz 96."""

from functools import cached_property

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.settings import is_builtin, setting
from daenkit.models import two_scale_kernels as kernels
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.models.variables import Variable

_CONSTANTS = ("forcing", "h", "b", "c")
_SPIN_UP_TIME = 10.0


class TwoScaleLorenz96(Model):
    """A ring of slow variables x, each coupled to J neighbours on a ring of fast variables y.

    dx_k/dt = x[k-1] (x[k+1] - x[k-2]) - x_k + F - (h c / b) (the sum of the y of k)
    dy_j/dt = c b y[j+1] (y[j-1] - y[j+2]) - c y_j + (h c / b) x[j // J]
    """

    name = "lorenz96_two_scale"
    threaded = True

    size: int = setting(8, "Slow variables. The state has size (1 + J) numbers.", at_least=4)
    J: int = setting(32, "Fast variables for each slow one.", at_least=1)
    dt: float = setting(0.005, "The step of the fourth-order Runge-Kutta scheme.", above=0)
    forcing: float = setting(20.0, "The forcing F of the slow variables.")
    h: float = setting(1.0, "The strength of the coupling.")
    b: float = setting(10.0, "How many times smaller the fast variables are.", above=0)
    c: float = setting(10.0, "How many times faster they are.", above=0)

    @cached_property
    def grid(self) -> Grid:
        """The two rings have no one spacing, in which a distance could be counted."""
        return Grid.unstructured(self.size * (1 + self.J))

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable("x", size=self.size), Variable("y", size=self.size * self.J)]

    @cached_property
    def _constants(self) -> Vector:
        return np.array([getattr(self, name) for name in _CONSTANTS])

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return kernels.advance(states, self.size, self._constants[None], self.dt, steps)

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix | None:
        if not is_builtin(type(self)):
            return None
        constants = np.tile(self._constants, (len(states), 1))
        for name, column in values.items():
            constants[:, _CONSTANTS.index(name)] = column
        return kernels.advance(states, self.size, constants, self.dt, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return kernels.tangent(state, directions, self.size, self._constants, self.dt, steps)

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        return kernels.adjoint(state, gradients, self.size, self._constants, self.dt, steps)

    def initial_state(self, rng: Generator) -> Vector:
        start = rng.standard_normal((1, self.grid.state_size))
        start[:, self.size :] /= self.b
        return self.advance(start, 0.0, round(_SPIN_UP_TIME / self.dt))[0]

    @property
    def default_indices(self) -> list[int]:
        return list(range(self.size))
