"""Observation errors that correlate in space, as an operator."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.dense import cholesky, square_root
from daenkit.linalg.exponential import Line, Ring, draw, multiply
from daenkit.models.grid import Grid, wrapped

NEVER_FORMS_R = "Choose filter=enkf with filter.inversion=low_rank, which never forms R"
ALLOWS_SINGULAR_R = "Choose filter=enkf with filter.inversion=pseudo, subspace or low_rank"

_BLOCK_NUMBERS = 1 << 16
_SMALLEST_PIVOT = 1e-12
"""The least share of an error's variance that the other errors must leave unexplained."""


@dataclass(eq=False)
class CorrelatedErrors(Covariance):
    """R_ij = sigma_i sigma_j exp(-d_ij / length) within a layer, and 0 across layers.

    d is the sum over the axes of the distance along each, the short way round. R is then a product
    of one-dimensional correlations, and so is valid on every grid and at every length; with the
    straight-line distance it is not, on a cylinder or a torus. An observation without a position
    has an independent error. Two at one place share their error, which makes R singular.
    """

    sigmas: Vector
    positions: Matrix
    layers: Array
    grid: Grid
    length: float

    @cached_property
    def diagonal(self) -> Vector:
        return self.sigmas**2

    def apply(self, rows: Array) -> Array:
        scaled = np.atleast_2d(rows * self.sigmas)
        for members, field in self._fields:
            for block in _blocks(len(scaled), field.numbers):
                scaled[block, members] = field.apply(scaled[block, members])
        scaled *= self.sigmas
        return scaled.reshape(rows.shape)

    def sample(self, rng: Generator, count: int) -> Matrix:
        draws = np.empty((count, self.size))
        for members, field in self._fields:
            for block in _blocks(count, field.numbers):
                draws[block, members] = field.sample(rng, block.stop - block.start)
        draws[:, self._placeless] = rng.standard_normal((count, len(self._placeless)))
        draws *= self.sigmas
        return draws

    def subset(self, keep: Array) -> "CorrelatedErrors":
        return CorrelatedErrors(
            self.sigmas[keep], self.positions[keep], self.layers[keep], self.grid, self.length
        )

    def scaled(self, factor: float | Vector) -> "CorrelatedErrors":
        return replace(self, sigmas=self.sigmas * factor)

    def dense(self) -> Matrix:
        require_dense_memory(self.size, "this filter")
        matrix = correlation(self.positions, self.grid, self.length)
        matrix[self.layers[:, None] != self.layers] = 0
        matrix[self._placeless] = matrix[:, self._placeless] = 0
        np.fill_diagonal(matrix, 1.0)
        matrix *= self.sigmas
        matrix *= self.sigmas[:, None]
        return matrix

    def add_to(self, matrix: Matrix) -> Matrix:
        """Filters factorise the sum, which rounding would let them do even with a singular R."""
        matrix += self._invertible_matrix
        return matrix

    def require_distinct(self) -> None:
        """Refuse, without forming it, an R that is singular because two places coincide."""
        places = np.column_stack([self.layers, wrapped(self.grid, self.positions)])
        order = np.lexsort(places.T)
        twins = np.flatnonzero((places[order[1:]] == places[order[:-1]]).all(axis=1))
        if twins.size:
            first, second = order[twins[0] : twins[0] + 2]
            raise IncompatibleError(
                f"observations {first} and {second} lie at one place, so with "
                f"obs.correlation_length={self.length:g} they share one error and R is singular. "
                f"{ALLOWS_SINGULAR_R}, or drop one of the two."
            )

    @cached_property
    def _cholesky(self) -> Matrix:
        self.require_distinct()
        try:
            lower = cholesky(self.dense())
            if (lower.diagonal() ** 2 > _SMALLEST_PIVOT * self.diagonal).all():
                return lower
        except np.linalg.LinAlgError:
            pass
        raise IncompatibleError(
            f"obs.correlation_length={self.length:g} makes the errors so alike that R is singular "
            f"to rounding. {ALLOWS_SINGULAR_R}, or shorten it."
        )

    @cached_property
    def _invertible_matrix(self) -> Matrix:
        self.whiten(self.sigmas)
        return self.dense()

    @cached_property
    def _placeless(self) -> Array:
        return np.flatnonzero(np.isnan(self.positions).any(axis=1))

    @cached_property
    def _fields(self) -> list[tuple[Array, "_Lattice | _Scattered"]]:
        """The observations of each layer, and their correlation."""
        placed = ~np.isnan(self.positions).any(axis=1)
        layers = [
            np.flatnonzero(placed & (self.layers == k)) for k in np.unique(self.layers[placed])
        ]
        return [(rows, _field(self.positions[rows], self.grid, self.length)) for rows in layers]


