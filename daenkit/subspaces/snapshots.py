"""Free runs of the forecast model. They never follow the trajectory of a truth."""

import dataclasses
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.blame import noting
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import IncompatibleError
from daenkit.base.launches import stage
from daenkit.base.settings import is_builtin
from daenkit.base.streams import Purpose, stream
from daenkit.models.described import DescribedModel
from daenkit.models.model import Model, variables_of
from daenkit.models.parameters import Parameter
from daenkit.models.scaled import ScaledModel

log = logging.getLogger(__name__)

_TRANSIENT_CYCLES = 100
_LONGEST_DETOUR = 200
_STRETCHES = 12
"""How many values an uncertain parameter takes in the length of the climate's run."""


@dataclass(frozen=True)
class FreeRun:
    """A model, sampled every `interval` steps."""

    model: Model
    interval: int
    uncertain: tuple[Parameter, ...] = ()
    """These take a new value in each stretch, within one deviation of their priors' means."""

    def fingerprint(self) -> list[Any]:
        priors = [dataclasses.astuple(parameter)[:5] for parameter in self.uncertain]
        return [self.model.fingerprint(), self.interval, *priors]

    @property
    def source(self) -> "FreeRun":
        """This run in the user's units."""
        return self

    @property
    def scales(self) -> Vector | None:
        """The user's units over those of this run, if they differ."""
        return None

    def adopted(self, states: Matrix) -> Matrix:
        """`states` in the user's units, as this run would give them. They may be changed."""
        states = variables_of(self.model).limits.gathered(states)
        if (land := self.model.grid.land) is not None:
            states[:, land] = states[0, land]
        return states if self.scales is None else states / self.scales

    def snapshots(self, count: int, seed: int, spacing: int = 1) -> Matrix:
        """`count` states, `spacing` cycles apart. A model's record may have fewer."""
        if history := self.model._fitted_history:
            return self.adopted(history.snapshots(count, spacing * self.interval))
        way_out = "Take fewer (subspace.snapshots or filter.snapshots), or give them in a file."
        states = self._states(count, spacing, seed, Purpose.SNAPSHOTS, way_out)
        row = np.dtype((float, (self.model.grid.state_size,)))
        with stage("snapshots"):
            return self.adopted(np.fromiter(states, row, count))

    @property
    def climate_cycles(self) -> int:
        """The length of the run that gives the climate."""
        return self.model.climate_cycles or _TRANSIENT_CYCLES

    def climate(self) -> tuple[Vector, Vector]:
        """Each variable's long-run mean and variance; for a transient model, its early ones.

        If the mean has seasons or a trend, it is that of time 0 and the variance is about it.
        """
        if history := self.model._fitted_history:
            return history.mean(0.0), history.fit.covariance.diagonal
        with stage("climate"):
            arrays = cached("climate", self.fingerprint(), self._moments)
        return arrays["mean"], arrays["variance"]

    def moving_mean(self, time: float) -> Vector | None:
        """The climate's mean at `time`. None if it is always that of `climate`."""
        if (history := self.source.model._fitted_history) is None:
            return None
        return history.mean(time) / (1.0 if self.scales is None else self.scales)

    def _moments(self) -> Arrays:
        count = self.climate_cycles
        mean, squares = np.zeros((2, self.model.grid.state_size))
        way_out = (
            "Lower model.climate_length, or do without a climate: set that to 0, and give "
            "prior.mean and prior.variance."
        )
        limits, angles = variables_of(self.model).limits, []
        for n, state in enumerate(self._states(count, 1, 0, Purpose.CLIMATE, way_out), start=1):
            angles.append(state[limits.angles])
            change = state - mean
            mean += change / n
            squares += change * (state - mean)
        if len(limits.angles):
            alone = dataclasses.replace(limits, angles=np.arange(len(limits.angles)))
            gathered = alone.gathered(np.array(angles))
            mean[limits.angles] = alone.wrapped(gathered.mean(axis=0))
            squares[limits.angles] = count * gathered.var(axis=0)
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
        is_daenkits = is_builtin(type(model)) and not isinstance(model, DescribedModel)
        if model.climate_cycles and is_daenkits:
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
        model, stretch = self.model, max(1, self.climate_cycles // _STRETCHES // spacing)
        for n in range(count):
            if self.uncertain and not n % stretch:
                model = self._with_drawn_parameters(n // stretch)
            state = model.simulate(state, n * steps * dt, steps, rng)
            require_finite(state, self.model, "a free run", (n + 1) * steps * dt)
            yield state

    def _with_drawn_parameters(self, stretch: int) -> Model:
        rng = stream(stretch, Purpose.CLIMATE, repeat=3)
        values = {
            p.name: rng.uniform(max(p.mean - p.sigma, p.min), min(p.mean + p.sigma, p.max))
            for p in self.uncertain
        }
        return self.model._with_values(values)


@dataclass(frozen=True)
class ScaledRun(FreeRun):
    """The `hidden` run in the units of a scaled model, whose parameters have their priors."""

    hidden: FreeRun = field(kw_only=True)

    def fingerprint(self) -> list[Any]:
        return [*self.hidden.fingerprint(), self.model.fingerprint()]

    @property
    def source(self) -> FreeRun:
        return self.hidden

    @property
    def scales(self) -> Vector | None:
        scales = cast(ScaledModel, self.model).scales[: self.hidden.model.grid.state_size]
        return scales if variables_of(self.model).declared else None

    def snapshots(self, count: int, seed: int, spacing: int = 1) -> Matrix:
        states = self.hidden.snapshots(count, seed, spacing)
        if self.scales is not None:
            states /= self.scales
        means = self._parameter_means
        return np.hstack([states, np.tile(means, (count, 1))]) if means else states

    def climate(self) -> tuple[Vector, Vector]:
        (mean, variance), means = self.hidden.climate(), self._parameter_means
        scales = 1.0 if self.scales is None else self.scales
        return np.append(mean / scales, means), np.append(variance / scales**2, [1.0] * len(means))

    @property
    def _parameter_means(self) -> list[float]:
        return [p.mean / p.sigma for p in cast(ScaledModel, self.model).members.parameters]


def require_finite(state: Vector, model: Model, subject: str, time: float) -> None:
    if not state.dot(state) < 1e200:
        worst = int(np.argmax(np.abs(state)))
        raise IncompatibleError(
            f"{subject} of {model} blew up without any filter: variable {worst} is "
            f"{state[worst]:g} at time {time:.10g}. Lower model.dt (now {model.dt:g}), or check "
            "its other settings and where it starts (model.initial, for a custom model)."
        )
