"""The one forecast-analysis loop, and the truth and data that feed it."""

import itertools
import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.code import explain, user_place
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.streams import Purpose, stream
from daenkit.filters.belief import Belief
from daenkit.filters.filter import Filter
from daenkit.filters.problem import Problem, Window
from daenkit.observations.errors import require_invertible, require_resolvable
from daenkit.observations.observation import Observation
from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)


class Datum(NamedTuple):
    """What the world holds at one analysis time."""

    number: int
    """The cycle, from 0."""
    time: float
    window: Window
    truth: Vector | None
    observation: Observation


class Cycle(NamedTuple):
    datum: Datum
    forecast: Belief
    analysis: Belief


class BlowUp(ArithmeticError):
    """The filter's numbers left the floating-point range, or its algebra broke down."""


def assimilate(experiment: Experiment, repeat: int = 0) -> Iterator[Cycle]:
    """The cycles of one twin, as they are computed. Nothing is scored or written."""
    problem = experiment.problem(repeat)
    return cycle_through(experiment.filter, problem, data(experiment, problem, repeat))


def data(experiment: Experiment, problem: Problem, repeat: int) -> Iterator[Datum]:
    """The truth and observations of one twin. They do not depend on the filter."""
    model, obs, seed = experiment.model, experiment.obs, experiment.seed
    errors = stream(seed, Purpose.OBSERVATION_ERRORS, repeat)
    schedule = obs.schedule(model, stream(seed, Purpose.NETWORK, repeat))
    follow = None
    if experiment.has_truth:
        follow = experiment.truth.follower(problem, stream(seed, Purpose.TRUTH, repeat))
    own_errors = obs.sigma is None and obs.covariance is None
    noise_share = model.default_noise_share
    previous = 0
    for number, (step, observation) in enumerate(itertools.islice(schedule, experiment.cycles)):
        window = Window(previous * model.dt, step - previous)
        truth = follow(window) if follow else None
        if truth is not None and not obs.measured:
            noise = observation.error.sample(errors, 1)[0]
            values = observation.operator(truth) + (noise_share * noise if own_errors else noise)
            if not values.dot(values) < np.inf:
                raise IncompatibleError(
                    f"the observations of the truth overflow at cycle {number}. "
                    "Choose another obs.operator."
                )
            observation = observation.with_values(values)
        yield Datum(number, step * model.dt, window, truth, obs.as_assumed(observation))
        previous = step


def cycle_through(
    method: Filter, problem: Problem, data: Iterator[Datum], belief: Belief | None = None
) -> Iterator[Cycle]:
    """Forecast and analyse for each datum, from the last analysis `belief` or from the start."""
    shape = (problem.grid.state_size,)
    for datum in data:
        try:
            if not datum.window.steps:
                forecast = method.first_guess(problem)
            else:
                forecast = method.forecast(belief or method.start(problem), datum.window, problem)
            _require_sound(forecast, method, shape)
            belief = _analyse(method, forecast, datum.observation, problem)
            _require_sound(belief, method, shape)
        except (np.linalg.LinAlgError, OverflowError, FloatingPointError) as error:
            if user_place(error):
                # In the user's own code this may as well be a slip, such as a wrong shape.
                if datum.number == 0:
                    raise
                log.warning("counted as a blow-up: %s", explain(error))
            raise BlowUp(str(error)) from error
        yield Cycle(datum, forecast, belief)
        del forecast  # Or it would stay in memory beside the next one.


def _analyse(method: Filter, belief: Belief, observation: Observation, problem: Problem) -> Belief:
    """Errors that the filter cannot use are the user's to mend, and no blow-up."""
    if not observation.size:
        return method.analyse(belief, observation, problem)
    observation.remember("resolvable", lambda: _check_new_instruments(method, belief, observation))
    try:
        return method.analyse(belief, observation, problem)
    except np.linalg.LinAlgError:
        if method.inverts_errors:
            require_invertible(observation.error)
        require_resolvable(observation, belief.predict(observation.operator)[1], method, 1e8)
        raise


def _check_new_instruments(method: Filter, belief: Belief, observation: Observation) -> None:
    """Refuse errors that would spoil the analysis without making it fail."""
    is_repeated = len(np.unique(observation.operator.indices)) < observation.size
    when = method.loses_tiny_errors
    if when == "always" or (when == "if repeated" and is_repeated):
        require_resolvable(observation, belief.predict(observation.operator)[1], method, 1e11)


def _require_sound(belief: Belief, method: Filter, shape: tuple[int]) -> None:
    if not isinstance(belief, Belief) or belief.mean.shape != shape:
        found = (
            f"a mean of shape {belief.mean.shape}"
            if isinstance(belief, Belief)
            else type(belief).__name__
        )
        raise InputError(
            f"{method} returned {found}. Return a Gaussian or an Ensemble whose states have the "
            f"shape {shape}."
        )
    if not belief.mean.dot(belief.mean) < 1e200:
        raise BlowUp("the state is no longer finite")
