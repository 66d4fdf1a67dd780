"""Lorenz's model III."""

from functools import cached_property

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.models import lorenz3_kernels as kernels
from daenkit.models.lorenz2 import LorenzRing

_SPIN_UP_TIME = 10.0


class Lorenz3(LorenzRing):
    """Lorenz's model III: the long waves of model II, with short and fast ones laid over them.

    dZ/dt = [X, X]_K + b^2 [Y, Y]_1 + c [Y, X]_1 - X - b Y + F, with X a smoothed Z and Y the rest.
    """

    name = "lorenz3"

    size: int = setting(960, "Grid points on the ring.", at_least=4)
    dt: float = setting(0.05 / 12, "The step of the fourth-order Runge-Kutta scheme.", above=0)
    forcing: float | list[float] = setting(15.0, "The forcing F, or one for each point.")
    forcing_error: float = setting(
        0.0, "The truth's forcing is F (1 + forcing_error z), z drawn once a twin.", at_least=0
    )
    K: int = setting(32, "Smoothness: the width of the running mean.", at_least=1, shared=True)
    radius: int = setting(
        12, "The radius I of the smoothing that parts the scales. 1 gives model II.", at_least=1
    )
    b: float = setting(10.0, "How many times smaller and faster the short waves are.", above=0)
    c: float = setting(2.5, "The strength of the coupling.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, width in (("K", self.K), ("model.radius", 2 * self.radius)):
            if self.size <= width:
                raise IncompatibleError(
                    f"{key} smooths over {width} points, which is not below model.size="
                    f"{self.size}. Lower {key} or raise model.size."
                )

    @cached_property
    def _constants(self) -> kernels.Constants:
        """X_n is the sum of (alpha - beta |i|) Z[n+i] for |i| <= I, whose ends weigh one half."""
        r = self.radius
        alpha, beta = (3 * r**2 + 3) / (2 * r**3 + 4 * r), (2 * r**2 + 1) / (r**4 + 2 * r**2)
        taps = alpha - beta * np.arange(r + 1)
        taps[-1] /= 2
        return kernels.Constants(self.K, self.b, self.c, self.dt, taps)

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return kernels.advance(states, self._forcing, self._constants, steps)

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix | None:
        """One member's run is so long that a call for each costs nothing more."""
        return None

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return kernels.tangent(state, directions, self._forcing, self._constants, steps)

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        return kernels.adjoint(state, gradients, self._forcing, self._constants, steps)

    def initial_state(self, rng: Generator) -> Vector:
        # Rough noise of the long waves' size would be too fast for the step.
        start = self._forcing / 2 + rng.standard_normal((1, self.size)) / self.b
        return self.advance(start, 0.0, round(_SPIN_UP_TIME / self.dt))[0]

    @property
    def default_cutoff(self) -> float:
        return max(14.56, 1.5 * self.K)
