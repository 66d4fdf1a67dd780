"""Reading each file once a process, however many jobs of a sweep name it."""

import os
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from daenkit.base.errors import InputError
from daenkit.base.files import file_digest, split_source
from daenkit.base.machine import usable_memory

T = TypeVar("T")

_MOST_KEPT = 16
_kept: dict[tuple[int, str, str, str, Hashable], Any] = {}
"""By the file's size, digest, path and part, and the purpose; the last used comes last."""


def read_once(source: str, key: str, purpose: Hashable, read: Callable[[str, str], T]) -> T:
    """`read(path, part)`, kept for as long as the file's contents stay. Do not change it.

    `purpose` holds all else that the outcome depends on. Errors gain the setting's name, `key`.
    """
    path, part = split_source(source)
    digest = file_digest(path, key)
    mark = (os.path.getsize(path), digest, path, part, purpose)
    if mark not in _kept:
        try:
            _kept[mark] = read(path, part)
        except InputError as error:
            if str(error).startswith(f"{key}: "):
                raise
            raise type(error)(f"{key}: {error}") from None
        while len(_kept) > _MOST_KEPT or _hold_too_much():
            del _kept[next(iter(_kept))]
    _kept[mark] = _kept.pop(mark)
    return _kept[mark]


def _hold_too_much() -> bool:
    sizes = {digest: size for size, digest, *_ in _kept}
    return len(sizes) > 1 and sum(sizes.values()) > usable_memory() / 16
