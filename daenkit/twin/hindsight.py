"""The one driver of smoothers: it remembers the cycles within the lag, and has them smoothed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.belief import Belief, Gaussian
from daenkit.assimilation.land import held
from daenkit.assimilation.packing import Packable
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.smoother import Smoother
from daenkit.base.arrays import Vector
from daenkit.base.errors import IncompatibleError
from daenkit.linalg.covariance import ScaledIdentity
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import BlowUp, Cycle, cycle_through, require_sound
from daenkit.twin.world import World


class Smoothed(NamedTuple):
    """What later data tell of one cycle."""

    number: int
    time: float
    truth: Vector | None
    belief: Belief


@dataclass(eq=False)
class Waiting(Packable):
    """A cycle that is yet to be smoothed."""

    number: int
    time: float
    truth: Vector | None
    kept: Belief | None
    mean: Vector | None
    """That of the analysis, if there is land, which is to keep its values."""


def smooth(experiment: Experiment, repeat: int = 0) -> Iterator[Smoothed]:
    """The smoothed cycles of one twin, in order and in the model's units. Nothing is written."""
    if not isinstance(method := experiment.filter, Smoother):
        raise IncompatibleError(f"{method} is no smoother. Choose filter=rts, enks or ienks.")
    problem = experiment.problem(repeat)
    waiting: list[Waiting] = []
    cycles = cycle_through(method, problem, World(experiment, problem, repeat).data())
    return (
        each._replace(belief=problem.restated(each.belief))
        for cycle in cycles
        for each in sorted(look_back(method, problem, waiting, cycle, experiment.cycles))
    )


def look_back(
    method: Smoother, problem: Problem, waiting: list[Waiting], cycle: Cycle, cycles: int
) -> Iterator[Smoothed]:
    """Add `cycle` to those `waiting`, and take out each that now has all of its data."""
    datum, last, land = cycle.datum, cycle.analysis, problem.grid.land
    mean = None if land is None else last.mean
    waiting.append(Waiting(datum.number, datum.time, datum.truth, method.kept(last), mean))
    youngest = 0 if datum.number + 1 == cycles else method.lag
    if youngest is None or youngest >= len(waiting):
        return
    if youngest == 0:
        yield Smoothed(datum.number, datum.time, datum.truth, last)
    ages, kept = range(max(youngest, 1), len(waiting)), [each.kept for each in waiting]
    try:
        for age, belief in method.smoothed(last, kept, ages, problem) if ages else ():
            require_sound(belief, method, problem)
            then = waiting[-1 - age]
            if then.mean is not None:
                belief = held(belief, Gaussian(then.mean, ScaledIdentity.of(0, 0)), land)
            yield Smoothed(then.number, then.time, then.truth, problem.confined(belief))
    except (np.linalg.LinAlgError, BlowUp) as error:
        raise BlowUp(f"in smoothing back from cycle {datum.number}, {error}") from error
    del waiting[: len(waiting) - youngest]
