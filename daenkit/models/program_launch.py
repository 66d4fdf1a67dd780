"""Launching a program once for each state, side by side and each in a folder of its own."""

import contextlib
import logging
import os
import shlex
import shutil
import signal
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.children import Children
from daenkit.base.errors import InputError, LaunchError
from daenkit.base.launches import Ledger
from daenkit.base.system import one_blas_thread, uninterrupted
from daenkit.models.program_formats import Format
from daenkit.models.program_placeholders import filled

log = logging.getLogger(__name__)

LOGS = "stdout.log", "stderr.log"
_CLOCK_SLACK = 2.0
"""Seconds by which the clocks of two nodes, or a coarse file system's, may differ."""


class Launch(NamedTuple):
    state: Vector
    values: dict[str, Any]
    """For the placeholders."""
    forcings: dict[str, str]
    """The text of each one's file, by its name."""
    name: str
    """What a message calls it."""


@dataclass(frozen=True, kw_only=True)
class Launcher:
    """All that the launches of one model share."""

    prefix: list[str]
    """The words that take no placeholders, up to the program itself."""
    arguments: list[str]
    format: Format
    input: str
    output: str
    copies: list[str]
    templates: dict[str, str]
    """The text of each file that is filled in, by its name in the folder."""
    scratch: str | None
    timeout: float | None
    retries: int
    allow_unchanged: bool

    def run(self, launches: Sequence[Launch], at_once: int, ledger: Ledger, stage: str) -> Matrix:
        """The state that each gives back. The first that fails for good stops the others."""
        # Threads of its own would crowd the members, and their number may change the last bits.
        environment = {"OMP_NUM_THREADS": "1"} | one_blas_thread() | dict(os.environ)
        batch = _Batch(self, Children(environment, self.timeout), ledger, stage)
        pool = ThreadPoolExecutor(min(at_once, len(launches)))
        try:
            ended: SimpleQueue[Future[Vector]] = SimpleQueue()
            with uninterrupted():  # Or a lock that the threads need might stay held.
                futures = [pool.submit(batch.until_done, launch) for launch in launches]
                for future in futures:
                    future.add_done_callback(ended.put)
            for _ in futures:
                _next_of(ended).result()
                if ledger.watch:
                    ledger.watch(ledger, stage)
            return np.array([future.result() for future in futures])
        except BaseException as error:
            with uninterrupted():
                batch.children.stop()
                pool.shutdown(cancel_futures=True)
                for folder in batch.failed:
                    if isinstance(error, LaunchError) and folder == error.folder:
                        ledger.failed.append(folder)
                    else:
                        shutil.rmtree(folder, ignore_errors=True)
            raise
        finally:
            pool.shutdown()


def _next_of(ended: "SimpleQueue[Future[Vector]]") -> "Future[Vector]":
    """The waits are short, since a Ctrl-C that reaches another thread does not end one."""
    while True:
        with contextlib.suppress(Empty):
            return ended.get(timeout=0.2)


