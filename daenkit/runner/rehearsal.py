"""Counting a program's launches beforehand, by running a copy of the job without them.

No filter or subspace has to say what it needs, so the count cannot drift from the code. Nothing
of the copy is kept: its numbers come from a stand-in for the program.
"""

import contextlib
import copy
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from daenkit.assimilation.smoother import Smoother
from daenkit.base.cache import unstored
from daenkit.base.launches import Ledger, entered_in, in_words, ledger
from daenkit.models.model import Model, extra_runs
from daenkit.runner.attempt import Attempt
from daenkit.runner.checkpoint import Checkpoint
from daenkit.runner.twin_run import TwinRun, prepare, settle_scales
from daenkit.twin.experiment import Experiment
from daenkit.twin.hindsight import look_back
from daenkit.twin.loop import Cycle, cycle_through
from daenkit.twin.plain_config import from_config, to_config

log = logging.getLogger(__name__)

STORE = ".launches"
"""The folder, among the results, of the launches that their jobs share."""
_SECONDS = 2.0
"""After this long, a filter is taken to launch in each cycle what it did in the last."""
_SWEEP_SECONDS = 10.0
_FIRST_CYCLES = 3
_LONGEST_TRIAL = 47
_SHORT_CLIMATE = 100


def announce(experiment: Experiment, path: Path) -> None:
    """Say what the job for the result `path` will launch, given what is done and cached."""
    book, model = ledger(), experiment.model
    if experiment.has_truth and 0 < model.climate_cycles < _SHORT_CLIMATE:
        log.info(
            "the climate is rough, since it has %d cycles. Raise model.climate_length if you rely "
            "on it for the prior or for rmse_reference.",
            model.climate_cycles,
        )
    try:
        plan = _rehearsed([(experiment, path)], _whole)
        first = _rehearsed([(experiment, path)], _trial) if plan.counts["trial"] else None
    except _CannotError:
        return
    if first:
        # The filter's launches depend on what this finds.
        book.planned, hidden = first.counts, first.counts.copy()
        del hidden["trial"]
        log.info(
            "first, up to %d launches try how many digits the program keeps%s.",
            *(_LONGEST_TRIAL, f", after {in_words(hidden)}" * bool(hidden)),
        )
        _trial(experiment, _state(path), first)
        try:
            plan = _rehearsed([(experiment, path)], _whole)
        except _CannotError:
            return
    book.planned = plan.counts + book.made
    made = f", of which {book.made.total()} are made" * bool(book.made)
    log.info("launches of the program: %s%s%s.", plan.hedge, in_words(book.planned), made)
    if _iterates(experiment):
        log.info(
            "%s takes more on a strongly nonlinear model, as far as filter.max_iterations allows.",
            experiment.filter,
        )


def announce_sweep(jobs: Iterable[tuple[Experiment, Path]], count: int) -> None:
    """The same for `count` jobs together, of which there may be time for only the first."""
    with contextlib.suppress(_CannotError):
        plan = _rehearsed(jobs, _whole)
        if plan.counts["trial"] or plan.jobs < count:
            plan.hedge = "about "
        for name in ("filter", "skill"):
            plan.counts[name] = plan.counts[name] * count // plan.jobs
        log.info("launches of the program: %s%s.", plan.hedge, in_words(plan.counts))


class _CannotError(Exception):
    """The rehearsal failed. If the cause is real, the run itself will name it."""


@dataclass
class _Plan:
    counts: Counter[str] = field(default_factory=Counter)
    hedge: str = ""
    """The words before a count that depends on the program's numbers."""
    jobs: int = 0
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started


def _rehearsed(
    jobs: Iterable[tuple[Experiment, Path]], play: Callable[[Experiment, Checkpoint, _Plan], None]
) -> _Plan:
    plan = _Plan()
    try:
        with entered_in(Ledger(made=plan.counts, rehearsed=set())) as book, unstored(), _quiet():
            for experiment, path in jobs:
                book.store, plan.jobs = path.with_name(STORE), plan.jobs + 1
                play(_double(experiment), _state(path), plan)
                if plan.seconds > _SWEEP_SECONDS:
                    break
    except Exception as error:
        log.info("the program's launches could not be counted beforehand.")
        raise _CannotError from error
    return plan


def _double(experiment: Experiment) -> Experiment:
    """Built anew, so that nothing derived from the stand-in can reach the real run."""
    double = from_config(to_config(experiment))
    if known := vars(_filters_model(experiment)).get("_differences"):
        vars(_filters_model(double))["_differences"] = copy.copy(known)
    return double


def _filters_model(experiment: Experiment) -> Model:
    return experiment.frame.model if experiment.frame else experiment.model


def _iterates(experiment: Experiment) -> bool:
    """Whether an analysis runs the model until it converges, which the stand-in does at once."""
    method = experiment.filter
    return isinstance(method, Smoother) and "iterations" in method.diagnostics


def _state(path: Path) -> Checkpoint:
    attempt = Attempt(path)
    state = Checkpoint.load(attempt.checkpoint) or Checkpoint()
    return state if attempt.draft_of(state.token).exists() else state.restarted()


def _trial(experiment: Experiment, state: Checkpoint, _plan: _Plan) -> None:
    settle_scales(experiment, state)
    _ = _filters_model(experiment)._differences


def _whole(experiment: Experiment, state: Checkpoint, plan: _Plan) -> None:
    prepare(experiment, state)
    problem = experiment.problem()
    if state.basis:
        problem.state_basis = state.basis
    experiment.filter.start(problem)  # As the layout of the result does.
    while len(state.statuses) < experiment.repeats:
        twin = TwinRun(experiment, state, threads=1)
        _repeat(experiment, twin, plan)
        state = state.after("", "", None)


def _repeat(experiment: Experiment, twin: TwinRun, plan: _Plan) -> None:
    method, problem, counts = experiment.filter, twin.problem, plan.counts
    most = getattr(method, "_most_runs", None)
    scores_launch = experiment.skill.horizon or not experiment.model.climate_cycles
    belief, last = twin.state.belief, [0]
    for datum in twin.world.data(twin.state.cycles_done):
        before = counts["filter"]
        if len(last) <= _FIRST_CYCLES or plan.seconds < _SECONDS:
            _, forecast, belief = next(cycle_through(method, problem, iter([datum]), belief))
            if isinstance(method, Smoother):
                cycle, waiting = Cycle(datum, forecast, belief), twin.scorer.tally.waiting
                deque(look_back(method, problem, waiting, cycle, experiment.cycles), maxlen=0)
            if datum.window.steps:
                last.append(counts["filter"] - before)
        elif last[-1] != last[-2]:
            plan.hedge = "about "
        if most and datum.window.steps:
            last[-1], plan.hedge = most(problem), plan.hedge or "at most "
        counts["filter"] = before + (last[-1] if datum.window.steps else 0)
        if scores_launch and belief:
            twin.scorer.score(Cycle(datum, forecast, belief))
    if extra_runs(problem.model) or _iterates(experiment):
        plan.hedge = "about "


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable()
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        logging.disable(before)
