"""The one forecast-analysis loop."""

import itertools
import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.belief import Belief
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.land import held
from daenkit.assimilation.problem import Problem
from daenkit.base.blame import explain, user_place
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import late_value
from daenkit.observations.errors import require_invertible, require_resolvable
from daenkit.observations.observation import Observation
from daenkit.observations.screening import without
from daenkit.twin.experiment import Experiment
from daenkit.twin.world import Datum, World

log = logging.getLogger(__name__)


class Cycle(NamedTuple):
    datum: Datum
    forecast: Belief
    analysis: Belief


class BlowUp(ArithmeticError):
    """The filter's numbers left the floating-point range, or its algebra broke down."""


def assimilate(experiment: Experiment, repeat: int = 0) -> Iterator[Cycle]:
    """The cycles of one twin, as they are computed. Nothing is scored or written.

    Beliefs are in the model's units. Under `estimate` they also have `parameter_mean`,
    `parameter_variance` and `parameter_members`.
    """
    problem = experiment.problem(repeat)
    cycles = cycle_through(experiment.filter, problem, World(experiment, problem, repeat).data())
    return map(restated, cycles, itertools.repeat(problem))


def restated(cycle: Cycle, problem: Problem) -> Cycle:
    """`cycle` with its beliefs, like its datum, in the user's units."""
    return Cycle(cycle.datum, problem.restated(cycle.forecast), problem.restated(cycle.analysis))


def cycle_through(
    method: Filter, problem: Problem, data: Iterator[Datum], belief: Belief | None = None
) -> Iterator[Cycle]:
    """Forecast and analyse for each datum, from the last analysis `belief` or from the start."""
    is_first, land, limit = (
        belief is None,
        problem.grid.land,
        late_value(problem.given_network, "reject"),
    )
    for datum in data:
        stage, refusal, problem.overflow, problem.clips = "forecast", None, None, 0
        try:
            if not datum.window.steps:
                forecast = _start(method, problem, at_once=True)
            else:
                belief = belief or _start(method, problem)
                forecast = method.forecast(belief, datum.window, problem)
            require_sound(forecast, method, problem)
            stage, forecast = "analysis", problem.confined(forecast)
            if limit:
                datum = _screened(datum, forecast, problem, limit)
            observation = problem.observed(datum.observation, forecast)
            if is_first and observation.size:
                is_first = False
                refusal = _check_prior(method, forecast, observation, problem)
            belief = _analyse(method, forecast, observation, problem)
            require_sound(belief, method, problem)
            belief = problem.confined(held(belief, forecast, land))
        except (np.linalg.LinAlgError, OverflowError, FloatingPointError, BlowUp) as error:
            if refusal:
                raise refusal from None
            cause = str(error)
            if user_place(error) and not isinstance(error, BlowUp):
                # In the user's own code this may as well be a slip, such as a wrong shape.
                if datum.number == 0:
                    raise
                log.warning("counted as a blow-up: %s", cause := explain(error))
            cause = _model_fault(problem, belief, datum) or cause
            where = f"in the {stage} of cycle {datum.number}, at time {datum.time:.10g}"
            raise BlowUp(f"{where}, {cause}") from error
        yield Cycle(datum, forecast, belief)
        del forecast  # Or it would stay in memory beside the next one.


def _start(method: Filter, problem: Problem, at_once: bool = False) -> Belief:
    """The first belief. With `at_once` it is to be analysed without a forecast."""
    if problem.ending and problem.resumes:
        return problem.ending.belief
    if at_once and problem.starts_from_a_sample and problem.inverts_model_error:
        raise IncompatibleError(
            f"{method} must invert the prior's covariance for observations at time 0, and that of "
            "prior.ensemble has no inverse. Drop those observations, or choose filter=enkf."
        )
    belief = method.first_guess(problem) if at_once else method.start(problem)
    # Only a filter that has weights can take particles over. The others start from their moments.
    given = problem.first_members if problem.first_weights is None else None
    land = problem.grid.land
    if given is not None and belief.members is not None and len(given) == len(belief.members):
        parameters = belief.members[:, given.shape[1] :]
        belief = belief.moved(belief.mean, np.hstack([given, parameters]))
    return problem.confined(belief if land is None else held(belief, problem.initial, land))


def _screened(datum: Datum, forecast: Belief, problem: Problem, limit: float) -> Datum:
    """Without the values that lie more than `limit` deviations from the forecast."""
    observation = problem.observed(datum.observation, forecast)
    mean, variance = forecast.predict(observation.operator)
    is_far = (observation.values - mean) ** 2 > limit**2 * (variance + observation.error.diagonal)
    return datum._replace(observation=without(datum.observation, is_far, observation.values - mean))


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


def _check_prior(
    method: Filter, forecast: Belief, observation: Observation, problem: Problem
) -> IncompatibleError | None:
    """Speak up if the prior is too vague for the filter: it dwarfs the data and their errors.

    In case of doubt, returns the error to raise if the analysis fails.
    """
    variances = forecast.predict(observation.operator)[1]
    if not 1e4 * np.max(observation.values**2) < variances.max() < np.inf:
        return None
    if not problem.initial.variance.max() > 1e-3 * variances.max():
        return None  # The model spread it, and if that is a blow-up it is a result.
    ratio = np.max(variances / (observation.error.diagonal + np.finfo(float).tiny))
    doubtful, lost = method.vague_limits
    subject = f"a prior whose variance is {ratio:.0e} times that of the observation errors"
    way_out = "Lower prior.variance to what the state can really be, or choose filter=ekf."
    refusal = IncompatibleError(f"{method} cannot start from {subject}. {way_out}")
    if ratio > lost:
        raise refusal
    if ratio <= doubtful:
        return None
    log.warning("%s may get its spread wrong from %s. %s", method, subject, way_out)
    return refusal


def _check_new_instruments(method: Filter, belief: Belief, observation: Observation) -> None:
    """Refuse errors that would spoil the analysis without making it fail."""
    is_repeated = len(np.unique(observation.operator.indices)) < observation.size
    when = method.loses_tiny_errors
    if when == "always" or (when == "if repeated" and is_repeated):
        require_resolvable(observation, belief.predict(observation.operator)[1], method, 1e11)


def _model_fault(problem: Problem, belief: Belief | None, datum: Datum) -> str:
    """Which state the model lost in this cycle, if it lost any."""
    if problem.overflow is None or belief is None:
        return ""
    before, after = problem.overflow
    members = [] if belief.members is None else (belief.members == before).all(axis=1)
    who = "the estimate" if np.array_equal(before, belief.mean) else "a state near the estimate"
    who = next((f"member {member}" for member in np.flatnonzero(members)), who)
    worst, before = int(np.argmax(np.abs(after))), before * problem.scales
    return (
        f"the model returned {(after * problem.scales)[worst]:g} in {problem.name_of(worst)} of "
        f"{who}, whose values lay "
        f"between {before.min():.3g} and {before.max():.3g} at time {datum.window.time:.10g}"
    )


def require_sound(belief: Belief, method: Filter, problem: Problem) -> None:
    shape = (problem.grid.state_size,)
    # An abstract class is slow to recognise its instances.
    if Belief not in type(belief).__mro__ or belief.mean.shape != shape:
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
        worst = int(np.argmax(np.abs(belief.mean)))
        value = (belief.mean * problem.scales)[worst]
        raise BlowUp(f"{problem.name_of(worst)} of the estimate became {value:g}")
