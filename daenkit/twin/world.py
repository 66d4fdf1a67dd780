"""The truth and the data of one twin. They do not depend on the filter."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daenkit.assimilation.land import at_sea
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.covariance import Covariance
from daenkit.models.model import variables_of
from daenkit.observations.distribution import Distribution
from daenkit.observations.file import FileNetwork, has_flags
from daenkit.observations.observation import Observation
from daenkit.observations.scaled import observed_angles
from daenkit.twin.continuation import is_same_twin, last_earlier_step
from daenkit.twin.experiment import Experiment
from daenkit.twin.truth import Follower

log = logging.getLogger(__name__)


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
