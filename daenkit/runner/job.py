"""Running one experiment into its result file."""

import contextlib
import functools
import itertools
import logging
import os
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from daenkit.base.errors import InputError
from daenkit.base.files import locked
from daenkit.base.kernels import work_clock
from daenkit.base.machine import usable_cores
from daenkit.filters.belief import Belief
from daenkit.results.reader import Result, open_result
from daenkit.results.writer import Draft
from daenkit.runner.checkpoint import Checkpoint
from daenkit.runner.layout import attributes_of, create_draft
from daenkit.runner.recorder import Recorder
from daenkit.subspaces.subspace import Basis
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import BlowUp, cycle_through, data
from daenkit.twin.scorer import Scorer

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 5.0
"""The least time between checkpoints."""
CHECKPOINT_SHARE = 0.02
"""The largest share of a run's time that checkpoints may take."""


def run(
    experiment: Experiment,
    out: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
    command: str | None = None,
) -> Result:
    """Run `experiment` into the folder `out`, by default a new one under `outputs/`.

    A finished result in `out` is returned as it is, and an interrupted one is resumed. Large
    batches of model runs use up to `threads` threads (default: all cores), which changes no bit.
    `progress` is called with the cycles done over all repeats. `command` is stored in the file.
    """
    return open_result(write_result(experiment, make_folder(out), threads, progress, command))


def write_result(
    experiment: Experiment,
    folder: Path,
    threads: int | None,
    progress: Callable[[int], None] | None,
    command: str | None,
) -> Path:
    """`run`, without reading the result back."""
    path = folder / experiment.file_name
    with locked(path.with_name(f".{path.stem}.lock")) as exclusive:
        if finished(path):
            return path
        stem = path.stem if exclusive else f"{path.stem}.{os.urandom(4).hex()}"
        job = _Job(experiment, path.with_name(f".{stem}.partial"), threads or usable_cores())
        job.progress = progress
        # One BLAS thread, since the way that BLAS splits a sum changes its last bits.
        with _blas().limit(limits=1), np.errstate(all="ignore"):
            job.run(path, command or shlex.join(sys.argv))
    return path


def finished(path: Path) -> Result | None:
    """The result at `path`, if it is there and whole."""
    try:
        return open_result(path)
    except InputError:
        return None


def new_folder_name() -> Path:
    return Path("outputs", f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{os.urandom(3).hex()}")


def make_folder(out: str | os.PathLike[str] | None) -> Path:
    folder = new_folder_name() if out is None else Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
        reason = "Permission denied"
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else str(error.strerror)
    raise InputError(f"cannot write results to {folder}: {reason}. Give out= a writable folder.")


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


class _Job:
    def __init__(self, experiment: Experiment, draft_path: Path, threads: int) -> None:
        self.experiment, self.draft_path, self.threads = experiment, draft_path, threads
        self.checkpoint_path = draft_path.with_suffix(".checkpoint")
        self.progress: Callable[[int], None] | None = None
        self.basis: Basis | None = None
        self._due = work_clock() + CHECKPOINT_SECONDS

    def run(self, path: Path, command: str) -> None:
        try:
            if self.experiment.subspace:
                self.basis = self.experiment.problem().basis
            draft, state = self._resume() or self._begin()
            with draft:
                self._write_times(draft)
                while len(state.statuses) < self.experiment.repeats:
                    state = Checkpoint([*state.statuses, self._run_repeat(draft, state)])
                    self._save_if_due(draft, state)
                self._forget_checkpoint()
                draft.publish(state.statuses, attributes_of(self.experiment, command), path)
        except InputError:
            self._forget_checkpoint()
            raise
        finally:
            if not self.checkpoint_path.exists():
                self.draft_path.unlink(missing_ok=True)

    def _begin(self) -> tuple[Draft, Checkpoint]:
        self._forget_checkpoint()
        return create_draft(self.experiment, self.basis, self.draft_path), Checkpoint()

    def _forget_checkpoint(self) -> None:
        for suffix in ("", ".draft"):
            Path(f"{self.checkpoint_path}{suffix}").unlink(missing_ok=True)

    def _resume(self) -> tuple[Draft, Checkpoint] | None:
        if state := Checkpoint.load(self.checkpoint_path):
            with contextlib.suppress(OSError):
                draft = Draft.reopen(self.draft_path)
                repeat = len(state.statuses) + 1
                log.info("resuming repeat %d after cycle %d.", repeat, state.cycles_done)
                return draft, state
        return None

    def _write_times(self, draft: Draft) -> None:
        """All analysis times, even of cycles that a blow-up keeps the loop from reaching."""
        experiment, block = self.experiment, 1 << 14
        times = (step * experiment.model.dt for step in experiment.obs.steps(experiment.model))
        for first in range(0, experiment.cycles, block):
            count = min(block, experiment.cycles - first)
            draft.write("time", (first,), np.fromiter(times, float, count))

    def _run_repeat(self, draft: Draft, state: Checkpoint) -> str:
        experiment, repeat = self.experiment, len(state.statuses)
        problem = experiment.problem(repeat, self.threads)
        if self.basis:
            problem.basis = self.basis
        if state.rng_state:
            problem.rng.bit_generator.state = state.rng_state
        scorer = Scorer(experiment, problem, state.tally)
        recorder = Recorder(draft, scorer, repeat, state.cycles_done)
        world = itertools.islice(data(experiment, problem, repeat), state.cycles_done, None)
        # Spinning the truth up, and drawing it again on a resume, are no part of the loop's time.
        remaining = itertools.chain(list(itertools.islice(world, 1)), world)
        problem.model_runs, problem.model_seconds = state.model_runs, state.model_seconds
        cycles = cycle_through(experiment.filter, problem, remaining, state.belief)
        state.belief, blew_up = None, False
        started = work_clock() - state.seconds

        def reached(belief: Belief) -> Checkpoint:
            return Checkpoint(
                state.statuses,
                recorder.done,
                belief,
                scorer.tally,
                dict(problem.rng.bit_generator.state),
                work_clock() - started,
                problem.model_seconds,
                problem.model_runs,
            )

        try:
            for cycle in cycles:
                if recorder.record(cycle):
                    self._save_if_due(draft, reached(cycle.analysis))
                if self.progress:
                    self.progress(repeat * experiment.cycles + cycle.datum.number + 1)
                # Or these beliefs would stay in memory beside the next cycle's.
                del cycle
        except BlowUp:
            blew_up = True
        status = recorder.finish(blew_up)
        draft.write("seconds", (repeat,), work_clock() - started)
        draft.write("model_seconds", (repeat,), problem.model_seconds)
        draft.write("model_runs", (repeat,), problem.model_runs)
        return status

    def _save_if_due(self, draft: Draft, reached: Checkpoint) -> None:
        started = work_clock()
        if started < self._due:
            return
        draft.sync()
        try:
            reached.save(self.checkpoint_path)
        except TypeError as error:
            log.warning("this run cannot be resumed if it is interrupted: %s.", error)
            self._due = np.inf
            return
        now = work_clock()
        self._due = now + max(CHECKPOINT_SECONDS, (now - started) / CHECKPOINT_SHARE)
