"""A user's model whose state is described by config keys: its size, its grid and its start."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Vector
from daenkit.base.blame import noting
from daenkit.base.checks import ByVariable
from daenkit.base.errors import InputError
from daenkit.base.settings import setting
from daenkit.inputs.arrays import read_array
from daenkit.models.grid import Grid
from daenkit.models.model import Model, variables_of
from daenkit.models.variables import Variable


class DescribedModel(Model):
    """A subclass supplies the dynamics."""

    size: int | None = setting(None, "Variables in the state.", at_least=1)
    parameters: dict[str, Any] = setting({}, "Named values that the model is given.")
    initial: float | list[float] | ByVariable | str = setting(
        0.0,
        "Where the truth and snapshots start: a number, a list, one for each variable, or a file.",
        file=True,
    )
    initial_variance: float | None = setting(
        None, "Variance added to that start. null is 0 for a list or a file, else 1.", at_least=0
    )
    spin_up: int | None = setting(
        None,
        "Steps run from that start. null is 0 for a list or a file, and otherwise 50 time units, "
        "within 500 to 20,000 steps.",
        at_least=0,
    )
    shape: list[int] | None = setting(
        None,
        "The grid's shape. Localisation and the gp, gmrf and laplace subspaces need it.",
        at_least=1,
    )
    periodic: bool | list[bool] = setting(False, "Whether the grid wraps: for all axes, or each.")
    layers: int = setting(1, "Fields on that grid; the state is (layer, *shape).", at_least=1)
    climate_length: int = setting(
        1200,
        "Cycles of the free run that gives the climate. 0 marks a transient model.",
        at_least=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        listed = len(self.initial) if isinstance(self.initial, list) else None
        size = self.layers * math.prod(self.shape) if self.shape else listed
        if declared := self._declared_variables:
            usual = math.prod(self.shape or ())
            size = (None if self.shape else listed) or sum(v.size or usual for v in declared)
            if self.shape and self.layers == 1:
                object.__setattr__(self, "layers", max(1, sum(not v.size for v in declared)))
        self._require_essentials(has_size=bool(self.size or size))
        is_given = not isinstance(self.initial, float)
        defaults = {
            "size": size,
            "initial_variance": 0.0 if is_given else 1.0,
            "spin_up": 0 if is_given else math.ceil(min(max(50 / self.dt, 500), 20_000)),
        }
        for name, value in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    @abstractmethod
    def _require_essentials(self, has_size: bool) -> None:
        """Refuse a model that lacks its dynamics or its size."""

    def unused(self) -> set[str]:
        return set() if self.shape else {"periodic", "layers"}

    @cached_property
    def grid(self) -> Grid:
        size = self.size or 0
        if not self.shape:
            return Grid.unstructured(size)
        wraps = (
            self.periodic if isinstance(self.periodic, list) else [self.periodic] * len(self.shape)
        )
        extras = size - self.layers * math.prod(self.shape)
        if self._declared_variables and len(wraps) == len(self.shape):
            # Sizes that do not add up are named when the variables are laid out.
            layers = min(self.layers, max(1, size // math.prod(self.shape)))
            extras = size - layers * math.prod(self.shape)
            if extras >= 0:
                return Grid(tuple(self.shape), tuple(wraps), layers, extras)
        if len(wraps) != len(self.shape) or extras:
            raise InputError(
                f"model.shape={self.shape} with model.layers={self.layers} does not fit "
                f"model.size={size} and model.periodic={self.periodic}. Make them agree."
            )
        return Grid(tuple(self.shape), tuple(wraps), self.layers)

    @property
    def climate_cycles(self) -> int:
        return self.climate_length

    @property
    def _usual_variables(self) -> list[Variable]:
        return []

    def initial_state(self, rng: Generator) -> Vector:
        steps = self.spin_up or 0
        start = self._start(rng)
        with noting(
            f"That was in the spin-up, whose model.spin_up={steps} steps end at time 0. Lower it, "
            "or give a start in model.initial."
        ):
            return self.simulate(start, -steps * self.dt, steps, rng)

    def _with_values(self, values: dict[str, Any]) -> Model:
        model = copy.copy(self)
        object.__setattr__(model, "parameters", self.parameters | values)
        return model

    def _trial_state(self) -> Vector:
        return self._start(np.random.default_rng(0))

    def _start(self, rng: Generator) -> Vector:
        size, start = self.grid.state_size, self.initial
        if isinstance(start, list) and len(start) != size:
            raise InputError(f"model.initial has {len(start)} values. Give one, or {size}.")
        variables = variables_of(self)
        if isinstance(start, str):
            mean = read_array(start, "model.initial", (size,), self.grid.shape)
        elif isinstance(start, dict):
            mean = variables.state_of(start, "model.initial")
        else:
            mean = np.full(size, start)
        if not isinstance(start, float) and (outside := variables.limits.outside(mean)).any():
            index = variables.limits.bounded[outside][0]
            raise InputError(
                f"model.initial is {mean[index]:g} at index {index}, beyond the bounds "
                f"of {variables.names[variables.at(index)]}. Mend it, or model.variables."
            )
        drawn = mean + math.sqrt(self.initial_variance or 0) * rng.standard_normal(size)
        return variables.limits.confined(drawn)