def require_dense_memory(count: int, subject: str) -> None:
    """Refuse `subject` if R for `count` observations, its factor and their scratch do not fit."""
    require_memory(
        4 * count**2,
        f"{subject}, which holds R in full for {count} correlated observations,",
        f"{NEVER_FORMS_R}, or set obs.assume_diagonal=true.",
    )


def correlation(positions: Matrix, grid: Grid, length: float) -> Matrix:
    """exp(-d / length) in full."""
    exponent = np.zeros((len(positions), len(positions)))
    for t, points, wraps in zip(wrapped(grid, positions).T, grid.shape, grid.periodic, strict=True):
        for block in _blocks(len(t), len(t)):
            gap = np.abs(t[block, None] - t)
            exponent[block] -= (np.minimum(gap, points - gap) if wraps else gap) / length
    return np.exp(exponent, out=exponent)


class _Lattice:
    """Points that are nodes of the lattice which their distinct coordinates span."""

    def __init__(self, ticks: list[Vector], nodes: list[Array], grid: Grid, length: float) -> None:
        self.shape = tuple(map(len, ticks))
        self.numbers = math.prod(self.shape)
        self.nodes = np.ravel_multi_index(nodes, self.shape)
        self.axes = [
            Ring(t, length, points) if wraps else Line(t, length)
            for t, points, wraps in zip(ticks, grid.shape, grid.periodic, strict=True)
        ]

    def apply(self, rows: Matrix) -> Matrix:
        fields = np.stack([np.bincount(self.nodes, row, self.numbers) for row in rows])
        return multiply(self.axes, self.shape, fields)[:, self.nodes]

    def sample(self, rng: Generator, count: int) -> Matrix:
        return draw(self.axes, rng, count)[:, self.nodes]


class _Scattered:
    """Points between the nodes of a plane or a volume, whose lattice would outgrow the matrix."""

    numbers = 1

    def __init__(self, positions: Matrix, grid: Grid, length: float) -> None:
        require_memory(
            4 * len(positions) ** 2,
            f"obs.correlation_length={length:g} for {len(positions)} observations off the grid",
            "Put them on grid points, or thin them.",
        )
        self.matrix = correlation(positions, grid, length)

    @cached_property
    def factor(self) -> Matrix:
        return square_root(self.matrix)

    def apply(self, rows: Matrix) -> Matrix:
        return rows @ self.matrix

    def sample(self, rng: Generator, count: int) -> Matrix:
        return rng.standard_normal((count, len(self.factor))) @ self.factor


def _field(positions: Matrix, grid: Grid, length: float) -> _Lattice | _Scattered:
    axes = [np.unique(t, return_inverse=True) for t in wrapped(grid, positions).T]
    ticks, nodes = map(list, zip(*axes, strict=True))
    if math.prod(map(len, ticks)) <= 4 * max(grid.points, len(positions)):
        return _Lattice(ticks, nodes, grid, length)
    return _Scattered(positions, grid, length)


def _blocks(rows: int, numbers: int) -> list[slice]:
    """Slices of `rows` rows of `numbers` each, small enough to stay in the processor's cache."""
    step = max(1, _BLOCK_NUMBERS // max(numbers, 1))
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]
