"""A result's named variables and estimated parameters, and their figures for each repeat."""

import functools
import json
from typing import TYPE_CHECKING, NamedTuple

import h5py
import numpy as np

from daenkit.base.arrays import Vector
from daenkit.results.format import VARIABLE_SCORES
from daenkit.results.quick_reads import last_cycle, numbers, text_attribute

if TYPE_CHECKING:
    from daenkit.models.grid import Grid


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

    def layers_on(self, grid: "Grid") -> int:
        """How many whole layers of a result's `grid` it fills; 0 if it is no field."""
        is_inside = grid.spatial and self.start + self.size <= grid.field_size
        is_whole = not (self.start % grid.points or self.size % grid.points)
        return self.size // grid.points if is_inside and is_whole else 0

    def with_units(self, text: str, gap: str = " ") -> str:
        units = "".join(c if c.isprintable() else "?" for c in self.units)
        return f"{text}{gap}[{units}]" if units else text


def stand_apart(variables: tuple[ModelVariable, ...]) -> bool:
    """Whether their scores say more than the pooled ones do."""
    return len(variables) > 1 or any(variable.declared for variable in variables)


def read_variables(
    file: h5py.File, names: frozenset[str], pooled: dict[str, Vector]
) -> tuple[tuple[ModelVariable, ...], dict[str, Vector]]:
    """The model's variables, and their time means under names such as `mean_rmse.h`.

    `names` are the file's datasets, and `pooled` its figures of the whole state.
    """
    described = text_attribute(file, "model_variables")
    variables = _parsed(described)
    is_apart = stand_apart(variables)
    figures: dict[str, Vector] = {}
    shape = (len(pooled["seconds"]), len(variables))
    if any(variable.declared for variable in variables):
        variables = _parsed(described, *numbers(file, "variable_scale", shape[1:]).tolist())
    for score in VARIABLE_SCORES:
        if (name := f"variable_mean_{score}") in names:
            means = numbers(file, name, shape).T if is_apart else [pooled[f"mean_{score}"]]
            figures.update(zip(_keys(described, score), means, strict=True))
    return variables, figures


def read_estimates(file: h5py.File, repeats: int) -> dict[str, Vector]:
    """Each parameter's `parameter_mean.NAME` and `parameter_spread.NAME` in the last cycle."""
    names = [entry["name"] for entry in json.loads(text_attribute(file, "parameters"))]
    means, variances = (
        last_cycle(file, name, repeats, len(names)).T
        for name in ("parameter_mean", "parameter_variance")
    )
    figures: dict[str, Vector] = {}
    for name, mean, spread in zip(names, means, np.sqrt(np.abs(variances)), strict=True):
        figures |= {f"parameter_mean.{name}": mean, f"parameter_spread.{name}": spread}
    return figures


@functools.lru_cache(64)
def _keys(described: str, score: str) -> list[str]:
    return [f"mean_{score}.{variable.name}" for variable in _parsed(described)]


@functools.lru_cache(64)
def _parsed(described: str, *scales: float) -> tuple[ModelVariable, ...]:
    variables, start = [], 0
    for k, entry in enumerate(json.loads(described)):
        name, units, size = str(entry["name"]), str(entry["units"]), int(entry["size"])
        rest = entry["min"], entry["period"], entry["declared"], scales[k] if scales else 1.0
        variables.append(ModelVariable(name, units, start, size, *rest))
        start += size
    return tuple(variables)
