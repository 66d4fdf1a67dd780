"""How long a comparison will take, and how much of it fits a budget."""

import contextlib
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.problem import Problem
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import InputError
from daenkit.base.kernels import work_clock
from daenkit.reports.standings import FEWEST_PAIRS
from daenkit.sweeps.entrants import BASELINES, Entrant
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import BlowUp, cycle_through
from daenkit.twin.plain_config import from_config
from daenkit.twin.scorer import Scorer
from daenkit.twin.world import World

_TIMED_SECONDS, _TIMED_CYCLES = 0.2, 30
_JOB_SECONDS = 0.05
"""For planning a job, and for its file."""


class Effort(NamedTuple):
    """What each method gets."""

    trials: int
    tuning_twins: int
    fresh_twins: int


_EFFORTS = [
    *(Effort(trials, twins, 10) for trials, twins in ((24, 3), (24, 2), (16, 2), (12, 2))),
    *(Effort(trials, 1, FEWEST_PAIRS) for trials in (16, 12, 8, 5)),
]


class Cost(NamedTuple):
    """In seconds."""

    twin: float
    training: float = 0.0
    """Each trial may need its own."""


class Schedule(NamedTuple):
    effort: Effort
    entrants: list[Entrant]
    seconds: float


def cost_of(entrant: Entrant, folder: Path) -> Cost:
    """It is kept, so that a comparison that resumes plans the same jobs."""
    job = entrant.job({})
    found = cached("timing", job.file_name, lambda: _timed(from_config(job.config)), folder)
    return Cost(*found["seconds"].tolist())


def _timed(experiment: Experiment) -> Arrays:
    """The first twin only loads kernels, and finds what all twins share."""
    _stamps(experiment, experiment.problem(), 2)
    gaps = np.diff(_stamps(experiment, problem := experiment.problem(), _TIMED_CYCLES))
    first, later = gaps[0], np.median(gaps[1:]) if len(gaps) > 1 else gaps[0]
    run = problem.model_seconds / (problem.model_runs + len(gaps) * experiment.has_truth or 1)
    twin = first + later * (experiment.cycles - 1)
    return {"seconds": np.array([twin, run * problem.training_runs])}


def _stamps(experiment: Experiment, problem: Problem, most: int) -> list[float]:
    stamps = [work_clock()]
    with contextlib.suppress(BlowUp), np.errstate(all="ignore"):
        scorer, data = Scorer(experiment, problem, None), World(experiment, problem, 0).data()
        for cycle in itertools.islice(cycle_through(experiment.filter, problem, data), most):
            scorer.score(cycle)
            stamps.append(work_clock())
            if stamps[-1] - stamps[1] > _TIMED_SECONDS:
                break
    return stamps if len(stamps) > 1 else [*stamps, work_clock()]


def schedule(
    costs: dict[Entrant, Cost], cores: int, budget: float | None, fixed: dict[str, int]
) -> Schedule:
    """The greatest effort within `budget` seconds. If there is none, the dearest methods go.

    `fixed` has the parts of the effort that the user set.
    """

    def planned(effort: Effort, entrants: list[Entrant]) -> Schedule:
        seconds = 0.0
        for entrant in entrants:
            trials = effort.trials if entrant.intervals else 0
            twins = trials * effort.tuning_twins + effort.fresh_twins
            cost = costs[entrant]
            seconds += twins * cost.twin + trials * cost.training + (trials + 1) * _JOB_SECONDS
        return Schedule(effort, entrants, seconds / cores)

    entrants = list(costs)
    while True:
        for effort in _EFFORTS:
            found = planned(effort._replace(**fixed), entrants)
            if budget is None or found.seconds <= budget:
                return found
        if len(dear := [entrant for entrant in entrants if entrant.name not in BASELINES]) < 2:
            raise InputError(
                f"--budget is too small: the baselines and one more method take "
                f"{in_words(found.seconds)}. Raise it, or lower cycles."
            )
        dearest = max(dear, key=lambda entrant: planned(found.effort, [entrant]).seconds)
        entrants = [each for each in entrants if each is not dearest]


def in_words(seconds: float) -> str:
    unit, length = next(
        (u, n) for u, n in (("h", 3600), ("min", 60), ("s", 1)) if seconds >= 2 * n or n == 1
    )
    return f"about {max(float(f'{seconds / length:.2g}'), 1):g} {unit}"
