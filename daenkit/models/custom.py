"""A model made of the user's own function, step(x, t, dt), as DAPPER's models are."""

import contextlib
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.checks import Range
from daenkit.base.errors import IncompatibleError
from daenkit.base.files import digest_of
from daenkit.base.running_code import warn_if_edited
from daenkit.base.settings import late_value, setting
from daenkit.base.user_code import Loaded, load_function
from daenkit.models.custom_probe import attempt, takes_batches
from daenkit.models.forced import ForcedModel
from daenkit.models.model import Model, is_real, is_users_method, variables_of
from daenkit.models.tangent import check_tangent
from daenkit.models.user_model import checked, common_draws, guard_methods, seeded_globals

_probed: dict[str, bool] = {}


class Custom(ForcedModel):
    """Calls `step` with the state on the last axis, on a whole batch if that is safe."""

    name = "custom"

    step: str | Callable[..., Any] | None = setting(
        None, "The function step(x, t, dt), as file.py:name or package.module:name.", code=True
    )
    dt: float = setting(0.05, "The dt that `step` is given.", above=0)
    parameters: dict[str, Any] = setting({}, "Keyword arguments for `step` and its derivatives.")
    tangent_step: str | Callable[..., Any] | None = setting(
        None,
        "A function (x, t, dt) that returns the step's Jacobian, or (x, v, t, dt) that multiplies "
        "v by it. null takes finite differences.",
        code=True,
    )
    adjoint_step: str | Callable[..., Any] | None = setting(
        None,
        "For 4D-Var: a function (x, v, t, dt) that multiplies v by the transposed Jacobian of the "
        "step from x. null takes the Jacobian from `tangent_step`, if that returns one.",
        code=True,
        late=True,
    )

    def _require_essentials(self, has_size: bool) -> None:
        if self.step is None or not has_size:
            raise IncompatibleError(
                "model=custom needs your function and its size, as in "
                "model.step=my_model.py:step model.size=40 model.dt=0.05. Give both."
            )

    def check(self) -> None:
        super().check()
        _ = self._takes_batches

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        if len(states) == 1:
            return self._run(states[0], time, steps)[None]
        return self._run(states, time, steps) if len(states) else states

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        return self.advance(state[None], time, steps)[0]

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

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        if not self._step_has_adjoint:
            return super().adjoint(state, gradients, time, steps)
        path = [state]
        for n in range(steps - 1):
            path.append(self.advance(path[-1][None], time + n * self.dt, 1)[0])
        for n in reversed(range(steps)):
            now = time + n * self.dt
            if "adjoint_step" in self._code:
                gradients = self._products("adjoint_step", path[n], gradients, now)
            else:
                gradients = (self._jacobian(path[n], now).T @ gradients.T).T
        return gradients

    @property
    def _has_adjoint(self) -> bool:
        is_own = is_users_method(type(self).adjoint)
        return super()._has_adjoint and (is_own or self._step_has_adjoint)

    @property
    def _step_has_adjoint(self) -> bool:
        has_jacobian = self.tangent_step is not None and not self._tangent_takes_a_vector
        return has_jacobian or "adjoint_step" in self._code

    @property
    def _adjoint_source(self) -> str:
        if is_users_method(type(self).adjoint):
            return super()._adjoint_source
        return self.key("adjoint_step" if "adjoint_step" in self._code else "tangent_step")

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
        return super()._with_values(values)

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
        if (land := self.grid.land) is not None:
            states = np.where(land & ~np.isfinite(states), 0.0, states)
        return states

    def _multiply(self, state: Vector, directions: Matrix, time: float) -> Matrix:
        if self._tangent_takes_a_vector:
            return self._products("tangent_step", state, directions, time)
        return (self._jacobian(state, time) @ directions.T).T

    def _products(self, name: str, state: Vector, vectors: Matrix, time: float) -> Matrix:
        rows = [self._call(name, time, state, v) for v in vectors]
        return np.reshape([checked(v, state.shape, self.key(name)) for v in rows], vectors.shape)

    def _jacobian(self, state: Vector, time: float) -> Any:
        jacobian, shape = self._call("tangent_step", time, state), (len(state), len(state))
        is_sparse = hasattr(jacobian, "tocsr")
        return jacobian if is_sparse else checked(jacobian, shape, "model.tangent_step")

    def _call(self, name: str, time: float, *arrays: Vector) -> Any:
        now, forcings = self._forcings.at(time)
        copies = (array.copy() for array in arrays)
        return self._code[name].thing(*copies, now, self.dt, **self.parameters | forcings)

    @cached_property
    def _code(self) -> dict[str, Loaded]:
        """Loaded once, so that this model runs, and is hashed by, one version of the files."""
        named = {"step": self.step, "tangent_step": self.tangent_step}
        named["adjoint_step"] = late_value(self, "adjoint_step")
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


guard_methods(Custom)
