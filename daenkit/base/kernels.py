"""Compiling small numerical loops with numba."""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from daenkit.base.kernel_cache import protect_cache

F = TypeVar("F", bound=Callable[..., Any])
log = logging.getLogger(__name__)


def kernel(function: F) -> F:
    """Compile `function` on first use and keep it on disk. It runs without the GIL.

    Import any other file's kernels by name, so that the cache knows to follow that file too.
    """
    return _compile(function, fastmath=False)


def summing_kernel(function: F) -> F:
    """A `kernel` whose sums may be reordered, so that they vectorise. NaN still propagates.

    A caller gets a copy of its own. Otherwise the process that compiles it would run other machine
    code, with other last bits, than those that load it from the cache. A loop that sums should not
    also copy from another array: it is vectorised or not by where the two lie in memory.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, forceinline=True)


def inline_kernel(function: F) -> F:
    """A piece of other kernels, pasted into them so that a call costs nothing."""
    return numba.njit(inline="always", error_model="numpy")(function)  # type: ignore[return-value]


def _compile(function: Any, **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(**options)(function)
    # A cache that cannot be checked is not used.
    return compiled if protect_cache(compiled, function) else numba.njit(**options)(function)


class _Announcer(event.Listener):
    """Says, once, why the program waits."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            log.info("compiling numerical kernels; later runs reuse them.")

    def on_end(self, event: Any) -> None:
        return


event.register("numba:compile", _Announcer())


class _Stopwatch(event.Listener):
    """Adds up the time that numba spends compiling kernels and loading them from disk."""

    seconds, depth, started = 0.0, 0, 0.0

    def on_start(self, event: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.started = time.perf_counter()

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.started


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


def work_clock() -> float:
    """Seconds that stand still while kernels load, so a process's first job looks no dearer."""
    return time.perf_counter() - _stopwatch.seconds
