"""What differs between operating systems. No other module makes a call that Windows lacks."""

import contextlib
import functools
import os
import signal
import sys
import threading
import time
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


def changed_at(path: os.PathLike[str]) -> float:
    """A copy may keep an old mtime, and on Windows ctime is the time of creation."""
    stat = os.stat(path)
    return max(stat.st_mtime, stat.st_ctime)


@functools.cache
def process_start() -> float:
    import psutil

    start = psutil.Process().create_time()
    if hasattr(time, "CLOCK_BOOTTIME"):  # Linux gives psutil the boot time in whole seconds.
        start += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()
    return start


def one_blas_thread() -> dict[str, str]:
    """What the environment lacks to keep a BLAS that has yet to load to one thread.

    Apple's Accelerate can be limited in no other way: threadpoolctl does not know it.
    """
    names = ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
    return {name: "1" for name in names if name not in os.environ}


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
