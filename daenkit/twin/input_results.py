"""Refusing an earlier result as an input, if its numbers stand for other things than the model's.

A result holds flat states, so its readers go by position alone.
"""

import contextlib
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import Component, schema_of
from daenkit.inputs.containers import open_container
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.matching import points_on
from daenkit.models.geometry import Geometry
from daenkit.models.model import Model, variables_of


class _State(NamedTuple):
    geometry: Geometry | None
    variables: list[dict[str, Any]]


def require_alike_results(parts: Iterable[object], model: Model) -> None:
    """Look at each file that a setting of `parts` names."""
    if model.grid.geometry is None and not variables_of(model):
        return
    for part in (part for part in parts if isinstance(part, Component)):
        schema = schema_of(type(part))
        for name, source in part.settings().items():
            key = part.key(name)
            is_file = name in schema and schema[name].names_file(source)
            if not (is_file and (theirs := _state_of(source, key))):
                continue
            if gap := _other_places(theirs.geometry, model) or _other_variables(theirs, model):
                raise IncompatibleError(
                    f"{key}: {source} was made with {gap}. Give this run the same model.grid and "
                    "model.variables, or write the field to NetCDF with result.to_xarray()."
                )


def _state_of(source: str, key: str) -> _State | None:
    def read(path: str, _part: str) -> _State | None:
        with open_container(path) as file:
            if file is None or not file.is_result:
                return None
            variables, geometry = json.loads(file.attributes.get("model_variables", "[]")), None
            if "geometry" in file.attributes:
                names = {"point_is_sea", "point_place"} & file.variables.keys()
                arrays = {name: file.variables[name].numbers() for name in names}
                geometry = Geometry.stored(json.loads(file.attributes["geometry"]), arrays)
            return _State(geometry, variables)

    with contextlib.suppress(InputError):  # The file's own reader will name any fault.
        return read_once(source, key, "state of a result", read)
    return None


def _other_places(theirs: Geometry | None, model: Model) -> str:
    if theirs is None or (ours := model.grid.geometry) is None:
        return ""
    if theirs.shape != ours.shape:
        return f"a grid of shape {list(theirs.shape)}, not {list(ours.shape)}"
    for their_axis, our_axis in zip(theirs.axes, ours.axes, strict=True):
        with contextlib.suppress(InputError):
            if len(our_axis.values) < 2 or points_on("", their_axis, our_axis) is None:
                continue
        return f"other points along {our_axis.name}, or these in another order"
    if not np.array_equal(theirs.sea, ours.sea):
        return "other land"
    if theirs.places is not None and ours.places is not None:
        if theirs.names != ours.names:
            return f"the coordinates {', '.join(theirs.names)}"
        for name, a, b in zip(ours.names, theirs.places, ours.places, strict=True):
            gaps = (a - b + 180) % 360 - 180 if name == "lon" else a - b
            if (np.abs(gaps) > 1e-5 * max(np.nanmax(np.abs(b)), 1)).any():
                return f"points of other {name}, or these in another order"
    return ""


def _other_variables(theirs: _State, model: Model) -> str:
    """Names that only one side has say nothing."""
    ours, start = variables_of(model), 0
    for entry in theirs.variables:
        if (name := entry["name"]) in ours.names:
            k = ours.names.index(name)
            if ours.edges[k] != start and ours.entries[k].size == entry["size"]:
                return (
                    f"its variables in the order {', '.join(e['name'] for e in theirs.variables)}"
                )
            if entry["units"] and ours.entries[k].units not in ("", entry["units"]):
                return f"{name} in {entry['units']}, not in {ours.entries[k].units}"
        start += entry["size"]
    return ""
