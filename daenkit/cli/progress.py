"""Running with progress bars on stderr, which show on a terminal only."""

import contextlib
import functools
import logging
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from daenkit.base.launches import Ledger, entered_in
from daenkit.results.reader import Result
from daenkit.runner.job import run
from daenkit.sweeps.plan import Plan
from daenkit.sweeps.sweep import SweepReport, run_sweep
from daenkit.twin.experiment import Experiment
from daenkit.twin.plain_config import outside_code, to_config

log = logging.getLogger(__name__)

Show = Callable[[str, int, int], None]
"""Called with what is counted, how many are done, and how many there are."""
LINE_SECONDS = 10.0


def shown_run(
    experiment: Experiment, folder: Path, threads: int | None, words: Sequence[str]
) -> Result:
    total, command = experiment.cycles * experiment.repeats, shlex.join(["daenkit", *words])
    with progress_bars() as show, entered_in(Ledger(watch=_watcher(show))):
        may_fork = experiment.repeats > 2 and not outside_code(to_config(experiment))
        return run(
            experiment, folder, threads, lambda n: show("cycles", n, total), command, may_fork
        )


def shown_sweep(plan: Plan, words: Sequence[str]) -> SweepReport:
    command = shlex.join(["daenkit", *words])
    with progress_bars() as show, entered_in(Ledger(watch=_watcher(show))):
        return run_sweep(plan, command, functools.partial(show, "jobs"), may_fork=True)


def _watcher(show: Show) -> Callable[[Ledger, str], None]:
    """A bar for each stage of a program's launches. A batch job's log gets a line now and then."""
    due = time.monotonic() + LINE_SECONDS

    def watch(book: Ledger, stage: str) -> None:
        nonlocal due
        done, total = book.made[stage], max(book.made[stage], book.planned[stage])
        show(f"{stage} launches", done, total)
        if not sys.stderr.isatty() and time.monotonic() >= due:
            log.info("%s: %d of %d launches are done.", stage, done, total)
            due = time.monotonic() + LINE_SECONDS

    return watch


@contextlib.contextmanager
def progress_bars() -> Iterator[Show]:
    if not sys.stderr.isatty():
        yield lambda _unit, _done, _total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    # No refreshing thread: a sweep forks its workers, and threads do not survive that safely.
    bars = progress.Progress(
        *columns, console=Console(file=sys.stderr), auto_refresh=False, transient=True
    )
    with bars:
        task_of, due = functools.cache(functools.partial(bars.add_task, total=None)), 0.0
        latest: dict[str, tuple[int, int]] = {}

        def show(unit: str, done: int, total: int) -> None:
            nonlocal due
            latest[unit] = done, total
            if time.monotonic() >= due:
                for name, (completed, length) in latest.items():
                    bars.update(task_of(name), completed=completed, total=length)
                bars.refresh()
                due = time.monotonic() + 0.1

        yield show
