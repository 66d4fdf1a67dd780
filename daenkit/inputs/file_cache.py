"""Reading each file once a process, however many jobs of a sweep name it."""

import contextlib
import os
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from daenkit.base.errors import InputError
from daenkit.base.files import file_digest, require_digest, split_source
from daenkit.base.machine import usable_memory

T = TypeVar("T")

_MOST_KEPT = 16
_kept: dict[tuple[str, str, str, Hashable], tuple[int, Any]] = {}
"""The file's size and what was read, by digest, path, part and purpose; the last used is last."""


def read_once(source: str, key: str, purpose: Hashable, read: Callable[[str, str], T]) -> T:
    """`read(path, part)`, kept for as long as the file's contents stay. Do not change it.

    `purpose` holds all else that the outcome depends on. Errors gain the setting's name, `key`.
    """
    path, part = split_source(source)
    digest = file_digest(path, key)
    mark = (digest, path, part, purpose)
    if mark not in _kept:
        with naming(key):
            outcome = read(path, part)
        require_digest(path, key, digest)
        _kept[mark] = os.path.getsize(path), outcome
        while len(_kept) > _MOST_KEPT or _hold_too_much():
            del _kept[next(iter(_kept))]
    _kept[mark] = _kept.pop(mark)
    return _kept[mark][1]


@contextlib.contextmanager
def naming(key: str) -> Iterator[None]:
    """Errors in the input gain the setting's name."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{key}: "):
            raise
        raise type(error)(f"{key}: {error}") from None


def _hold_too_much() -> bool:
    sizes = {digest: size for (digest, *_), (size, _) in _kept.items()}
    return len(sizes) > 1 and sum(sizes.values()) > usable_memory() / 16
