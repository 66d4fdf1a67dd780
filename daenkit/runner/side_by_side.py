"""The repeats of one job on several cores, in forked processes that write into the same draft."""

import contextlib
from collections.abc import Callable, Generator
from typing import TypeVar

from daenkit.base.machine import usable_memory
from daenkit.base.system import start_method
from daenkit.base.workers import Died, map_unordered

T = TypeVar("T")

_WORTH_FORKING = 0.15
"""Seconds of work that are left."""
_LONGEST_REPEAT = 60.0
"""Seconds. Such repeats save no checkpoints of their own, so this is what a stop can lose."""


def workers_for(repeats: int, seconds: float, cores: int) -> int:
    """How many processes should share `repeats` that take `seconds` each."""
    if min(repeats, cores) < 2 or not _WORTH_FORKING / repeats < seconds < _LONGEST_REPEAT:
        return 1
    if start_method(may_fork=True) != "fork":
        return 1
    import psutil

    fitting = usable_memory() // (3 * psutil.Process().memory_info().rss)
    return max(min(repeats, cores, fitting), 1)


def in_order(run: Callable[[int], T], repeats: range, workers: int) -> Generator[T, None, None]:
    """What `run` returns for each repeat, up to the first that fails.

    The caller runs that one again itself, so that any error is raised as it always is.
    """

    def attempt(repeat: int) -> T | None:
        with contextlib.suppress(Exception):
            return run(repeat)
        return None

    answers, due = {}, repeats.start
    with contextlib.closing(map_unordered(attempt, repeats, workers, may_fork=True)) as ended:
        for repeat, answer in filter(None, ended):
            answers[repeat] = answer
            while due in answers:
                if (answer := answers.pop(due)) is None or isinstance(answer, Died):
                    return
                yield answer
                due += 1
