"""A model made of the user's own function, step(x, t, dt), as DAPPER's models are."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.code import load_function
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.files import digest_of
from daenkit.base.settings import setting
from daenkit.inputs.arrays import read_array
from daenkit.models.custom_probe import Habits, check_tangent, probe
from daenkit.models.grid import Grid
from daenkit.models.guard import checked, guard_methods, seed_from, seeded_globals
from daenkit.models.model import Model, forward_differences

_habits: dict[str, Habits] = {}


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
    initial: float | list[float] | str = setting(
        0.0, "Where the truth and snapshots start: a number, a list or a file.", file=True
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
        return set() if self.shape else {"periodic", "layers"}

    def check(self) -> None:
        _ = self._habits

    @cached_property
    def grid(self) -> Grid:
        size = self.size or 0
        if not self.shape:
            return Grid.unstructured(size)
        wraps = (
            self.periodic if isinstance(self.periodic, list) else [self.periodic] * len(self.shape)
        )
        if len(wraps) != len(self.shape) or self.layers * math.prod(self.shape) != size:
            raise InputError(
                f"model.shape={self.shape} with model.layers={self.layers} does not fit "
                f"model.size={size} and model.periodic={self.periodic}. Make them agree."
            )
        return Grid(tuple(self.shape), tuple(wraps), self.layers)

    @property
    def climate_cycles(self) -> int:
        return self.climate_length

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        if self._habits.takes_batches:
            return self._run(states, time, steps) if len(states) else states
        return np.reshape([self._run(state, time, steps) for state in states], states.shape)

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        return self.advance(state[None], time, steps)[0]

    def initial_state(self, rng: Generator) -> Vector:
        steps = self.spin_up or 0
        return self.simulate(self._start(rng), -steps * self.dt, steps, rng)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        if self.tangent_step is None:
            advance = self._advance_alike if self._habits.draws else self.advance
            return forward_differences(lambda rows: advance(rows, time, steps), state, directions)
        for n in range(steps):
            now = time + n * self.dt
            directions = self._multiply(state, directions, now)
            state = self.advance(state[None], now, 1)[0]
        return state, directions

    def _advance_alike(self, states: Matrix, time: float, steps: int) -> Matrix:
        """Every row with the same random draws, or differences would measure only those."""
        seed, rows = seed_from(time, states[0]), []
        for state in states:
            with seeded_globals(seed, restart=True):
                rows.append(self.advance(state[None], time, steps)[0])
        return np.array(rows)

    def _run(self, states: Any, time: float, steps: int) -> Any:
        shape = states.shape
        for n in range(steps):
            answer = self._step(states, time + n * self.dt, self.dt, **self.parameters)
            states = checked(answer, shape, "model.step")
        return states

    def _multiply(self, state: Vector, directions: Matrix, time: float) -> Matrix:
        function, rest, key = self._tangent_step, (time, self.dt), "model.tangent_step"
        if self._tangent_takes_a_vector:
            rows = [function(state.copy(), v.copy(), *rest, **self.parameters) for v in directions]
            return np.reshape([checked(row, state.shape, key) for row in rows], directions.shape)
        jacobian = function(state.copy(), *rest, **self.parameters)
        if not hasattr(jacobian, "tocsr"):
            jacobian = checked(jacobian, (len(state), len(state)), key)
        return (jacobian @ directions.T).T

    @cached_property
    def _step(self) -> Callable[..., Any]:
        return load_function(self.step or "", "model.step")

    @cached_property
    def _tangent_step(self) -> Callable[..., Any]:
        return load_function(self.tangent_step or "", "model.tangent_step")

    @cached_property
    def _tangent_takes_a_vector(self) -> bool:
        parameters = inspect.signature(self._tangent_step).parameters.values()
        positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        return sum(p.default is p.empty and p.name not in self.parameters for p in positional) == 4

    @cached_property
    def _habits(self) -> Habits:
        """Found once a process for each version of the code and settings."""
        key = digest_of(self.fingerprint())
        if key not in _habits:
            start, _ = self._start(np.random.default_rng(0)), self._step
            with seeded_globals(0):
                habits = probe(
                    lambda x: self._run(x, 0.0, 1), start, f"model.step={self.settings()['step']}"
                )
                if self.tangent_step is not None and not habits.draws:
                    check_tangent(lambda x: self._run(x, 0.0, 1), self._multiply, start)
            _habits[key] = habits
        return _habits[key]

    def _start(self, rng: Generator) -> Vector:
        size, start = self.grid.state_size, self.initial
        if isinstance(start, list) and len(start) != size:
            raise InputError(f"model.initial has {len(start)} values. Give one, or {size}.")
        mean = read_array(start, "model.initial", (size,)) if isinstance(start, str) else start
        return mean + math.sqrt(self.initial_variance or 0) * rng.standard_normal(size)


guard_methods(Custom)
