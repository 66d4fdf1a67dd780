"""Running a plan: what is missing, here or through a Hydra launcher, and what came of it."""

import contextlib
import logging
import shlex
import sys
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from daenkit.base.machine import usable_cores
from daenkit.cli.execute import Outcome, execute
from daenkit.cli.plan import Job, Plan
from daenkit.cli.progress import progress_bar
from daenkit.results.reader import Result, open_result
from daenkit.runner.job import finished, make_folder, run
from daenkit.runner.outdated import tell_of_outdated
from daenkit.twin.config import from_config

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SweepReport:
    folder: Path
    results: list[tuple[Job, Result]]
    """In the order of the plan."""
    reused: int
    duplicates: int
    skipped: list[tuple[str, str]]
    failed: list[tuple[str, str]]

    @property
    def exit_status(self) -> int:
        return 1 if self.failed else 0 if self.results else 2

    def print_account(self) -> None:
        """List on stderr what did not run and why, and then the counts."""
        for word, entries in (("skipped", self.skipped), ("failed", self.failed)):
            for label, reason in entries:
                print(f"{word}: {label}: {reason}", file=sys.stderr)
        counts = {
            "found finished": self.reused,
            "the same as another": self.duplicates,
            "skipped": len(self.skipped),
            "failed": len(self.failed),
        }
        others = "".join(f", {count} {what}" for what, count in counts.items() if count)
        ran = len(self.results) - self.reused
        print(f"{ran} run{others}. Results are in {self.folder}", file=sys.stderr)


def run_single(plan: Plan, words: Sequence[str]) -> Result:
    """Run a plan's one job in this process. `words` is the command line, for the file's record."""
    experiment, folder = from_config(plan.jobs[0].config), make_folder(plan.launch.out)
    if finished(folder / experiment.file_name):
        log.info("found this result finished; it was not run again.")
    total = experiment.cycles * experiment.repeats
    with _resumable(plan, folder), progress_bar("cycles", total) as show:
        threads = plan.launch.workers
        return run(experiment, folder, threads=threads, progress=show, command=_command(words))


def run_sweep(plan: Plan, words: Sequence[str]) -> SweepReport:
    """Run every job of `plan` that has no result yet."""
    folder = make_folder(plan.launch.out)
    found = {job.file_name: finished(folder / job.file_name) for job in plan.jobs}
    missing = [job for job in plan.jobs if found[job.file_name] is None]
    tell_of_outdated(folder, {job.file_name: job.config for job in missing})
    unfinished: dict[str, Outcome] = {}
    with (
        _resumable(plan, folder),
        contextlib.closing(_launch(plan, missing, folder, _command(words))) as ended,
    ):
        for job, outcome in ended:
            if outcome.state == "done":
                found[job.file_name] = open_result(folder / job.file_name)
            else:
                unfinished[job.file_name] = outcome
    states = [(j.label, unfinished[j.file_name]) for j in missing if j.file_name in unfinished]
    return SweepReport(
        folder,
        results=[(job, result) for job in plan.jobs if (result := found[job.file_name])],
        reused=len(plan.jobs) - len(missing),
        duplicates=plan.duplicates,
        skipped=plan.skipped + [(label, o.reason) for label, o in states if o.state == "skipped"],
        failed=[(label, o.reason) for label, o in states if o.state == "failed"],
    )


def _launch(
    plan: Plan, jobs: list[Job], folder: Path, command: str
) -> Generator[tuple[Job, Outcome], None, None]:
    if jobs and plan.needs_hydra:
        from daenkit.cli.launcher import launch_with_hydra

        outcomes = launch_with_hydra(plan, jobs, folder, command)
        yield from ((job, outcomes[job.file_name]) for job in jobs)
        return
    workers, count = plan.launch.workers or usable_cores(), 0
    with (
        progress_bar("jobs", len(jobs)) as show,
        contextlib.closing(execute(jobs, folder, workers, command)) as events,
    ):
        for ended in events:
            if ended:
                count += 1
                yield ended
            if show:
                show(count)


def _command(words: Sequence[str]) -> str:
    return shlex.join(["daenkit", *words])


@contextlib.contextmanager
def _resumable(plan: Plan, folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        way = "" if plan.launch.out else f" with out={shlex.quote(str(folder))}"
        raise KeyboardInterrupt(f"Run the same command{way} to carry on.") from None
    except Exception:
        if plan.launch.out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
