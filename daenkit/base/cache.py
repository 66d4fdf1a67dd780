"""A disk cache for arrays that are dear to compute, safe under concurrent jobs."""

import contextlib
import logging
import os
import zipfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.files import digest_of, locked, replacing
from daenkit.base.running_code import OWN_CODE

Arrays = dict[str, Array]
log = logging.getLogger(__name__)

MARK = "cached_by_daenkit"
"""An empty array in each file, by which `daenkit cache --clear` knows that it may delete it."""
LAUNCHES = "launches"
"""The folder, within the cache, for a program's free runs."""

_RECENT_BYTES = 64 << 20
_recent: dict[Path, Arrays] = {}
_unstored: ContextVar[dict[Path, Arrays] | None] = ContextVar("unstored", default=None)


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("DAENKIT_CACHE") or platformdirs.user_cache_dir("daenkit", False))


def cached(
    kind: str, key: Any, compute: Callable[[], Arrays], folder: Path | None = None
) -> Arrays:
    """The arrays that `compute` returns, computed once for each `key`. Do not change them."""
    path = _path(kind, key, folder)
    if (apart := _unstored.get()) is not None:
        if path not in apart:
            apart[path] = stored(kind, key, folder) or compute()
        return apart[path]
    if path not in _recent:
        arrays = _load(path) or _compute_and_store(path, compute)
        if _size(arrays) > _RECENT_BYTES:
            return arrays
        if sum(map(_size, _recent.values())) > _RECENT_BYTES:
            _recent.clear()
        _recent[path] = arrays
    return _recent[path]


def stored(kind: str, key: Any, folder: Path | None = None) -> Arrays | None:
    """What `cached` would return without computing anything."""
    path = _path(kind, key, folder)
    return _recent.get(path) or _load(path)


@contextlib.contextmanager
def unstored() -> Iterator[None]:
    """Within this block the cache is read, and what is computed is forgotten at its end."""
    token = _unstored.set({})
    try:
        yield
    finally:
        _unstored.reset(token)


def _path(kind: str, key: Any, folder: Path | None) -> Path:
    return (folder or cache_folder()) / f"{kind}-{digest_of([OWN_CODE, key])}.npz"


def _compute_and_store(path: Path, compute: Callable[[], Arrays]) -> Arrays:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path.with_suffix(".lock")))
        if arrays := _load(path):
            return arrays
        # One memory order, or a fresh and a cached array could round differently in BLAS.
        arrays = {name: np.asarray(array, order="C") for name, array in compute().items()}
        try:
            with replacing(path) as file:
                np.savez(file, **arrays, **{MARK: np.empty(0)})  # type: ignore[arg-type]
        except OSError as error:
            log.warning(
                "cannot cache in %s (%s). Set DAENKIT_CACHE to a writable folder.",
                path.parent,
                error.strerror,
            )
        return arrays


def _load(path: Path) -> Arrays | None:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            return {name: archive[name] for name in archive if name != MARK}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def _size(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())
