"""The hidden files of one process's attempt at a result.

Several attempts may run at once, where locks do not reach from one node to another. So each
writes only to a draft of its own, and one that resumes takes a copy of the draft before it.
"""

import contextlib
import os
import time
from pathlib import Path

_ABANDONED_SECONDS = 600.0


class Attempt:
    def __init__(self, result: Path) -> None:
        self.token = os.urandom(6).hex()
        self._stem = result.with_name(f".{result.stem}")
        self.checkpoint = Path(f"{self._stem}.checkpoint")
        """Shared by all attempts. It is replaced whole, and names the draft that it describes."""
        self.draft = self.draft_of(self.token)
        self.checkpoint_draft = self.draft.with_suffix(".draft")
        # The attempts' tokens. Searching for their files would be slow in a large folder.
        self._register = Path(f"{self._stem}.attempts")

    def draft_of(self, token: str) -> Path:
        return Path(f"{self._stem}.{token}.partial")

    def begin(self) -> None:
        with open(self._register, "a") as register:
            register.write(f"{self.token}\n")

    def withdraw(self) -> None:
        """Remove this attempt's files."""
        self._remove(self.token)
        if not any(self.draft_of(token).exists() for token in self._tokens()):
            self._remove_shared()

    def clear_abandoned(self) -> None:
        """Free the space of attempts that write no more. Any that still lives will start again."""
        for token in self._tokens() - {self.token}:
            with contextlib.suppress(OSError):
                if time.time() - self.draft_of(token).stat().st_mtime > _ABANDONED_SECONDS:
                    self._remove(token)

    def clear_all(self) -> None:
        """For when the result is there."""
        for token in self._tokens() | {self.token}:
            self._remove(token)
        self._remove_shared()

    def _tokens(self) -> set[str]:
        try:
            return set(filter(str.isalnum, self._register.read_text("ascii", "replace").split()))
        except OSError:
            return set()

    def _remove(self, token: str) -> None:
        _unlink(self.draft_of(token), self.draft_of(token).with_suffix(".draft"))

    def _remove_shared(self) -> None:
        _unlink(self.checkpoint, self._register)


def _unlink(*paths: Path) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
