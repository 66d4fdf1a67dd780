"""What a file's variables and dimensions stand for, by the CF conventions and the usual names."""

import re
from collections.abc import Mapping

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.axes import Axis, Kind
from daenkit.inputs.times import TIME_NAMES
from daenkit.inputs.variable import Variable

Variables = Mapping[str, Variable]

_ANGLE = re.compile(r"deg(rees?)?|°|rad(ians?)?")
_GEOGRAPHIC: dict[Kind, tuple[str, str, str]] = {
    "lat": ("latitude", r"(deg(rees?)?|°)[_ ]?n(orth)?", r"(nav_|x)?lat(itude)?s?(_\w+|cell)?"),
    "lon": ("longitude", r"(deg(rees?)?|°)[_ ]?e(ast)?", r"(nav_|x)?lon(g|gitude)?s?(_\w+|cell)?"),
}
"""The standard name, the units and the usual names."""
_VERTICAL = re.compile(r"z|p?lev(el)?s?|depth[tuvw]?|height|alt(itude)?|pres(sure)?(_level)?")
_ALONG = {
    "x": re.compile(
        r"n?x|[rn]?lon(gitude)?|easting|west_east|xi_rho|grid_longitude|projection_x.*"
    ),
    "y": re.compile(
        r"n?y|[rn]?lat(itude)?|northing|south_north|eta_rho|grid_latitude|projection_y.*"
    ),
    "z": re.compile(rf"nz|bottom_top|s_rho|{_VERTICAL.pattern}"),
}
_BOUNDS = re.compile(r".*_(bnds|bounds)|(bnds|bounds)_.*")
_POINTERS = ("bounds", "climatology", "coordinates", "cell_measures", "ancillary_variables")


def kind_of(name: str, variable: Variable) -> Kind:
    name, units = name.lower(), variable.text("units").lower()
    standard_name = variable.text("standard_name")
    if variable.is_text or standard_name.startswith("grid_"):  # Those of a rotated pole.
        return "other"
    for kind, (standard, own_units, names) in _GEOGRAPHIC.items():
        by_name = re.fullmatch(names, name) and (not units or _ANGLE.fullmatch(units))
        if re.fullmatch(own_units, units) or standard_name == standard or by_name:
            return kind
    is_marked = variable.text("axis").upper() == "Z" or "positive" in variable.attributes
    is_pressure = units in ("pa", "hpa", "mbar", "millibar", "millibars", "dbar")
    return "vertical" if is_marked or is_pressure or _VERTICAL.fullmatch(name) else "other"


def degrees(variable: Variable, values: Array) -> Array:
    return np.degrees(values) if variable.text("units").lower().startswith("rad") else values


def data_names(variables: Variables) -> list[str]:
    """The arrays that hold data, and do not merely say where or when others are."""
    arrays = {
        name: variable
        for name, variable in variables.items()
        if variable.shape and variable.dimensions != (name.rpartition("/")[2],)
        if name not in TIME_NAMES or (name == "t" and len(variable.dimensions) > 1)
    }
    serving = {word for v in variables.values() for p in _POINTERS for word in v.text(p).split()}
    bounds = _bounds(variables)

    def is_data(name: str, variable: Variable) -> bool:
        placing = kind_of(name, variable) in _GEOGRAPHIC or _is_time(variable)
        return not (name in serving or variable.is_text or (variable.dimensions and placing))

    own = {name: name.rpartition("/")[2] for name in arrays}
    others = [name for name in arrays if own[name] not in bounds]
    return [name for name in others if is_data(own[name], arrays[name])] or others


def _bounds(variables: Variables) -> set[str]:
    named = {v.text(pointer) for v in variables.values() for pointer in _POINTERS[:2]} - {""}
    return named | {n for n, v in variables.items() if v.dimensions and _BOUNDS.fullmatch(n)}


def _is_time(variable: Variable) -> bool:
    marks = variable.text("axis").upper(), variable.text("standard_name")
    return " since " in variable.text("units").lower() or marks[0] == "T" or marks[1] == "time"


