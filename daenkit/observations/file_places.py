"""Where on the grid the rows of an observation file lie, and the operator that looks there."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs.observations import AXES, Table, axis_names
from daenkit.models.grid import Grid
from daenkit.models.model import Model, variables_of
from daenkit.observations.operators import LinearOperator, Selection, WeightedSums


class Places(NamedTuple):
    indices: Array
    """The state variable at or nearest each place."""
    positions: Matrix
    """(place, axis), in grid points."""

    def take(self, rows: Array) -> "Places":
        return Places(self.indices[rows], self.positions[rows])

    def operator(self, grid: Grid) -> LinearOperator:
        """H, which interpolates linearly along each axis between the surrounding grid points."""
        below = np.floor(np.nan_to_num(self.positions))
        beyond = np.nan_to_num(self.positions) - below
        if not beyond.any():
            return Selection(self.indices, grid.state_size)
        from scipy.sparse import coo_array

        on_grid = self.indices < grid.field_size
        offsets = np.where(on_grid, self.indices // grid.points * grid.points, self.indices)
        weights, columns = [], []
        for corner in itertools.product((0, 1), repeat=len(grid.shape)):
            weights.append(np.where(corner, beyond, 1 - beyond).prod(axis=1))
            columns.append(offsets + _flat(below + corner, grid) * on_grid)
        count = len(self.indices)
        entries = np.tile(np.arange(count), len(weights)), np.concatenate(columns)
        H = coo_array((np.concatenate(weights), entries), shape=(count, grid.state_size)).tocsr()
        H.eliminate_zeros()
        return WeightedSums(H, self.indices)


def locate(table: Table, model: Model) -> Places:
    """The place of each row. A row with neither a value nor a place has the index -1."""
    table = _without_names(table, model) if "variable" in table.columns else table
    grid, columns = model.grid, table.columns
    blank = np.full(len(columns["value"]), np.nan)
    given = columns.get("index", blank)
    by_coordinates = ~np.isnan(columns.get("x", blank))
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
    if by_coordinates.any():
        rows = np.flatnonzero(by_coordinates)
        for row in rows[np.isnan(layers[rows])][: grid.layers > 1]:
            raise InputError(
                f"{table.where(row)}: {model} has {grid.layers} layers. Say which is observed in "
                "a column named layer, from 0."
            )
        positions[rows] = _coordinates(table, rows, model)
        indices[rows] = np.nan_to_num(layers[rows]) * grid.points
        indices[rows] += _flat(np.rint(positions[rows]), grid)
    for row in np.flatnonzero((indices < 0) & ~np.isnan(columns["value"]))[:1]:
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


def _without_names(table: Table, model: Model) -> Table:
    """`table`, with the indices and layers that count within a variable counted in the state."""
    variables, grid, columns = variables_of(model), model.grid, dict(table.columns)
    names, blank = columns.pop("variable"), np.full(len(columns["value"]), np.nan)
    indices, layers = (columns.get(role, blank).copy() for role in ("index", "layer"))
    by_coordinates = ~np.isnan(columns.get("x", blank))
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
                "does not have. Give an index, or x and y in grid points."
            )


def _flat(points: Matrix, grid: Grid) -> Array:
    return np.ravel_multi_index(tuple(points.astype(np.int64).T), grid.shape, mode="wrap")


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
