"""Making numba's disk cache safe against full disks, damaged files and concurrent writers.

numba writes its index before the data that it points to, and trusts both. Here each entry carries
a checksum over its source, its signature and itself, and one that fails it is compiled again.
"""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba

from daenkit.base.files import file_digest

_QUICK_LOAD_UP_TO = (0, 68)


def protect_cache(compiled: Any, function: Callable[..., Any]) -> bool:
    """Put the checks on the cache of `compiled`. False if this numba offers no place for them."""
    try:
        from numba.core.serialize import dumps

        cache = compiled._cache
        source = "".join(file_digest(file, "kernel") for file in sorted(_sources(function)))
        cache._cache_file = _CheckedFiles(cache._cache_file, source, dumps)
    except (AttributeError, ImportError):
        return False
    if numba.version_info.short <= _QUICK_LOAD_UP_TO:
        _load_quickly(cache)
    return True


def _sources(function: Callable[..., Any]) -> set[str]:
    """Its own file, and those of all compiled code that this file imports."""
    files = {own := function.__code__.co_filename}
    for value in function.__globals__.values():
        if type(value).__module__.startswith("numba."):
            other = getattr(value, "py_func", None) or getattr(value, "_defn", None)
            if other and other.__code__.co_filename not in (*files, own):
                files |= _sources(other)
    return files


class _CheckedFiles:
    def __init__(self, files: Any, source: str, dumps: Callable[[Any], bytes]) -> None:
        self._load, self._save, self.flush = files.load, files.save, files.flush
        self._source, self._dumps = source, dumps

    def load(self, key: Any) -> Any:
        # A damaged pickle can raise any error at all.
        with contextlib.suppress(Exception):
            checksum, payload = self._load(key)
            if checksum == self._checksum(key, payload):
                return pickle.loads(payload)
        _compile_powers_strictly()
        return None

    def save(self, key: Any, data: Any) -> None:
        payload = self._dumps(data)
        entry = self._checksum(key, payload), payload
        with contextlib.suppress(OSError):
            try:
                self._save(key, entry)
            except Exception:  # The index is damaged, or the disk is full.
                self.flush()
                self._save(key, entry)

    def _checksum(self, key: Any, payload: bytes) -> str:
        origin = repr((numba.__version__, self._source, key))
        return hashlib.sha256(origin.encode() + payload).hexdigest()


@functools.cache
def _compile_powers_strictly() -> None:
    """numba compiles x ** n once a process, with the options of the first kernel that has it.

    The last bits of every later kernel would then depend on which had come first.
    """
    numba.njit("f8(f8, i8)", error_model="numpy")(lambda x, n: x**2 + x**n + n**2)


def _load_quickly(cache: Any) -> None:
    """Load a kernel without first importing all that numba would need to compile one.

    That takes a fifth of a short run. It leans on numba's internals, so newer versions than those
    that it was tested with load in their own way.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load_overload
