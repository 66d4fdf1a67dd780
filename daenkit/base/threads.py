"""Sharing the pieces of one run's work among threads. The pieces never depend on their number."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from daenkit.base.machine import share_out

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")


class Threads:
    """The caller's thread, and others that start when they are first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None

    @property
    def were_used(self) -> bool:
        return self._pool is not None

    def each(
        self, work: Callable[[Piece], Answer], pieces: Sequence[Piece], most: int | None = None
    ) -> list[Answer]:
        """`work` on each of `pieces`, by at most `most` threads."""
        count = min(self.count, len(pieces), most or self.count)
        if count < 2:
            return [work(piece) for piece in pieces]
        self._pool = self._pool or ThreadPoolExecutor(self.count - 1)
        return share_out(work, pieces, self._pool, count)


_ALONE = Threads(1)
_current: ContextVar[Threads] = ContextVar("threads", default=_ALONE)


def current_threads() -> Threads:
    """Those of the run that is under way, for algebra that knows no run."""
    return _current.get()


@contextlib.contextmanager
def working_with(threads: Threads) -> Iterator[None]:
    token = _current.set(threads)
    try:
        yield
    finally:
        _current.reset(token)
