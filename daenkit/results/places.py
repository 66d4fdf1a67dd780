"""Where the numbers of a result lie: its grid, and the coordinates of its observations."""

import json
import math

import h5py
import numpy as np

from daenkit.base.arrays import Array
from daenkit.inputs.attributes import Attributes
from daenkit.models.geometry import Geometry
from daenkit.models.grid import Grid

DEGREES = {"lat": "degrees_north", "lon": "degrees_east"}


def stored_grid(file: h5py.File) -> Grid:
    attributes, geometry = Attributes(file.attrs), None
    if "geometry" in attributes:
        arrays = {name: file[name][()] for name in ("point_is_sea", "point_place") if name in file}
        geometry = Geometry.stored(json.loads(attributes["geometry"]), arrays)
    grid = json.loads(attributes["grid"])
    rest = grid["layers"], grid["extras"], grid["spatial"]
    return Grid(tuple(grid["shape"]), tuple(grid["periodic"]), *rest, geometry)


def point_numbers(grid: Grid) -> Array:
    """In the grid's shape, each point's place in one layer of the state; -1 on land."""
    count = math.prod(grid.shape)
    if grid.geometry is None:
        return np.arange(count).reshape(grid.shape)
    numbers, sea = np.full(count, -1), grid.geometry.sea
    numbers[sea] = sea if grid.kept is None else np.arange(len(sea))
    return numbers.reshape(grid.shape)


def at_points(layer: Array, numbers: Array, axis: int = -1) -> Array:
    """The values at the points `numbers` along `axis`, with NaN on land."""
    values = np.take(layer, numbers, axis, mode="clip")
    on_land = (numbers < 0).reshape(*numbers.shape, *[1] * (layer.ndim - 1 - axis % layer.ndim))
    np.copyto(values, np.nan, where=on_land)
    return values


def coordinate_at(geometry: Geometry, name: str, positions: Array) -> Array:
    """At `positions` (..., axis), which may be NaN. Longitudes keep the file's convention."""
    known = ~np.isnan(positions).any(axis=-1)
    values = np.full(known.shape, np.nan)
    values[known] = geometry.coordinate(name, positions[known])
    if name != "lon" or name in geometry.names:
        return values
    given = geometry.axes[geometry.axis_roles.index(name)].values
    west = -180 if given.min() < 0 else 0
    is_inside = (values >= given.min()) & (values <= given.max())
    return np.where(is_inside, values, west + (values - west) % 360)


def coordinate_units(geometry: Geometry, name: str) -> str:
    if name in DEGREES or name in geometry.names:
        return DEGREES.get(name, "")
    return geometry.axes[geometry.axis_roles.index(name)].units
