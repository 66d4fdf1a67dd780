"""The geometry of a field in a file, or of a table of points."""

import logging

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.axes import Axis
from daenkit.inputs.cells import NumberReader
from daenkit.inputs.fields import Field, read_field
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.sheet import Sheet
from daenkit.inputs.tables import open_table
from daenkit.models.geometry import Geometry

log = logging.getLogger(__name__)

_COLUMNS: dict[str, tuple[str, ...]] = {"z": ("z",), "y": ("y",), "x": ("x",)}
_SPHERICAL = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude", "long")}


def read_geometry(source: str, key: str) -> Geometry:
    """That of `FILE:NAME`, whose missing values are land, or of a table with a point a row."""

    def read(path: str, part: str) -> Geometry | None:
        with open_table(path, part) as (table, _):
            return _from_table(table, source) if isinstance(table, Sheet) else None

    def from_field(_path: str, _part: str) -> Geometry:
        valid = np.isfinite(values := field.read(slice(1))[0])
        if valid.all() and set(np.unique(values)) == {0, 1}:
            log.warning(
                "%s: %s has only 0 and 1, and nothing says which is land, so there is none. Name a "
                "field whose values are missing on land.",
                *(key, field.name),
            )
        return geometry_of(field, valid, source)

    if geometry := read_once(source, key, "points", read):
        return geometry
    field = read_field(source, key)
    return read_once(source, key, "geometry", from_field)


def geometry_of(field: Field, valid: Array, source: str) -> Geometry:
    """That of `field`, which lies in `source`. It has land where `valid` is false."""
    if not field.axes:
        raise InputError(f"{source} has a single point, and so no grid. Name a field.")
    names, places = (), None
    if field.lat is not None and field.lon is not None:
        names, places = ("lat", "lon"), np.array([field.lat, field.lon])  # type: ignore[assignment]
        valid = valid & np.isfinite(places).all(axis=0)
    if not valid.any():
        raise InputError(f"{source} is missing everywhere, so all would be land. Name another.")
    for axis in field.axes if places is None else ():
        steps = np.diff(np.unwrap(axis.values, period=360) if axis.kind == "lon" else axis.values)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"{source}: {axis.name} neither rises nor falls. Sort the file by it.")
    return Geometry(field.axes, None if valid.all() else valid, False, names, places, source)


def _from_table(sheet: Sheet, source: str) -> Geometry:
    def found(roles: dict[str, tuple[str, ...]]) -> dict[str, int]:
        columns = ((role, sheet.find(name)) for role, names in roles.items() for name in names)
        return {role: column for role, column in columns if column is not None}

    columns = found(_SPHERICAL) if len(found(_SPHERICAL)) == 2 else found(_COLUMNS)
    if not columns.keys() & {"x", "lon"}:
        raise InputError(
            f"{sheet.path} needs the columns lat and lon, or x with or without y and z. "
            f"{sheet.listing}"
        )
    reader = NumberReader(sheet.path, sheet.delimiter)
    cells = sheet.read(columns.values(), (), reader)
    reader.finish()
    places = np.array([cells.numbers[column] for column in columns.values()])
    is_bad = ~np.isfinite(places).all(axis=0) | ("lat" in columns and np.abs(places[0]) > 90)
    for row in np.flatnonzero(is_bad)[:1]:
        raise InputError(
            f"{sheet.path}, {sheet.noun} {cells.lines[row]}: a coordinate is missing, or a "
            "latitude lies beyond 90 degrees. Mend it."
        )
    axis = Axis("point", np.arange(float(places.shape[1])), numbered=True)
    return Geometry((axis,), None, False, tuple(columns), places, source)
