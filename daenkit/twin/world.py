"""The truth and the data of one twin. They do not depend on the filter."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from daenkit.assimilation.land import at_sea
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import is_builtin, late_value
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.models.model import variables_of
from daenkit.observations.distribution import Distribution
from daenkit.observations.file import FileNetwork, has_flags
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.operators import Selection
from daenkit.observations.scaled import observed_angles
from daenkit.twin.continuation import is_same_twin, last_earlier_step
from daenkit.twin.experiment import Experiment
from daenkit.twin.truth import Follower

log = logging.getLogger(__name__)


_BLOCK_NUMBERS = 1 << 14
_LONGEST_BLOCK = 64


def block_length(experiment: Experiment, problem: Problem) -> int:
    """The cycles that are made, scored and written together. A checkpoint can only follow those."""
    if experiment.model._is_launched:
        return 1
    return max(1, min(_LONGEST_BLOCK, _BLOCK_NUMBERS // problem.grid.state_size))


class Datum(NamedTuple):
    """What the world holds at one analysis time."""

    number: int
    """The cycle, from 0."""
    time: float
    window: Window
    truth: Vector | None
    observation: Observation


@dataclass(eq=False)
class Position:
    """How far a world has come. Another processor would not arrive here by running it again."""

    truth: Vector | None
    streams: list[dict[str, Any]]


class World:
    _was_outside = False
    _is_ahead = False
    """Whether data have been made that have not been handed out yet."""

    def __init__(self, experiment: Experiment, problem: Problem, repeat: int) -> None:
        self.experiment, self.repeat = experiment, repeat
        self._nature = stream(experiment.seed, Purpose.TRUTH, repeat)
        self._errors = stream(experiment.seed, Purpose.OBSERVATION_ERRORS, repeat)
        self._distribution = Distribution.of(experiment.obs)
        has_truth = experiment.has_truth
        self._problem, self._variables = problem, variables_of(experiment.model)
        self._follow = experiment.truth.follower(problem.plain, self._nature) if has_truth else None
        if (earlier := experiment.prior.earlier) and (ending := problem.ending):
            is_same = ending.streams and is_same_twin(experiment, earlier, repeat)
            own = [dict(rng.bit_generator.state) for rng in (self._nature, self._errors)]
            self.move_to(Position(ending.truth, ending.streams or own if is_same else own))
        self._noise: Covariance | None = None
        if has_truth and (noise := experiment.truth.noise_added):
            Q = experiment.model_error.times(noise, problem.state_run)
            self._noise = at_sea(Q, experiment.model.grid.land, invertible=False)

    @property
    def position(self) -> Position | None:
        """That after the last datum. None if a subclass of Truth keeps its state to itself."""
        if self._is_ahead:
            return None
        streams = [dict(rng.bit_generator.state) for rng in (self._nature, self._errors)]
        if isinstance(self._follow, Follower):
            return Position(self._follow.state, streams)
        return None if self._follow else Position(None, streams)

    def move_to(self, position: Position) -> None:
        self._nature.bit_generator.state, self._errors.bit_generator.state = position.streams
        if isinstance(self._follow, Follower) and position.truth is not None:
            self._follow.state = position.truth

    def data(self, first: int = 0) -> Iterator[Datum]:
        """From the cycle `first` on, which must follow the present position."""
        if instruments := self.fixed_instruments:
            return self._by_blocks(first, instruments, cast(Follower, self._follow))
        return self._one_by_one(first)

    @cached_property
    def fixed_instruments(self) -> Observation | None:
        """Those of every cycle, if the twin is so plain that its data can be made in blocks."""
        experiment, obs, follow = self.experiment, self.experiment.obs, self._follow
        is_plain = (
            isinstance(follow, Follower)
            and follow.through is not None
            and all(is_builtin(type(part)) for part in (obs, experiment.truth))
            and type(obs).schedule is Network.schedule
            and self._distribution.is_gaussian
            and self._noise is None
            and obs.sigma is not None
            and not (experiment.frame or self._variables.limits or experiment.prior.earlier)
            and not (obs.assume_diagonal or late_value(obs, "withhold"))
        )
        if not is_plain:
            return None
        rng = stream(experiment.seed, Purpose.NETWORK, self.repeat)
        _, first = next(obs.schedule(experiment.model, rng))
        is_simple = type(first.operator) is Selection and isinstance(first.error, Diagonal)
        return first if is_simple else None

    def _by_blocks(self, first: int, like: Observation, follow: Follower) -> Iterator[Datum]:
        """The very data of `_one_by_one`."""
        experiment, H, R = self.experiment, like.operator, like.error
        dt, steps = experiment.model.dt, experiment.obs.interval
        length = block_length(experiment, self._problem)
        for start in range(first, experiment.cycles, length):
            numbers = range(start, min(start + length, experiment.cycles))
            windows = [Window(number * steps * dt, steps) for number in numbers]
            truths = follow.along(windows)
            values = H(truths) + R.sample(self._errors, len(numbers))
            block = [
                Datum(
                    k,
                    (k + 1) * steps * dt,
                    window,
                    x,
                    Observation(y, H, R, like.positions, like.memo),
                )
                for k, window, x, y in zip(numbers, windows, truths, values, strict=True)
            ]
            self._is_ahead = True
            yield from block[:-1]
            self._is_ahead = False
            yield block[-1]

    def _one_by_one(self, first: int) -> Iterator[Datum]:
        experiment, model, obs = self.experiment, self.experiment.model, self.experiment.obs
        last = last_earlier_step(experiment.prior, model)
        schedule = obs.schedule(model, stream(experiment.seed, Purpose.NETWORK, self.repeat))
        withholding = experiment.withholding(self.repeat)
        flagged = obs.flagged(model) if isinstance(obs, FileNetwork) and has_flags(obs) else None
        rows = itertools.dropwhile(lambda row: row[1][0] <= last, enumerate(schedule))
        if record := experiment._true_record:
            rows = filter(lambda row: row[1][0] in record.rows, rows)  # type: ignore[assignment]
        cycles, previous = itertools.islice(rows, experiment.cycles), max(last, 0)
        for number, (row, (step, observation)) in enumerate(cycles):
            window, previous = Window(previous * model.dt, step - previous), step
            if number < first:
                continue
            truth = self._truth(self._follow, window) if self._follow else None
            self._distribution.check(obs, observation.error)
            if truth is not None and not obs.measured:
                observation = observation.with_values(self._observe(truth, observation, number))
            observation = obs.as_assumed(observation)
            if withholding:
                observation = withholding.split(observation)
            if flagged is not None:
                observation = dataclasses.replace(observation, rejected=int(flagged[row]))
            yield Datum(number, step * model.dt, window, truth, observation)

    def _truth(self, follow: Callable[[Window], Vector], window: Window) -> Vector:
        problem, limits = self._problem, self._variables.limits
        truth = follow(window)
        if problem.plain is not problem:
            problem.model_seconds += problem.plain.model_seconds
            problem.plain.model_seconds = 0.0
        if limits:
            self._warn_if_outside(truth)
        if self._noise is not None and window.steps and isinstance(follow, Follower):
            share = self.experiment.model_error.share(problem.model, window.steps)
            scales = problem.state_run.scales
            noise = math.sqrt(share) * self._noise.sample(self._nature, 1)[0]
            truth = limits.confined(truth + noise * (1 if scales is None else scales))
            follow.put(truth)
        return limits.wrapped(truth)

    def _warn_if_outside(self, truth: Vector) -> None:
        variables = self._variables
        for index in variables.limits.bounded[variables.limits.outside(truth)][:1]:
            if not self._was_outside:
                log.warning(
                    "the truth takes %s to %.8g, beyond the bounds that the filter must keep. "
                    "Check model.variables, and that the model itself keeps them.",
                    *(variables.names[variables.at(index)], truth[index]),
                )
            self._was_outside = True

    def _observe(self, truth: Vector, instruments: Observation, cycle: int) -> Vector:
        obs, noise = self.experiment.obs, self._distribution.draw(instruments.error, self._errors)
        if obs.sigma is None and obs.covariance is None:
            noise = self.experiment.model.default_noise_share * noise
        values = instruments.operator(truth) + noise
        if not values.dot(values) < np.inf:
            raise IncompatibleError(
                f"the observations of the truth overflow at cycle {cycle}. "
                "Choose another obs.operator."
            )
        if len(self._variables.limits.angles):
            limits = instruments.remember(
                "angles", lambda: observed_angles(instruments.operator, self.experiment.model)
            )
            return limits.wrapped(values)
        return values
