"""The truth of a twin experiment."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.blame import noting
from daenkit.base.errors import InputError
from daenkit.base.kernels import work_clock
from daenkit.base.machine import require_memory
from daenkit.base.settings import (
    Component,
    is_builtin,
    late_value,
    schema_of,
    setting,
    with_settings,
)
from daenkit.models.described import DescribedModel
from daenkit.models.model import Model, variables_of
from daenkit.observations.network import Network
from daenkit.subspaces.snapshots import require_finite
from daenkit.twin.nature_run import nature_run
from daenkit.twin.shared_runs import SharedRuns
from daenkit.twin.truth_model import (
    in_truth_model,
    model_of,
    names_a_model,
    require_same_forcings,
    section_of,
    substeps,
)
from daenkit.twin.truth_part import Part, shared_part


@dataclass(eq=False)
class Follower:
    """The truth of one twin. With its random stream, `state` is all that it remembers."""

    state: Vector
    move: Callable[[Vector, Window], Vector]
    part: Array | None = None
    """Where the filter's numbers are in `state`, if the truth has others or another order."""
    through: Callable[[Vector, list[Window]], Matrix] | None = None
    """`move` over several windows, with a row for each, where that is quicker."""

    def __call__(self, window: Window) -> Vector:
        self.state = self.move(self.state, window)
        return self.state if self.part is None else self.state[self.part]

    def along(self, windows: list[Window]) -> Matrix:
        """The truth at the end of each of `windows`. It needs `through`."""
        states = cast(Callable[..., Matrix], self.through)(self.state, windows)
        self.state = states[-1].copy()
        return states

    def put(self, values: Vector) -> None:
        """Replace the numbers that the filter has too."""
        self.state = self.state.copy()
        self.state[slice(None) if self.part is None else self.part] = values


