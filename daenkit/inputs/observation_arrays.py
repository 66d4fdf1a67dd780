"""Observations in the variables of a binary file: lists, stations and gridded fields."""

import dataclasses
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.inputs.containers import Container
from daenkit.inputs.coordinates import axis_of, degrees, geographic, kind_of, time_of
from daenkit.inputs.times import TIME_NAMES
from daenkit.inputs.variable import Variable

NUMBERS_A_ROW = 30
"""What a row costs in memory, from reading to sorting."""

_PLACES = ("index", "x", "y", "z", "layer")
_GRID_POINTS = re.compile(r"|1|-|none|(non-?)?dimension.*|(grid[ _]?)?(point|cell|unit|ind|lev).*")


class Columns(NamedTuple):
    """What a `Table` is made of, and the names of all the variables beside the values."""

    columns: dict[str, Array]
    where: Callable[[int], str]
    stations: int
    names: list[str]


def columns_of(container: Container, part: str, date_format: str | None) -> Columns:
    """`part` is the variable that holds the values, or the group or table that holds `value`."""
    value, found = _variables(container, part.strip("/"))
    at, time = time_of(value, found)
    by_name = {name.strip().lower(): v for name, v in found.items() if v is not value}
    time = time or next((by_name[name] for name in TIME_NAMES if name in by_name), None)
    given = _places(value, found, by_name)
    if time is None or not given.keys() & {"index", "x", "lon"}:
        raise _lacking(container)
    if "sigma" in by_name:
        given["sigma"] = by_name["sigma"]
    shape, times = value.shape, time.times(date_format)
    require_memory(NUMBERS_A_ROW * math.prod(shape), value.source, "Split the file.")
    if not shape or len(shape) > 5 or 0 in shape:
        raise InputError(f"{value.source} has the shape {shape}. Give a list or (time, station).")
    columns = {"value": value.numbers(), "time": _spread(time, times, value, axis=0)}
    for name, variable in given.items():
        numbers = variable.numbers()
        numbers = degrees(variable, numbers) if name in ("lat", "lon") else numbers
        columns[name] = _spread(variable, numbers, value, axis=-1)
    entries = np.arange(math.prod(shape)).reshape(shape)
    stations = 0
    if len(shape) > 1:
        columns = {name: np.moveaxis(column, at or 0, 0) for name, column in columns.items()}
        entries = np.moveaxis(entries, at or 0, 0)
        stations = entries[0].size

    def where(row: int) -> str:
        return f"{value.source}, entry {list(map(int, np.unravel_index(entries.flat[row], shape)))}"

    flat = {name: column.ravel() for name, column in columns.items()}
    return Columns(flat, where, stations, list(by_name))


def _lacking(container: Container) -> InputError:
    return InputError(
        f"{container.path} needs the variables time, value, and index or x or lat and lon, and has "
        f"{container.listing}. FILE:NAME names their group, or the variable to take as value."
    )


def _variables(container: Container, part: str) -> tuple[Variable, dict[str, Variable]]:
    """The values, and the variables of their group."""
    value, group = container.variables.get(part), part.rpartition("/")[0]
    if value is None:
        groups = {name.rpartition("/")[0] for name in container.variables}
        group = groups.pop() if len(groups) == 1 and not part else part
        value = container.group(group).get("value")
    if value is None:
        raise _lacking(container)
    parts = {name: name.rpartition("/") for name in container.variables}
    found = {p[2]: container.variables[name] for name, p in parts.items() if p[0] == group}
    return value, _unragged(value, found)


def _unragged(value: Variable, found: dict[str, Variable]) -> dict[str, Variable]:
    """CF's ragged arrays list all values in a row. Give each value what its station has."""
    for link in found.values():
        if (link.text("sample_dimension"),) == value.dimensions:
            stations, counts = link.dimensions, np.nan_to_num(link.numbers()).astype(int)
            owners = np.repeat(np.arange(len(counts)), counts) if counts.min() >= 0 else counts[:0]
        elif link.text("instance_dimension") and link.dimensions == value.dimensions:
            stations, owners = (link.text("instance_dimension"),), link.numbers()
        else:
            continue
        own = {name: v for name, v in found.items() if v.dimensions == stations}
        count = min((v.shape[0] for v in own.values()), default=math.inf)
        if owners.shape != value.shape or not ((owners >= 0) & (owners < count)).all():
            raise InputError(f"{link.source} does not give each value a station. Mend it.")
        return found | {name: _for_each(v, owners.astype(int), value) for name, v in own.items()}
    return found


def _for_each(station: Variable, owners: Array, value: Variable) -> Variable:
    def load(index: object) -> Array:
        return np.asarray(station.load(()))[owners][index]  # type: ignore[call-overload]

    return dataclasses.replace(station, shape=value.shape, dimensions=value.dimensions, load=load)


def _places(
    value: Variable, found: dict[str, Variable], by_name: dict[str, Variable]
) -> dict[str, Variable]:
    """An index or grid points, if the file has them; else latitudes and longitudes."""
    places = {name: by_name[name] for name in _PLACES if name in by_name}
    measured = {n: places.pop(n) for n in "xyz" if n in places and not _in_grid_points(places[n])}
    if "index" in places:
        return places
    if "x" not in places:
        lat, lon = geographic(value, found, "lat"), geographic(value, found, "lon")
        if lat and lon:
            _refuse_levels(value, found, places)
            places.pop("y", None)
            return places | {"lat": lat, "lon": lon}
    for variable in measured.values():
        raise InputError(
            f"{variable.source} is in {variable.text('units') or 'degrees'}, and x, y and z count "
            "grid points. Give grid points without units, an index, or both lat and lon."
        )
    return places


def _in_grid_points(variable: Variable) -> bool:
    units = variable.text("units").lower()
    if kind_of("", variable) in ("lat", "lon") or units.startswith(("deg", "rad", "°")):
        return False
    if _GRID_POINTS.fullmatch(units):
        return True
    # An axis that counts from 0 means the same in any unit.
    is_axis = variable.dimensions == (re.split("[:/]", variable.source)[-1],)
    return is_axis and np.array_equal(variable.numbers(), np.arange(variable.shape[0]))


def _refuse_levels(
    value: Variable, found: dict[str, Variable], places: dict[str, Variable]
) -> None:
    """Without this, every level would be taken for an observation of the same point."""
    placed = {name for variable in places.values() for name in variable.dimensions}
    for k, name in enumerate(value.dimensions):
        if value.shape[k] > 1 and name not in placed and axis_of(value, k, found).direction == "z":
            raise InputError(
                f"{value.source} has {value.shape[k]} levels along {name}. Keep one, or number "
                f"them from 0 in a variable z({name}) or layer({name})."
            )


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
