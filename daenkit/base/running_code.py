"""Hashes of the code that this process runs, which after an edit is not the code on disk."""

import hashlib
import logging
import os
import sys
import time
import weakref
from collections.abc import Collection
from pathlib import Path
from typing import Any

from daenkit.base.code_files import code_files
from daenkit.base.files import digest_of, file_digest
from daenkit.base.system import changed_at, process_start

log = logging.getLogger(__name__)

_NO_EFFECT_ON_RESULTS = {"cli", "conf", "config", "papers", "reports", "sweeps", "__pycache__"}
_IMPORTED = time.time()
_UNKNOWN = os.urandom(8).hex()
"""Marks code that was edited at about the time of its import, so that no other process has it."""

_loaded: dict[Path, tuple[Any, str]] = {}
"""For each file, the spec of the module made of it (None for a library) and its digest then."""
_before_import: dict[Path, str] = {}
_classes: weakref.WeakKeyDictionary[type, tuple[Path, dict[Path, str]]]
_classes = weakref.WeakKeyDictionary()


def package_digest(package: str) -> str:
    """A hash of the files of one of daenkit's packages, as they are on disk."""
    root, digest = Path(__file__).parent.parent / package, hashlib.sha256()
    for folder, inner, names in os.walk(root):
        inner[:] = sorted(set(inner) - _NO_EFFECT_ON_RESULTS)
        for name in sorted(name for name in names if name.endswith(".py") and name[0] != "."):
            with open(os.path.join(folder, name), "rb") as file:
                digest.update(file.read())
    return digest.hexdigest()[:16]


OWN_CODE = package_digest("")
"""Stands for daenkit's code, as it was when this process imported it."""


def running_digests(
    path: Path, module: str, just_imported: Collection[str] = ()
) -> dict[Path, str]:
    """The digest of each of the `code_files`, as this process runs it or would run it.

    The modules named in `just_imported` are known to be as they are on disk.
    """
    files = code_files(path, module)
    return {file: _running(file, name, name in just_imported) for file, name in files.items()}


def note_class(cls: type) -> None:
    """Call this as a user's class is defined, when its files are surest to be what was run."""
    spec = getattr(sys.modules.get(cls.__module__), "__spec__", None)
    names = list(sys.modules)
    # A module that is still being imported comes just before those that it imported.
    fresh = names[names.index(cls.__module__) :] if getattr(spec, "_initializing", False) else []
    if path := _file_of(cls):
        _classes[cls] = path, running_digests(path, cls.__module__, set(fresh))


def class_digest(cls: type) -> str | None:
    """A hash of the code of a class that was noted; None for a class of a script or a prompt."""
    if cls not in _classes:
        return None
    path, then = _classes[cls]
    warn_if_edited(then, "Restart Python to run the new code.")
    # A module that was loaded again may or may not reach the class, so both versions count.
    now = running_digests(path, cls.__module__) if path.is_file() else {}
    return digest_of(sorted({*then.values(), *now.values()}))


def outdated(digests: dict[Path, str]) -> list[Path]:
    """The files that are no longer, or not surely, as `digests` has them."""
    return [file for file, digest in digests.items() if digest != _on_disk(file)]


def warn_if_edited(digests: dict[Path, str], way_out: str) -> None:
    for file in outdated(digests):
        if not digests[file].startswith(_on_disk(file)):
            log.warning("%s has changed since it was loaded. The old code runs. %s", file, way_out)


def _running(file: Path, name: str, is_fresh: bool) -> str:
    digest = _on_disk(file)
    if not name:
        # The system hands out the library that it has already loaded, even after a rebuild.
        return digest if file.suffix == ".py" else _loaded.setdefault(file, (None, digest))[1]
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None:
        _before_import[file] = digest
        return digest
    if _loaded.get(file, (None,))[0] is not spec:
        earlier = _before_import.pop(file, None)
        is_sure = earlier == digest if earlier else is_fresh or _predates_process(file)
        _loaded[file] = spec, digest if is_sure else digest + _UNKNOWN
    return _loaded[file][1]


def _on_disk(file: Path) -> str:
    return file_digest(str(file), "code") if file.is_file() else ""


def _file_of(cls: type) -> Path | None:
    name = cls.__module__
    file = getattr(sys.modules.get(name), "__file__", None)
    return Path(file).absolute() if name != "__main__" and file and os.path.isfile(file) else None


def _predates_process(file: Path) -> bool:
    """A forked process is older than it looks, since it has its parent's modules."""
    return file.is_file() and changed_at(file) < min(process_start(), _IMPORTED)
