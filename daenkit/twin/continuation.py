"""Taking a run up where an earlier result ended, and noting where this one ends."""

import dataclasses
import itertools
import json
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from daenkit.assimilation.belief import Belief
from daenkit.assimilation.earlier import Earlier, Ending
from daenkit.assimilation.prior import Prior
from daenkit.assimilation.problem import Problem
from daenkit.base.errors import IncompatibleError
from daenkit.inputs.times import clock_of
from daenkit.models.model import Model, variables_of
from daenkit.observations.network import Network

if TYPE_CHECKING:
    from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)


def last_earlier_step(prior: Prior, model: Model) -> int:
    """The step of the analysis that a run goes on from, or -1."""
    return prior.earlier.step(model) if prior.earlier else -1


def steps_to_do(obs: Network, model: Model, prior: Prior) -> Iterator[int]:
    last = last_earlier_step(prior, model)
    return itertools.dropwhile(lambda step: step <= last, obs.steps(model))


def cycles_to_do(obs: Network, model: Model, prior: Prior) -> int | None:
    """The number of cycles, if the network fixes it."""
    count, last = obs.cycle_count(model), last_earlier_step(prior, model)
    if not count or last < 0:
        return count
    if later := sum(step > last for step in itertools.islice(obs.steps(model), count)):
        return later
    raise IncompatibleError(
        f"prior.result ends at time {last * model.dt:.10g}, and {obs} has nothing later. Give new "
        "data, with times that count from the same start as the earlier ones."
    )


def check_earlier(experiment: "Experiment", earlier: Earlier) -> None:
    obs, model, count = experiment.obs, experiment.model, len(earlier.repeats)
    if 1 < count < experiment.repeats:
        raise IncompatibleError(
            f"repeats={experiment.repeats} exceeds the {count} of prior.result. Lower it, or have "
            "all go on from one, as FILE:0."
        )
    start, unit, form = map(earlier.config["obs"].get, ("start", "unit", "date_format"))
    if (clock := obs.clock) and start and unit:
        theirs = clock_of(start, unit, form, "obs", clock.calendar)
        if dataclasses.replace(theirs, date_format=clock.date_format) != clock:
            raise IncompatibleError(
                "prior.result counts its times from another date, or in another unit. Set "
                f"obs.start={start} obs.unit={unit}."
            )
    ending = earlier.ending(0)
    if len(ending.belief.mean) != model.grid.state_size + len(ending.parameters):
        raise IncompatibleError(f"prior.result has another state than {model}. Choose its model.")
    if experiment.has_truth and experiment.truth.path is None and ending.truth is None:
        raise IncompatibleError(
            "prior.result has no truth to go on with. Give data by obs=file, or a truth.path."
        )
    if experiment.has_truth and experiment.truth.path is None:
        _require_same_truth(experiment, ending)
    if ending.parameters and ending.parameters == [p.name for p in experiment.parameters]:
        log.info("the parameters go on from prior.result, and not from their mean and sigma.")
    variables = variables_of(model)
    if experiment.frame and variables.declared and list(ending.variable_scales) == variables.names:
        scales = [v.scale or ending.variable_scales[v.name] for v in variables]
        experiment.frame.variable_scales = np.array(scales)


def _require_same_truth(experiment: "Experiment", ending: Ending) -> None:
    truth, model = experiment.truth, experiment.model
    part, size = truth._part(model), truth._model(model).grid.state_size
    if part is not None and ending.streams is None:
        raise IncompatibleError(
            "prior.result lacks the part of the truth that its filter did not have. Run it again "
            "with save.state=true."
        )
    theirs, ours = (np.arange(size) if p is None else p for p in (ending.truth_part, part))
    if ending.truth is not None and not (
        len(ending.truth) == size and np.array_equal(theirs, ours)
    ):
        raise IncompatibleError(
            f"the truth of prior.result, of {len(ending.truth)} numbers, is laid out otherwise "
            f"than this one, of {size}. Give the truth.model and truth.part that it had."
        )


def take_up(experiment: "Experiment", earlier: Earlier, problem: Problem, repeat: int) -> None:
    """Have `problem` start where `earlier` ended."""
    problem.ending = ending = earlier.ending(repeat)
    problem.inflation_factor = ending.inflation_factor
    if ending.rng_state and is_same_twin(experiment, earlier, repeat):
        problem.rng.bit_generator.state = ending.rng_state
    method, theirs = _method(experiment), ending.method
    # A later release may add settings, whose defaults keep a method as it was.
    problem.resumes = bool(theirs) and all(method.get(key) == theirs[key] for key in theirs)
    problem.resumes &= [parameter.name for parameter in experiment.parameters] == ending.parameters
    frame, variables = experiment.frame, variables_of(experiment.model)
    if variables.declared and list(ending.variable_scales) != variables.names:
        problem.resumes = False
    elif problem.resumes:
        problem.resumes = bool(np.all((frame.model.scales if frame else 1.0) == ending.scales))
    if problem.resumes and ending.basis:
        problem.state_basis = ending.basis


def is_same_twin(experiment: "Experiment", earlier: Earlier, repeat: int) -> bool:
    """Whether the random streams go on too. Otherwise each repeat has fresh ones."""
    return earlier.config["seed"] == experiment.seed and earlier.repeat_for(repeat) == repeat


def ending_of(experiment: "Experiment", problem: Problem, belief: Belief, **world: Any) -> Ending:
    frame, variables = experiment.frame, variables_of(experiment.model)
    scales = frame.variable_scales.tolist() if frame and variables.declared else []
    return Ending(
        belief,
        problem.scales,
        [parameter.name for parameter in experiment.parameters],
        dict(zip(variables.names, scales, strict=False)),
        _method(experiment),
        problem.state_basis if experiment.subspace else None,
        dict(problem.rng.bit_generator.state),
        problem.inflation_factor,
        truth_part=experiment.truth._part(experiment.model) if experiment.has_truth else None,
        **world,
    )


def _method(experiment: "Experiment") -> dict[str, Any]:
    parts = filter(None, (experiment.filter, experiment.subspace))
    settings = {
        f"{part.group}.{name}": value
        for part in parts
        for name, value in (part.settings() | {"": type(part).__name__}).items()
    }
    return json.loads(json.dumps(settings))
