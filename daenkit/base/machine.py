"""What this machine offers: cores and memory."""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TypeVar

from daenkit.base.errors import IncompatibleError

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def share_out(
    work: Callable[[Piece], Answer], pieces: Sequence[Piece], pool: Executor, threads: int
) -> list[Answer]:
    """`work` on each of `pieces`, by `threads` threads of which the caller's is one."""
    waiting, answers = iter(range(len(pieces))), {}

    def take_turns() -> None:
        for index in waiting:
            answers[index] = work(pieces[index])

    pending = [pool.submit(take_turns) for _ in range(threads - 1)]
    take_turns()
    for future in pending:
        future.result()
    return [answers[index] for index in range(len(pieces))]


@functools.cache
def usable_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def require_memory(floats: float, subject: str, way_out: str) -> None:
    """Refuse `subject` if it must hold more 8-byte numbers than fit in memory."""
    if 8 * floats > usable_memory():
        raise IncompatibleError(
            f"{subject} would need about {in_units(8 * floats)} of memory, and this machine has "
            f"{in_units(usable_memory())}. {way_out}"
        )


def in_units(size: float) -> str:
    """A number of bytes, for people."""
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:.3g} PB"
