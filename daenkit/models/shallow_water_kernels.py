"""RK4 steps of the shallow-water equations on a doubly periodic C grid.

The rate of change is quadratic, S + L x + B(x, x), so that of a perturbation d is exactly
L d + B(x, d) + B(d, x). `_damp_and_turn` gives L, and `_carry` gives B.

Two habits let these loops vectorise. Each field is held flat, with a rim of copies from its
opposite edges, so that a neighbour is at a fixed offset. Indices are unsigned, so that numba need
not check for negative ones.
"""

from typing import Any

import numpy as np
from numpy import uint64

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel

GRAVITY = 9.81
CONSTANTS = ("coriolis", "friction", "viscosity", "forcing", "renewal", "diffusivity")
"""The columns of `constants`, in SI units."""

_NODES = (0.5, 0.5, 1.0, 0.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_ONE = uint64(1)


@kernel
def integrate(
    rows: Matrix,
    linearised: bool,
    constants: Matrix,
    profiles: Matrix,
    dx: float,
    dt: float,
    steps: int,
) -> Matrix:
    """Each row has its own `constants`. If `linearised`, the later rows perturb the first.

    `profiles` holds the shape of the force on u, and the tracer's source, for each row of the grid.
    """
    n = profiles.shape[1]
    result = np.empty(rows.shape)
    count = len(rows) if linearised else 1
    x, rate = np.zeros((count, 4, (n + 2) ** 2)), np.zeros((4, (n + 2) ** 2))
    stages = np.zeros((5, 4, (n + 2) ** 2))
    perturbed = np.zeros(stages.shape)
    for first in range(0, len(rows), count):
        for k in range(count):
            _unpack(rows[first + k], x[k], n)
        for _ in range(steps):
            for k in range(count):
                own = perturbed if k else stages
                _step(x[k], k > 0, own, stages, rate, constants[first], profiles, dx, dt)
        for k in range(count):
            _pack(x[k], result[first + k], n)
    return result


@kernel
def _step(
    x: Matrix,
    is_perturbation: bool,
    stages: Array,
    about: Array,
    rate: Matrix,
    constants: Vector,
    profiles: Matrix,
    dx: float,
    dt: float,
) -> None:
    """One step of `x` in place, which leaves its `stages`. A perturbation is one of `about`."""
    n = profiles.shape[1]
    total, start, change = x.ravel(), stages[0].ravel(), rate.ravel()
    for k in range(uint64(len(total))):
        start[k] = total[k]
    for stage in range(4):
        now, following = stages[stage], stages[stage + 1].ravel()
        _wrap(now, n)
        _damp_and_turn(now, rate, constants, n, dx)
        _carry(about[stage], now, rate, n, dx)
        if is_perturbation:
            _carry(now, about[stage], rate, n, dx)
        else:
            _drive(rate, constants, profiles)
        weight, node = dt * _WEIGHTS[stage], dt * _NODES[stage]
        for k in range(uint64(len(total))):
            total[k] += weight * change[k]
            following[k] = start[k] + node * change[k]


@kernel
def _damp_and_turn(x: Matrix, rate: Matrix, constants: Vector, n: int, dx: float) -> None:
    """Set `rate` to the linear terms: pressure, rotation, friction, renewal and diffusion."""
    h, u, v, q = x[0], x[1], x[2], x[3]
    dh, du, dv, dq = rate[0], rate[1], rate[2], rate[3]
    g, f, r, nu = GRAVITY / dx, constants[0] / 4, constants[1], constants[2] / dx**2
    renewal, kappa = constants[4], constants[5] / dx**2
    up, first, last = _span(n)
    for k in range(first, last):
        around = v[k] + v[k - _ONE] + v[k + up] + v[k + up - _ONE]
        du[k] = f * around - g * (h[k] - h[k - _ONE]) - r * u[k] + nu * _laplacian(u, k, up)
    for k in range(first, last):
        around = u[k] + u[k + _ONE] + u[k - up] + u[k - up + _ONE]
        dv[k] = -f * around - g * (h[k] - h[k - up]) - r * v[k] + nu * _laplacian(v, k, up)
    for k in range(first, last):
        dh[k] = 0.0
        dq[k] = kappa * _laplacian(q, k, up) - renewal * q[k]


@kernel
def _carry(flow: Matrix, x: Matrix, rate: Matrix, n: int, dx: float) -> None:
    """Add to `rate` the transport of `x` by the velocities of `flow`."""
    U, V = flow[1], flow[2]
    h, u, v, q = x[0], x[1], x[2], x[3]
    dh, du, dv, dq = rate[0], rate[1], rate[2], rate[3]
    half, quarter = 0.5 / dx, 0.25 / dx
    up, first, last = _span(n)
    for k in range(first, last):
        along = U[k + _ONE] * (h[k + _ONE] + h[k]) - U[k] * (h[k] + h[k - _ONE])
        across = V[k + up] * (h[k + up] + h[k]) - V[k] * (h[k] + h[k - up])
        dh[k] -= half * (along + across)
    for k in range(first, last):
        along = _advection(u, k, _ONE, U[k - _ONE] + U[k], U[k] + U[k + _ONE])
        across = _advection(u, k, up, V[k - _ONE] + V[k], V[k + up - _ONE] + V[k + up])
        du[k] -= quarter * (along + across)
    for k in range(first, last):
        along = _advection(v, k, _ONE, U[k - up] + U[k], U[k - up + _ONE] + U[k + _ONE])
        across = _advection(v, k, up, V[k - up] + V[k], V[k] + V[k + up])
        dv[k] -= quarter * (along + across)
    for k in range(first, last):
        along = _advection(q, k, _ONE, U[k], U[k + _ONE])
        dq[k] -= half * (along + _advection(q, k, up, V[k], V[k + up]))


@kernel
def _drive(rate: Matrix, constants: Vector, profiles: Matrix) -> None:
    n = profiles.shape[1]
    du, dq = rate[1], rate[3]
    for j in range(n):
        force, source = constants[3] * profiles[0, j], constants[4] * profiles[1, j]
        first = (j + 1) * (n + 2) + 1
        for k in range(uint64(first), uint64(first + n)):
            du[k] += force
            dq[k] += source


@inline_kernel
def _advection(x: Vector, k: int, offset: Any, behind: float, ahead: float) -> float:
    """The differences on both sides of point k, each times the speed on that side."""
    return behind * (x[k] - x[k - offset]) + ahead * (x[k + offset] - x[k])


@inline_kernel
def _laplacian(x: Vector, k: int, up: int) -> float:
    return x[k - _ONE] + x[k + _ONE] + x[k - up] + x[k + up] - 4 * x[k]


@inline_kernel
def _span(n: int) -> tuple[Any, Any, Any]:
    """The offset of the next row, and a range that covers the grid. The rim in it gets rubbish."""
    return uint64(n + 2), uint64(n + 3), uint64((n + 1) * (n + 2) - 1)


@kernel
def _wrap(x: Matrix, n: int) -> None:
    """Fill the rim of each field."""
    side, up = uint64(n), uint64(n + 2)
    for layer in range(4):
        field = x[layer]
        for j in range(side):
            k = (j + _ONE) * up
            field[k], field[k + side + _ONE] = field[k + side], field[k + _ONE]
        for i in range(up):
            field[i], field[i + (side + _ONE) * up] = field[i + side * up], field[i + up]


@kernel
def _unpack(state: Vector, x: Matrix, n: int) -> None:
    for layer in range(4):
        for j in range(n):
            for i in range(n):
                x[layer, (j + 1) * (n + 2) + i + 1] = state[(layer * n + j) * n + i]


@kernel
def _pack(x: Matrix, state: Vector, n: int) -> None:
    for layer in range(4):
        for j in range(n):
            for i in range(n):
                state[(layer * n + j) * n + i] = x[layer, (j + 1) * (n + 2) + i + 1]
