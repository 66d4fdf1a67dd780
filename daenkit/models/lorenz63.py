"""Lorenz 63: x' = sigma (y - x), y' = x (rho - z) - y, z' = x y - b z."""

from functools import cached_property

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel
from daenkit.base.settings import is_builtin, setting
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.models.variables import Variable

_SPIN_UP_TIME = 50.0

Point = tuple[float, float, float]


class Lorenz63(Model):
    """Lorenz's three-variable convection model."""

    name = "lorenz63"

    dt: float = setting(0.01, "The step of the fourth-order Runge-Kutta scheme.", above=0)
    sigma: float = setting(10.0, "The Prandtl number.", above=0)
    rho: float = setting(28.0, "The Rayleigh number, over its critical value.", at_least=0)
    b: float = setting(8 / 3, "The damping of z, often called beta.", above=0)

    @cached_property
    def grid(self) -> Grid:
        return Grid.unstructured(3)

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable("x"), Variable("y"), Variable("z")]

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return _integrate_side_by_side(states, self.sigma, self.rho, self.b, self.dt, steps)

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix | None:
        if not is_builtin(type(self)):
            return None
        columns = [values.get(name, getattr(self, name)) for name in ("sigma", "rho", "b")]
        settings = np.column_stack([np.broadcast_to(column, len(states)) for column in columns])
        return _integrate_each(states, settings, self.dt, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        rows = np.vstack([state, directions])
        rows = _integrate(rows, True, self.sigma, self.rho, self.b, self.dt, steps)
        return rows[0], rows[1:]

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        """With three variables, the whole Jacobian costs less than a stored trajectory would."""
        return gradients @ Lorenz63.tangent(self, state, np.eye(3), time, steps)[1].T

    def initial_state(self, rng: Generator) -> Vector:
        return self.advance(rng.normal((0, 0, self.rho), 1, (1, 3)), 0.0, self._spin_up_steps)[0]

    @property
    def _spin_up_steps(self) -> int:
        return round(_SPIN_UP_TIME / self.dt)

    @property
    def default_indices(self) -> list[int]:
        return [0, 1, 2]


@kernel
def _integrate(
    rows: Matrix, linearised: bool, sigma: float, rho: float, b: float, dt: float, steps: int
) -> Matrix:
    """Runge-Kutta steps. If `linearised`, the rows after the first are perturbations of it."""
    start, stage, end = rows.copy(), rows.copy(), rows.copy()
    for _ in range(steps):
        for weight, lead in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
            # Backwards, so that the first row is still this stage's when the others read it.
            for i in range(len(rows) - 1, -1, -1):
                x, y, z = stage[i, 0], stage[i, 1], stage[i, 2]
                xz, xy = x * z, x * y
                if linearised and i:
                    xz, xy = x * stage[0, 2] + stage[0, 0] * z, x * stage[0, 1] + stage[0, 0] * y
                for j, rate in enumerate((sigma * (y - x), rho * x - y - xz, xy - b * z)):
                    end[i, j] += weight * dt * rate
                    stage[i, j] = start[i, j] + lead * dt * rate
        for i in range(len(rows)):
            for j in range(3):
                start[i, j] = stage[i, j] = end[i, j]
    return end


@kernel
def _integrate_side_by_side(
    states: Matrix, sigma: float, rho: float, b: float, dt: float, steps: int
) -> Matrix:
    """The bits of `_integrate`, with the members along the axis that vectorises."""
    N = len(states)
    xs, ys, zs, result = np.empty(N), np.empty(N), np.empty(N), np.empty((N, 3))
    for i in range(N):
        xs[i], ys[i], zs[i] = states[i, 0], states[i, 1], states[i, 2]
    for _ in range(steps):
        for i in range(N):
            start = xs[i], ys[i], zs[i]
            stage, end = _stage(start, start, start, sigma, rho, b, 1 / 6 * dt, 0.5 * dt)
            stage, end = _stage(start, stage, end, sigma, rho, b, 1 / 3 * dt, 0.5 * dt)
            stage, end = _stage(start, stage, end, sigma, rho, b, 1 / 3 * dt, dt)
            xs[i], ys[i], zs[i] = _stage(start, stage, end, sigma, rho, b, 1 / 6 * dt, 0.0)[1]
    for i in range(N):
        result[i, 0], result[i, 1], result[i, 2] = xs[i], ys[i], zs[i]
    return result


@inline_kernel
def _stage(
    start: Point, at: Point, end: Point, sigma: float, rho: float, b: float, h: float, lead: float
) -> tuple[Point, Point]:
    """`start` plus `lead` times the rates `at` this stage, and `end` plus `h` times them."""
    x, y, z = at
    u, v, w = sigma * (y - x), rho * x - y - x * z, x * y - b * z
    following = start[0] + lead * u, start[1] + lead * v, start[2] + lead * w
    return following, (end[0] + h * u, end[1] + h * v, end[2] + h * w)


@kernel
def _integrate_each(states: Matrix, settings: Matrix, dt: float, steps: int) -> Matrix:
    """Each member has its own row of `settings`: sigma, rho and b."""
    result = np.empty(states.shape)
    for i in range(len(states)):
        own = settings[i]
        end = _integrate(states[i : i + 1], False, own[0], own[1], own[2], dt, steps)
        for j in range(3):
            result[i, j] = end[0, j]
    return result
