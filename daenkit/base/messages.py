"""Showing daenkit's log: one line a message on stderr, and each message once."""

import contextlib
import logging
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def messages_shown(level: int) -> Iterator[None]:
    logger = logging.getLogger("daenkit")
    before = logger.handlers, logger.propagate, logger.level
    logger.handlers, logger.propagate = [_Messages(level)], False
    logger.setLevel(level)
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before[:2]
        logger.setLevel(before[2])


class _Messages(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        label = "note" if record.levelno == logging.INFO else record.levelname.lower()
        line = f"{label}: {record.getMessage()}"
        if line not in self._said:
            self._said.add(line)
            print(line, file=sys.stderr)
