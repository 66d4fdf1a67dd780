"""Running one experiment into its result file."""

import contextlib
import copy
import dataclasses
import errno
import functools
import json
import logging
import os
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError, LaunchError
from daenkit.base.files import locked, pinned_files
from daenkit.base.kernels import work_clock
from daenkit.base.launches import ledger
from daenkit.base.machine import usable_cores
from daenkit.base.system import uninterrupted
from daenkit.base.threads import working_with
from daenkit.results.reader import Result, open_result, warn_of_shared_truth
from daenkit.results.writer import Draft
from daenkit.runner.attempt import Attempt
from daenkit.runner.checkpoint import Checkpoint
from daenkit.runner.ending import packed_ending
from daenkit.runner.layout import attributes_of, create_draft, labels_of
from daenkit.runner.outdated import tell_of_outdated
from daenkit.runner.recorder import Recorder
from daenkit.runner.twin_run import TwinRun, prepare
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import BlowUp, cycle_through
from daenkit.twin.plain_config import to_config

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 5.0
"""The least time between checkpoints."""
CHECKPOINT_SHARE = 0.02
"""The largest share of a run's time that checkpoints may take."""

_new_folders: set[Path] = set()


def run(
    experiment: Experiment,
    out: str | os.PathLike[str] | None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
    command: str | None = None,
    may_fork: bool = False,
) -> Result:
    """Run `experiment` into the folder `out`, unless its result is there. See `daenkit.run`.

    With `may_fork`, processes may share its repeats. Allow it only for daenkit's own code.
    """
    folder = make_folder(out)
    with pinned_files():
        name = experiment.file_name
        if not (folder / name).exists():
            tell_of_outdated(folder, {name: to_config(experiment)})
        result = open_result(write_result(experiment, folder, threads, progress, command, may_fork))
    warn_of_shared_truth(result.per_repeat.get("mean_rmse_reference", ()))
    return result


def write_result(
    experiment: Experiment,
    folder: Path,
    threads: int | None,
    progress: Callable[[int], None] | None,
    command: str | None,
    may_fork: bool = False,
) -> Path:
    """`run`, without reading the result back. The caller has pinned the files."""
    path = folder / experiment.file_name
    # Nobody else knows of a new folder, and a short run is spared the import of the lock.
    with nullcontext() if folder in _new_folders else locked(folder / f".{path.stem}.lock"):
        while not finished(path):
            job = _Job(experiment, path, threads or usable_cores(), progress, may_fork)
            # One BLAS thread, since the way that BLAS splits a sum changes its last bits.
            with _blas().limit(limits=1), np.errstate(all="ignore"), _books(job):
                if job.run(command or shlex.join(sys.argv)):
                    break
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
        _new_folders.update([folder] * (out is None))
        if os.access(folder, os.W_OK):
            return folder
        reason = "Permission denied"
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else str(error.strerror)
    raise InputError(f"cannot write results to {folder}: {reason}. Give out= a writable folder.")


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _books(job: "_Job") -> contextlib.AbstractContextManager[None]:
    if not job.experiment.model._is_launched:
        return nullcontext()
    from daenkit.runner.launching import launching

    return launching(job.experiment, job.path, job.threads)


