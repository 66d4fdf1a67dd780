"""Running with a progress bar on stderr, which shows on a terminal only."""

import contextlib
import shlex
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from daenkit.results.reader import Result
from daenkit.runner.job import run
from daenkit.sweeps.plan import Plan
from daenkit.sweeps.sweep import Progress, SweepReport, run_sweep
from daenkit.twin.experiment import Experiment


def shown_run(
    experiment: Experiment, folder: Path, threads: int | None, words: Sequence[str]
) -> Result:
    total, command = experiment.cycles * experiment.repeats, shlex.join(["daenkit", *words])
    with progress_bar("cycles") as show:
        return run(experiment, folder, threads, lambda done: show(done, total), command)


def shown_sweep(plan: Plan, words: Sequence[str]) -> SweepReport:
    with progress_bar("jobs") as show:
        return run_sweep(plan, shlex.join(["daenkit", *words]), show, may_fork=True)


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield lambda _done, _total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    # No refreshing thread: a sweep forks its workers, and threads do not survive that safely.
    bar = progress.Progress(
        *columns, console=Console(file=sys.stderr), auto_refresh=False, transient=True
    )
    with bar:
        task, due = bar.add_task(unit, visible=False), 0.0

        def show(done: int, total: int) -> None:
            nonlocal due
            if time.monotonic() >= due:
                bar.update(task, completed=done, total=total, visible=True, refresh=True)
                due = time.monotonic() + 0.1

        yield show
