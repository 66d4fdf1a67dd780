"""The compiled semi-Lagrangian step of the two-layer QG model, and its derivative.

A field is an array (layer, row, column). A padded field has `_HALO` copies of each wall's row, and
its columns repeated one to the west and two to the east, so that no stencil needs a branch.
"""

from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel

_HALO = 4


class Channel(NamedTuple):
    """The constants of a step."""

    F: Vector
    """The layers' coupling."""
    dx: float
    dy: float
    dt: float
    background: Array
    """The field beta y + R_s."""
    wall_psi: Array
    """(layer, south or north, column)"""
    wall_q: Array
    q_of_zero: Array
    """The vorticity of psi = 0: the background, and the walls' part of the Laplacian."""
    hartley: Matrix
    """The orthogonal, symmetric matrix that diagonalises the second difference along a row."""
    pivots: Array
    """Inverse pivots (vertical mode, row, wavenumber) of the tridiagonal systems that remain."""


@kernel
def advance(states: Matrix, channel: Channel, steps: int) -> Matrix:
    result = states.copy()
    _, rows, columns = channel.background.shape
    padded, fields, corners, weights = _workspace(rows, columns)
    for member in range(len(result)):
        psi = result[member].reshape(2, rows, columns)
        for _ in range(steps):
            _step(psi, channel, padded, fields, corners, weights)
    return result


@kernel
def tangent(
    state: Vector, directions: Matrix, channel: Channel, steps: int
) -> tuple[Vector, Matrix]:
    """With I the interpolation at the departure points (x, y), a step changes q by

        I dq + (dI/dx q) dx + (dI/dy q) dy,

    where dq, dx and dy are linear in the direction, which is zero on the walls.
    """
    advanced, result = state.copy(), directions.copy()
    _, rows, columns = channel.background.shape
    padded, fields, corners, weights = _workspace(rows, columns)
    q, x, y = fields[0], fields[1], fields[2]
    q_x, q_y, zero = np.empty_like(q), np.empty_like(q), np.zeros_like(q)
    slopes, no_walls = np.empty_like(weights[0]), np.zeros_like(channel.wall_q)
    for _ in range(steps):
        _step(advanced.reshape(2, rows, columns), channel, padded, fields, corners, weights)
        _cubic_slopes(x.ravel(), slopes)
        _interpolate(padded, corners, slopes, weights[1], q_x)
        _cubic_slopes(y.ravel(), slopes)
        _interpolate(padded, corners, weights[0], slopes, q_y)
        for row in range(len(result)):
            change = result[row].reshape(2, rows, columns)
            _pad(change, no_walls, padded)
            _differentiate(padded, channel, zero, q, x, y)
            _pad(q, no_walls, padded)
            _interpolate(padded, corners, weights[0], weights[1], q)
            _add_products(q.ravel(), q_x.ravel(), x.ravel(), q_y.ravel(), y.ravel())
            _invert(q, zero, channel, fields[3], change)
    return advanced, result


@kernel
def _workspace(rows: int, columns: int) -> tuple[Array, Array, Array, Array]:
    size = 2 * rows * columns
    padded = np.empty((2, rows + 2 * _HALO, columns + 3))
    fields = np.empty((4, 2, rows, columns))
    return padded, fields, np.empty(size, np.uint32), np.empty((2, 4, size))


@inline_kernel
def _step(
    psi: Array, channel: Channel, padded: Array, fields: Array, corners: Array, weights: Array
) -> None:
    """One step of `psi` in place. Leaves the old q in `padded`, and the departure stencils."""
    q, x, y = fields[0], fields[1], fields[2]
    _pad(psi, channel.wall_psi, padded)
    _differentiate(padded, channel, channel.background, q, x, y)
    _locate(x, y, corners)
    _cubic_weights(x.ravel(), weights[0])
    _cubic_weights(y.ravel(), weights[1])
    _pad(q, channel.wall_q, padded)
    _interpolate(padded, corners, weights[0], weights[1], q)
    _invert(q, channel.q_of_zero, channel, fields[3], psi)


@kernel
def _pad(field: Array, walls: Array, padded: Array) -> None:
    _, rows, columns = field.shape
    for layer in range(2):
        for j in range(_HALO):
            for i in range(columns):
                padded[layer, j, i + 1] = walls[layer, 0, i]
                padded[layer, j + rows + _HALO, i + 1] = walls[layer, 1, i]
        for j in range(rows):
            for i in range(columns):
                padded[layer, j + _HALO, i + 1] = field[layer, j, i]
        for j in range(rows + 2 * _HALO):
            padded[layer, j, 0] = padded[layer, j, columns]
            padded[layer, j, columns + 1] = padded[layer, j, 1]
            padded[layer, j, columns + 2] = padded[layer, j, 2]


@kernel
def _differentiate(
    psi: Array, channel: Channel, background: Array, q: Array, x: Array, y: Array
) -> None:
    """From a padded psi: q by eqs. 49 and 50, and the way back (-u dt, -v dt) in grid points."""
    _, rows, columns = q.shape
    along, across = 1 / channel.dx**2, 1 / channel.dy**2
    travel = channel.dt / (2 * channel.dx * channel.dy)
    for layer in range(2):
        F, own, other = channel.F[layer], psi[layer], psi[1 - layer]
        for j in range(rows):
            for i in range(columns):
                here = own[j + _HALO, i + 1]
                q[layer, j, i] = (
                    along * (own[j + _HALO, i] + own[j + _HALO, i + 2] - 2 * here)
                    + across * (own[j + (_HALO - 1), i + 1] + own[j + _HALO + 1, i + 1] - 2 * here)
                    - F * (here - other[j + _HALO, i + 1])
                    + background[layer, j, i]
                )
            for i in range(columns):
                south, north = own[j + (_HALO - 1), i + 1], own[j + _HALO + 1, i + 1]
                x[layer, j, i] = travel * (north - south)
                y[layer, j, i] = travel * (own[j + _HALO, i] - own[j + _HALO, i + 2])


