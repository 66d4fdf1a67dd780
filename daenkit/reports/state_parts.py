"""The parts of a state that a figure draws one by one."""

import json
import logging
import math
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array
from daenkit.results.named import ModelVariable, stand_apart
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
    shape: tuple[int, ...] = ()
    """That of the grid, if it lies on one."""

    @property
    def label(self) -> str:
        return self.variable.with_units(self.name, gap="\n" if len(self.name) > 4 else " ")

    def less(self, first: Array, second: Array) -> Array:
        """The difference, which for an angle goes the short way round."""
        gap, period = first - second, self.variable.period
        return gap - period * np.rint(gap / period) if period else gap


def parts_of(result: Result, most: int) -> list[Part]:
    """Those of the first `most` variables. A state without names is one variable."""
    grid = json.loads(result.attributes["grid"])
    shape, points = tuple(grid["shape"]), math.prod(grid["shape"])
    whole = ModelVariable("", "", 0, result.shape("analysis_mean")[-1] - grid["extras"])
    variables = result.model_variables or (whole,)
    is_small = sum(variable.size for variable in variables) <= _MOST_CURVES
    parts = []
    for v in variables[:most]:
        if is_small or v.size <= _MOST_CURVES // 2:
            form = "{}" if v.size == 1 else "{}[{}]"
            form = form if stand_apart(variables) else "variable {1}"
            parts += [Part(v, form.format(v.name, j), v.start + j, 1) for j in range(v.size)]
        elif layers := v.layers_on(grid):
            if layers > _MOST_LAYERS:
                log.info("the first %d of %d layers are drawn.", _MOST_LAYERS, layers)
            for layer in range(min(layers, _MOST_LAYERS)):
                name = f"{v.name} layer {layer}".strip() if layers > 1 else v.name
                parts.append(Part(v, name, v.start + layer * points, points, shape))
        else:
            parts.append(Part(v, v.name, v.start, v.size))
    return parts
