"""Which places lie within a cutoff of which, in time and memory linear in the pairs found."""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.taper import gaspari_cohn
from daenkit.models.grid import Grid, wrapped
from daenkit.observations.reach import Cutoff, Reach, is_plain

_FEW_PAIRS = 250_000
"""Up to here, measuring every distance takes less time than importing the tree."""
_ROWS_AT_ONCE = 4096

Pairs = tuple[Array, Array, Vector]
"""Rows, columns and distances, in order of row and then of column."""


class Neighbours(NamedTuple):
    """A sparse taper by rows: row i has the entries `starts[i]:starts[i + 1]`.

    `csr_array((weights, indices, starts), shape)` is the same matrix in SciPy.
    """

    starts: Array
    indices: Array
    weights: Vector

    def row(self, i: int) -> tuple[Array, Vector]:
        """The neighbours of place `i`, and their weights."""
        entries = slice(self.starts[i], self.starts[i + 1])
        return self.indices[entries], self.weights[entries]


def neighbours(grid: Grid, first: Matrix, second: Matrix, cutoff: Cutoff) -> Neighbours:
    """For each position of `first`, those of `second` nearer than `cutoff`, with their tapers.

    These are the entries of `tapers_between` that are not zero. So what has no position (NaN)
    is a neighbour of everything, with weight 1.
    """
    search = _by_distances if len(first) * len(second) <= _FEW_PAIRS else _by_tree
    reach, limit = _measure(grid, cutoff)
    counts = np.zeros(len(first) + 1, dtype=np.int64)
    indices, weights = [], []
    for rows, columns, distances in search(grid, first, second, limit, reach):
        near = distances < limit
        np.add.at(counts, rows[near] + 1, 1)
        indices.append(columns[near].astype(np.int32))
        weights.append(gaspari_cohn(distances[near], limit))
    return Neighbours(counts.cumsum(), np.concatenate(indices), np.concatenate(weights))


def tapers_between(grid: Grid, first: Matrix, second: Matrix, cutoff: Cutoff) -> Matrix:
    """The taper from each position of `first` to each of `second`."""
    reach, limit = _measure(grid, cutoff)
    return gaspari_cohn((reach.between if reach else grid.distances)(first, second), limit)


def points_within(grid: Grid, cutoff: Cutoff) -> int:
    """About the most points of one layer that lie within `cutoff` of any place."""
    reach, limit = _measure(grid, cutoff)
    if reach is None:
        return math.prod(math.ceil(min(2 * limit, length)) for length in grid.shape)
    points = reach.embedded(grid.positions(np.arange(grid.points)))
    some = points[:: max(1, len(points) // 16)]
    return math.ceil(1.3 * np.mean([np.sum(reach.shares(point, points) < 1) for point in some]))


def _measure(grid: Grid, cutoff: Cutoff) -> tuple[Reach | None, float]:
    """What measures distances, unless the grid itself does, and the cutoff by that measure."""
    return (None, cast(float, cutoff)) if is_plain(grid, cutoff) else (Reach.of(grid, cutoff), 1.0)


def _by_distances(
    grid: Grid, first: Matrix, second: Matrix, cutoff: float, reach: Reach | None
) -> Iterator[Pairs]:
    measure = reach.between if reach else grid.distances
    distances = measure(wrapped(grid, first), wrapped(grid, second))
    rows, columns = np.nonzero(distances < cutoff)
    yield rows, columns, distances[rows, columns]


def _by_tree(
    grid: Grid, first: Matrix, second: Matrix, cutoff: float, reach: Reach | None
) -> Iterator[Pairs]:
    from scipy.spatial import KDTree

    def tree_of(positions: Matrix) -> tuple[KDTree, Array, Array]:
        nowhere = np.isnan(positions).any(axis=1)
        points = wrapped(grid, positions[~nowhere])
        box = np.multiply(grid.shape, grid.periodic)  # A side of 0 does not wrap.
        if reach:
            points, box = reach.embedded(points), reach.box
        tree = KDTree(points, boxsize=box, balanced_tree=False)
        return tree, np.flatnonzero(~nowhere), np.flatnonzero(nowhere)

    width = len(second)
    tree, placed, unplaced = tree_of(second)
    for start in range(0, len(first), _ROWS_AT_ONCE):
        own, own_placed, own_unplaced = tree_of(first[start : start + _ROWS_AT_ONCE])
        found = own.sparse_distance_matrix(tree, cutoff, output_type="ndarray")
        if reach:
            found["v"] = reach.shares(own.data[found["i"]], tree.data[found["j"]])
        keys = np.concatenate(
            [
                width * own_placed[found["i"]] + placed[found["j"]],
                np.add.outer(width * own_placed, unplaced).ravel(),
                np.add.outer(width * own_unplaced, np.arange(width)).ravel(),
            ]
        )
        order = np.argsort(keys)
        rows, columns = np.divmod(keys[order], width)
        yield start + rows, columns, np.pad(found["v"], (0, len(keys) - len(found)))[order]
