"""Running a list of jobs on this machine, whatever becomes of any one of them."""

import contextlib
import functools
import pickle
import traceback
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from daenkit.base.blame import failure_message
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.launches import Ledger, entered_in
from daenkit.base.machine import Allowance, judged_by, usable_cores
from daenkit.base.workers import Died, map_unordered
from daenkit.runner.job import write_result
from daenkit.sweeps.plan import Job, Outcome
from daenkit.twin.experiment import Experiment
from daenkit.twin.plain_config import from_config, outside_code
from daenkit.twin.shared_runs import sharing_truths


def execute(
    jobs: Sequence[Job],
    folder: Path,
    workers: int,
    command: str,
    memory: Allowance | None = None,
    may_fork: bool = True,
) -> Generator[tuple[Job, Outcome] | None, None, None]:
    """Each job with its outcome as it ends, and None twice a second while none does."""
    run = functools.partial(_run_job, folder=folder, command=command, memory=memory)
    cores = min(workers, usable_cores())
    work = functools.partial(_counted, run, cores=cores, sharers=min(workers, len(jobs)))
    may_fork = may_fork and not any(outside_code(job.config) for job in jobs)
    with contextlib.closing(map_unordered(work, jobs, workers, may_fork)) as answers:
        for ended in answers:
            if ended and isinstance(ended[1], Died):
                ended = ended[0], _died(ended[0], folder, ended[1])
            yield ended


def failure_path(job: Job, folder: Path) -> Path:
    return (folder / job.file_name).with_suffix(".failed.txt")


def record_failure(job: Job, folder: Path, reason: str, details: str = "") -> Outcome:
    path = failure_path(job, folder)
    try:
        path.write_text(f"{job.label}\n{reason}\n\n{details}", errors="replace")
    except OSError:
        with contextlib.suppress(OSError):
            path.unlink(missing_ok=True)
        return Outcome("failed", reason)
    return Outcome("failed", f"{reason} (see {path})")


def _counted(run: Callable[[Job], Outcome], job: Job, cores: int, sharers: int) -> Outcome:
    with entered_in(Ledger(cores, sharers)) as book:
        return run(job)._replace(launches=dict(book.made))


def _run_job(job: Job, folder: Path, command: str, memory: Allowance | None) -> Outcome:
    try:
        with judged_by(memory), sharing_truths():
            experiment = from_config(job.config) if job.pickled is None else _unpickled(job)
            if experiment is None:
                return Outcome("stranded")
            if experiment.file_name != job.file_name:
                raise InputError(
                    "an input file or some code changed after the sweep began. "
                    "Run the command again."
                )
            write_result(experiment, folder, threads=1, progress=None, command=command)
    except IncompatibleError as error:
        return Outcome("skipped", failure_message(error))
    except (Exception, SystemExit) as error:
        reason = failure_message(error)
        return record_failure(job, folder, reason, traceback.format_exc())
    failure_path(job, folder).unlink(missing_ok=True)
    return Outcome("done")


def _unpickled(job: Job) -> Experiment | None:
    with contextlib.suppress(Exception):  # It may need a module that only its parent has.
        experiment = pickle.loads(job.pickled or b"")
        if experiment.file_name == job.file_name:
            return experiment
    return None


def _died(job: Job, folder: Path, death: Died) -> Outcome:
    code = death.exit_code or 0
    if code >= 0:
        return record_failure(job, folder, f"its worker exited with status {code}")
    hint = "; if memory ran out, lower workers" if code == -9 else ""
    return record_failure(job, folder, f"its worker was killed by signal {-code}{hint}")
