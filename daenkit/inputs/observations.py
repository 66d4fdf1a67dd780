"""Reading a file of observations, of any format, into one table. No model is known here."""

import logging
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.inputs.containers import Container, Variable, open_container
from daenkit.inputs.delimited import read_columns
from daenkit.inputs.results import finished_part, stored_json
from daenkit.inputs.times import TIME_NAMES

log = logging.getLogger(__name__)

AXES = ("x", "y", "z")
"""The names of the coordinates, from a grid's last axis backwards: a field is (z, y, x)."""

_OPTIONAL = ("index", *AXES, "layer", "sigma")
_EXPECTED = "time, value, and index or x"
_LIKE_SIGMA = re.compile(r"err|sig|std|^sd$|dev$|variance|^var$|uncert", re.IGNORECASE)
_NUMBERS_A_ROW = 30
"""What a row costs in memory, from reading to sorting."""


@dataclass(frozen=True, eq=False)
class Table:
    """One row an observation, in the file's order. NaN marks what a row does not give."""

    columns: dict[str, Array]
    """`time` and `value`, and those of index, x, y, z, layer and sigma that the file has."""
    where: Callable[[int], str]
    """Names the file and the place of a row."""
    stations: int = 0
    """For an array (time, station), the number of stations: the rows run through them in turn."""
    origin: dict[str, Any] = field(default_factory=dict)
    """For a daenkit result, its `obs` settings and its `grid`."""

    @cached_property
    def lacks_sigmas(self) -> bool:
        """Whether any value comes without its error."""
        sigmas = self.columns.get("sigma")
        return sigmas is None or bool((np.isnan(sigmas) & ~np.isnan(self.columns["value"])).any())


def axis_names(count: int) -> tuple[str, ...]:
    """The coordinate along each axis of a grid that has `count` of them."""
    return AXES[:count][::-1]


def read_table(path: str, part: str, date_format: str | None) -> Table:
    with open_container(path, part) as container:
        if container is not None:
            return (
                _from_result(container, part)
                if container.is_result
                else _from_variables(container, part, date_format)
            )
    if part:
        raise InputError(f"{path} is a table, whose header is found by name. Leave out :{part}.")
    values, lines, others = read_columns(
        path, ("value", *_OPTIONAL), _is_header, f"the columns {_EXPECTED}", date_format
    )
    _warn_of_stray_errors(path, values, others)
    return Table(values, lambda row: f"{path}, line {lines[row]}")


def _is_header(names: set[str]) -> bool:
    return "value" in names and bool(names & {"index", "x"}) and not names.isdisjoint(TIME_NAMES)


def _warn_of_stray_errors(path: str, columns: dict[str, Array], others: Iterable[str]) -> None:
    if "sigma" not in columns:
        for name in filter(_LIKE_SIGMA.search, others):
            log.warning("%s: %s is not read. Standard deviations must be named sigma.", path, name)


def _from_variables(container: Container, part: str, date_format: str | None) -> Table:
    """`part` is the variable that holds the values, or the group or table that holds `value`."""
    part = part.strip("/")
    if part in container.variables:
        found = container.group(part.rpartition("/")[0]) | {"value": container.variables[part]}
    else:
        groups = {name.rpartition("/")[0] for name in container.variables}
        found = container.group(groups.pop() if len(groups) == 1 and not part else part)
    if not _is_header(set(found)):
        raise InputError(
            f"{container.path} needs the variables {_EXPECTED}, and has {container.listing}. "
            "FILE:NAME names their group, or the variable to take as value."
        )
    value = found["value"]
    time = next(found[name] for name in TIME_NAMES if name in found)
    shape, times = value.shape, time.times(date_format)
    require_memory(_NUMBERS_A_ROW * math.prod(shape), value.source, "Split the file.")
    if len(shape) not in (1, 2, 3, 4) or 0 in shape:
        raise InputError(f"{value.source} has the shape {shape}. Give a list or (time, station).")
    columns = {"value": value.numbers(), "time": _spread(time, times, value, axis=0)}
    for name in (name for name in _OPTIONAL if name in found):
        columns[name] = _spread(found[name], found[name].numbers(), value, axis=-1)
    _warn_of_stray_errors(container.path, columns, found)
    entries = np.arange(math.prod(shape)).reshape(shape)
    stations = 0
    if len(shape) > 1:
        named = time.dimensions[:1] and time.dimensions[0] in value.dimensions
        axis = value.dimensions.index(time.dimensions[0]) if named else 0
        columns = {name: np.moveaxis(column, axis, 0) for name, column in columns.items()}
        entries = np.moveaxis(entries, axis, 0)
        stations = entries[0].size

    def where(row: int) -> str:
        return f"{value.source}, entry {list(map(int, np.unravel_index(entries.flat[row], shape)))}"

    return Table({name: column.ravel() for name, column in columns.items()}, where, stations)


def _spread(variable: Variable, values: Array, value: Variable, axis: int) -> Array:
    """`values` for each entry of `value`: by the names of the axes, or else along `axis`."""
    own, target = variable.dimensions[: values.ndim], value.dimensions
    shape = [1] * len(value.shape)
    if own and target:
        if not set(own) <= set(target):
            raise InputError(
                f"{variable.source} has the axes {own}, and {value.source} has {target}. "
                "Give it only axes that the values have."
            )
        values = values.transpose(np.argsort([target.index(name) for name in own]))
        shape = [n if name in own else 1 for name, n in zip(target, value.shape, strict=True)]
    elif values.shape == value.shape:
        return values
    elif values.shape == (value.shape[axis],) and len(shape) == 2:
        shape[axis] = len(values)
    elif values.ndim:
        flipped = values.shape in (value.shape[::-1], (value.shape[-1 - axis],))
        raise InputError(
            f"{variable.source} has the shape {values.shape}, and the values have {value.shape}. "
            + ("The values are (time, station): transpose them." if flipped else "Make them agree.")
        )
    return np.broadcast_to(values.reshape(shape), value.shape)


def _from_result(result: Container, part: str) -> Table:
    repeat, done = finished_part(result, part, "obs_value")
    stations = result.variables["obs_value"].shape[2]
    require_memory(_NUMBERS_A_ROW * done * stations, result.path, "Give a shorter run.")

    def stored(name: str) -> Array:
        return result.variables[f"obs_{name}"].numbers(repeat)[:done]

    columns = {name: stored(name).ravel() for name in ("value", "sigma", "index")}
    columns["index"][columns["index"] < 0] = np.nan
    columns["time"] = np.repeat(result.variables["time"].numbers()[:done], stations)
    positions = stored("position").reshape(done * stations, -1).T
    if len(positions) <= len(AXES):
        columns |= dict(zip(axis_names(len(positions)), positions, strict=True))
    origin = {"obs": stored_json(result, "config")["obs"], "grid": stored_json(result, "grid")}
    path = result.path
    return Table(columns, lambda row: f"{path}, cycle {row // stations}", stations, origin)