class _Batch:
    def __init__(self, launcher: Launcher, children: Children, ledger: Ledger, stage: str) -> None:
        self.launcher, self.children, self.ledger, self.stage = launcher, children, ledger, stage
        self.failed: list[Path] = []
        self._counting = threading.Lock()

    def until_done(self, launch: Launch) -> Vector:
        launcher, tries = self.launcher, 0
        words = [*launcher.prefix, *(filled(word, launch.values) for word in launcher.arguments)]
        while True:
            folder, tries = self._new_folder(), tries + 1
            try:
                return self._once(launch, words, folder, "retries" if tries > 1 else self.stage)
            except InputError as error:
                if self.children.is_stopped or isinstance(error, LaunchError):
                    raise
                if tries > launcher.retries:
                    self.failed.append(folder)
                    raise _report(launch, str(error), tries, words, folder) from None
                cause = str(error).partition(". ")[0].rstrip(".")
                log.warning("%s failed, and is tried again: %s.", launch.name, cause)
            finally:
                if folder not in self.failed:
                    shutil.rmtree(folder, ignore_errors=True)

    def _new_folder(self) -> Path:
        scratch = self.launcher.scratch
        try:
            if scratch:
                os.makedirs(scratch, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="daenkit-launch-", dir=scratch))
        except OSError as error:
            raise LaunchError(
                f"cannot make a folder for a launch in {scratch or 'the temporary folder'}: "
                f"{error.strerror}. Give model.scratch a writable folder."
            ) from None

    def _once(self, launch: Launch, words: list[str], folder: Path, stage: str) -> Vector:
        launcher, output = self.launcher, folder / self.launcher.output
        try:
            self._furnish(folder, launch)
        except OSError as error:
            raise LaunchError(
                f"cannot write the files of a launch in {folder.parent}: {error}. Make room "
                "there, or give model.scratch another folder."
            ) from None
        with open(folder / LOGS[0], "wb") as out, open(folder / LOGS[1], "wb") as err:
            began = os.fstat(err.fileno()).st_mtime
            if output.exists():  # The program is to write over it, and then its date shows that.
                os.utime(output, (began - 86400, began - 86400))
            try:
                status = self.children.run(words, folder, out, err)
            except TimeoutError:
                status = None
            except OSError as error:
                raise InputError(
                    f"it could not be started: {error.strerror}. Check that it was built for this "
                    "machine, or that a script begins with a #! line and has Unix line ends."
                ) from None
        with self._counting:
            self.ledger.made[stage] += 1
        if status != 0:
            raise InputError(self._ending(status))
        if not output.is_file():
            raise InputError(
                f"it exited without writing {launcher.output}. Have it write to {{output}} in the "
                "folder where it starts, or give its own name for that file in model.output."
            )
        if output.stat().st_mtime < began - _CLOCK_SLACK:
            raise InputError(f"{launcher.output} is stale: it is older than the launch.")
        state = launcher.format.read(output)
        if not launcher.allow_unchanged and launcher.format.is_copy(state, launch.state):
            raise InputError(
                f"{launcher.output} is stale: it holds the very state that went in. If the model "
                "can stand still, set model.allow_unchanged=true."
            )
        launcher.format.review(output)
        return state

    def _furnish(self, folder: Path, launch: Launch) -> None:
        launcher = self.launcher
        for source in launcher.copies:
            copy: Any = shutil.copytree if os.path.isdir(source) else shutil.copy
            copy(source, folder / os.path.basename(source))
        for name in (launcher.input, launcher.output):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, text in launcher.templates.items():
            (folder / name).write_bytes(os.fsencode(filled(text, launch.values)))
        for name, text in launch.forcings.items():
            (folder / name).write_text(text)
        launcher.format.write(launch.state, folder / launcher.input)

    def _ending(self, status: int | None) -> str:
        if status is None:
            return (
                f"it had not ended after model.timeout={self.launcher.timeout:g} seconds. Raise "
                "that if it needs longer."
            )
        if status < 0:
            return f"it was killed by signal {-status} ({signal.strsignal(-status)})."
        return f"it exited with status {status}."


def _report(launch: Launch, cause: str, tries: int, words: list[str], folder: Path) -> LaunchError:
    often = {1: "", 2: " twice"}.get(tries, f" {tries} times")
    rows = {"command": shlex.join(words), "stderr": _last_lines(folder / LOGS[1]) or "(nothing)"}
    if printed := _last_lines(folder / LOGS[0]):
        rows["stdout"] = printed
    lines = "".join(f"\n  {name + ':':<9}{text}" for name, text in rows.items())
    error = LaunchError(
        f"{launch.name} failed{often}: {cause}{lines}\n  {'folder:':<9}{folder}\n"
        "That folder is kept, so that you can run the command there."
    )
    error.folder = folder
    return error


def _last_lines(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - 8000))
            lines = [line[:300] for line in file.read().decode(errors="replace").splitlines()]
    except OSError:
        return ""
    lines = [line for line in lines if line.strip()]
    # A backtrace may follow the line that gives the cause.
    lines = lines if len(lines) <= 13 else [*lines[:4], "...", *lines[-8:]]
    return f"\n{'':<11}".join(lines)