class Truth(Component):
    """Where the truth of a twin comes from: its start, its noise and its model, or a file."""

    group = "truth"

    start: Literal["model", "prior"] = setting(
        "model", "Start from a typical state of the model, or from a draw from the filter's prior."
    )
    model: dict[str, Any] = setting(
        {},
        "Model settings that differ in the truth, as in truth.model.forcing=9. With "
        "truth.model.name, the truth is that model, and these are its settings.",
    )
    path: str | None = setting(
        None, "A nature run (time, state) to take as the truth, or another result.", file=True
    )
    noise: float = setting(
        0.0,
        "Add noise to the truth, whose covariance is this times model_error.covariance: the "
        "filter's Q, if it equals beta.",
        at_least=0,
        late=True,
    )
    part: Part | None = setting(
        None,
        "The truth's numbers that make up the filter's state: names of its variables, indices, or "
        "a slice such as 0:960:4. null matches the two models' variables by name.",
        at_least=0,
        late=True,
    )

    def __post_init__(self) -> None:
        if isinstance(self.model, Model):
            object.__setattr__(self, "model", section_of(self.model))
        super().__post_init__()

    def unused(self) -> set[str]:
        late = {"part"} if getattr(schema_of(type(self)).get("part"), "late", False) else set()
        return set() if self.path is None else {"start", "model", "noise"} | late

    @property
    def noise_added(self) -> float:
        return late_value(self, "noise") if self.path is None else 0.0

    def fingerprint(self) -> dict[str, Any]:
        """Without `model`, whose files only the model's class knows: see `model_fingerprint`."""
        return {key: mark for key, mark in super().fingerprint().items() if key != "model"}

    def model_fingerprint(self, model: Model) -> dict[str, Any] | None:
        return self._model(model).fingerprint() if self.model and self.path is None else None

    def exists(self, obs: Network) -> bool:
        """False when real observations are assimilated, and no file gives their truth."""
        return self.path is not None or not obs.measured

    def check(self, model: Model, obs: Network, cycles: int) -> None:
        if self.path is not None:
            steps = itertools.islice(obs.steps(model), cycles)
            nature_run(self.path, model, obs.clock).require(steps)
            return
        if model._fitted_history:
            changes = {
                "start": self.start != "model",
                "model": self.model,
                "noise": self.noise_added,
                "part": late_value(self, "part"),
            }
            for name in filter(changes.get, changes):
                raise InputError(
                    f"truth.{name} cannot change the truth of {model}, which is the later part of "
                    "its file. Drop it, or give another truth by truth.path."
                )
            return
        if (own := self._model(model))._fitted_history:
            raise InputError(
                f"truth.model.name={own.name} is fitted to a file, whose later part is the truth. "
                f"Choose model={own.name}, or give the file as truth.path."
            )
        with in_truth_model():
            require_memory(40 * own.grid.state_size, str(own), "Lower truth.model.size.")
            variables_of(own)
            own.check()
        self._part(model)
        if substeps(own, model) > 1:
            require_same_forcings(own, model)

    def follower(self, problem: Problem, rng: Generator) -> Callable[[Window], Vector]:
        """A function that gives the truth at the end of each window in turn."""
        if self.path is not None:
            run = nature_run(self.path, problem.model, problem.obs.clock)
            return Follower(np.empty(0), lambda _, w: run.at(round(w.time / run.dt) + w.steps))
        if history := problem.model._fitted_history:
            return Follower(np.empty(0), lambda _, w: history.record.at(round(w.time) + w.steps))
        model, own = problem.model, self._model(problem.model)
        count = substeps(own, model)
        is_other = self._is_other_model(model) or count > 1
        # Only daenkit's own code can be left to run on from a state that is not finite.
        is_quick = is_builtin(type(own)) and not (is_other or isinstance(own, DescribedModel))
        shared = SharedRuns(own, rng, is_quick)
        nature, part = own.nature(rng), self._part(model)
        subject = "under truth.start=prior, the truth" if self.start == "prior" else "the truth"

        def move(state: Vector, window: Window) -> Vector:
            if window.steps:
                started = work_clock()
                try:
                    state = nature.simulate(state, window.time, count * window.steps, rng)
                except Exception as error:
                    error.add_note("That was in the run of the truth.")
                    raise
                problem.model_seconds += work_clock() - started
            with in_truth_model(is_other):
                require_finite(state, nature, subject, window.time + window.steps * model.dt)
            return state

        def along(state: Vector, windows: list[Window]) -> Matrix:
            states = np.empty((len(windows), len(state)))
            for row, (time, steps) in enumerate(windows):
                state = states[row] = nature.simulate(state, time, steps, rng)
            return states

        def through(state: Vector, windows: list[Window]) -> Matrix:
            started, start = work_clock(), (state.tobytes(), *windows)
            states, spared = shared.states(start, lambda: along(state, windows))
            problem.model_seconds += work_clock() - started + spared
            problem.spared_seconds += spared
            for row in np.flatnonzero(~(np.vecdot(states, states) < 1e200))[:1]:
                end = windows[row].time + windows[row].steps * model.dt
                require_finite(states[row], nature, subject, end)
            return states

        follower = Follower(
            np.empty(model.grid.state_size), move, part, through if is_quick else None
        )
        if self.start == "model" or part is not None:
            with noting("It was to start the truth."), in_truth_model(is_other):
                follower.state = shared.states("spin-up", lambda: nature.initial_state(rng))[0]
                require_finite(follower.state, nature, "the spin-up", 0.0)
        if self.start == "prior":
            start = problem.initial.mean + problem.initial.covariance.sample(rng, 1)[0]
            follower.put(variables_of(model).limits.confined(start))
        return follower

    def parameter(self, model: Model, name: str) -> float:
        """The truth's value of a parameter, or NaN if it is not known or not one number."""
        return (
            self._model(model)._estimable().get(name, [np.nan])[0] if self.path is None else np.nan
        )

    def _is_other_model(self, model: Model) -> bool:
        """Whether a parameter's best value in the filter's `model` may differ from the truth's."""
        is_named = names_a_model(self.model, type(model))
        return self.path is None and (is_named or self._part(model) is not None)

    def _spelt_out(self, model: Model, obs: Network) -> "Truth":
        """With every setting of a named model, so that a result does not rest on defaults."""
        if self.path is not None or not names_a_model(self.model, type(model)):
            return self
        return with_settings(self, model=section_of(self._model(model)._dated_like(obs)))

    def _require_steps(self, model: Model, steps: Callable[[], Iterator[int]], cycles: int) -> None:
        own = self._model(model)
        count = substeps(own, model)
        own._require_steps(lambda: (count * step for step in steps()), cycles)

    def _part(self, model: Model) -> Array | None:
        part = late_value(self, "part")
        if self.path is not None or (part is None and not self.model):
            return None
        return shared_part(part, self._model(model), model)

    def _model(self, model: Model) -> Model:
        own = model_of(self.model, model)
        if own is not model:  # Each call builds it anew, and all must have one hash.
            vars(own)["_token"] = self._token + model._token
        return own