def time_of(variable: Variable, beside: Variables) -> tuple[int | None, Variable | None]:
    """Which axis of `variable` is time, and the variable that holds its times."""
    found = []
    for position, dimension in enumerate(variable.dimensions):
        on_it = {
            name.lower(): other
            for name, other in beside.items()
            if other.dimensions[: 1 if other.is_text else None] == (dimension,)
            if other is not variable
        }
        own = on_it.get(dimension.lower())
        # A t that is not the coordinate is as often a temperature.
        times = [on_it[name] for name in TIME_NAMES if name in on_it and name != "t"]
        if dimension.lower() in TIME_NAMES or (own and _is_time(own)):
            times += [own] if own else list(filter(_is_time, on_it.values()))
            found.append((0, position, times[0] if times else None))
        elif times := times or list(filter(_is_time, on_it.values())):
            found.append((1, position, times[0]))
    # A station may have a date of its own, so an axis that is itself time comes first.
    found.sort(key=lambda entry: (entry[0], variable.shape[entry[1]] == 1))
    return found[0][1:] if found else (None, None)


def geographic(variable: Variable, beside: Variables, kind: Kind) -> Variable | None:
    """The latitudes or the longitudes of `variable`, as an axis or as an auxiliary coordinate."""
    bounds = _bounds(beside)
    found = {
        name: other
        for name, other in beside.items()
        if other is not variable and name not in bounds and kind_of(name, other) == kind
        if set(other.dimensions) <= set(variable.dimensions)
    }
    names = (
        [name for name in found if found[name].dimensions == (name,)]
        or [name for name in found if name in variable.text("coordinates").split()]
        or [name for name in found if name.lower() in (kind, _GEOGRAPHIC[kind][0])]
        or list(found)
    )
    if len(names) > 1:
        raise InputError(
            f"{variable.source} could have its {_GEOGRAPHIC[kind][0]} in {' or '.join(names)}. "
            "Name the right one in its attribute `coordinates`."
        )
    return found[names[0]] if names else None


def axis_of(variable: Variable, position: int, beside: Variables) -> Axis:
    """An axis of a variable whose dimensions have names."""
    name, length = variable.dimensions[position], variable.shape[position]
    lone = [
        (label, other)
        for label, other in beside.items()
        if other.dimensions == (name,) and other.shape == (length,) and not other.is_text
        if other is not variable
    ]
    # lat(nlat) is an axis, but lat(station) beside lon(station) is not.
    placing = [entry for entry in lone if kind_of(*entry) in _GEOGRAPHIC]
    found = [entry for entry in lone if entry[0] == name] or (placing if len(placing) == 1 else [])
    if not found:
        return Axis(name, np.arange(float(length)), along=_along(name), numbered=True)
    label, coordinate = found[0]
    kind, values, units = kind_of(label, coordinate), coordinate.numbers(), coordinate.text("units")
    if kind in _GEOGRAPHIC:
        units = "degrees_north" if kind == "lat" else "degrees_east"
        return Axis(name, degrees(coordinate, values), units, kind)
    along = _along(coordinate.text("axis"), coordinate.text("standard_name"), name)
    return Axis(name, values, units, kind, along if kind == "other" else "")


def _along(*names: str) -> str:
    ways = (way for name in names for way, usual in _ALONG.items() if usual.fullmatch(name.lower()))
    return next(ways, "")


def places_of(variable: Variable, beside: Variables, kept: list[int]) -> list[Array] | None:
    """The latitude and the longitude of each point on the axes `kept`, in their order."""
    names, shape = [variable.dimensions[k] for k in kept], [variable.shape[k] for k in kept]
    places = []
    for kind in _GEOGRAPHIC:
        found = geographic(variable, beside, kind)
        if found is None or (found.shape and not found.dimensions):
            return None
        first, last = (
            found.numbers(tuple(slice(None) if d in names else end for d in found.dimensions))
            for end in (0, -1)
        )
        if not np.array_equal(first, last, equal_nan=True):
            raise InputError(f"{found.source} changes with time. Give a field on fixed points.")
        own = [names.index(name) for name in found.dimensions if name in names]
        lengths = [n if k in own else 1 for k, n in enumerate(shape)]
        values = degrees(found, first).transpose(np.argsort(own)).reshape(lengths)
        places.append(np.broadcast_to(values, shape).copy())
    return places
