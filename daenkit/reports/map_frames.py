"""Where the points of a map go on the page: in rows and columns, in curved cells, or as dots."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.models.geometry import Geometry
from daenkit.models.grid import Grid
from daenkit.reports.panels import Colours
from daenkit.reports.rulers import Ruler, edges_of, ruler_along, ruler_of, thinned
from daenkit.results.places import point_numbers

_MOST_CELLS = 250
"""Along a side of a curvilinear map, whose cells are drawn one by one."""


class MapFrame(ABC):
    """Of a grid with more than two axes, it shows the middle plane."""

    x: Ruler
    y: Ruler
    numbers: Array
    """The points that are drawn, by their places in one layer of the state; -1 on land."""
    plane: Array
    """Those of the whole plane."""
    remark = ""

    @abstractmethod
    def paint(self, axes: Axes, values: Array, colours: Colours) -> Any:
        """Draw `values`, which have the shape of `numbers`."""

    @abstractmethod
    def located(self, positions: Matrix) -> tuple[Vector, Vector]:
        """The x and y of `positions` in grid points."""

    @property
    def stretch(self) -> float:
        """The length of a unit of y over that of a unit of x; NaN if they are unlike."""
        if (self.x.kind, self.y.kind) == ("lon", "lat"):
            return 1 / math.cos(math.radians(min(abs(sum(self.y.limits) / 2), 75)))
        return 1.0 if self.x.units == self.y.units else math.nan

    @property
    def aspect(self) -> float:
        """The height over the width that is true to scale."""
        return float(self.stretch * np.ptp(self.y.limits) / np.ptp(self.x.limits))

    def _middle(self, grid: Grid, kept: int) -> tuple[int, ...]:
        """Choose the plane, which has the last `kept` axes."""
        middle = tuple(length // 2 for length in grid.shape[:-kept])
        self.plane = point_numbers(grid)[middle]
        if middle and grid.geometry:
            self.remark = ", ".join(ruler_along(grid, k).text_at(j) for k, j in enumerate(middle))
        elif middle:
            self.remark = f"plane {middle}"
        return middle


def frame_of(grid: Grid) -> MapFrame | None:
    """None for a grid that is no more than a line."""
    geometry = grid.geometry
    if geometry and geometry.is_scattered and geometry.axes[0].kind not in ("lat", "lon"):
        return _Dots(grid, geometry) if len(geometry.names) > 1 else None
    if len(grid.shape) < 2:
        return None
    # Stations by depth have places too, but these do not change down the rows.
    is_curved = geometry and geometry.places is not None and _varies(geometry.places, -2)
    return _Cells(grid, geometry) if geometry and is_curved else _Rows(grid)


def _varies(values: Array, axis: int) -> bool:
    return bool((np.abs(np.diff(values, axis=axis)) > 0).any())


class _Rows(MapFrame):
    def __init__(self, grid: Grid) -> None:
        self._axis = len(self._middle(grid, 2))
        self.y, self.x = (ruler_along(grid, self._axis + k) for k in (0, 1))
        self._rows, self._columns = self.y.rising(), self.x.rising()
        self.numbers = self.plane[np.ix_(self._rows, self._columns)]

    def paint(self, axes: Axes, values: Array, colours: Colours) -> Any:
        x, y = edges_of(self.x.values[self._columns]), edges_of(self.y.values[self._rows])
        return axes.pcolorfast(x, y, values, cmap=colours.cmap, clim=colours.clim)

    def located(self, positions: Matrix) -> tuple[Vector, Vector]:
        return self.x.at(positions[:, -1]), self.y.at(positions[:, -2])


class _Placed(MapFrame):
    """Each point has coordinates of its own."""

    def __init__(self, grid: Grid, geometry: Geometry) -> None:
        self._geometry, middle = geometry, self._middle(grid, min(len(grid.shape), 2))
        names = geometry.names
        self._names = ("lon", "lat") if "lon" in names else (names[-1], names[-2])
        assert geometry.places is not None
        self.x, self.y = (ruler_of(n, geometry.places[names.index(n)][middle]) for n in self._names)
        self.remark = "all z" if len(names) > 2 else self.remark

    def located(self, positions: Matrix) -> tuple[Vector, Vector]:
        x, y = (self._geometry.coordinate(name, positions) for name in self._names)
        return self.x.turned(x), y


class _Dots(_Placed):
    def __init__(self, grid: Grid, geometry: Geometry) -> None:
        super().__init__(grid, geometry)
        self.numbers = self.plane

    def paint(self, axes: Axes, values: Array, colours: Colours) -> Any:
        size = np.clip(9000 / values.size, 1, 70)
        look: dict[str, Any] = {
            "lw": 0.3 * (size > 20),
            "edgecolors": "0.3",
            "rasterized": size < 5,
        }
        return axes.scatter(self.x.values, self.y.values, size, values, **look, **colours._asdict())


class _Cells(_Placed):
    """A parallelogram round each point, so that no cell stretches across a seam of the grid."""

    def __init__(self, grid: Grid, geometry: Geometry) -> None:
        super().__init__(grid, geometry)
        kept = tuple(thinned(length, _MOST_CELLS) for length in self.plane.shape)
        centres = np.stack([self.x.values[kept], self.y.values[kept]], axis=-1)
        down, across = (self._steps(centres, axis) for axis in (0, 1))
        signs = ((-1, -1), (-1, 1), (1, 1), (1, -1))
        corners = np.stack([centres + (a * down + b * across) / 2 for a, b in signs], axis=-2)
        is_drawn = self.plane[kept] >= 0
        self.numbers, self._corners = self.plane[kept][is_drawn], corners[is_drawn]
        if is_drawn.any():
            self.x, self.y = self.x.to(self._corners[..., 0]), self.y.to(self._corners[..., 1])

    @staticmethod
    def _steps(centres: Array, axis: int) -> Array:
        """The mean of each point's steps to those of its two neighbours that have a place."""
        steps = np.diff(centres, axis=axis, prepend=np.nan, append=np.nan)
        steps[..., 0] = (steps[..., 0] + 180) % 360 - 180
        pairs = np.stack([np.delete(steps, end, axis) for end in (0, -1)])
        return np.nansum(pairs, axis=0) / np.maximum(np.sum(~np.isnan(pairs), axis=0), 1)

    def paint(self, axes: Axes, values: Array, colours: Colours) -> Any:
        look: dict[str, Any] = {"edgecolors": "face", "lw": 0.3, "rasterized": True}
        cells = PolyCollection(self._corners, array=values, **look, **colours._asdict())  # type: ignore[arg-type]
        return axes.add_collection(cells)
