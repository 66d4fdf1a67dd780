"""Reading a file of observations, of any format, into one table. No model is known here."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.delimited import read_columns
from daenkit.inputs.observation_arrays import NUMBERS_A_ROW, columns_of
from daenkit.inputs.results import finished_part, stored_json
from daenkit.inputs.times import TIME_NAMES

log = logging.getLogger(__name__)

AXES = ("x", "y", "z")
"""The names of the coordinates, from a grid's last axis backwards: a field is (z, y, x)."""

_OPTIONAL = ("index", *AXES, "layer", "sigma")
_EXPECTED = "time, value, and index or x"
_LIKE_SIGMA = re.compile(r"err|sig|std|^sd$|dev$|variance|^var$|uncert", re.IGNORECASE)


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
        if container is not None and container.is_result:
            return _from_result(container, part)
        if container is not None:
            columns, where, stations, names = columns_of(container, part, date_format)
            _warn_of_stray_errors(path, columns, names)
            return Table(columns, where, stations)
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


def _from_result(result: Container, part: str) -> Table:
    repeat, done = finished_part(result, part, "obs_value")
    stations = result.variables["obs_value"].shape[2]
    require_memory(NUMBERS_A_ROW * done * stations, result.path, "Give a shorter run.")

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
