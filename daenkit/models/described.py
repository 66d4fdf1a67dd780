"""A user's model whose state is described by config keys: its size, its grid and its start."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from daenkit.base.arrays import Generator, Vector
from daenkit.base.blame import noting
from daenkit.base.checks import ByVariable
from daenkit.base.errors import InputError
from daenkit.base.settings import late_value, setting
from daenkit.models.geometry import Geometry
from daenkit.models.geometry_file import read_geometry
from daenkit.models.grid import Grid
from daenkit.models.model import Model, variables_of
from daenkit.models.state_files import read_state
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
    if TYPE_CHECKING:

        @property
        def grid(self) -> Grid: ...

    else:
        grid: str | None = setting(
            None,
            "In place of shape: a field as FILE:NAME, for its coordinates and its land, or a table "
            "of scattered points.",
            file=True,
            late=True,
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        if geometry := self._geometry:
            self._adopt(geometry)
        listed = len(self.initial) if isinstance(self.initial, list) else None
        size = self.layers * self._points if self.shape else listed
        if declared := self._declared_variables:
            usual = self._points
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

    @cached_property
    def _geometry(self) -> Geometry | None:
        """Land is left out of a state whose given size says so."""
        if (source := late_value(self, "grid")) is None:
            return None
        geometry = read_geometry(source, "model.grid")
        fields = max(self.layers, sum(not v.size for v in self._declared_variables))
        is_packed = self.size is not None and self.size < fields * math.prod(geometry.shape)
        return geometry.with_land_left_out() if is_packed else geometry

    @property
    def _points(self) -> int:
        geometry = self._geometry
        return len(geometry.sea) if geometry and geometry.packed else math.prod(self.shape or ())

    def _adopt(self, geometry: Geometry) -> None:
        if self.shape not in (None, list(geometry.shape)):
            raise InputError(
                f"model.shape={self.shape} is not the shape {list(geometry.shape)} of model.grid. "
                "Leave model.shape out."
            )
        object.__setattr__(self, "shape", list(geometry.shape))
        if self.periodic is False:
            object.__setattr__(self, "periodic", list(geometry.periodic))

    @abstractmethod
    def _require_essentials(self, has_size: bool) -> None:
        """Refuse a model that lacks its dynamics or its size."""

    def unused(self) -> set[str]:
        return set() if self.shape else {"periodic", "layers"}

    @cached_property
    def _grid(self) -> Grid:
        size = self.size or 0
        if not self.shape:
            return Grid.unstructured(size)
        wraps = (
            self.periodic if isinstance(self.periodic, list) else [self.periodic] * len(self.shape)
        )
        extras = size - self.layers * self._points
        if self._declared_variables and len(wraps) == len(self.shape):
            # Sizes that do not add up are named when the variables are laid out.
            layers = min(self.layers, max(1, size // self._points))
            extras = size - layers * self._points
            if extras >= 0:
                return Grid(
                    tuple(self.shape), tuple(wraps), layers, extras, geometry=self._geometry
                )
        if extras and (geometry := self._geometry):
            raise InputError(
                f"model.size={size} does not fit model.grid, which has {math.prod(geometry.shape)} "
                f"points, {len(geometry.sea)} of them not on land. Leave model.size out, or give "
                "one of those times model.layers."
            )
        if len(wraps) != len(self.shape) or extras:
            raise InputError(
                f"model.shape={self.shape} with model.layers={self.layers} does not fit "
                f"model.size={size} and model.periodic={self.periodic}. Make them agree."
            )
        return Grid(tuple(self.shape), tuple(wraps), self.layers, geometry=self._geometry)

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

    def _read_start(self, source: str) -> Vector:
        return read_state(source, "model.initial", self)

    def _start(self, rng: Generator) -> Vector:
        size, start = self.grid.state_size, self.initial
        if isinstance(start, list) and len(start) != size:
            raise InputError(f"model.initial has {len(start)} values. Give one, or {size}.")
        variables = variables_of(self)
        if isinstance(start, str):
            mean = self._read_start(start)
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
        land = self.grid.land
        return variables.limits.confined(drawn if land is None else np.where(land, mean, drawn))


def _keep_source(model: DescribedModel, value: Any) -> None:
    is_grid = isinstance(value, Grid)  # As `dataclasses.replace` hands it back.
    vars(model)["grid"] = value.geometry and value.geometry.source if is_grid else value


# The key model.grid names a file, and the attribute must be the Grid that every model has.
setattr(DescribedModel, "grid", property(lambda model: model._grid, _keep_source))  # noqa: B010
