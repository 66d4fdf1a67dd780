"""Free runs of the forecast model. They never follow the trajectory of a truth."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.blame import noting
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import is_builtin
from daenkit.base.streams import Purpose, stream
from daenkit.models.custom import Custom
from daenkit.models.model import Model

log = logging.getLogger(__name__)

_TRANSIENT_CYCLES = 100
_LONGEST_DETOUR = 200


@dataclass(frozen=True)
class FreeRun:
    """A model, sampled every `interval` steps."""

    model: Model
    interval: int

    def fingerprint(self) -> list[Any]:
        return [self.model.fingerprint(), self.interval]

    def snapshots(self, count: int, seed: int, spacing: int = 1) -> Matrix:
        """`count` states, `spacing` cycles apart."""
        way_out = "Take fewer (subspace.snapshots or filter.snapshots), or give them in a file."
        states = self._states(count, spacing, seed, Purpose.SNAPSHOTS, way_out)
        return np.fromiter(states, np.dtype((float, (self.model.grid.state_size,))), count)

    @property
    def climate_cycles(self) -> int:
        """The length of the run that gives the climate."""
        return self.model.climate_cycles or _TRANSIENT_CYCLES

    def climate(self) -> tuple[Vector, Vector]:
        """Each variable's long-run mean and variance; for a transient model, its early ones."""
        arrays = cached("climate", self.fingerprint(), self._moments)
        return arrays["mean"], arrays["variance"]

    def _moments(self) -> Arrays:
        count = self.climate_cycles
        mean, squares = np.zeros((2, self.model.grid.state_size))
        way_out = (
            "Lower model.climate_length, or do without a climate: set that to 0, and give "
            "prior.mean and prior.variance."
        )
        for n, state in enumerate(self._states(count, 1, 0, Purpose.CLIMATE, way_out), start=1):
            change = state - mean
            mean += change / n
            squares += change * (state - mean)
        return {"mean": mean, "variance": squares / max(count - 1, 1)}

    def _states(
        self, count: int, spacing: int, seed: int, purpose: Purpose, way_out: str
    ) -> Iterator[Vector]:
        name, rng = f"the hidden {purpose.name.lower()} run", stream(seed, purpose)
        with noting(f"It was to start {name}."):
            state = self.model.initial_state(rng)
            require_finite(state, self.model, "the spin-up", 0.0)
        end = count * spacing * self.interval * self.model.dt
        with noting(f"That was in {name}, which goes from time 0 to {end:.10g}. {way_out}"):
            other = stream(seed, purpose, repeat=2)
            if self._is_only_start(state, other):
                state = self._off_the_truth(state, min(count * spacing, _LONGEST_DETOUR), other)
            yield from self._run(state, count, spacing, rng)

    def _is_only_start(self, state: Vector, rng: Generator) -> bool:
        """daenkit's models that have a climate all draw their start, which spares a spin-up."""
        model = self.model
        if model.climate_cycles and is_builtin(type(model)) and not isinstance(model, Custom):
            return False
        return np.array_equal(state, model.initial_state(rng))

    def _off_the_truth(self, start: Vector, cycles: int, rng: Generator) -> Vector:
        """Another start, if the model has only this one and no noise to part the runs from it.

        It lies between `start` and a later state, so it keeps the model's bounds and linear
        balances. A transient model stays nearer to `start`, since its early states matter.
        """
        run = self._run(start, int(rng.integers(cycles // 2, cycles)) + 1, 1, rng)
        later = next(run)
        if not np.array_equal(later, next(self._run(start, 1, 1, rng))):
            return start
        for state in run:
            later = state
        if np.array_equal(later, start):
            log.warning(
                "%s stays at its only start, so its climate and snapshots are the truth itself. "
                "Give model.initial_variance, or a prior and a subspace of your own.",
                self.model,
            )
        share = rng.uniform(0.85, 0.95) if self.model.climate_cycles else rng.uniform(0.2, 0.4)
        return start + share * (later - start)

    def _run(self, state: Vector, count: int, spacing: int, rng: Generator) -> Iterator[Vector]:
        steps, dt = spacing * self.interval, self.model.dt
        for n in range(count):
            state = self.model.simulate(state, n * steps * dt, steps, rng)
            require_finite(state, self.model, "a free run", (n + 1) * steps * dt)
            yield state


def require_finite(state: Vector, model: Model, subject: str, time: float) -> None:
    if not state.dot(state) < 1e200:
        worst = int(np.argmax(np.abs(state)))
        raise IncompatibleError(
            f"{subject} of {model} blew up without any filter: variable {worst} is "
            f"{state[worst]:g} at time {time:.10g}. Lower model.dt (now {model.dt:g}), or check "
            "its other settings and where it starts (model.initial, for a custom model)."
        )