class _Job:
    def __init__(
        self,
        experiment: Experiment,
        path: Path,
        threads: int,
        progress: Callable[[int], None] | None,
        may_fork: bool,
    ) -> None:
        self._may_fork = may_fork and not experiment.model._is_launched
        self.experiment, self.path = experiment, path
        self.threads, self.progress = threads, progress
        self.attempt = Attempt(path)
        self._due = work_clock() + CHECKPOINT_SECONDS
        self._is_resumable = False
        self._last: Checkpoint | None = None
        """The last cycle of a dear model, which is saved if the run stops."""

    def run(self, command: str) -> bool:
        """False if another process removed the draft, as one that finished first does."""
        attempt, has_draft = self.attempt, False
        try:
            attempt.begin()
            state = Checkpoint.load(attempt.checkpoint) or Checkpoint()
            prepare(self.experiment, state)
            with create_draft(self.experiment, state.basis, attempt.draft) as draft:
                has_draft, state = True, self._resume(draft, state)
                with self._losing_no_cycle(draft):
                    while len(state.statuses) < self.experiment.repeats:
                        started = work_clock() - state.seconds
                        state = self._run_repeat(draft, state)
                        self._note(draft, state)
                        if self._may_fork:
                            state = self._share_the_rest(draft, state, work_clock() - started)
                self._publish(draft, state, command)
                return True
        except InputError as error:
            self._is_resumable &= isinstance(error, LaunchError)
            raise
        except OSError as error:
            is_gone = isinstance(error, FileNotFoundError) or error.errno == errno.ESTALE
            if is_gone and has_draft and not attempt.draft.exists():
                return False
            raise
        finally:
            if not self._is_resumable:
                attempt.withdraw()

    def _resume(self, draft: Draft, state: Checkpoint) -> Checkpoint:
        if state.token:
            with contextlib.suppress(FileNotFoundError, EOFError):
                draft.copy_from(self.attempt.draft_of(state.token), state.offsets)
                repeat = min(len(state.statuses) + 1, self.experiment.repeats)
                done = state.cycles_done if repeat > len(state.statuses) else self.experiment.cycles
                log.info("resuming repeat %d after cycle %d.", repeat, done)
                return state
        self._write_times(draft)
        return state.restarted()

    def _publish(self, draft: Draft, state: Checkpoint, command: str) -> None:
        with uninterrupted():
            attributes = attributes_of(self.experiment, self.path.name, command, state.reasons)
            if self.experiment.model._is_launched:
                attributes["launches"] = json.dumps(ledger().made)
            try:
                texts = {"status": state.statuses} | labels_of(self.experiment)
                draft.publish(texts, attributes, self.path, state.endings)
            except BaseException:
                with contextlib.suppress(OSError):
                    if self.attempt.draft.exists():
                        self._save(draft, state)
                raise
            self.attempt.clear_all()

    def _write_times(self, draft: Draft) -> None:
        """All analysis times, even of cycles that a blow-up keeps the loop from reaching."""
        experiment, block = self.experiment, 1 << 14
        times = (step * experiment.model.dt for step in experiment.steps())
        for first in range(0, experiment.cycles, block):
            count = min(block, experiment.cycles - first)
            draft.write("time", (first,), np.fromiter(times, float, count))

    def _share_the_rest(self, draft: Draft, state: Checkpoint, seconds: float) -> Checkpoint:
        """Only once, and only if a repeat that took `seconds` left the other cores idle."""
        self._may_fork, experiment = False, self.experiment
        repeats = range(len(state.statuses), experiment.repeats)
        if len(repeats) < 2 or self.threads < 2:
            return state
        from daenkit.runner.side_by_side import in_order, workers_for

        def run(repeat: int) -> tuple[str, str, Array | None]:
            self.threads, self.progress, self._due = 1, None, np.inf  # In a worker's own copy.
            ended = self._run_repeat(draft, dataclasses.replace(state, statuses=[""] * repeat))
            return ended.statuses[-1], ended.reasons[-1], ended.endings[-1]

        if (workers := workers_for(len(repeats), seconds, self.threads)) > 1:
            with contextlib.closing(in_order(run, repeats, workers)) as outcomes:
                for outcome in outcomes:
                    self._note(draft, state := state.after(*outcome))
                    if self.progress:
                        self.progress(len(state.statuses) * experiment.cycles)
        return state

    def _run_repeat(self, draft: Draft, state: Checkpoint) -> Checkpoint:
        experiment, twin = self.experiment, TwinRun(self.experiment, state, self.threads)
        problem, repeat, is_dear = twin.problem, twin.repeat, experiment.model._is_launched
        is_fixed = twin.world.fixed_instruments is not None
        recorder = Recorder(draft, twin.scorer, repeat, state.cycles_done, is_fixed)
        data = twin.world.data(state.cycles_done)
        cycles = cycle_through(experiment.filter, problem, data, state.belief)
        state.belief, blow_up, ending = None, None, None
        try:
            with working_with(problem.pool):
                for cycle in cycles:
                    is_flushed = recorder.record(cycle) and recorder.done < experiment.cycles
                    if (
                        is_flushed
                        and (is_dear or work_clock() >= self._due)
                        and twin.world.position
                    ):
                        self._note(draft, twin.reached(recorder.done, cycle.analysis))
                    if self.progress:
                        self.progress(repeat * experiment.cycles + cycle.datum.number + 1)
                    if cycle.datum.number + 1 == experiment.cycles:
                        ending = packed_ending(experiment, problem, cycle.analysis, twin.world)
                    # Or these beliefs would stay in memory beside the next cycle's.
                    del cycle
        except BlowUp as error:
            blow_up = str(error)
        status, reason = recorder.finish(blow_up)
        draft.write("seconds", (repeat,), twin.seconds)
        draft.write("model_seconds", (repeat,), problem.model_seconds)
        draft.write("model_runs", (repeat,), problem.model_runs)
        self._may_fork &= not problem.pool.were_used
        return state.after(status, reason, ending)

    @contextlib.contextmanager
    def _losing_no_cycle(self, draft: Draft) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with contextlib.suppress(OSError, TypeError), uninterrupted():
                if self._last:
                    self._save(draft, self._last)
            raise

    def _note(self, draft: Draft, reached: Checkpoint) -> None:
        if self.experiment.model._is_launched:
            # The next cycle changes the scorer's tally in place, and may then fail.
            with contextlib.suppress(TypeError):
                self._last = copy.deepcopy(reached, {id(reached.basis): reached.basis})
        started = work_clock()
        if started < self._due:
            return
        try:
            self._save(draft, reached)
        except TypeError as error:
            log.warning("this run cannot be resumed if it is interrupted: %s.", error)
            self._due = np.inf
            return
        self.attempt.clear_abandoned()
        now = work_clock()
        self._due = now + max(CHECKPOINT_SECONDS, (now - started) / CHECKPOINT_SHARE)

    def _save(self, draft: Draft, reached: Checkpoint) -> None:
        attempt = self.attempt
        draft.sync()
        attempt.draft.stat()  # A checkpoint must not name a draft that is gone.
        reached = dataclasses.replace(reached, token=attempt.token, offsets=draft.offsets)
        with uninterrupted():
            reached.save(attempt.checkpoint, attempt.checkpoint_draft)
            self._is_resumable = True
