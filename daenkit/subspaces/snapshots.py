"""Free runs of the forecast model. They never share a random stream with a truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import source_digest
from daenkit.base.streams import Purpose, stream
from daenkit.models.model import Model

_TRANSIENT_CYCLES = 100


@dataclass(frozen=True)
class FreeRun:
    """A model, sampled every `interval` steps."""

    model: Model
    interval: int

    def fingerprint(self) -> list[Any]:
        return [self.model.fingerprint(), source_digest(type(self.model)), self.interval]

    def snapshots(self, count: int, seed: int, spacing: int = 1) -> Matrix:
        """`count` states, `spacing` cycles apart."""
        states = self._states(count, spacing, stream(seed, Purpose.SNAPSHOTS))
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
        for n, state in enumerate(self._states(count, 1, stream(0, Purpose.CLIMATE)), start=1):
            change = state - mean
            mean += change / n
            squares += change * (state - mean)
        return {"mean": mean, "variance": squares / max(count - 1, 1)}

    def _states(self, count: int, spacing: int, rng: Generator) -> Iterator[Vector]:
        steps = spacing * self.interval
        state = self.model.initial_state(rng)
        for n in range(count):
            state = self.model.simulate(state, n * steps * self.model.dt, steps, rng)
            require_finite(state, self.model, "A free run")
            yield state


def require_finite(state: Vector, model: Model, subject: str) -> None:
    if not state.dot(state) < 1e200:
        raise IncompatibleError(
            f"{subject} of {model} blew up without any filter. "
            f"Lower model.dt (now {model.dt:g}), or check its other settings and "
            "where it starts (model.initial, for a custom model)."
        )
