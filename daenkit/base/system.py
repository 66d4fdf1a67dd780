"""What differs between operating systems. No other module makes a call that Windows lacks."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def write_at(descriptor: int, data: memoryview, position: int) -> None:
    while data:
        if hasattr(os, "pwrite"):
            written = os.pwrite(descriptor, data, position)
        else:
            os.lseek(descriptor, position, os.SEEK_SET)
            written = os.write(descriptor, data)
        data, position = data[written:], position + written


def open_for_writing(path: os.PathLike[str]) -> int:
    return os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0))


def start_method(may_fork: bool) -> str:
    """Forking is safe on Linux alone, and the user's program may have ruled it out."""
    import multiprocessing

    is_safe = sys.platform == "linux" and multiprocessing.get_start_method(True) != "spawn"
    return "fork" if may_fork and is_safe else "spawn"


@contextlib.contextmanager
def handling(handler: Any, *signals: signal.Signals) -> Iterator[None]:
    """Handle `signals` so within the block. In a thread, which gets no signals, do nothing."""
    is_main = threading.current_thread() is threading.main_thread()
    # A handler that was not set from Python reads as None, and could not be put back.
    known = [number for number in signals if is_main and signal.getsignal(number) is not None]
    previous = {number: signal.signal(number, handler) for number in known}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block is done."""
    held: list[int] = []
    try:
        with handling(lambda number, _frame: held.append(number), *_STOP_SIGNALS):
            yield
    finally:
        for number in held[:1]:
            signal.raise_signal(number)
