"""The interface of a model."""

import dataclasses
import inspect
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.checks import Range
from daenkit.base.errors import IncompatibleError
from daenkit.base.launches import stage
from daenkit.base.settings import Component, is_builtin, late_value, schema_of, setting
from daenkit.linalg.covariance import Covariance, ScaledIdentity
from daenkit.models.grid import Grid
from daenkit.models.tangent import Differences
from daenkit.models.user_model import (
    common_draws,
    guard_methods,
    is_adjoint,
    seed_from,
    seeded_globals,
)
from daenkit.models.variables import Declaration, Variable, Variables, laid_out, laid_over, parse

if TYPE_CHECKING:
    from daenkit.models.history import History


def variables_setting(default: dict[str, Any] | None) -> Any:
    doc = (
        "The parts of the state, in order: a list of names, or a mapping from each name to its "
        "units, scale, min, max, period and size. Filters then work in scaled units."
    )
    return setting(default, doc, late=True)


class Model(Component, ABC):
    """The filter's model. `nature` gives the version that makes the truth.

    No method changes its arguments. Arrays passed in are C-contiguous float64.
    """

    group = "model"
    linear: ClassVar[bool] = False
    """Whether `advance` is affine, as the Kalman filter proper requires."""
    threaded: ClassVar[bool] = False
    """Whether threads may share a batch: rows do not interact, and the work releases the GIL."""
    default_noise_share: ClassVar[float] = 1.0
    """Under `obs.sigma=null`, the data's errors over the `default_sigma` that filters assume."""
    _is_launched: ClassVar[bool] = False
    """Whether each run is a launch of a program: dear enough to count, and never to lose."""
    _parents_adjoint: ClassVar[Any] = None
    """An inherited adjoint that belongs to other dynamics than this class's."""

    dt: float = setting(1.0, "The integrator's step.", above=0)
    variables: list[Any] | dict[str, Any] | None = variables_setting(None)

    def __init_subclass__(cls) -> None:
        own, annotations = vars(cls).get("variables"), inspect.get_annotations(cls)
        # Anything else by that name may be a class's own attribute, and is left alone.
        if isinstance(own, dict) and own and all(isinstance(v, dict) for v in own.values()):
            cls.variables = variables_setting(own)
            cls.__annotations__ = annotations | {"variables": Declaration | None}
        super().__init_subclass__()
        if not is_builtin(cls):
            is_new = "advance" in vars(cls) or (
                is_users_method(cls.advance) and not is_users_method(cls.tangent)
            )
            if is_new and "tangent" not in vars(cls):
                # An inherited tangent would belong to the parent's dynamics.
                cls.tangent = Model.tangent  # type: ignore[method-assign]
            _disown_adjoint(cls)
            guard_methods(cls)

    def fingerprint(self) -> dict[str, Any]:
        """A hash sorts the keys of a mapping, and the order of the variables matters."""
        variables = variables_of(self)
        return super().fingerprint() | ({"order": variables.names} if variables.declared else {})

    @classmethod
    def _anchored(
        cls, settings: Mapping[str, Any], folder_of: Callable[[str], str]
    ) -> dict[str, Any]:
        """Those of `settings` that hold paths within them, made absolute from each key's folder."""
        return {}

    def check(self) -> None:
        """Raise InputError unless the model can run. Called before any work."""
        return

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """How the variables of a state are laid out in space."""

    @abstractmethod
    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        """The states (member, state) at `time`, advanced by `steps` steps of `dt`."""

    @abstractmethod
    def initial_state(self, rng: Generator) -> Vector:
        """A typical state: spun up onto the attractor, if there is one."""

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        """`state` advanced, and each row of `directions` times the Jacobian of that advance.

        This default takes finite differences, at one model run a direction, or at two if the model
        has less than double precision.
        """
        differences = self._differences
        with common_draws(seed_from(time, state)):
            return differences(lambda rows: self.advance(rows, time, steps), state, directions)

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        """Each row of `gradients` times the transposed Jacobian of the advance from `state`.

        Only 4D-Var uses it, and takes `tangent` in a subspace where a model has none.
        """
        raise NotImplementedError(f"{self} has no adjoint")

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        """One trajectory, for the truth or snapshots, with the model's own noise if it has any."""
        return self.advance(state[None], time, steps)[0]

    def nature(self, rng: Generator) -> "Model":
        """The model that makes one twin's truth."""
        return self

    def changed(self, **settings: Any) -> "Model":
        """This model with other settings."""
        return dataclasses.replace(self, **settings)

    def model_error(self, beta: float | None, steps: int) -> Covariance:
        """The covariance Q that filters assume for a cycle of `steps` steps."""
        if beta is None:
            raise IncompatibleError(f"{self} has no model error of its own. Give beta a number.")
        return ScaledIdentity.of(beta, self.grid.state_size)

    def default_sigma(self, operator: Callable[[Vector], Vector]) -> float:
        """The observation error's standard deviation under `obs.sigma=null`."""
        raise IncompatibleError(f"{self} has no observation error of its own. Set obs.sigma.")

    @property
    def climate_cycles(self) -> int:
        """The length of the free run that gives the climate. 0 marks a transient model."""
        return 1200

    @property
    def default_cutoff(self) -> float | str:
        """A workable cutoff for filters that always localise: a quarter of the grid's extent."""
        geometry = self.grid.geometry
        if geometry is None or not (geometry.is_spherical or geometry.is_scattered):
            return max(self.grid.shape) / 4
        extent = geometry.extent()
        return f"{float(f'{extent / 4:.2g}'):g}km" if geometry.is_spherical else extent / 4

    @property
    def default_indices(self) -> list[int] | None:
        """The variables that `obs=indices` observes when it is given none."""
        return None

    @property
    def _takes_batches(self) -> bool:
        return True

    @property
    def _has_own_tangent(self) -> bool:
        return inspect.unwrap(type(self).tangent) is not Model.tangent

    @property
    def _has_adjoint(self) -> bool:
        method = None if "adjoint" in vars(self) else inspect.getattr_static(type(self), "adjoint")
        lacking = Model.adjoint, type(self)._parents_adjoint
        return is_adjoint(method) and inspect.unwrap(type(self).adjoint) not in lacking

    @property
    def _adjoint_source(self) -> str:
        """What a message about the adjoint should name."""
        return f"{type(self).__name__}.adjoint"

    @property
    def _active_directions(self) -> Matrix | None:
        """Orthonormal rows, if `advance` depends on nothing but a state's part along them."""
        return None

    @property
    def _fitted_history(self) -> "History | None":
        """The record that gives the truth, climate and snapshots, in place of runs of the model."""
        return None

    def _dated_like(self, obs: Any) -> "Model":
        """This model with the clock of the network `obs`, if it needs one and has none."""
        return self

    def _require_steps(self, steps: Callable[[], Iterator[int]], cycles: int) -> None:
        """Refuse a run that goes beyond the model's data. `steps` gives those to each cycle."""
        return

    def _estimable(self) -> dict[str, tuple[float, Range]]:
        """The value and the range of each real setting, and of each number in `parameters`."""
        settings, schema = self.settings(), schema_of(type(self))
        listed = settings["parameters"] if isinstance(settings.get("parameters"), dict) else {}
        own = {k: (v, schema[k].bounds) for k, v in settings.items() if isinstance(v, float)}
        own.pop("dt", None)
        return {k: (float(v), Range()) for k, v in listed.items() if is_real(v)} | own

    def _with_values(self, values: dict[str, Any]) -> "Model":
        """This model with other values of what is `_estimable`: numbers, or one a member."""
        fields = {name: getattr(self, name) for name in schema_of(type(self))}
        changes = {k: v for k, v in values.items() if isinstance(fields.get(k), float)}
        if listed := {k: v for k, v in values.items() if k not in changes}:
            changes["parameters"] = fields["parameters"] | listed
        if not any(isinstance(value, np.ndarray) for value in values.values()):
            return self.changed(**changes)
        model = object.__new__(type(self))  # Arrays would not pass its checks.
        vars(model).update(fields | changes)
        return model

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix | None:
        """`advance` with each member's own `values`, if a built-in model has a fast way."""
        return None

    @property
    def _usual_variables(self) -> list[Variable]:
        """The names that a built-in model gives to the parts of its state."""
        return [Variable("x", size=self.grid.state_size)]

    @property
    def _declared_variables(self) -> list[Variable]:
        """What the key gives, laid over the variables that the class itself declares."""
        given, entry = late_value(self, "variables"), schema_of(type(self)).get("variables")
        if given is not None and entry and entry.late and entry.default:
            given = laid_over(entry.default, given, str(self))
        return [] if given is None else parse(given)

    @cached_property
    def _laid_out_variables(self) -> Variables:
        if entries := self._declared_variables:
            return laid_out(entries, self.grid, declared=True)
        usual = self._usual_variables if is_builtin(type(self)) else []
        return laid_out(usual, self.grid, declared=False) if usual else Variables()

    @cached_property
    def _differences(self) -> Differences:
        with seeded_globals(0, restart=True):
            start = self._trial_state()
        with common_draws(0), stage("trial"):
            return Differences(start, lambda rows: self.advance(rows, 0.0, 1), str(self))

    def _trial_state(self) -> Vector:
        return self.initial_state(np.random.default_rng(0))


def variables_of(model: Model) -> Variables:
    return model._laid_out_variables


def is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def extra_runs(model: Model) -> int:
    """The runs that finite differences have taken so far, beyond one for each direction."""
    differences = vars(model).get("_differences")
    return differences.extra_runs if differences else 0


def is_users_method(method: Callable[..., Any]) -> bool:
    return not str(getattr(method, "__module__", "")).startswith("daenkit.")


def _disown_adjoint(cls: type[Model]) -> None:
    """A user's own method stays callable: it may be older than `Model.adjoint`."""
    if "adjoint" in vars(cls) or not is_adjoint(inspect.getattr_static(cls, "adjoint", None)):
        return
    if is_users_method(cls.adjoint):
        if "advance" in vars(cls):
            cls._parents_adjoint = inspect.unwrap(cls.adjoint)
    elif "advance" in vars(cls) or is_users_method(cls.advance):
        cls.adjoint = Model.adjoint  # type: ignore[method-assign]
