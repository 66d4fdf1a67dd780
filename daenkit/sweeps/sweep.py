"""Running a plan: what is missing, here or through its launcher, and what came of it."""

import contextlib
import dataclasses
import shlex
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

from daenkit.base.launches import in_words, ledger
from daenkit.base.machine import usable_cores
from daenkit.results.reader import Result, open_result
from daenkit.runner.job import finished, make_folder
from daenkit.runner.outdated import tell_of_outdated
from daenkit.sweeps.plan import Job, Outcome, Plan
from daenkit.twin.plain_config import from_config, section_class

Progress = Callable[[int, int], None]
"""Called now and then with the jobs done, and the number of all."""


@dataclass(frozen=True)
class SweepReport:
    folder: Path
    results: list[tuple[Job, Result]]
    """In the order of the plan."""
    reused: int
    duplicates: int
    skipped: list[tuple[str, str]]
    failed: list[tuple[str, str]]
    stranded: list[str]
    launches: Counter[str]

    @property
    def exit_status(self) -> int:
        return 1 if self.failed else 0 if self.results else 2

    @property
    def account(self) -> str:
        """What did not run and why, and then the counts."""
        unfinished = {"skipped": self.skipped, "failed": self.failed}
        lines = [f"{word}: {a}: {b}" for word, entries in unfinished.items() for a, b in entries]
        counts = {"found finished": self.reused, "the same as another": self.duplicates}
        counts |= {word: len(entries) for word, entries in unfinished.items()}
        others = "".join(f", {count} {what}" for what, count in counts.items() if count)
        ran = len(self.results) - self.reused
        lines += [f"launches: {in_words(self.launches)}"] * bool(self.launches)
        return "\n".join([*lines, f"{ran} run{others}. Results are in {self.folder}"])


def run_sweep(
    plan: Plan, command: str, progress: Progress | None = None, may_fork: bool = False
) -> SweepReport:
    """Run every job of `plan` that has no result yet. `command` is stored in each."""
    folder = make_folder(plan.launch.out)
    found = {job.file_name: finished(folder / job.file_name) for job in plan.jobs}
    missing = dataclasses.replace(plan, jobs=[j for j in plan.jobs if not found[j.file_name]])
    tell_of_outdated(folder, {job.file_name: job.config for job in missing.jobs})
    if ledger().watch:
        _announce(missing.jobs, folder)
    outcomes: dict[str, Outcome] = {}
    events = _launch(missing, folder, command, may_fork)
    with resumable(plan, folder), contextlib.closing(events):
        for ended in events:
            if ended:
                name, outcome = ended[0].file_name, ended[1]
                outcomes[name] = outcome
                found[name] = open_result(folder / name) if outcome.state == "done" else None
            if progress and not plan.launcher:
                progress(len(outcomes), len(missing.jobs))
    states = [(job.label, outcomes[job.file_name]) for job in missing.jobs]
    return SweepReport(
        folder,
        results=[(job, result) for job in plan.jobs if (result := found[job.file_name])],
        reused=len(plan.jobs) - len(missing.jobs),
        duplicates=plan.duplicates,
        skipped=plan.skipped + [(label, o.reason) for label, o in states if o.state == "skipped"],
        failed=[(label, o.reason) for label, o in states if o.state == "failed"],
        stranded=[name for name, outcome in outcomes.items() if outcome.state == "stranded"],
        launches=sum((Counter(outcome.launches) for outcome in outcomes.values()), Counter()),
    )


def _announce(jobs: list[Job], folder: Path) -> None:
    classes = ((job, section_class("model", job.config["model"])) for job in jobs)
    if jobs := [job for job, cls in classes if getattr(cls, "_is_launched", False)]:
        from daenkit.runner.rehearsal import announce_sweep

        pairs = ((from_config(job.config), folder.absolute() / job.file_name) for job in jobs)
        announce_sweep(pairs, len(jobs))


def _launch(
    plan: Plan, folder: Path, command: str, may_fork: bool
) -> Generator[tuple[Job, Outcome] | None, None, None]:
    if plan.jobs and plan.launcher:
        outcomes = plan.launcher(plan, folder, command)
        yield from ((job, outcomes[job.file_name]) for job in plan.jobs)
    else:
        from daenkit.sweeps.execute import execute  # A single run has no use for its imports.

        workers = plan.launch.workers or usable_cores()
        yield from execute(plan.jobs, folder, workers, command, may_fork=may_fork)


@contextlib.contextmanager
def resumable(plan: Plan, folder: Path) -> Iterator[None]:
    """Say how to carry on after Ctrl-C, and leave no empty new folder after an error."""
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
