"""What the disk cache holds. Its folder may hold other things too, so each file proves itself."""

import contextlib
import re
import zipfile
from pathlib import Path
from typing import NamedTuple

from daenkit.base.cache import LAUNCHES, MARK

_NAME = re.compile(r"(?P<kind>.+)-[0-9a-f]{16}\.npz(?P<draft>\.[0-9a-f]{8}draft)?")
_UNMARKED = {
    "climate": {"mean", "variance"},
    "background": {"root"},
    ".+-fit": {"mean", "anomalies", "layer_modes"},
    ".+": {"vectors", "eigenvalues", "total_variance", "mean"},
}
"""Release 1 put no mark in its files. These are the arrays that each of its kinds holds."""


class Entry(NamedTuple):
    path: Path
    kind: str
    size: int


def contents(folder: Path) -> tuple[list[Entry], list[Path]]:
    """The files that daenkit cached in `folder`, and whatever else lies beside them."""
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    if (launches := folder / LAUNCHES).is_dir():
        paths = [*(path for path in paths if path != launches), *sorted(launches.iterdir())]
    entries, others = [], []
    for path in paths:
        with contextlib.suppress(FileNotFoundError):  # A running job has just renamed it.
            if kind := _kind(path):
                entries.append(Entry(path, kind, path.stat().st_size))
            else:
                others.append(path)
    return entries, others


def remove(entries: list[Entry], folder: Path) -> None:
    for entry in entries:
        entry.path.unlink(missing_ok=True)
    if any(entry.path.parent != folder for entry in entries):
        with contextlib.suppress(OSError):  # It holds something else.
            (folder / LAUNCHES).rmdir()


def _kind(path: Path) -> str | None:
    """None unless daenkit wrote the file."""
    name = _NAME.fullmatch(path.name)
    if not name or path.is_symlink() or not path.is_file():
        return None
    if name["draft"]:
        return "unfinished"
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {member.removesuffix(".npy") for member in archive.namelist()}
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return None
    is_old = any(re.fullmatch(k, name["kind"]) and arrays >= own for k, own in _UNMARKED.items())
    return name["kind"] if MARK in arrays or is_old else None
