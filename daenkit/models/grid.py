"""Where a model's variables lie."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import IncompatibleError


@dataclass(frozen=True)
class Grid:
    """A regular grid with unit spacing: positions and distances are in grid points.

    A state is the array (layer, *shape) flattened in C order, followed by `extras` variables that
    have no position, are never localised and are not scored. With `spatial` false the variables
    are a mere list.
    """

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    layers: int = 1
    extras: int = 0
    spatial: bool = True

    @classmethod
    def ring(cls, size: int) -> "Grid":
        return cls((size,), (True,))

    @classmethod
    def unstructured(cls, size: int) -> "Grid":
        return cls((size,), (False,), spatial=False)

    @cached_property
    def points(self) -> int:
        """Grid points in one layer."""
        return math.prod(self.shape)

    @cached_property
    def field_size(self) -> int:
        """Variables that lie on the grid."""
        return self.layers * self.points

    @cached_property
    def state_size(self) -> int:
        return self.field_size + self.extras

    def positions(self, indices: Array) -> Matrix:
        """Positions (index, axis) of the state variables at `indices`; NaN for extras."""
        positions = np.stack(np.unravel_index(indices % self.points, self.shape), axis=-1)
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
                "A custom model gets a grid from model.shape."
            )
