"""Lorenz's model II (Solonen et al., eq. 47), at a cost that does not grow with K.

With W the K-point running mean of X, the double sum of (47) is the bracket

    [X, X]_n = -W[n-2K] W[n-K] + the running mean of W[n-K] X[n+K].
"""

import dataclasses
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.kernels import kernel
from daenkit.base.settings import setting
from daenkit.models.grid import Grid
from daenkit.models.model import Model

_FORCING_BY_K = {1: 8.0, 5: 10.0, 9: 10.0, 17: 12.0, 33: 14.0, 65: 30.0}
_SPIN_UP_TIME = 25.0
_RK4_NODES = (0.5, 0.5, 1.0, 0.0)
_RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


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
            known_K, known_F = zip(*_FORCING_BY_K.items(), strict=True)
            object.__setattr__(self, "forcing", float(np.interp(self.width, known_K, known_F)))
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
        return _advance(states, self._forcing, self.width, self.dt, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return _tangent(state, directions, self._forcing, self.width, self.dt, steps)

    def initial_state(self, rng: Generator) -> Vector:
        start = rng.standard_normal((1, self.size))
        return self.advance(start, 0.0, round(_SPIN_UP_TIME / self.dt))[0]

    def nature(self, rng: Generator) -> Model:
        forcing = self._forcing * (1 + self.forcing_error * rng.standard_normal(self.size))
        return dataclasses.replace(self, forcing=forcing.tolist())


class Lorenz2(LorenzRing):
    """Lorenz's model II: waves on a ring, smoother as K grows."""

    name = "lorenz2"

    K: int = setting(33, "Smoothness: the width of the running mean.", at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.size <= self.K:
            raise IncompatibleError(
                f"K={self.K} is not below model.size={self.size}. Lower K or raise model.size."
            )

    @property
    def width(self) -> int:
        return self.K

    @property
    def default_cutoff(self) -> float:
        return max(14.56, 60 * self.K / 33)


# Arrays that are read at a shift are held twice in a row ("laps"), so that each shift is a slice.


@kernel
def _advance(states: Matrix, forcing: Vector, K: int, dt: float, steps: int) -> Matrix:
    result = states.copy()
    d = len(forcing)
    X, W, work = np.empty((4, 2 * d)), np.empty((4, 2 * d)), np.empty((4, 2 * d))
    for member in range(len(result)):
        for _ in range(steps):
            _step(result[member], forcing, K, dt, X, W, work)
    return result


@kernel
def _tangent(
    state: Vector, directions: Matrix, forcing: Vector, K: int, dt: float, steps: int
) -> tuple[Vector, Matrix]:
    """RK4 on the variational equation dv/dt = [x, v] + [v, x] - v: the exact Jacobian of RK4."""
    x, result = state.copy(), directions.copy()
    d = len(x)
    X, W, work = np.empty((4, 2 * d)), np.empty((4, 2 * d)), np.empty((4, 2 * d))
    V, smooth_V = np.empty(2 * d), np.empty(2 * d)
    product, slope, start = work[0], work[1, :d], work[2, :d]
    for _ in range(steps):
        _step(x, forcing, K, dt, X, W, work)
        for row in range(len(result)):
            v = result[row]
            _begin(v, start, V)
            for stage in range(4):
                _smooth_laps(V, K, smooth_V)
                _clear(product, d)
                _add_product(product, W[stage], -K, V, K, 1.0)
                _add_product(product, smooth_V, -K, X[stage], K, 1.0)
                _running_mean(product, K, slope)
                _add_product(slope, W[stage], -2 * K, smooth_V, -K, -1.0)
                _add_product(slope, smooth_V, -2 * K, W[stage], -K, -1.0)
                for n in range(d):
                    slope[n] -= V[n]
                _finish_stage(stage, dt, slope, start, v, V)
    return x, result


@kernel
def _step(
    x: Vector, forcing: Vector, K: int, dt: float, X: Matrix, W: Matrix, work: Matrix
) -> None:
    """One RK4 step of `x` in place. Leaves each stage's state in X and its running mean in W."""
    d = len(x)
    product, slope, start = work[0], work[1, :d], work[2, :d]
    _begin(x, start, X[0])
    for stage in range(4):
        here, smooth = X[stage], W[stage]
        _smooth_laps(here, K, smooth)
        _clear(product, d)
        _add_product(product, smooth, -K, here, K, 1.0)
        _running_mean(product, K, slope)
        _add_product(slope, smooth, -2 * K, smooth, -K, -1.0)
        for n in range(d):
            slope[n] += forcing[n] - here[n]
        _finish_stage(stage, dt, slope, start, x, X[stage + 1] if stage < 3 else work[3])


@kernel
def _begin(x: Vector, start: Vector, first_stage: Vector) -> None:
    for n in range(len(x)):
        start[n] = first_stage[n] = x[n]


@kernel
def _clear(values: Vector, count: int) -> None:
    for n in range(count):
        values[n] = 0.0


@kernel
def _finish_stage(
    stage: int, dt: float, slope: Vector, start: Vector, total: Vector, next_stage: Vector
) -> None:
    weight, node = dt * _RK4_WEIGHTS[stage], dt * _RK4_NODES[stage]
    for n in range(len(slope)):
        total[n] += weight * slope[n]
    for n in range(len(slope)):
        next_stage[n] = start[n] + node * slope[n]


@kernel
def _add_product(
    out: Vector, a: Vector, shift_a: int, b: Vector, shift_b: int, sign: float
) -> None:
    """out[n] += sign a[n + shift_a] b[n + shift_b], for laps a and b."""
    d = len(a) // 2
    shifted_a, shifted_b = a[shift_a % d :], b[shift_b % d :]
    for n in range(d):
        out[n] += sign * shifted_a[n] * shifted_b[n]


@kernel
def _second_lap(laps: Vector) -> None:
    second = laps[len(laps) // 2 :]
    for n in range(len(second)):
        second[n] = laps[n]


@kernel
def _smooth_laps(laps: Vector, K: int, out: Vector) -> None:
    _running_mean(laps, K, out)
    _second_lap(out)


@kernel
def _running_mean(laps: Vector, K: int, out: Vector) -> None:
    """The centred K-point mean of the first lap, which it copies to the second.

    For even K the window has K + 1 points, and its ends weigh one half.
    """
    _second_lap(laps)
    d, J = len(laps) // 2, K // 2
    if K == 1:
        for n in range(d):
            out[n] = laps[n]
        return
    end, scale = (1.0 if K % 2 else 0.5), 1.0 / K
    inside = 0.0
    for n in range(1, 2 * J):
        inside += laps[n]
    # Windows are taken in the order of their left ends, so their centres start at J.
    for first, last, centres in ((0, d - J, out[J:]), (d - J, d, out[0:])):
        left, leaving, right = laps[first:], laps[first + 1 :], laps[first + 2 * J :]
        for n in range(last - first):
            centres[n] = (inside + end * (left[n] + right[n])) * scale
            inside += right[n] - leaving[n]
