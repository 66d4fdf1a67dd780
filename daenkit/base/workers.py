"""Worker processes that outlive each other's crashes, and never outlive their parent."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, NamedTuple, TypeVar

from daenkit.base.files import pinned_files
from daenkit.base.system import handling, one_blas_thread, start_method

Task = TypeVar("Task")


class Died(NamedTuple):
    """Stands for the answer of a task whose worker died."""

    exit_code: int | None


def map_unordered(
    function: Callable[[Task], Any], tasks: Sequence[Task], workers: int, may_fork: bool = False
) -> Generator[tuple[Task, Any] | None, None, None]:
    """Each task with its answer as it finishes, and None twice a second while none does.

    Forking spares each worker a second of imports. Allow it only if the workers run none but
    daenkit's code: the threads of a model that has run here would be missing in them.

    A library pool would do but for one thing: when a worker is killed, those of the standard
    library and of joblib give up every task in flight, and cannot say which one was the cause.
    """
    waiting = list(reversed(tasks))
    busy: dict[Connection, _Worker[Task]] = {}
    started: list[_Worker[Task]] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                started.append(worker := _idle_worker(function) or _Worker(function, may_fork))
                worker.give(waiting.pop())
                busy[worker.pipe] = worker
            ready = wait(list(busy), timeout=0.5)
            if not ready:
                yield None
            for pipe in [pipe for pipe, w in busy.items() if pipe in ready or not w.is_alive()]:
                worker = busy[pipe]
                task, answer = worker.task, worker.collect()
                if answer is _LOGGED:
                    continue
                if waiting and not isinstance(answer, Died):
                    worker.give(waiting.pop())
                else:
                    del busy[pipe]
                    if _idle and not isinstance(answer, Died):
                        started.remove(worker)
                        _idle[-1].append(worker)
                yield task, answer
    finally:
        _end(started)


@contextlib.contextmanager
def kept_workers() -> Iterator[None]:
    """Let the workers of one sweep serve the next, which spares them their imports and kernels."""
    if _idle:
        yield
        return
    kept: list[_Worker[Any]] = []
    _idle.append(kept)
    try:
        yield
    finally:
        _idle.pop()
        _end(kept)


def _idle_worker(function: Callable[[Task], Any]) -> "_Worker[Task] | None":
    while _idle and _idle[-1]:
        if (worker := _idle[-1].pop()).is_alive():
            worker.give(_Switch(function))
            return worker
    return None


def _end(workers: "list[_Worker[Any]]") -> None:
    for worker in workers:
        worker.process.terminate()
    for worker in workers:
        worker.reap()


class _Switch(NamedTuple):
    """Tells a worker the function for its next tasks."""

    function: Callable[[Any], Any]


_LOGGED = object()
_idle: "list[list[_Worker[Any]]]" = []


class _Worker(Generic[Task]):
    task: Task

    def __init__(self, function: Callable[[Task], Any], may_fork: bool) -> None:
        context: Any = multiprocessing.get_context(start_method(may_fork))
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(function, theirs))
        # Ctrl-C is the parent's to handle, even while a worker still imports.
        with handling(signal.SIG_IGN, signal.SIGINT), _clean_start():
            self.process.start()
        theirs.close()

    def is_alive(self) -> bool:
        return self.process.is_alive()

    def give(self, task: Task) -> None:
        self.task = task
        with contextlib.suppress(OSError):  # A dead worker shows when its answer is collected.
            self.pipe.send(task)

    def collect(self) -> Any:
        try:
            if not self.pipe.poll():
                raise EOFError
            answer = self.pipe.recv()
        except (EOFError, OSError):
            self.reap()
            return Died(self.process.exitcode)
        if isinstance(answer, logging.LogRecord):
            answer.task = self.task  # So that a filter can say whose message it is.
            logging.getLogger(answer.name).handle(answer)
            return _LOGGED
        return answer

    def reap(self) -> None:
        self.process.join(2)
        self.process.kill()
        self.process.join()


@contextlib.contextmanager
def _clean_start() -> Iterator[None]:
    """Give a new interpreter one BLAS thread, and hide what it should not take over.

    It would run the user's script again, which need have no main guard, and would fail on a start
    method that only a library in this process knows, as joblib's.
    """
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    method = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("spawn", force=True)
    os.environ.update(added := one_blas_thread())
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        sys.modules["__main__"] = main
        multiprocessing.set_start_method(method, force=True)


class _Forward(logging.Handler):
    """Hands a worker's messages to the parent, which owns the terminal."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self.pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        fields = {"name": record.name, "levelno": record.levelno, "levelname": record.levelname}
        self.pipe.send(logging.makeLogRecord({**fields, "msg": record.getMessage()}))


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    # The parent's SIGTERM unwinds the job, which removes its draft.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.stdout = sys.stderr = sys.__stderr__  # The parent's stdout is for its table alone.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    logger = logging.getLogger("daenkit")
    logger.handlers, logger.propagate = [_Forward(pipe)], False
    logger.setLevel(logging.INFO)
    # What the first job loaded serves all later ones, even if its files are edited meanwhile.
    with contextlib.suppress(KeyboardInterrupt, EOFError, OSError), pinned_files():
        while True:
            if isinstance(task := pipe.recv(), _Switch):
                function = task.function
            else:
                pipe.send(function(task))
    os._exit(1)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
