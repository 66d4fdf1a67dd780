"""A result's named variables and estimated parameters, and their figures for each repeat."""

import functools
import json
import math
from typing import Any, NamedTuple

import h5py
import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.results.format import VARIABLE_SCORES


class ModelVariable(NamedTuple):
    """One named part of the state. Its numbers are `state[start : start + size]`."""

    name: str
    units: str
    start: int
    size: int
    min: float | None = None
    period: float | None = None
    declared: bool = False
    """Whether the user listed it in `model.variables`, so that it is scaled and judged."""
    scale: float = 1.0

    def layers_on(self, grid: dict[str, Any]) -> int:
        """How many whole layers of a result's `grid` it fills; 0 if it is no field."""
        points = math.prod(grid["shape"])
        is_inside = grid["spatial"] and self.start + self.size <= grid["layers"] * points
        is_whole = not (self.start % points or self.size % points)
        return self.size // points if is_inside and is_whole else 0

    def with_units(self, text: str, gap: str = " ") -> str:
        units = "".join(c if c.isprintable() else "?" for c in self.units)
        return f"{text}{gap}[{units}]" if units else text


def stand_apart(variables: tuple[ModelVariable, ...]) -> bool:
    """Whether their scores say more than the pooled ones do."""
    return len(variables) > 1 or any(variable.declared for variable in variables)


def read_variables(
    file: h5py.File, described: str, names: frozenset[str], pooled: dict[str, Vector]
) -> tuple[tuple[ModelVariable, ...], dict[str, Vector]]:
    """The variables that the JSON `described` lists, and their time means, as `mean_rmse.h`.

    `names` are the file's datasets, and `pooled` its figures of the whole state.
    """
    variables = _parsed(described)
    figures: dict[str, Vector] = {}
    shape = (len(pooled["seconds"]), len(variables))
    if any(variable.declared for variable in variables):
        scales = numbers(file, "variable_scale", shape[1:]).tolist()
        variables = tuple(v._replace(scale=s) for v, s in zip(variables, scales, strict=True))
    for score in VARIABLE_SCORES:
        if (name := f"variable_mean_{score}") in names:
            means = numbers(file, name, shape).T if stand_apart(variables) else None
            for k, variable in enumerate(variables):
                own = pooled[f"mean_{score}"] if means is None else means[k]
                figures[f"mean_{score}.{variable.name}"] = own
    return variables, figures


def read_estimates(file: h5py.File, described: str, repeats: int) -> dict[str, Vector]:
    """Each parameter's `parameter_mean.NAME` and `parameter_spread.NAME` in the last cycle."""
    names = [entry["name"] for entry in json.loads(described)]
    means, variances = (
        _last_cycle(file, name, (repeats, 1, len(names))).T
        for name in ("parameter_mean", "parameter_variance")
    )
    figures = {}
    for name, mean, spread in zip(names, means, np.sqrt(np.abs(variances)), strict=True):
        figures |= {f"parameter_mean.{name}": mean, f"parameter_spread.{name}": spread}
    return figures


def numbers(file: h5py.File, name: str, shape: tuple[int, ...]) -> Array:
    """By h5py's low-level read, which takes a third of the time: a summary reads thousands."""
    values = np.empty(shape)
    dataset = h5py.h5d.open(file.id, name.encode())
    dataset.read(_space(shape), h5py.h5s.ALL, values, h5py.h5t.NATIVE_DOUBLE)
    return values


def _last_cycle(file: h5py.File, name: str, shape: tuple[int, int, int]) -> Array:
    values = np.empty(shape)
    dataset = h5py.h5d.open(file.id, name.encode())
    stored = dataset.get_space()
    stored.select_hyperslab((0, stored.shape[1] - 1, 0), shape)
    dataset.read(_space(shape), stored, values, h5py.h5t.NATIVE_DOUBLE)
    return values[:, 0]


@functools.lru_cache(16)
def _space(shape: tuple[int, ...]) -> Any:
    return h5py.h5s.create_simple(shape)


@functools.lru_cache(64)
def _parsed(described: str) -> tuple[ModelVariable, ...]:
    variables, start = [], 0
    for entry in json.loads(described):
        name, units, size = str(entry["name"]), str(entry["units"]), int(entry["size"])
        limits = entry["min"], entry["period"]
        variables.append(ModelVariable(name, units, start, size, *limits, entry["declared"]))
        start += size
    return tuple(variables)
