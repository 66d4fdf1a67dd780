"""A progress bar on stderr, on a terminal only."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(unit: str, total: int) -> Iterator[Callable[[int], None] | None]:
    """Yields a function to call with the number done, or None where there is no bar."""
    if not sys.stderr.isatty():
        yield None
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
        task, due = bar.add_task(unit, total=total), 0.0

        def show(done: int) -> None:
            nonlocal due
            if time.monotonic() >= due:
                bar.update(task, completed=done, refresh=True)
                due = time.monotonic() + 0.1

        yield show
