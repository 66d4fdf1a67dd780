"""The parts of a state that a figure draws one by one."""

import logging
import re
import textwrap
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.models.geometry import Geometry
from daenkit.reports.comparability import observes_the_state
from daenkit.reports.rulers import degrees
from daenkit.results.named import ModelVariable, stand_apart
from daenkit.results.places import DEGREES
from daenkit.results.reader import Result

log = logging.getLogger(__name__)

_MOST_CURVES = 6
"""Of a whole state. Beside other variables, one with half as many numbers is drawn as curves."""
_MOST_LAYERS = 4


class Part(NamedTuple):
    """One number, one layer of a field, or a list of numbers."""

    variable: ModelVariable
    name: str
    start: int
    size: int
    is_field: bool = False
    """Whether it is a whole layer of the grid."""
    place: str = ""
    """Where a single number lies."""

    @property
    def label(self) -> str:
        name = self.variable.with_units(self.name, gap="\n" if len(self.name) > 4 else " ")
        lines = f"{name}\n{self.place}".split("\n")
        return "\n".join(piece for line in lines for piece in textwrap.wrap(line, 20))

    def less(self, first: Array, second: Array) -> Array:
        """The difference, which for an angle goes the short way round."""
        gap, period = first - second, self.variable.period
        return gap - period * np.rint(gap / period) if period else gap


def parts_of(result: Result, most: int) -> list[Part]:
    """Those of the first `most` variables."""
    grid, variables = result.grid, _variables(result)
    is_small = sum(variable.size for variable in variables) <= _MOST_CURVES
    parts = []
    for v in variables[:most]:
        if is_small or v.size <= _MOST_CURVES // 2:
            indices = range(v.start, v.start + v.size)
            parts += [
                station_at(result, k) for k in indices if grid.land is None or not grid.land[k]
            ]
        elif layers := v.layers_on(grid):
            if layers > _MOST_LAYERS:
                log.info("the first %d of %d layers are drawn.", _MOST_LAYERS, layers)
            for layer in range(min(layers, _MOST_LAYERS)):
                name = f"{v.name} layer {layer}".strip() if layers > 1 else v.name
                parts.append(Part(v, name, v.start + layer * grid.points, grid.points, True))
        else:
            parts.append(Part(v, v.name, v.start, v.size))
    return parts


def station_at(result: Result, index: int) -> Part:
    """One number of the state, under the best name that the result has for it."""
    grid, variables = result.grid, _variables(result)
    v = next((v for v in variables if 0 <= index - v.start < v.size), None)
    v = v or ModelVariable("", "", 0, grid.state_size)
    number, columns = index - v.start, result.config["obs"].get("stations")
    columns = columns if isinstance(columns, dict) and observes_the_state(result) else {}
    place = ", ".join(str(name) for name, its in columns.items() if its == index)
    if grid.geometry and (layers := v.layers_on(grid)):
        name = f"{v.name} layer {number // grid.points}" if layers > 1 else v.name
        place = _coordinates(grid.geometry, grid.positions(np.array([index])))
    elif stand_apart(variables) or (v.name and not result.model_variables):
        name = v.name if v.size == 1 else f"{v.name}[{number}]"
    else:
        name = "" if place else f"variable {number}"
    return Part(v, name, index, 1, place=place)


def _variables(result: Result) -> tuple[ModelVariable, ...]:
    """A state without names is one variable, which is called like the data that observe it."""
    if result.model_variables:
        return result.model_variables
    settings, name = result.settings, ""
    if observes_the_state(result):
        named = re.fullmatch(r".*\.\w+:(?!\d+$)(.+)", str(settings.get("obs.path")))
        name = named[1] if named else str(settings.get("obs.columns.value") or "")
    return (ModelVariable(name, "", 0, result.grid.field_size),)


def _coordinates(geometry: Geometry, position: Matrix) -> str:
    values = {name: geometry.coordinate(name, position)[0] for name in geometry.coordinate_names}
    return " ".join(
        degrees(name, round(value, 2)) if name in DEGREES else f"{name}={value:.6g}"
        for name, value in values.items()
    )
