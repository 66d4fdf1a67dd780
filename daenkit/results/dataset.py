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


def dataset_of(file: h5py.File, names: frozenset[str]) -> xarray.Dataset:
    attributes = dict(Attributes(file.attrs))
    config, grid = (json.loads(attributes[name]) for name in ("config", "grid"))
    axes = _field_axes(grid)
    size = math.prod(axes.values())
    variables: dict[str, Any] = {}
    for name in sorted(names):
        stored = file[name]
        values = np.asarray((stored.asstr() if stored.dtype.kind == "O" else stored)[()])
        dims = [axis[0].name[1:] if len(axis) else name for axis in stored.dims]
        about = {"long_name": Attributes(stored.attrs)["long_name"]}
        if "state" not in dims:
            variables[name] = dims, values, about
            continue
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
    return data.set_xindex("time")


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
