"""A model made of the user's own function, step(x, t, dt), as DAPPER's models are."""

import contextlib
import copy
import inspect
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.blame import noting
from daenkit.base.checks import ByVariable, Range
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.files import digest_of
from daenkit.base.running_code import warn_if_edited
from daenkit.base.settings import late_value, schema_of, setting
from daenkit.base.user_code import Loaded, load_function
from daenkit.inputs.arrays import read_array
from daenkit.models.custom_probe import attempt, takes_batches
from daenkit.models.forcings import Forcings, dated_like, forcings_of
from daenkit.models.grid import Grid
from daenkit.models.model import Model, is_real, variables_of
from daenkit.models.tangent import check_tangent
from daenkit.models.user_model import checked, common_draws, guard_methods, seeded_globals
from daenkit.models.variables import Variable

_probed: dict[str, bool] = {}


class Custom(Model):
    """Calls `step` with the state on the last axis, on a whole batch if that is safe."""

    name = "custom"

    step: str | Callable[..., Any] | None = setting(
        None, "The function step(x, t, dt), as file.py:name or package.module:name.", code=True
    )
    size: int | None = setting(None, "Variables in the state.", at_least=1)
    dt: float = setting(0.05, "The dt that `step` is given.", above=0)
    parameters: dict[str, Any] = setting({}, "Keyword arguments for `step` and `tangent_step`.")
    tangent_step: str | Callable[..., Any] | None = setting(
        None,
        "A function (x, t, dt) that returns the step's Jacobian, or (x, v, t, dt) that multiplies "
        "v by it. null takes finite differences.",
        code=True,
    )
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
    forcings: dict[str, Any] = setting(
        {},
        "Time series, as NAME=FILE:COLUMN. `step` gets each one's value at t as the keyword NAME.",
        file=True,
        late=True,
    )
    between: Literal["linear", "hold"] = setting(
        "linear",
        "Join a forcing's values by straight lines, or hold each until the next.",
        late=True,
    )
    start: str | None = setting(
        None, "For forcings with dates: the date of model time 0. null takes obs.start.", late=True
    )
    unit: str | None = setting(
        None,
        "For forcings with dates: a unit of model time, as 1d. null takes obs.unit.",
        late=True,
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
        if self.step is None or not (self.size or size):
            raise IncompatibleError(
                "model=custom needs your function and its size, as in "
                "model.step=my_model.py:step model.size=40 model.dt=0.05. Give both."
            )
        is_given = not isinstance(self.initial, float)
        defaults = {
            "size": size,
            "initial_variance": 0.0 if is_given else 1.0,
            "spin_up": 0 if is_given else math.ceil(min(max(50 / self.dt, 500), 20_000)),
        }
        for name, value in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    def unused(self) -> set[str]:
        unused = set() if self.shape else {"periodic", "layers"}
        idle = () if late_value(self, "forcings") else ("between", "start", "unit")
        return unused | {
            name for name in idle if getattr(schema_of(type(self)).get(name), "late", 0)
        }

    def check(self) -> None:
        self._forcings.require(1, "Give a longer record.")
        _ = self._takes_batches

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

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        if len(states) == 1:
            return self._run(states[0], time, steps)[None]
        return self._run(states, time, steps) if len(states) else states

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        return self.advance(state[None], time, steps)[0]

    def initial_state(self, rng: Generator) -> Vector:
        steps = self.spin_up or 0
        start = self._start(rng)
        with noting(
            f"That was in the spin-up, whose model.spin_up={steps} steps end at time 0. Lower it, "
            "or give a start in model.initial."
        ):
            return self.simulate(start, -steps * self.dt, steps, rng)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        if self.tangent_step is None:
            return super().tangent(state, directions, time, steps)
        for n in range(steps):
            now = time + n * self.dt
            directions = self._multiply(state, directions, now)
            state = self.advance(state[None], now, 1)[0]
        return state, directions

    @property
    def _has_own_tangent(self) -> bool:
        return self.tangent_step is not None

    def _estimable(self) -> dict[str, tuple[float, Range]]:
        """The numbers in `parameters`, and those that `step` has as its defaults."""
        defaults = {}
        with contextlib.suppress(ValueError, TypeError):  # Compiled code has no signature.
            keywords = list(inspect.signature(self._code["step"].thing).parameters.values())[3:]
            defaults = {keyword.name: keyword.default for keyword in keywords}
        values = {k: v for k, v in defaults.items() if k not in self._forcings.series}
        values |= self.parameters
        return {name: (float(v), Range()) for name, v in values.items() if is_real(v)}

    def _with_values(self, values: dict[str, Any]) -> Model:
        _ = self._takes_batches  # The copy keeps what is known of the code.
        model = copy.copy(self)
        object.__setattr__(model, "parameters", self.parameters | values)
        return model

    @cached_property
    def _forcings(self) -> Forcings:
        return forcings_of(self)

    def _dated_like(self, obs: Any) -> Model:
        return dated_like(self, obs)

    def _require_steps(self, steps: Callable[[], Iterator[int]], cycles: int) -> None:
        self._forcings.require_cycles(steps, cycles)

    def _run(self, states: Any, time: float, steps: int) -> Any:
        shape, step = states.shape, self._code["step"].thing
        for n in range(steps):
            now, forcings = self._forcings.at(time + n * self.dt)
            try:
                answer = step(states, now, self.dt, **self.parameters, **forcings)
            except Exception as error:
                error.add_note(f"The time was {now:.10g}.")
                raise
            states = checked(answer, shape, "model.step")
        return states

    def _multiply(self, state: Vector, directions: Matrix, time: float) -> Matrix:
        function = self._code["tangent_step"].thing
        now, forcings = self._forcings.at(time)
        rest, named, key = (now, self.dt), self.parameters | forcings, "model.tangent_step"
        if self._tangent_takes_a_vector:
            rows = [function(state.copy(), v.copy(), *rest, **named) for v in directions]
            return np.reshape([checked(row, state.shape, key) for row in rows], directions.shape)
        jacobian = function(state.copy(), *rest, **named)
        if not hasattr(jacobian, "tocsr"):
            jacobian = checked(jacobian, (len(state), len(state)), key)
        return (jacobian @ directions.T).T

    @cached_property
    def _code(self) -> dict[str, Loaded]:
        """Loaded once, so that this model runs, and is hashed by, one version of the files."""
        named = {"step": self.step, "tangent_step": self.tangent_step}
        return {k: load_function(v, self.key(k)) for k, v in named.items() if v is not None}

    def _code_digest(self, name: str) -> str:
        if name not in self._code:
            return super()._code_digest(name)
        way_out = "Build the model again or, for compiled code, restart Python."
        warn_if_edited(self._code[name].digests, way_out)
        return self._code[name].digest

    @cached_property
    def _tangent_takes_a_vector(self) -> bool:
        parameters = inspect.signature(self._code["tangent_step"].thing).parameters.values()
        positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        named = {*self.parameters, *self._forcings.series}
        return sum(p.default is p.empty and p.name not in named for p in positional) == 4

    @cached_property
    def _takes_batches(self) -> bool:
        """Found once a process for each version of the code and settings."""
        key = digest_of(self.fingerprint())
        if key not in _probed:
            start, subject = self._trial_state(), f"model.step={self.settings()['step']}"
            with seeded_globals(0):
                confined = variables_of(self).limits.confined
                answer = takes_batches(lambda x: self._run(confined(x), 0.0, 1), start, subject)
                if self.tangent_step is not None:
                    attempt("model.tangent_step", lambda: self._check_tangent(start))
            _probed[key] = answer
        return _probed[key]

    def _check_tangent(self, start: Vector) -> None:
        def step(rows: Matrix) -> Matrix:
            with common_draws(0):
                rows = variables_of(self).limits.clipped(rows)
                return np.vstack([self.advance(row[None], 0.0, 1) for row in rows])

        with seeded_globals(0, restart=True):
            check_tangent(start, step, lambda state, rows: self._multiply(state, rows, 0.0))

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


guard_methods(Custom)
