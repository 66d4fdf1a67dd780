"""What this machine offers: cores and memory."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar

from daenkit.base import cgroups
from daenkit.base.errors import IncompatibleError

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")

_SURELY_FITS = 100e6
"""Fewer bytes than Python and its libraries hold already."""


class Allowance(NamedTuple):
    """The memory that a job may take."""

    size: float
    holder: str = "this machine"
    way_to_more: str = ""


_allowances: list[Allowance] = []


def usable_cores() -> int:
    """The cores that this process may run on, or its cgroups' quota if that is lower."""
    # Every run asks, so psutil, which is slow to import, serves only where Linux does not answer.
    allowed = cgroups.allowed_cores()
    if allowed is None:
        import psutil

        process = psutil.Process()
        allowed = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else None
    present = os.cpu_count() or 1
    return int(min(allowed or present, present, cgroups.core_limit()))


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
    """Bytes of physical memory, or the limit of this process's cgroups if that is lower."""
    import psutil

    return int(min(psutil.virtual_memory().total, cgroups.memory_limit()))


@contextlib.contextmanager
def judged_by(allowance: Allowance | None) -> Iterator[None]:
    """Have `require_memory` go by `allowance`, if there is one, in place of this machine."""
    before = len(_allowances)
    _allowances.extend([allowance] if allowance else [])
    try:
        yield
    finally:
        del _allowances[before:]


def require_memory(floats: float, subject: str, way_out: str) -> None:
    """Refuse `subject` if it must hold more 8-byte numbers than fit in memory."""
    need = 8 * floats
    if need < _SURELY_FITS:  # This spares a small run the import of psutil.
        return
    size, holder, way_to_more = _allowances[-1] if _allowances else Allowance(usable_memory())
    if need > size:
        raise IncompatibleError(
            f"{subject} would need about {in_units(need)} of memory, and {holder} has "
            f"{in_units(size)}. {way_out} {way_to_more}".rstrip()
        )


def in_units(size: float) -> str:
    """A number of bytes, for people."""
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:.3g} PB"
