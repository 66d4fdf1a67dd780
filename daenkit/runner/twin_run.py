"""One repeat of an experiment, taken up from a checkpoint and summed up in the next."""

import dataclasses

from daenkit.assimilation.belief import Belief
from daenkit.base.kernels import work_clock
from daenkit.runner.checkpoint import Checkpoint
from daenkit.twin.experiment import Experiment
from daenkit.twin.scorer import Scorer
from daenkit.twin.unlike_parts import warn_of_unlike_parts
from daenkit.twin.world import World


def settle_scales(experiment: Experiment, state: Checkpoint) -> None:
    if frame := experiment.frame:
        known = frame.variable_scales if state.scales is None else state.scales
        frame.variable_scales = state.scales = known


def prepare(experiment: Experiment, state: Checkpoint) -> None:
    """Find what all repeats share, unless `state` has it."""
    settle_scales(experiment, state)
    warn_of_unlike_parts(experiment)
    if experiment.subspace and not state.basis:
        state.basis = experiment.problem().state_basis


class TwinRun:
    """The repeat that follows those which `state` has finished."""

    def __init__(self, experiment: Experiment, state: Checkpoint, threads: int) -> None:
        self.state, self.repeat = state, len(state.statuses)
        self.problem = problem = experiment.problem(self.repeat, threads)
        if state.basis:
            problem.state_basis = state.basis
        self.scorer = Scorer(experiment, problem, state.tally)
        self.world = World(experiment, problem, self.repeat)
        if state.position and state.rng_state:
            self.world.move_to(state.position)
            problem.rng.bit_generator.state = state.rng_state
            problem.inflation_factor = state.inflation_factor
        problem.model_runs, problem.model_seconds = state.model_runs, state.model_seconds
        self._started = work_clock() - state.seconds

    @property
    def seconds(self) -> float:
        return work_clock() - self._started + self.problem.spared_seconds

    def reached(self, cycles_done: int, belief: Belief) -> Checkpoint:
        problem = self.problem
        return dataclasses.replace(
            self.state,
            cycles_done=cycles_done,
            belief=belief,
            tally=self.scorer.tally,
            position=self.world.position,
            rng_state=dict(problem.rng.bit_generator.state),
            inflation_factor=problem.inflation_factor,
            seconds=self.seconds,
            model_seconds=problem.model_seconds,
            model_runs=problem.model_runs,
        )
