"""Where a model's variables lie."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import IncompatibleError
from daenkit.models.geometry import Geometry


@dataclass(frozen=True)
class Grid:
    """A regular grid with unit spacing: positions and distances are in grid points.

    A state is the array (layer, *shape) flattened in C order, followed by `extras` variables that
    have no position, are never localised and are not scored. With `spatial` false the variables
    are a mere list. A `geometry` gives the points their places in the world, and marks land.
    """

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    layers: int = 1
    extras: int = 0
    spatial: bool = True
    geometry: Geometry | None = field(default=None, repr=False)

    @classmethod
    def ring(cls, size: int) -> "Grid":
        """One axis of `size` points, which wraps round."""
        return cls((size,), (True,))

    @classmethod
    def unstructured(cls, size: int) -> "Grid":
        """For `size` variables between which distances mean nothing."""
        return cls((size,), (False,), spatial=False)

    @cached_property
    def points(self) -> int:
        """Grid points in one layer of the state."""
        return math.prod(self.shape) if self.kept is None else len(self.kept)

    @property
    def kept(self) -> Array | None:
        """The flat index in `shape` of each point, if the state leaves the land out."""
        return self.geometry.sea if self.geometry and self.geometry.packed else None

    @cached_property
    def land(self) -> Array | None:
        """Whether each number of the state is on land. None if none is."""
        if self.geometry is None or self.geometry.valid is None or self.geometry.packed:
            return None
        on_land = np.tile(~self.geometry.valid.ravel(), self.layers)
        return np.append(on_land, np.zeros(self.extras, bool))

    @cached_property
    def scored(self) -> Array:
        """The indices that lie on the grid, and not on land."""
        indices = np.arange(self.field_size)
        return indices if self.land is None else indices[~self.land[: self.field_size]]

    def points_at(self, positions: Matrix) -> Array:
        """The point of a layer at each of some whole `positions`; -1 on land."""
        flat = np.ravel_multi_index(tuple(positions.astype(np.int64).T), self.shape, mode="wrap")
        if self.geometry is None or self.geometry.valid is None:
            return flat
        points = flat if self.kept is None else np.searchsorted(self.kept, flat)
        return np.where(self.geometry.valid.ravel()[flat], points, -1)

    @cached_property
    def field_size(self) -> int:
        """Variables that lie on the grid."""
        return self.layers * self.points

    @cached_property
    def state_size(self) -> int:
        """The number of variables in a state, with those off the grid."""
        return self.field_size + self.extras

    def positions(self, indices: Array) -> Matrix:
        """Positions (index, axis) of the state variables at `indices`; NaN for extras."""
        points = indices % self.points
        flat = points if self.kept is None else self.kept[points]
        positions = np.stack(np.unravel_index(flat, self.shape), axis=-1)
        return np.where((indices < self.field_size)[:, None], positions, np.nan)

    def distances(self, first: Matrix, second: Matrix) -> Matrix:
        """The distance from each position of `first` to each of `second`, the short way round.

        What has no position is at distance zero from everything.
        """
        squared = np.zeros((len(first), len(second)))
        for axis, (length, wraps) in enumerate(zip(self.shape, self.periodic, strict=True)):
            gap = np.abs(first[:, None, axis] - second[None, :, axis])
            squared += (np.minimum(gap, length - gap) if wraps else gap) ** 2
        return np.sqrt(np.nan_to_num(squared, copy=False))

    def require_spatial(self, subject: str, way_out: str) -> None:
        if not self.spatial:
            raise IncompatibleError(
                f"{subject} needs distances, and this model's variables lie on no grid. {way_out} "
                "A custom model gets a grid from model.shape or model.grid."
            )

    def require_rows(self, subject: str, way_out: str) -> None:
        """Refuse what counts distances in grid points, where the points are scattered."""
        self.require_spatial(subject, way_out)
        if self.geometry and self.geometry.is_scattered:
            raise IncompatibleError(
                f"{subject} needs rows and columns, and these points are scattered. {way_out}"
            )

    def require_whole(self, subject: str, way_out: str) -> None:
        """Refuse what needs a value at every point of a regular grid."""
        self.require_rows(subject, way_out)
        if self.geometry and self.geometry.valid is not None:
            raise IncompatibleError(
                f"{subject} needs a grid without gaps, and this model's has land. {way_out}"
            )


def wrapped(grid: Grid, positions: Matrix) -> Matrix:
    """`positions`, within one turn along each periodic axis."""
    # Twice, since a tiny negative number wraps to the length itself.
    return np.where(grid.periodic, positions % grid.shape % grid.shape, positions)
