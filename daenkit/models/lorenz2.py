"""Lorenz's model II (Solonen et al., eq. 47)."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.lanes import LANES
from daenkit.base.settings import is_builtin, setting
from daenkit.models import lorenz2_kernels as kernels
from daenkit.models import lorenz2_lanes, lorenz96_kernels
from daenkit.models.grid import Grid
from daenkit.models.model import Model

_FORCING_BY_K = {1: 8.0, 5: 10.0, 9: 10.0, 17: 12.0, 33: 14.0, 65: 30.0}
_SPIN_UP_TIME = 25.0


def _usual_forcing(K: int) -> float:
    return float(np.interp(K, list(_FORCING_BY_K), list(_FORCING_BY_K.values())))


class LorenzRing(Model):
    """What model II and its special case K = 1, Lorenz 96, share."""

    threaded = True

    size: int = setting(240, "Grid points on the ring.", at_least=4)
    dt: float = setting(0.025, "The step of the fourth-order Runge-Kutta scheme.", above=0)
    forcing: float | list[float] | None = setting(
        None, "The forcing F, or one for each point. null takes the value that goes with K."
    )
    forcing_error: float = setting(
        0.01, "The truth's forcing is F (1 + forcing_error z), z drawn once a twin.", at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.forcing is None:
            object.__setattr__(self, "forcing", _usual_forcing(self.width))
        if isinstance(self.forcing, list) and len(self.forcing) != self.size:
            raise IncompatibleError(
                f"model.forcing has {len(self.forcing)} values and model.size is {self.size}. "
                "Give one value, or one for each point."
            )

    @property
    def width(self) -> int:
        """The width K of the running mean."""
        return 1

    @cached_property
    def grid(self) -> Grid:
        return Grid.ring(self.size)

    @cached_property
    def _forcing(self) -> Vector:
        return np.full(self.size, self.forcing, dtype=float)

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        states = np.ascontiguousarray(states, float)
        if (K := self.width) == 1:
            return lorenz96_kernels.advance(states, self._forcing[None], self.dt, steps)
        fills_lanes = len(states) > 1 and self.size >= LANES
        advance = lorenz2_lanes.advance if fills_lanes else kernels.advance
        return advance(states, self._forcing, K, self.dt, steps)

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix | None:
        if not is_builtin(type(self)) or values.keys() != {"forcing"}:
            return None
        if self.width == 1:
            forcings = np.repeat(values["forcing"].astype(float)[:, None], self.size, axis=1)
            states = np.ascontiguousarray(states, float)
            return lorenz96_kernels.advance(states, forcings, self.dt, steps)
        return kernels.advance_each(states, values["forcing"].copy(), self.width, self.dt, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        # That kernel holds every step's stages, which pays only while they are few and small.
        if self.width == 1 and len(directions) > 2 and LANES <= self.size <= 2000 / max(steps, 1):
            directions = np.ascontiguousarray(directions, float)
            return lorenz96_kernels.tangent(state, directions, self._forcing, self.dt, steps)
        return kernels.tangent(state, directions, self._forcing, self.width, self.dt, steps)

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        return kernels.adjoint(state, gradients, self._forcing, self.width, self.dt, steps)

    def initial_state(self, rng: Generator) -> Vector:
        start = rng.standard_normal((1, self.size))
        return self.advance(start, 0.0, round(_SPIN_UP_TIME / self.dt))[0]

    def nature(self, rng: Generator) -> Model:
        forcing = self._forcing * (1 + self.forcing_error * rng.standard_normal(self.size))
        return dataclasses.replace(self, forcing=forcing.tolist())


class Lorenz2(LorenzRing):
    """Lorenz's model II: waves on a ring, smoother as K grows."""

    name = "lorenz2"

    K: int = setting(33, "Smoothness: the width of the running mean.", at_least=1, shared=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.size <= self.K:
            raise IncompatibleError(
                f"K={self.K} is not below model.size={self.size}. Lower K or raise model.size."
            )

    def changed(self, **settings: Any) -> Model:
        """A forcing that is the usual one for K follows K."""
        if self.forcing == _usual_forcing(self.K):
            settings = {"forcing": None} | settings
        return super().changed(**settings)

    @property
    def width(self) -> int:
        return self.K

    @property
    def default_cutoff(self) -> float:
        return max(14.56, 60 * self.K / 33)
