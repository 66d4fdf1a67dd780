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
_GRACE_SECONDS = 1.5
OWNER = "DAENKIT_PID"
"""The variable in a launched program's environment that says which process launched it."""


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


def end_sessions(leaders: set[int]) -> None:
    """End the processes of these sessions: politely, so that srun cancels its step, then not."""
    if sys.platform == "win32":
        for leader in leaders:
            os.system(f"taskkill /F /T /PID {leader} >NUL 2>&1")
        return
    for number in (signal.SIGTERM, signal.SIGKILL):
        for group in _groups_in(leaders):
            with contextlib.suppress(OSError):
                os.killpg(group, number)
        deadline = time.monotonic() + _GRACE_SECONDS
        while _groups_in(leaders) and time.monotonic() < deadline:
            time.sleep(0.01)


def end_leftovers(leader: int) -> None:
    """End what a program that has exited left running in the background."""
    if sys.platform != "win32" and _has_members(leader):
        end_sessions({leader})


def _groups_in(sessions: set[int]) -> set[int]:
    """The process groups that still run. `timeout` and `mpirun` make groups of their own."""
    if not (sessions and os.path.exists("/proc/self/stat")):
        return set(filter(_has_members, sessions))
    groups = set()
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as file:
            state, _parent, group, session = file.read().rpartition(b")")[2].split()[:4]
            if int(session) in sessions and state != b"Z":
                groups.add(int(group))
    return groups


def _has_members(group: int) -> bool:
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    return True


def _leaders_owned_by(owner: str) -> set[int]:
    leaders = set()
    for name in filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else ()):
        with contextlib.suppress(OSError), open(f"/proc/{name}/environ", "rb") as file:
            is_leader = os.getsid(int(name)) == int(name)
            if is_leader and f"{OWNER}={owner}".encode() in file.read().split(b"\0"):
                leaders.add(int(name))
    return leaders


def _guard(owner: str) -> None:
    """Read of sessions about to start (0), started (N) and ended (-N). Then end those left."""
    running: set[int] = set()
    for leader in map(int, sys.stdin):
        running = running - {-leader} if leader < 0 else running - {0} | {leader}
    end_sessions(running - {0})
    if 0 in running:  # The owner died before it could name its last child, which is still loading.
        time.sleep(_GRACE_SECONDS / 3)
        end_sessions(_leaders_owned_by(owner))


if __name__ == "__main__":  # See children.py. So this file imports the standard library alone.
    _guard(sys.argv[1])