@kernel
def _locate(x: Array, y: Array, corners: Array) -> None:
    """Split each way back into its stencil's flat padded index, and a fraction left in x and y."""
    _, rows, columns = x.shape
    last_row, last_column, per_lap = rows + 2.0 * _HALO - 4, columns - 1.0, 1 / columns
    corner = corners.reshape(x.shape)
    for layer in range(2):
        first_row = layer * (rows + 2.0 * _HALO)
        for j in range(rows):
            for i in range(columns):
                east, north = np.floor(x[layer, j, i]), np.floor(y[layer, j, i])
                x[layer, j, i] -= east
                y[layer, j, i] -= north
                column, row = east + i, north + (j + _HALO - 1)
                column -= columns * np.floor((column + 0.5) * per_lap)
                # Written so that NaN and infinity, too, give an index inside the array.
                column = column if column > 0 else 0.0
                column = column if column < last_column else last_column
                row = row if row > 0 else 0.0
                row = row if row < last_row else last_row
                corner[layer, j, i] = np.uint32((first_row + row) * (columns + 3) + column)


@kernel
def _cubic_weights(fractions: Vector, out: Matrix) -> None:
    """The Lagrange polynomials of the nodes -1, 0, 1, 2."""
    for n in range(len(fractions)):
        a = fractions[n]
        inner, outer = a * (a - 1) * (1 / 6), (a + 1) * (a - 2) * 0.5
        out[0, n] = inner * (2 - a)
        out[1, n] = outer * (a - 1)
        out[2, n] = -outer * a
        out[3, n] = inner * (a + 1)


@kernel
def _cubic_slopes(fractions: Vector, out: Matrix) -> None:
    """The derivatives of `_cubic_weights`."""
    for n in range(len(fractions)):
        a = fractions[n]
        out[0, n] = a - 0.5 * a * a - 1 / 3
        out[1, n] = 1.5 * a * a - 2 * a - 0.5
        out[2, n] = 1 + a - 1.5 * a * a
        out[3, n] = 0.5 * a * a - 1 / 6


@kernel
def _interpolate(padded: Array, corners: Array, along: Matrix, across: Matrix, out: Array) -> None:
    values, result = padded.ravel(), out.ravel()
    # Unsigned indices spare the test for a negative one at each of the 16 loads.
    stride, one, two, three = np.uint64(padded.shape[2]), np.uint64(1), np.uint64(2), np.uint64(3)
    for n in range(len(corners)):
        at, total = np.uint64(corners[n]), 0.0
        w0, w1, w2, w3 = along[0, n], along[1, n], along[2, n], along[3, n]
        for k in range(4):
            west = w0 * values[at] + w1 * values[at + one]
            total += across[k, n] * (west + (w2 * values[at + two] + w3 * values[at + three]))
            at += stride
        result[n] = total


@kernel
def _add_products(out: Vector, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    for n in range(len(out)):
        out[n] += a[n] * b[n] + c[n] * d[n]


@kernel
def _invert(q: Array, q_of_zero: Array, channel: Channel, work: Array, psi: Array) -> None:
    """Solve eqs. 49 and 50 for psi, overwriting q.

    The weighted mean (F_2 psi_1 + F_1 psi_2) / (F_1 + F_2) obeys a Poisson equation and the
    difference psi_1 - psi_2 a Helmholtz equation; each is tridiagonal for each wavenumber.
    """
    _, rows, columns = q.shape
    share, scale, pivots = channel.F[0] / channel.F.sum(), channel.dy**2, channel.pivots
    top, bottom = q[0].ravel(), q[1].ravel()
    top_offset, bottom_offset = q_of_zero[0].ravel(), q_of_zero[1].ravel()
    for n in range(len(top)):
        upper, lower = top[n] - top_offset[n], bottom[n] - bottom_offset[n]
        top[n], bottom[n] = scale * (upper - share * (upper - lower)), scale * (upper - lower)
    flat = (2 * rows, columns)
    np.dot(q.reshape(flat), channel.hartley, work.reshape(flat))
    for mode in range(2):
        _solve_tridiagonal(pivots[mode], work[mode])
    np.dot(work.reshape(flat), channel.hartley, psi.reshape(flat))
    top, bottom = psi[0].ravel(), psi[1].ravel()
    for n in range(len(top)):
        upper = top[n] + share * bottom[n]
        top[n], bottom[n] = upper, upper - bottom[n]


@kernel
def _solve_tridiagonal(pivots: Matrix, values: Matrix) -> None:
    """Thomas's algorithm down each column, for off-diagonals of 1."""
    rows, columns = values.shape
    for j in range(rows - 1):
        for k in range(columns):
            values[j + 1, k] -= pivots[j, k] * values[j, k]
    for k in range(columns):
        values[rows - 1, k] *= pivots[rows - 1, k]
    for j in range(rows - 2, -1, -1):
        for k in range(columns):
            values[j, k] = pivots[j, k] * (values[j, k] - values[j + 1, k])
