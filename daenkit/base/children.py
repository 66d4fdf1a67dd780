"""Programs that are started side by side, and that never outlive this process."""

import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

from daenkit.base import system

_starting = threading.Lock()


class Children:
    """Each leads a session of its own, so that it can be ended with all that it has started."""

    def __init__(self, environment: Mapping[str, str], timeout: float | None) -> None:
        self.environment, self.timeout = {**environment, system.OWNER: str(os.getpid())}, timeout
        self.is_stopped = False
        self._running: set[int] = set()

    def run(self, words: Sequence[str], folder: Path, out: IO[bytes], err: IO[bytes]) -> int:
        """The exit status. Raises TimeoutError, or InterruptedError if it was not started."""
        with _starting:
            if self.is_stopped:
                raise InterruptedError
            _tell_guard(b"0\n")
            process = subprocess.Popen(
                words,
                cwd=folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
            _tell_guard(b"%d\n" % process.pid)
            self._running.add(process.pid)
        try:
            return self._wait(process)
        finally:
            if not self.is_stopped:
                system.end_leftovers(process.pid)
            with _starting:
                self._running.discard(process.pid)
                _tell_guard(b"-%d\n" % process.pid)

    def stop(self) -> None:
        """End those that run, and start no more."""
        with _starting:
            self.is_stopped, running = True, set(self._running)
        system.end_sessions(running)

    def _wait(self, process: subprocess.Popen[bytes]) -> int:
        if self.timeout is None:
            return process.wait()
        is_late = threading.Event()

        def end() -> None:
            is_late.set()
            system.end_sessions({process.pid})

        # Popen's own timeout polls, which would add up to 50 ms to each launch.
        timer = threading.Timer(min(self.timeout, threading.TIMEOUT_MAX), end)
        timer.start()
        status = process.wait()
        timer.cancel()
        timer.join()
        if is_late.is_set():
            raise TimeoutError
        return status


def _tell_guard(line: bytes) -> None:
    with contextlib.suppress(OSError):
        os.write(_guard(os.getpid())[0], line)


@functools.cache
def _guard(owner: int) -> tuple[int, subprocess.Popen[bytes]]:
    """A small process that sees its pipe close however this one ends, even by SIGKILL."""
    theirs, ours = os.pipe()
    try:
        return ours, subprocess.Popen(
            [sys.executable, "-I", "-S", system.__file__, str(owner)],
            stdin=theirs,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    finally:
        os.close(theirs)
