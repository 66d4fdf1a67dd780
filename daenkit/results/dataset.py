"""A result as an xarray Dataset, with its states on their grid and its cycles at their dates."""

import json
import math
from typing import Any

import h5py
import numpy as np
import xarray

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.attributes import Attributes
from daenkit.inputs.calendars import GREGORIAN
from daenkit.inputs.observations import axis_names
from daenkit.inputs.times import clock_of
from daenkit.results.named import ModelVariable, stand_apart


def dataset_of(
    file: h5py.File, names: frozenset[str], named: tuple[ModelVariable, ...]
) -> xarray.Dataset:
    attributes = dict(Attributes(file.attrs))
    config, grid = (json.loads(attributes[name]) for name in ("config", "grid"))
    axes = _field_axes(grid)
    size = math.prod(axes.values())
    variables: dict[str, Any] = {}
    states = {}
    for name in sorted(names):
        stored = file[name]
        values = np.asarray((stored.asstr() if stored.dtype.kind == "O" else stored)[()])
        dims = [axis[0].name[1:] if len(axis) else name for axis in stored.dims]
        about = {"long_name": Attributes(stored.attrs)["long_name"]}
        if "state" not in dims:
            variables[name] = dims, values, about
            continue
        states[name] = xarray.Variable(dims, values, about)
        at = dims.index("state")
        field, extras = np.split(values, [size], axis=at)
        shape = (*values.shape[:at], *axes.values(), *values.shape[at + 1 :])
        variables[name] = [*dims[:at], *axes, *dims[at + 1 :]], field.reshape(shape), about
        if extras.size:
            variables[f"{name}_extra"] = [*dims[:at], "extra", *dims[at + 1 :]], extras, about
    data = xarray.Dataset(variables, attrs=attributes)
    units = {"units": "grid points"} if grid["spatial"] else {}
    places = {a: (a, np.arange(n), {} if a == "layer" else units) for a, n in axes.items()}
    data = data.assign_coords(places | {"cycle": np.arange(data.sizes["cycle"])}).set_coords("time")
    if (dates := _dates(config["obs"], data["time"].values)) is not None:
        data = data.assign_coords(date=("cycle", dates)).set_xindex("date")
    if stand_apart(named):
        data = data.assign_coords(variable_units=("variable", [v.units for v in named]))
        data = _with_variables(data, states, named, grid)
    return data.set_xindex("time")


def _with_variables(
    data: xarray.Dataset,
    states: dict[str, xarray.Variable],
    named: tuple[ModelVariable, ...],
    grid: dict[str, Any],
) -> xarray.Dataset:
    """`data` with each variable's part of each of `states`, such as `truth_h`."""
    taken = {*map(str, data.variables), *map(str, data.dims)}

    def free(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    field = {axis: n for axis, n in _field_axes(grid).items() if axis != "layer"}
    parts = {}
    for variable in named:
        if layers := variable.layers_on(grid):
            axes = ({free(f"{variable.name}_layer"): layers} if layers > 1 else {}) | field
        else:
            axes = {free(f"{variable.name}_index"): variable.size} if variable.size > 1 else {}
        for name, whole in states.items():
            part = whole.isel(state=slice(variable.start, variable.start + variable.size))
            at = part.dims.index("state")
            dims = (*part.dims[:at], *axes, *part.dims[at + 1 :])
            shape = (*part.shape[:at], *axes.values(), *part.shape[at + 1 :])
            about = {"long_name": f"{variable.name}: {whole.attrs['long_name']}"}
            if units := variable.units:
                squared = f"{units}^2" if units.isalpha() else f"({units})^2"
                about["units"] = squared if name == "analysis_variance" else units
            parts[free(f"{name}_{variable.name}")] = dims, part.values.reshape(shape), about
    return data.assign(parts)


def _field_axes(grid: dict[str, Any]) -> dict[str, int]:
    shape = grid["shape"]
    if not grid["spatial"]:
        return {"state": grid["layers"] * math.prod(shape)}
    names = axis_names(len(shape)) if len(shape) <= 3 else [f"x{n}" for n in range(len(shape))]
    layers = {"layer": grid["layers"]} if grid["layers"] > 1 else {}
    return layers | dict(zip(names, shape, strict=True))


def _dates(obs: dict[str, Any], times: Array) -> Array | None:
    start, unit, calendar = obs.get("start"), obs.get("unit"), obs.get("calendar")
    if not (isinstance(start, str | int) and isinstance(unit, str)):
        return None
    try:
        clock = clock_of(start, unit, obs.get("date_format"), "obs", str(calendar or GREGORIAN))
    except InputError:  # A user's network may mean something else by these names.
        return None
    return clock.dates(times)
