"""Reading a file of observations, of any format, into one table. No model is known here."""

import dataclasses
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
from daenkit.inputs.containers import Container
from daenkit.inputs.layout import Layout
from daenkit.inputs.observation_arrays import NUMBERS_A_ROW, columns_of
from daenkit.inputs.observation_roles import full_name, with_roles
from daenkit.inputs.observation_sheet import rows_of_sheet
from daenkit.inputs.results import finished_part, stored_json
from daenkit.inputs.sheet import Sheet
from daenkit.inputs.tables import open_table

log = logging.getLogger(__name__)

AXES = ("x", "y", "z")
"""The names of the coordinates, from a grid's last axis backwards: a field is (z, y, x)."""

_LIKE_SIGMA = re.compile(r"err|sig|std|^sd$|dev$|variance|^var$|uncert", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """One row an observation, in the file's order. NaN marks what a row does not give."""

    columns: dict[str, Array]
    """`time` and `value`, and those other roles that the file has. `variable` holds names."""
    where: Callable[[int], str]
    """Names the file and the place of a row."""
    stations: int = 0
    """For an array (time, station), the number of stations: the rows run through them in turn."""
    origin: dict[str, Any] = field(default_factory=dict)
    """For a daenkit result, its `obs` settings and its `grid`."""
    flagged: Array | None = None
    """Whether a row has lost its value to its flag; None if no flags were asked for."""
    width: int = 0
    """The number of `obs.stations`, through which the rows then run in turn."""
    skips_variable: bool = False
    """Whether a column is named `variable`, and is not read although no key says so."""

    @cached_property
    def lacks_sigmas(self) -> bool:
        """Whether any value comes without its error."""
        sigmas = self.columns.get("sigma")
        return sigmas is None or bool((np.isnan(sigmas) & ~np.isnan(self.columns["value"])).any())


def axis_names(count: int) -> tuple[str, ...]:
    """The coordinate along each axis of a grid that has `count` of them."""
    return AXES[:count][::-1]


def read_table(
    path: str, part: str, date_format: str | None, layout: Layout | None = None
) -> Table:
    layout = layout or Layout()
    with open_table(path, part, layout.names) as (source, name):
        if isinstance(source, Sheet):
            name = _value_name(name, layout)
            columns, where, unread = rows_of_sheet(source, name, layout, date_format)
            skips = "variable" in map(str.lower, unread) and "variable" not in layout.roles
            table = Table(_at_stations(columns, layout), where, skips_variable=skips)
            _warn_of_stray_errors(path, table.columns, unread)
        elif not source.is_result:
            table = _from_container(source, name, date_format, layout)
        elif layout.columns or layout.stations or layout.keep:
            raise InputError(f"{path} is a result. Drop obs.columns, obs.stations and obs.keep.")
        else:
            table = _from_result(source, name)
    columns = dict(table.columns)
    values, flagged = layout.without_gaps(columns["value"]), None
    if layout.keep:
        flagged = ~layout.accepts(columns.pop("flag")) & ~np.isnan(values)
        values = np.where(flagged, np.nan, values)
    return dataclasses.replace(
        table, columns=columns | {"value": values}, flagged=flagged, width=len(layout.stations)
    )


def _value_name(name: str, layout: Layout) -> str:
    (other,) = layout.roles.get("value") or (name,)
    if name and (other != name or layout.stations):
        key = "obs.stations" if layout.stations else "obs.columns.value"
        raise InputError(f":{name} and {key} both name the values. Keep one.")
    return other


def _at_stations(columns: dict[str, Array], layout: Layout) -> dict[str, Array]:
    """`columns`, whose rows run through the layout's stations in turn, with their places."""
    places = [dict(place) for _, place in layout.stations]
    for role in {role for place in places for role in place}:
        blank = "" if role == "variable" else np.nan
        cells = np.array([place.get(role, blank) for place in places], type(blank))
        cells = np.tile(cells, len(columns["value"]) // len(places))
        if role in columns:
            cells = np.where(np.isnan(cells), columns[role], cells)
        columns = columns | {role: cells}
    return columns


def _from_container(
    container: Container, part: str, date_format: str | None, layout: Layout
) -> Table:
    def read(name: str) -> Table:
        columns, where, stations, names = columns_of(
            with_roles(container, name, layout), name, date_format
        )
        _warn_of_stray_errors(container.path, columns, names)
        if not layout.keep:
            return Table(columns, where, stations)
        flag = full_name(container, name, (layout.roles.get("flag") or ("flag",))[0])
        flags = columns_of(with_roles(container, flag, layout), flag, date_format).columns["value"]
        own, other = container.variables.get(name.strip("/")), container.variables[flag]
        if len(flags) != len(columns["value"]) or (
            own and (own.shape, own.dimensions) != (other.shape, other.dimensions)
        ):
            raise InputError(f"{other.source} has other axes than the values. Give each a flag.")
        return Table(columns | {"flag": flags}, where, stations)

    names = [*dict(layout.stations), *layout.roles.get("value", ())]
    if part.strip("/") in container.variables or not names:
        return read(_value_name(part, layout))
    tables = [read(full_name(container, part, name)) for name in names]
    if not layout.stations:
        return tables[0]
    if len({len(table.columns["value"]) for table in tables}) > 1:
        raise InputError(f"{', '.join(names)} differ in length. Give each a value for each time.")
    roles = [role for role in tables[0].columns if all(role in t.columns for t in tables)]
    columns = {r: np.column_stack([table.columns[r] for table in tables]).ravel() for r in roles}
    count = len(tables)
    return Table(_at_stations(columns, layout), lambda row: tables[row % count].where(row // count))


def _warn_of_stray_errors(path: str, columns: dict[str, Array], others: Iterable[str]) -> None:
    if "sigma" not in columns:
        for name in filter(_LIKE_SIGMA.search, others):
            way_out = "Standard deviations must be named sigma, or in obs.columns.sigma."
            log.warning("%s: %s is not read. %s", path, name, way_out)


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
