"""Naming, hashing, locking and replacing files."""

import contextlib
import errno
import fcntl
import functools
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from daenkit.base.errors import InputError


def split_source(source: str) -> tuple[str, str]:
    """Split `file.h5:variable` into the path and the part of the file, which may be empty."""
    source = os.path.expanduser(source)
    path, colon, part = source.rpartition(":")
    return (path, part) if colon and not os.path.exists(source) else (source, "")


def file_digest(path: str, key: str) -> str:
    """SHA-256 of the contents of `path`, which the setting `key` names."""
    try:
        stat = os.stat(path)
        return _digest(path, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}. Check the path.") from None


@functools.lru_cache(maxsize=256)
def _digest(path: str, *_stamp: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of(plain: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Wait for an exclusive lock on `path`, which the system frees if the process dies.

    Yields False on a file system without locks, as some clusters have.
    """
    while True:
        with open(path, "a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
                held = True
            except OSError as error:
                if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise
                held = False
            # The previous holder removed the file, so a lock on it would exclude nobody.
            if held and not _is_at(file, path):
                continue
            try:
                yield held
            finally:
                path.unlink(missing_ok=True)
            return


def _is_at(file: IO[str], path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def replacing(path: Path, exclusive: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole.

    The only writer, marked by `exclusive`, reuses the draft that a killed one left behind.
    """
    draft = path.with_name(f"{path.name}.{'' if exclusive else os.urandom(4).hex()}draft")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
