"""Where on the grid the rows of an observation file lie, and the operator that looks there."""

import dataclasses
import itertools
import logging
from typing import NamedTuple, cast

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs.observations import AXES, Table, axis_names
from daenkit.models.geometry import Geometry
from daenkit.models.grid import Grid
from daenkit.models.model import Model, variables_of
from daenkit.observations.operators import LinearOperator, Selection, WeightedSums

log = logging.getLogger(__name__)


class Places(NamedTuple):
    indices: Array
    """The state variable at or nearest each place."""
    positions: Matrix
    """(place, axis), in grid points."""

    def take(self, rows: Array) -> "Places":
        return Places(self.indices[rows], self.positions[rows])

    def operator(self, grid: Grid) -> LinearOperator:
        """H, which interpolates linearly along each axis between the surrounding points at sea."""
        below = np.floor(np.nan_to_num(self.positions))
        beyond = np.nan_to_num(self.positions) - below
        if not beyond.any():
            return Selection(self.indices, grid.state_size)
        from scipy.sparse import coo_array

        on_grid = self.indices < grid.field_size
        offsets = np.where(on_grid, self.indices // grid.points * grid.points, self.indices)
        weights, columns = [], []
        for corner in itertools.product((0, 1), repeat=len(grid.shape)):
            points = grid.points_at(below + corner) * on_grid
            weights.append(np.where(corner, beyond, 1 - beyond).prod(axis=1) * (points >= 0))
            columns.append(offsets + np.maximum(points, 0))
        if grid.geometry and grid.geometry.valid is not None:
            weights = list(weights / np.sum(weights, axis=0))
        count = len(self.indices)
        entries = np.tile(np.arange(count), len(weights)), np.concatenate(columns)
        H = coo_array((np.concatenate(weights), entries), shape=(count, grid.state_size)).tocsr()
        H.eliminate_zeros()
        return WeightedSums(H, self.indices)


def locate(table: Table, model: Model) -> Places:
    """The place of each row. The index is -1 for one that has none, or none on the model's sea."""
    table = _without_names(table, model) if "variable" in table.columns else table
    grid, columns = model.grid, table.columns
    blank = np.full(len(columns["value"]), np.nan)
    given = columns.get("index", blank)
    by_coordinates = _by_coordinates(table, grid)
    is_unplaced = np.isnan(given) & ~by_coordinates
    if grid.state_size == 1:
        given = np.where(is_unplaced, 0, given)
    else:
        _refuse_latitudes(table, is_unplaced)
    _require_whole(table, "index", given, grid.state_size, f"variables of {model}")
    layers = columns.get("layer", blank)
    _require_whole(table, "layer", layers, grid.layers, f"layers of {model}")
    indices = np.nan_to_num(given, nan=-1).astype(np.int64)
    positions = grid.positions(indices)
    layers = np.where(np.isnan(layers), given // grid.points, layers)
    is_off = np.zeros(len(indices), bool)
    if by_coordinates.any():
        rows = np.flatnonzero(by_coordinates)
        for row in rows[np.isnan(layers[rows])][: grid.layers > 1]:
            raise InputError(
                f"{table.where(row)}: {model} has {grid.layers} layers. Say which is observed in "
                "a column named layer, from 0."
            )
        read = _in_the_world if grid.geometry and not table.origin else _coordinates
        positions[rows] = read(table, rows, model)
        points = grid.points_at(np.rint(np.nan_to_num(positions[rows])))
        is_off[rows] = (points < 0) | np.isnan(positions[rows]).any(axis=1)
        indices[rows] = np.nan_to_num(layers[rows]) * grid.points + points
    if grid.land is not None:
        is_off |= grid.land[indices] & (indices >= 0)
    _tell_of_strays(table, is_off & ~np.isnan(columns["value"]), model)
    indices[is_off], given = -1, np.where(is_off, np.nan, given)
    for row in np.flatnonzero((indices < 0) & ~is_off & ~np.isnan(columns["value"]))[:1]:
        raise InputError(
            f"{table.where(row)}: the value has no place among the {grid.state_size} variables of "
            f"{model}. Give it an index or x, name their column as in obs.columns.index=NAME, or "
            "put 'obs.stations={NAME:0}' in the place of :NAME."
        )
    clash = (given != indices) | (layers != indices // grid.points)
    for row in np.flatnonzero(clash & ~np.isnan(given))[:1]:
        raise InputError(
            f"{table.where(row)}: index {given[row]:g} is not where the row's coordinates or layer "
            "point. Keep either index, which counts through all layers, or x, y, z and layer."
        )
    return Places(indices, positions)


def locate_rows(table: Table, count: int) -> Places:
    """For the user's own operator of `count` rows: each value's row, in place of an index."""
    values = table.columns["value"]
    rows = table.columns.get("index", np.full(len(values), 0 if count == 1 else np.nan))
    if table.origin:
        if table.stations != count or np.isnan(values).any():
            raise IncompatibleError(
                f"{table.where(0)}: the result lacks some rows of the operator, and does not say "
                "which. Give the observations as a table."
            )
        rows = np.arange(len(values)) % count
    _require_whole(table, "index", rows, count, "rows of the operator")
    for row in np.flatnonzero(np.isnan(rows) & ~np.isnan(values))[:1]:
        raise InputError(
            f"{table.where(row)}: the value has no index. With obs.matrix or obs.function, give "
            f"each the row of the operator that it measures, from 0 to {count - 1}."
        )
    return Places(np.nan_to_num(rows, nan=-1).astype(np.int64), np.zeros((len(rows), 1)))


def _by_coordinates(table: Table, grid: Grid) -> Array:
    """The rows that give coordinates. A latitude counts only where the row has no index."""
    columns, blank = table.columns, np.full(len(table.columns["value"]), np.nan)
    if grid.geometry and grid.geometry.is_spherical and "lat" in columns:
        return ~np.isnan(columns["lat"]) & np.isnan(columns.get("index", blank))
    return ~np.isnan(columns.get("x", blank))


def _in_the_world(table: Table, rows: Array, model: Model) -> Matrix:
    """The positions of `rows`, whose coordinates are like those of the grid; NaN off it."""
    geometry = cast(Geometry, model.grid.geometry)
    if not geometry.coordinate_names:
        return _coordinates(table, rows, model)
    names = geometry.names if geometry.is_scattered else geometry.needed_names
    if lacking := [name for name in names if name not in table.columns]:
        raise IncompatibleError(
            f"{table.where(rows[0])}: the grid of {model} has the coordinates {', '.join(names)}, "
            f"and the place lacks {lacking[0]}. Name its column, as in obs.columns.{lacking[0]}="
            "NAME, or give an index."
        )
    given = {name: table.columns[name][rows] for name in names}
    for name, values in given.items():
        limit = {"lat": 90, "lon": 720}.get(name, np.inf)
        for k in np.flatnonzero(~(np.abs(values) <= limit))[:1]:
            raise InputError(f"{table.where(rows[k])}: {name} is {values[k]:g}. Mend the row.")
    return geometry.positions(given)


def _tell_of_strays(table: Table, is_stray: Array, model: Model) -> None:
    if not is_stray.any():
        return
    first, total = table.where(int(is_stray.argmax())), np.sum(~np.isnan(table.columns["value"]))
    if is_stray.sum() == total:
        raise IncompatibleError(
            f"{first}: this value and all others lie on land or off the grid of {model}. Check "
            "their coordinates, and that lat and lon are not swapped."
        )
    log.warning(
        "%s lies on land or off the grid. %d of the %d values do, and are left out.",
        *(first, is_stray.sum(), total),
    )


def _without_names(table: Table, model: Model) -> Table:
    """`table`, with the indices and layers that count within a variable counted in the state."""
    variables, grid, columns = variables_of(model), model.grid, dict(table.columns)
    names, blank = columns.pop("variable"), np.full(len(columns["value"]), np.nan)
    indices, layers = (columns.get(role, blank).copy() for role in ("index", "layer"))
    by_coordinates = _by_coordinates(table, grid)
    for row in np.flatnonzero((names == "") & ~np.isnan(columns["value"]))[:1]:
        # Stations may be given in either way, but the rows of one column must agree.
        if not table.width:
            raise InputError(f"{table.where(row)}: the value has no variable. Name one.")
    for name in np.unique(names[names != ""]).tolist():
        rows = names == name
        k = variables.number(name, table.where(int(rows.argmax())))
        start, size = variables.edges[k], variables.edges[k + 1] - variables.edges[k]
        is_field = (
            grid.spatial
            and start < grid.field_size
            and not (start % grid.points or size % grid.points)
        )
        count = size // grid.points if is_field else 1
        _require_whole(table, "index", np.where(rows, indices, np.nan), size, f"numbers of {name}")
        _require_whole(table, "layer", np.where(rows, layers, np.nan), count, f"layers of {name}")
        for row in np.flatnonzero(rows & by_coordinates)[: not is_field]:
            raise IncompatibleError(
                f"{table.where(row)}: {name} is no field on the grid. Give it no coordinates."
            )
        indices[rows] = start + (indices[rows] if size > 1 else 0)
        within = layers[rows] if count > 1 else 0
        layers[rows] = start // grid.points + within if is_field else np.nan
    return dataclasses.replace(table, columns=columns | {"index": indices, "layer": layers})


def _refuse_latitudes(table: Table, is_unplaced: Array) -> None:
    for name in table.columns.keys() & {"lat", "lon"}:
        for row in np.flatnonzero(is_unplaced & ~np.isnan(table.columns[name]))[:1]:
            raise IncompatibleError(
                f"{table.where(row)}: the place is given by lat and lon, which the model's grid "
                "does not have. Give it those by model.grid, or give an index, or x and y in grid "
                "points."
            )


def _require_whole(table: Table, name: str, values: Array, count: int, what: str) -> None:
    for row in np.flatnonzero(np.floor(values) < values)[:1]:
        way_out = " For places between grid points, name the column x." if name == "index" else ""
        raise InputError(f"{table.where(row)}: {name} {values[row]:.10g} is not whole.{way_out}")
    for row in np.flatnonzero((values < 0) | (values >= count))[:1]:
        raise IncompatibleError(
            f"{table.where(row)}: {name} {values[row]:.10g} is outside the {count} {what}. "
            f"Count from 0 to {count - 1}."
        )


def _coordinates(table: Table, rows: Array, model: Model) -> Matrix:
    grid, names = model.grid, axis_names(len(model.grid.shape))
    if not table.origin:
        grid.require_spatial(f"{table.where(rows[0])}: x", "Name the column index.")
    found = [name for name in AXES if name in table.columns]
    if len(found) != len(grid.shape) or set(found) != set(names):
        raise IncompatibleError(
            f"{table.where(rows[0])}: the place is given by {', '.join(found)}, and the grid of "
            f"{model} has the shape {grid.shape}. Give just {', '.join(names[::-1])}, or an index."
        )
    positions = np.column_stack([table.columns[name][rows] for name in names])
    for name, x, length, wraps in zip(names, positions.T, grid.shape, grid.periodic, strict=True):
        end = length if wraps else length - 1
        for k in np.flatnonzero(~((x >= 0) & (x <= end)))[:1]:
            state = "is missing" if np.isnan(x[k]) else f"{x[k]:.10g} is off the grid of {model}"
            raise IncompatibleError(
                f"{table.where(rows[k])}: {name} {state}. Give it in grid points, from 0 to {end}."
            )
    return positions % grid.shape
