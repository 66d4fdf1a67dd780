"""Where a grid's points lie in the world, and which of them are land."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.inputs.axes import Axis, ByContents

EARTH_RADIUS = 6371.0
"""In kilometres."""
KILOMETRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1e-3),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1.0),
}


@dataclass(frozen=True, eq=False)
class Geometry(ByContents):
    axes: tuple[Axis, ...]
    valid: Array | None = None
    """Booleans in the grid's shape, false on land. None if there is no land."""
    packed: bool = False
    """Whether the state leaves the land out. Otherwise it holds the whole grid."""
    names: tuple[str, ...] = ()
    places: Array | None = None
    """The coordinates (name, *shape) called `names`, where the axes do not give them."""
    source: str = field(default="", compare=False)
    """The file that it came from."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @cached_property
    def periodic(self) -> tuple[bool, ...]:
        """A longitude wraps if one more step would bring it round to its start."""
        return tuple(axis.kind == "lon" and _goes_round(axis.values) for axis in self.axes)

    @property
    def is_scattered(self) -> bool:
        """Whether the points are a mere list, so that their order says nothing of distance."""
        return self.places is not None and len(self.axes) == 1

    @cached_property
    def sea(self) -> Array:
        """The flat indices of the points that are not land."""
        return np.flatnonzero(np.ones(self.shape, bool) if self.valid is None else self.valid)

    @cached_property
    def coordinate_names(self) -> tuple[str, ...]:
        """Those of lat, lon, x, y and z that `coordinate` gives."""
        return tuple(dict.fromkeys([*self.names, *filter(None, self.axis_roles)]))

    @cached_property
    def axis_roles(self) -> list[str]:
        """The coordinate that each axis gives, or nothing."""
        roles = zip(self.axes, self._all_roles, strict=True)
        return ["" if axis.numbered else role for axis, role in roles]

    @property
    def _all_roles(self) -> list[str]:
        usual = ["x", "y", "z", *[""] * len(self.axes)][: len(self.axes)][::-1]
        return [
            axis.kind if axis.kind in ("lat", "lon") else axis.direction or name
            for axis, name in zip(self.axes, usual, strict=True)
        ]

    @property
    def needed_names(self) -> tuple[str, ...]:
        """The coordinates that fix a place. An axis without values counts in grid points."""
        own = self._all_roles[: len(self.axes) - len(self.names)] if self.names else self._all_roles
        return (*filter(None, own), *self.names)

    @property
    def is_spherical(self) -> bool:
        return {"lat", "lon"} <= set(self.coordinate_names)

    def coordinate(self, name: str, positions: Matrix) -> Vector:
        """At `positions` (place, axis) in grid points. A longitude may come in any turn."""
        if self.places is not None and name in self.names:
            points = np.rint(positions).astype(np.int64).T
            return self.places[self.names.index(name)].take(
                np.ravel_multi_index(tuple(points), self.shape, mode="wrap")
            )
        k = self.axis_roles.index(name)
        ticks = self._ticks(k)
        return np.interp(positions[:, k], np.arange(len(ticks)), ticks)

    def positions(self, coordinates: dict[str, Vector]) -> Matrix:
        """The positions in grid points of places with these `coordinates`; NaN off the grid.

        A place up to half a step beyond the edge is put on it. Among scattered or curvilinear
        points, a place is put on the nearest.
        """
        count = len(next(iter(coordinates.values())))
        positions = np.zeros((count, len(self.axes)))
        if self.places is not None:
            positions = self._nearest(coordinates)
        for k, role in enumerate(self._all_roles):
            if role in coordinates and role not in self.names:
                positions[:, k] = self._along(k, coordinates[role])
        return np.where(np.isnan(positions).any(axis=1, keepdims=True), np.nan, positions)

    def extent(self) -> float:
        """About the longest straight distance between two points: on a globe in kilometres."""
        positions = np.stack(np.unravel_index(self.sea, self.shape), axis=-1)
        names = ("lat", "lon") if self.is_spherical else self.coordinate_names
        columns = [self.coordinate(name, positions) for name in names]
        points = on_sphere(*columns) if self.is_spherical else np.column_stack(columns)
        far = points[np.linalg.norm(points - points[0], axis=1).argmax()]
        return float(np.linalg.norm(points - far, axis=1).max()) or 1.0

    def _ticks(self, k: int) -> Vector:
        """The values of an axis without a jump, and again the first if it goes round."""
        axis = self.axes[k]
        ticks = np.unwrap(axis.values, period=360) if axis.kind == "lon" else axis.values
        if self.periodic[k]:
            return np.append(ticks, ticks[0] + np.copysign(360, ticks[1] - ticks[0]))
        return ticks

    def _along(self, k: int, values: Vector) -> Vector:
        ticks = self._ticks(k)
        order = np.argsort(ticks)
        low, high = ticks[order[[0, -1]]] + (ticks[order[[0, -1]]] - ticks[order[[1, -2]]]) / 2
        if self.periodic[k]:
            low, high = ticks.min(), ticks.max()
        if self.axes[k].kind == "lon":
            values = low + (values - low) % 360
        positions = np.interp(values, ticks[order], order.astype(float))
        # Coordinates in single precision, or printed with few digits, are meant to be on a point.
        whole = np.rint(positions)
        positions = np.where(np.abs(positions - whole) < 1e-3, whole, positions) % self.shape[k]
        return np.where((values >= low) & (values <= high), positions, np.nan)

    def _nearest(self, coordinates: dict[str, Vector]) -> Matrix:
        from scipy.spatial import KDTree

        def in_space(columns: Matrix) -> Matrix:
            named = dict(zip(self.names, columns, strict=True))
            return on_sphere(named["lat"], named["lon"]) if "lat" in named else columns.T

        assert self.places is not None
        points = in_space(self.places.reshape(len(self.names), -1))
        distinct, first = np.unique(np.nan_to_num(points, nan=1e30), axis=0, return_index=True)
        tree = KDTree(distinct)
        gaps, found = tree.query(in_space(np.array([coordinates[name] for name in self.names])))
        # Further from a point than its own nearest neighbours are, a place is off the grid.
        reach = tree.query(distinct[found], k=[min(3, len(distinct))])[0][:, 0]
        positions = np.stack(np.unravel_index(first[found], self.shape), axis=-1)
        return np.where((gaps <= reach + 1e-3)[:, None], positions, np.nan)

    def outline(self) -> dict[str, Any]:
        """With `arrays`, what a result stores."""
        axes = [dataclasses.asdict(axis) | {"values": axis.values.tolist()} for axis in self.axes]
        return {"axes": axes, "packed": self.packed, "names": list(self.names)}

    def arrays(self) -> dict[str, Array]:
        arrays = {} if self.valid is None else {"point_is_sea": self.valid.ravel()}
        if self.places is None:
            return arrays
        return arrays | {"point_place": self.places.reshape(len(self.names), -1)}

    @classmethod
    def stored(cls, outline: dict[str, Any], arrays: Mapping[str, Array]) -> "Geometry":
        axes = tuple(
            Axis(**axis | {"values": np.array(axis["values"])}) for axis in outline["axes"]
        )
        shape, names = [len(axis.values) for axis in axes], tuple(outline["names"])
        valid = arrays["point_is_sea"].reshape(shape) > 0 if "point_is_sea" in arrays else None
        places = arrays["point_place"].reshape(len(names), *shape) if names else None
        return cls(axes, valid, outline["packed"], names, places)

    def with_land_left_out(self) -> "Geometry":
        return dataclasses.replace(self, packed=self.valid is not None)


def on_sphere(lat: Vector, lon: Vector) -> Matrix:
    """Places in space (place, 3), in kilometres from the Earth's centre."""
    lat, lon = np.radians(lat), np.radians(lon)
    directions = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return EARTH_RADIUS * np.stack(directions, axis=-1)


def _goes_round(longitudes: Vector) -> bool:
    ticks = np.unwrap(longitudes, period=360)
    span = abs(ticks[-1] - ticks[0])
    step = span / (len(ticks) - 1)
    return len(ticks) > 2 and bool(abs(360 - span - step) < 0.1 * step)
