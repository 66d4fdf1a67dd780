"""Naming, hashing, locking and replacing files."""

import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from daenkit.base.errors import InputError

_pinned: dict[str, str] | None = None


def split_source(source: str) -> tuple[str, str]:
    """Split `file.h5:variable` into the path and the part of the file, which may be empty."""
    source = os.path.expanduser(source)
    path, colon, part = source.rpartition(":")
    return (path, part) if colon and not os.path.exists(source) else (source, "")


def file_digest(path: str, key: str) -> str:
    """SHA-256 of the contents of `path`, which the setting `key` names. See `pinned_files`."""
    if _pinned is None:
        return _present_digest(path, key)
    if path not in _pinned:
        _pinned[path] = _present_digest(path, key)
    return _pinned[path]


@contextlib.contextmanager
def pinned_files() -> Iterator[None]:
    """Within this block a file keeps its first digest, so what was loaded from it stays in use."""
    global _pinned
    outer, _pinned = _pinned, {} if _pinned is None else _pinned
    try:
        yield
    finally:
        _pinned = outer


def require_digest(path: str, key: str, digest: str) -> None:
    """Refuse what was just read from `path`, unless that is the file that `digest` stands for."""
    if _present_digest(path, key) != digest:
        raise InputError(f"{key}: {path} changed while it was in use. Run the command again.")


def _present_digest(path: str, key: str) -> str:
    try:
        stat = os.stat(path)
        return _digest(path, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}. Check the path.") from None


@functools.lru_cache(maxsize=256)
def _digest(path: str, *_stamp: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def array_digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def digest_of(plain: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for an exclusive lock on `path`, which the system frees if the process dies.

    Some file systems have no locks, or only locks within a node. So a lock may save work, but no
    result may depend on it.
    """
    import filelock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            # A soft lock would outlive a killed job, and hold up the next one for ever.
            stack.enter_context(filelock.FileLock(path, fallback_to_soft=False))
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


@contextlib.contextmanager
def replacing(path: Path, draft: Path | None = None) -> Iterator[IO[bytes]]:
    """A file, by default under a new name, that takes the place of `path` once it is whole."""
    draft = draft or path.with_name(f"{path.name}.{os.urandom(4).hex()}draft")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
