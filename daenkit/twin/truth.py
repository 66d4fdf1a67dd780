"""The truth of a twin experiment."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Generator, Vector
from daenkit.base.blame import noting
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.kernels import work_clock
from daenkit.base.settings import Component, late_value, schema_of, setting
from daenkit.models.model import Model, variables_of
from daenkit.observations.network import Network
from daenkit.subspaces.snapshots import require_finite
from daenkit.twin.nature_run import nature_run


@dataclass(eq=False)
class Follower:
    """The truth of one twin. With its random stream, `state` is all that it remembers."""

    state: Vector
    move: Callable[[Vector, Window], Vector]

    def __call__(self, window: Window) -> Vector:
        self.state = self.move(self.state, window)
        return self.state


class Truth(Component):
    """How the truth comes about."""

    group = "truth"

    start: Literal["model", "prior"] = setting(
        "model", "Start from a typical state of the model, or from a draw from the filter's prior."
    )
    model: dict[str, Any] = setting(
        {}, "Model settings that differ in the truth, as in truth.model.forcing=9."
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

    def unused(self) -> set[str]:
        return set() if self.path is None else {"start", "model", "noise"}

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
            }
            for name in filter(changes.get, changes):
                raise InputError(
                    f"truth.{name} cannot change the truth of {model}, which is the later part of "
                    "its file. Drop it, or give another truth by truth.path."
                )
            return
        known = schema_of(type(model))
        for name in self.model.keys() - known.keys():
            hint = did_you_mean(name, known) or f" It has {', '.join(known)}."
            raise InputError(f"truth.model.{name} is not a setting of {model}.{hint}")
        try:
            own = self._model(model)
            own.check()
        except InputError as error:
            raise type(error)(f"in truth.model: {error}") from None
        if own.grid != model.grid or own.dt != model.dt:
            raise InputError("truth.model must keep the grid and dt of the filter's model.")

    def follower(self, problem: Problem, rng: Generator) -> Callable[[Window], Vector]:
        """A function that gives the truth at the end of each window in turn."""
        if self.path is not None:
            run = nature_run(self.path, problem.model, problem.obs.clock)
            return Follower(np.empty(0), lambda _, w: run.at(round(w.time / run.dt) + w.steps))
        if history := problem.model._fitted_history:
            return Follower(np.empty(0), lambda _, w: history.record.at(round(w.time) + w.steps))
        nature = self._model(problem.model).nature(rng)
        if self.start == "prior":
            start = problem.initial.mean + problem.initial.covariance.sample(rng, 1)[0]
            start = variables_of(problem.model).limits.confined(start)
        else:
            with noting("It was to start the truth."):
                start = nature.initial_state(rng)
                require_finite(start, nature, "the spin-up", 0.0)

        def move(state: Vector, window: Window) -> Vector:
            if window.steps:
                started = work_clock()
                try:
                    state = nature.simulate(state, *window, rng)
                except Exception as error:
                    error.add_note("That was in the run of the truth.")
                    raise
                problem.model_seconds += work_clock() - started
            require_finite(state, nature, "the truth", window.time + window.steps * nature.dt)
            return state

        return Follower(start, move)

    def parameter(self, model: Model, name: str) -> float:
        """The truth's value of a parameter, or NaN if it is not known or not one number."""
        return (
            self._model(model)._estimable().get(name, [np.nan])[0] if self.path is None else np.nan
        )

    def _model(self, model: Model) -> Model:
        changes = dict(self.model)
        for name, value in self.model.items():
            if isinstance(value, dict) and isinstance(getattr(model, name), dict):
                changes[name] = getattr(model, name) | value
        return model.changed(**changes) if changes else model
