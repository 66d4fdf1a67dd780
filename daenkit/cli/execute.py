"""Running a list of jobs on this machine, whatever becomes of any one of them."""

import contextlib
import functools
import signal
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.cli.main import failure_message
from daenkit.cli.plan import Job
from daenkit.cli.workers import Died, map_unordered
from daenkit.runner.job import run
from daenkit.twin.config import from_config


class Outcome(NamedTuple):
    state: Literal["done", "skipped", "failed"]
    reason: str = ""


def execute(
    jobs: Sequence[Job],
    folder: Path,
    workers: int,
    command: str,
    report: Callable[[dict[str, Outcome]], object],
) -> dict[str, Outcome]:
    """Each job's outcome, by its file name. `report` sees the outcomes so far, again and again."""
    outcomes = {}
    work = functools.partial(_run_job, folder=folder, command=command)
    with contextlib.closing(map_unordered(work, jobs, workers)) as answers:
        for finished in answers:
            if finished:
                job, answer = finished
                outcomes[job.file_name] = (
                    _died(job, folder, answer) if isinstance(answer, Died) else answer
                )
            report(outcomes)
    return outcomes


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


def _run_job(job: Job, folder: Path, command: str) -> Outcome:
    try:
        experiment = from_config(job.config)
        if experiment.file_name != job.file_name:
            raise InputError("an input file changed after the sweep began. Run the command again.")
        run(experiment, folder, threads=1, command=command)
    except IncompatibleError as error:
        return Outcome("skipped", str(error))
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, InputError) else failure_message(error)
        return record_failure(job, folder, reason, traceback.format_exc())
    failure_path(job, folder).unlink(missing_ok=True)
    return Outcome("done")


def _died(job: Job, folder: Path, death: Died) -> Outcome:
    code = death.exit_code or 0
    if code >= 0:
        return record_failure(job, folder, f"its worker exited with status {code}")
    hint = "; if memory ran out, lower workers" if -code == signal.SIGKILL else ""
    return record_failure(job, folder, f"its worker was killed by signal {-code}{hint}")
